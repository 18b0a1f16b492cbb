#include <cmath>
#include <map>

#include "cli/built_file.hpp"
#include "cli/input/input.hpp"
#include "cli/output.hpp"

namespace hyperpeel::cli {
namespace {

/// Counts distinct keys in bounded memory, from those whose signatures are lowest: all, if there are few.
class DistinctKeys {
 public:
  explicit DistinctKeys(const detail::Header& header)
      : seed_(header.seed), expected_(header.keys), shift_(detail::bit_width(header.keys / kSample)) {}

  void add(const KeyBatch& batch) {
    const Keys keys = batch.keys();
    for (std::size_t i = 0; i < keys.size(); ++i) {
      const u64 high = detail::hash_key(keys.column(), i, seed_).high;
      if (detail::leading(high, shift_) != 0 || has_plenty_) continue;
      sample_.push_back(high);
      if (sample_.size() == 4 * kSample) has_plenty_ = compact() > 2 * kSample;
    }
  }

  /// How many there were, if that is surely fewer than the file holds.
  std::optional<std::string> shortfall() {
    constexpr double kNeverByChance = 7;  // standard deviations
    const double mean = std::ldexp(static_cast<double>(expected_), -static_cast<int>(shift_));
    const u64 count = compact();
    if (static_cast<double>(count) >= mean - (shift_ == 0 ? 0 : kNeverByChance * std::sqrt(mean)))
      return std::nullopt;
    return (shift_ == 0 ? "" : "about ") + with_commas(count << shift_);
  }

 private:
  static constexpr u64 kSample = u64{1} << 18;

  u64 compact() {
    std::ranges::sort(sample_);
    sample_.erase(std::unique(sample_.begin(), sample_.end()), sample_.end());
    return sample_.size();
  }

  u64 seed_;
  u64 expected_;
  unsigned shift_;
  std::vector<u64> sample_;
  bool has_plenty_ = false;
};

class Verifier {
 public:
  Verifier(const Arguments& arguments, BuiltFile& file)
      : arguments_(arguments),
        file_(file),
        is_function_(file.header().kind == Kind::function),
        options_(options_to_query(arguments, file.header())) {}

  /// Returns how many keys it checked.
  u64 run() {
    const bool settles = is_function_ && arguments_.build.on_conflict != OnConflict::error;
    u64 keys = 0;
    DistinctKeys distinct(file_.header());
    for_each_batch(loud_remarks(), [&](const KeyBatch& batch) {
      for (std::size_t i = 0; i < batch.size(); ++i) {
        if (found_[i] == 0) throw InputError(about(batch, i) + " is missing from " + arguments_.file);
        if (!is_function_ || values_[i] == batch.values[i]) continue;
        if (!settles)
          throw InputError(wrong_value(batch, i) + "; give verify the value options that build had");
        doubted_.try_emplace(signature(batch, i));
      }
      keys += batch.size();
      distinct.add(batch);
    });
    if (!doubted_.empty()) settle();
    check_coverage(keys, distinct);
    return keys;
  }

 private:
  void check_coverage(u64 keys, DistinctKeys& distinct) const {
    const u64 held = file_.header().keys;
    const std::string holds = arguments_.file + " holds " + with_commas(held) + " keys, but the input has ";
    if (keys == 0 && held != 0) throw InputError(holds + "none: give no input to check only the checksums");
    std::optional<std::string> count = distinct.shortfall();
    if (keys < held && (!count || count->starts_with("about"))) count = with_commas(keys);
    if (count)
      loud_remarks().warn(holds + "only " + *count +
                          ": the rest were not checked, so give all the input of the build");
  }

  template <class Visit>
  void for_each_batch(Remarks remarks, Visit visit) {
    Input input(arguments_.inputs, options_, remarks, is_function_ ? std::optional(64U) : std::nullopt);
    while (const KeyBatch* batch = input.next()) {
      values_.resize(is_function_ ? batch->size() : 0);
      found_.resize(batch->size());
      file_.find(batch->keys(), is_function_ ? values_.data() : nullptr, found_.data());
      visit(*batch);
    }
  }

  /// A key with several values must give back the first, or the last. Only such keys are held in memory.
  void settle() {
    if (!is_rereadable(arguments_.inputs, options_)) {
      throw InputError(
          "some keys have several values; to verify which was kept, the input must be a file, not a pipe");
    }
    for_each_batch({}, [&](const KeyBatch& batch) {
      for (std::size_t i = 0; i < batch.size(); ++i) {
        const auto entry = doubted_.find(signature(batch, i));
        if (entry == doubted_.end() || (entry->second && arguments_.build.on_conflict == OnConflict::first))
          continue;
        entry->second = values_[i] == batch.values[i] ? "" : wrong_value(batch, i);
      }
    });
    for (const auto& [signature, fault] : doubted_) {
      if (fault != "") throw InputError(fault.value_or("the input changed while it was being read"));
    }
  }

  [[nodiscard]] detail::Signature signature(const KeyBatch& batch, std::size_t i) const {
    return detail::hash_key(batch.keys().column(), i, file_.header().seed);
  }

  static std::string about(const KeyBatch& batch, std::size_t i) {
    return batch.place(i) + ": the key " + batch.describe(i);
  }

  [[nodiscard]] std::string wrong_value(const KeyBatch& batch, std::size_t i) const {
    return about(batch, i) + " should give " + std::to_string(batch.values[i]) + ", but " + arguments_.file +
           " gives " + std::to_string(values_[i]);
  }

  const Arguments& arguments_;
  BuiltFile& file_;
  bool is_function_;
  InputOptions options_;
  std::vector<u64> values_;
  std::vector<detail::u8> found_;
  std::map<detail::Signature, std::optional<std::string>>
      doubted_;  // to the fault, or to "" if there is none
};

}  // namespace

void run_verify(const Arguments& arguments) {
  check_options(arguments.inputs, arguments.input);
  BuiltFile file(arguments);
  const u64 keys = arguments.inputs.empty() ? 0 : Verifier(arguments, file).run();
  if (arguments.json) return print(to_json(file.header().info()).integer("verified_keys", keys).str() + "\n");
  const u64 held = file.header().keys;
  const std::string checked =
      keys < held ? with_commas(keys) + " of its " + with_commas(held) : "all " + with_commas(keys);
  print(arguments.file + ": ok: checksums match" +
        (arguments.inputs.empty() ? "" : ", and " + checked + " keys are right") + "\n");
}

}  // namespace hyperpeel::cli
