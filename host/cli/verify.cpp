#include <map>

#include "cli/commands.hpp"
#include "cli/input/input.hpp"
#include "cli/output.hpp"

namespace hyperpeel::cli {
namespace {

class Verifier {
 public:
  Verifier(const Arguments& arguments, const detail::Structure& structure)
      : arguments_(arguments),
        structure_(structure),
        is_function_(structure.header().kind == Kind::function),
        options_(options_to_query(arguments, structure.header())) {}

  /// Returns how many keys it checked.
  u64 run() {
    const bool settles = is_function_ && arguments_.build.on_conflict != OnConflict::error;
    u64 keys = 0;
    for_each_batch(loud_remarks(), [&](const KeyBatch& batch) {
      for (std::size_t i = 0; i < batch.size(); ++i) {
        if (found_[i] == 0) throw InputError(about(batch, i) + " is missing from " + arguments_.file);
        if (!is_function_ || values_[i] == batch.values[i]) continue;
        if (!settles)
          throw InputError(wrong_value(batch, i) + "; give verify the value options that build had");
        doubted_.try_emplace(signature(batch, i));
      }
      keys += batch.size();
    });
    if (!doubted_.empty()) settle();
    return keys;
  }

 private:
  template <class Visit>
  void for_each_batch(Remarks remarks, Visit visit) {
    Input input(arguments_.inputs, options_, remarks, is_function_ ? std::optional(64U) : std::nullopt);
    while (const KeyBatch* batch = input.next()) {
      values_.resize(is_function_ ? batch->size() : 0);
      found_.resize(batch->size());
      structure_.find(batch->keys(), is_function_ ? values_.data() : nullptr, found_.data(), found_.size());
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
    return detail::hash_key(batch.keys().column(), i, structure_.header().seed);
  }

  static std::string about(const KeyBatch& batch, std::size_t i) {
    return batch.place(i) + ": the key " + batch.describe(i);
  }

  [[nodiscard]] std::string wrong_value(const KeyBatch& batch, std::size_t i) const {
    return about(batch, i) + " should give " + std::to_string(batch.values[i]) + ", but " + arguments_.file +
           " gives " + std::to_string(values_[i]);
  }

  const Arguments& arguments_;
  const detail::Structure& structure_;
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
  const detail::Structure structure = open_built(arguments);
  const u64 keys = arguments.inputs.empty() ? 0 : Verifier(arguments, structure).run();
  if (arguments.json)
    return print(to_json(structure.header().info()).integer("verified_keys", keys).str() + "\n");
  print(arguments.file + ": ok: checksums match" +
        (arguments.inputs.empty() ? "" : ", and all " + with_commas(keys) + " keys are right") + "\n");
}

}  // namespace hyperpeel::cli
