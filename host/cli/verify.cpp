#include <cmath>
#include <map>

#include "cli/built_file.hpp"
#include "cli/input/input.hpp"
#include "cli/terminal/output.hpp"
#include "support/text.hpp"
#include "values/value_text.hpp"

namespace hyperpeel::cli {
namespace {

/// DistinctKeys estimates the number of distinct keys in bounded memory, by keeping the lowest signatures.
/// The count is exact while all of them fit.
class DistinctKeys {
 public:
  DistinctKeys(u64 expected, u64 seed)
      : seed_(seed), expected_(expected), shift_(detail::bit_width(expected / kSample)) {}

  /// Adds a batch of keys. It is thread-safe.
  void add(const detail::Column& keys) {
    std::vector<u64> lowest;
    for (std::size_t i = 0; i < keys.size; ++i) {
      const u64 high = detail::hash_key(keys, i, seed_).high;
      if (detail::leading(high, shift_) == 0) lowest.push_back(high);
    }
    const std::lock_guard lock(mutex_);
    for (std::size_t i = 0; i < lowest.size() && !has_plenty_; ++i) {
      sample_.push_back(lowest[i]);
      if (sample_.size() == 4 * kSample) has_plenty_ = compact() > 2 * kSample;
    }
  }

  /// Returns the count as text if it is certainly lower than expected. `rows` keys have been added.
  std::optional<std::string> shortfall(u64 rows) {
    if (rows < expected_ && shift_ != 0) return with_commas(rows);
    constexpr double kNeverByChance = 7;  // The margin is in standard deviations.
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
  std::mutex mutex_;
  std::vector<u64> sample_;
  bool has_plenty_ = false;
};

/// RejectedMembers maps each member that a filter rejects to the error to report, unless that member turns
/// out to be excluded too.
using RejectedMembers = std::map<detail::Signature, std::string>;

detail::Signature signature_in(const BuiltFile& file, const Keys& keys, std::size_t i) {
  return detail::hash_key(keys.column(), i, file.header().seed);
}

constexpr const char* kTrySample = ", or give --sample to check only these";

class Verifier {
 public:
  Verifier(const Arguments& arguments, BuiltFile& file, RejectedMembers& rejected)
      : arguments_(arguments),
        file_(file),
        rejected_(rejected),
        is_function_(file.header().kind == Kind::function),
        options_(options_to_query(arguments, file.header())) {
    if (options_.labels && !file.header().has_labels()) throw InputError(arguments.file + " has no labels");
    options_.labels = file.header().has_labels();
    if (options_.value_type.value_or(type_) != type_)
      throw InputError(arguments.file + " has values of type " + std::string(to_string(type_)));
    options_.value_type = type_;
    if (is_function_ && arguments.build.on_conflict == OnConflict::exclude)
      throw UsageError("--on-conflict exclude is for filters, and " + arguments.file + " is a function");
    InputOptions given = arguments.input;
    given.labels = options_.labels;
    check_options(arguments.inputs, given);
  }

  /// Checks every key, and returns how many there were.
  u64 run(Diagnostics& diagnostics) {
    const bool resolves_conflicts = is_function_ && arguments_.build.on_conflict != OnConflict::error;
    u64 keys = 0;
    DistinctKeys distinct(file_.header().keys, file_.header().seed);
    std::mutex mismatch_mutex;
    for_each_batch(diagnostics, [&](const KeyBatch& batch) {
      const Keys batch_keys = batch.keys();
      file_.answer(batch, [&](const Answers& answers) {
        for (std::size_t k = 0, i = answers.first; k < answers.found.size(); ++k, ++i) {
          if (answers.found[k] == 0) {
            const std::lock_guard lock(mismatch_mutex);
            note_missing(batch, i);
          }
          if (!is_function_ || is_right(batch, i, answers.values[k])) continue;
          if (!resolves_conflicts) {
            throw InputError(wrong_value(batch, i, answers.values[k]) +
                             "; give verify the value options that build had");
          }
          const std::lock_guard lock(mismatch_mutex);
          mismatches_.try_emplace(signature_in(file_, batch_keys, i), Mismatch{answers.values[k]});
        }
        distinct.add(batch_keys.column().slice(answers.first, answers.found.size()));
      });
      keys += batch.size();
    });
    if (!mismatches_.empty()) recheck_conflicts();
    check_coverage(keys, distinct);
    return keys;
  }

 private:
  struct Mismatch {
    u64 given;                           ///< The value that the file returned.
    std::optional<std::string> fault{};  ///< An empty text means that there is no fault.
  };

  void note_missing(const KeyBatch& batch, std::size_t i) {
    const std::string fault = about(batch, i) + " is missing from " + arguments_.file;
    if (arguments_.build.on_conflict == OnConflict::exclude && !arguments_.excluded.empty()) {
      rejected_.try_emplace(signature_in(file_, batch.keys(), i), fault);
    } else {
      throw InputError(fault +
                       (file_.header().info().excluded != 0
                            ? "; if build had --on-conflict exclude, give verify that and --exclude too"
                            : ""));
    }
  }

  void check_coverage(u64 keys, DistinctKeys& distinct) const {
    const u64 held = file_.header().keys;
    const std::string holds = arguments_.file + " holds " + with_commas(held) + " keys, but the input has ";
    if (keys == 0 && held != 0) throw InputError(holds + "none: give no input to check only the checksums");
    if (const std::optional<std::string> count = distinct.shortfall(keys); count && !arguments_.is_sample)
      throw InputError(holds + "only " + *count + ": give all the input of the build" + kTrySample);
  }

  template <class Visit>
  void for_each_batch(Diagnostics& diagnostics, Visit visit) {
    Input input(arguments_.inputs, options_, diagnostics, is_function_ ? std::optional(64U) : std::nullopt);
    while (const KeyBatch* batch = input.next()) visit(*batch);
  }

  /// Checks the keys that have several values, which must return their first or their last. Only such keys
  /// are held in memory.
  void recheck_conflicts() {
    if (!is_rereadable(arguments_.inputs, options_)) {
      throw InputError(
          "some keys have several values; to verify which was kept, the input must be a file, not a pipe");
    }
    Diagnostics quiet;
    for_each_batch(quiet, [&](const KeyBatch& batch) {
      const Keys batch_keys = batch.keys();
      for (std::size_t i = 0; i < batch.size(); ++i) {
        const auto entry = mismatches_.find(signature_in(file_, batch_keys, i));
        if (entry == mismatches_.end()) continue;
        auto& [given, fault] = entry->second;
        if (fault && arguments_.build.on_conflict == OnConflict::first) continue;
        fault = is_right(batch, i, given) ? "" : wrong_value(batch, i, given);
      }
    });
    for (const auto& [signature, warning] : mismatches_) {
      if (warning.fault != "")
        throw InputError(warning.fault.value_or("the input changed while it was being read"));
    }
  }

  [[nodiscard]] bool is_right(const KeyBatch& batch, std::size_t i, u64 given) const {
    return options_.labels ? file_.label(given) == batch.labels[i]
                           : detail::from_stored(given, type_, type_) == batch.values[i];
  }

  static std::string about(const KeyBatch& batch, std::size_t i) {
    return batch.place(i) + ": the key " + batch.describe(i);
  }

  [[nodiscard]] std::string wrong_value(const KeyBatch& batch, std::size_t i, u64 given) const {
    return about(batch, i) + " should give " + batch.describe_value(i) + ", but " + arguments_.file +
           " gives " +
           (options_.labels ? detail::quote(file_.label(given))
                            : detail::format_value(detail::from_stored(given, type_, type_), type_));
  }

  const Arguments& arguments_;
  BuiltFile& file_;
  RejectedMembers& rejected_;
  bool is_function_;
  ValueType type_ = file_.header().value_type;
  InputOptions options_;
  std::map<detail::Signature, Mismatch> mismatches_;
};

/// Checks that the filter rejects every excluded key, and returns how many there were.
u64 verify_exclusions(const Arguments& arguments, BuiltFile& file, Diagnostics& diagnostics,
                      RejectedMembers& members) {
  if (file.header().kind != Kind::filter)
    throw UsageError("--exclude is for filters, and " + arguments.file + " is a function");
  const detail::Header& header = file.header();
  Input input(arguments.excluded, for_exclusions(options_to_query(arguments, header), header.key_type),
              diagnostics);
  DistinctKeys distinct(header.info().excluded, header.seed);
  u64 keys = 0;
  while (const KeyBatch* batch = input.next()) {
    file.answer(*batch, [&](const Answers& answers) {
      const auto accepted = std::ranges::find(answers.found, 1);
      if (accepted == answers.found.end()) return;
      const std::size_t i = answers.first + static_cast<std::size_t>(accepted - answers.found.begin());
      throw InputError(batch->place(i) + ": the key " + batch->describe(i) + " should be rejected, but " +
                       arguments.file + " accepts it");
    });
    const Keys batch_keys = batch->keys();
    for (std::size_t i = 0; i < batch->size() && !members.empty(); ++i)
      members.erase(signature_in(file, batch_keys, i));
    distinct.add(batch_keys.column());
    keys += batch->size();
  }
  if (!members.empty()) throw InputError(members.begin()->second);
  if (const std::optional<std::string> count = distinct.shortfall(keys); count && !arguments.is_sample) {
    throw InputError(arguments.file + " excludes " + with_commas(header.info().excluded) +
                     " keys, but only " + *count + " were given: give all that build had after --exclude" +
                     kTrySample);
  }
  return keys;
}

}  // namespace

void run_verify(const Arguments& arguments) {
  check_options(arguments.key_files(), arguments.input);
  BuiltFile file(arguments);
  Diagnostics diagnostics = printed_diagnostics();
  RejectedMembers members;
  const u64 keys = arguments.inputs.empty() ? 0 : Verifier(arguments, file, members).run(diagnostics);
  const Info info = file.header().info();
  const bool has_exclusions =
      !arguments.excluded.empty() || (info.excluded != 0 && !arguments.inputs.empty());
  const u64 rejected = has_exclusions ? verify_exclusions(arguments, file, diagnostics, members) : 0;
  if (has_exclusions && arguments.inputs.empty() && info.keys != 0 && !arguments.is_sample)
    throw InputError("only excluded keys were given: give the members too" + std::string(kTrySample));
  if (arguments.json) return print_as_json(info, {{"verified_keys", keys}, {"verified_excluded", rejected}});
  const u64 held = file.header().keys;
  const std::string checked =
      keys < held ? with_commas(keys) + " of its " + with_commas(held) : "all " + with_commas(keys);
  print(on_one_line(arguments.file) + ": ok: checksums match" +
        (arguments.inputs.empty() ? "" : ", and " + checked + " keys are right") +
        (arguments.excluded.empty() ? "" : "; " + with_commas(rejected) + " excluded keys are rejected") +
        "\n");
}

}  // namespace hyperpeel::cli
