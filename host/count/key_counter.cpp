#include "count/key_counter.hpp"

#include "plan/graph_plan.hpp"

namespace hyperpeel::detail {

/// Returns a bound on the distinct integer values, or 0 if values are not counted.
u64 KeyCounter::max_distinct_values() const {
  const KeyCounts& records = input_.record_counts;
  const u64 possible = std::max(records.value_union, records.value_union + 1);
  return counts_values() ? std::min(records.keys(), possible) : 0;
}

u64 KeyCounter::resident_bytes() const {
  const std::optional<Labels>& labels = input_.summary->labels;
  return input_.buckets->resident_bytes() + (labels ? labels->bytes() : 0);
}

/// Planning follows counting, while the same records are resident.
MemoryNeeds KeyCounter::needs() const {
  const std::optional<Labels>& labels = input_.summary->labels;
  u64 values = labels ? labels->size() : std::min(max_distinct_values(), kMaxCountedValues);
  // As many outliers again may be counted, though they take less memory each.
  if (!labels && max_distinct_values() > values &&
      bit_width(input_.record_counts.value_union) >= kOutlierWidth)
    values += values * 3 / 4;
  return divide().needs(resident_bytes() + kBytesForEachValue * values, kLog2Buckets);
}

/// If there may be too many values to count, the frequent ones are found among the records with the lowest
/// signatures. Every process sees the same records there.
ValueCounter KeyCounter::make_value_counter(const MemoryPlan& memory) const {
  constexpr std::size_t kSampleSize = std::size_t{1} << 16;
  if (input_.summary->labels) return {kMaxLabels, {}};
  if (max_distinct_values() <= kMaxCountedValues) return {kMaxCountedValues, {}};
  std::vector<u64> sample;
  // One more value than the sample has shows that there are more.
  RangeReader reader(*input_.buckets, context_.settings.format, divide().read_options(memory.reader_records));
  reader.read({}, [&](Chunk chunk) {
    for (std::size_t i = 2; i < chunk.size() && sample.size() <= kSampleSize; i += 3)
      sample.push_back(chunk[i]);
    if (sample.size() > kSampleSize) reader.stop();
  });
  if (sample.size() > kSampleSize) {
    sample.pop_back();
    return {kMaxCountedValues, values_to_pin(std::move(sample)), true};
  }
  return {kMaxCountedValues, {}};  // The distinct keys are too few to have too many values.
}

KeyCounts KeyCounter::count(const MemoryPlan& memory, u32 first, u32 end) const {
  const RecordFormat& format = context_.settings.format;
  ReadOptions options = divide().read_options(memory.reader_records);
  // A range may not reach beyond the given buckets.
  const auto aligned_bits = static_cast<unsigned>(std::countr_zero(first | end));
  options.range_bits = std::max(options.range_bits, kLog2Buckets - aligned_bits);
  const u32 step = kBuckets >> std::min(options.range_bits, kLog2Buckets);

  KeyCounts key_counts(count_resolution(context_.settings.plan, input_.summary->keys));
  ValueCounter values = make_value_counter(memory);
  std::vector<std::optional<RangeReader>> readers(memory.threads);
  std::vector<std::optional<ValueCounter::Cache>> caches(memory.threads);
  context_.pool->run((end - first) / step, memory.threads, context_.progress, [&](u64 task, unsigned worker) {
    std::optional<RangeReader>& reader = readers[worker];
    if (!reader) reader.emplace(*input_.buckets, format, options);
    std::optional<ValueCounter::Cache>& cache = caches[worker];
    if (!cache && counts_values()) cache.emplace(values);
    const Range range = Range::of(first + task * step, kLog2Buckets, step);
    reader->read(range, [&](Chunk chunk) {
      key_counts.count(chunk, format.words);
      if (cache) cache->count(chunk);
    });
    context_.progress.advance(input_.record_counts.keys_in(range).value_or(0));
  });
  for (std::optional<ValueCounter::Cache>& cache : caches) {
    if (cache) cache->flush();
  }
  key_counts.values = values.finish();
  return key_counts;
}

}  // namespace hyperpeel::detail
