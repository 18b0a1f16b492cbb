#include "pipeline/sample_check.hpp"

#include "encodings/excluded/excluded.hpp"
#include "encodings/labels/labels.hpp"
#include "partition/key_hasher.hpp"

namespace hyperpeel::detail {
namespace {

bool is_right(const Answer& answer, Kind kind, const BuildOptions& options, const SampledKey& sample) {
  if (options.exclude) {
    if (sample.value == kExcluded) return !answer.found;
    return answer.found || options.on_conflict == OnConflict::exclude;
  }
  // Under OnConflict::first or last, a sample's value may rightly have lost to another.
  return answer.found &&
         (kind == Kind::filter || options.on_conflict != OnConflict::error || answer.value == sample.value);
}

}  // namespace

void check_answer(const Answer& answer, const Settings& settings, const SampledKey& sample) {
  if (!is_right(answer, settings.kind, settings.options, sample))
    throw_wrong_result("the table is wrong about a sampled key");
}

void check_samples(const Structure& structure, const Settings& settings,
                   std::span<const SampledKey> samples) {
  for (const SampledKey& sample : samples) {
    Answer answer = structure.find(sample.signature);
    if (answer.found && structure.header().has_labels())
      answer.value = hash_label(structure.label(answer.value), settings.options.seed);
    check_answer(answer, settings, sample);
  }
}

}  // namespace hyperpeel::detail
