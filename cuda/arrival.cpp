#include "arrival.hpp"

namespace hyperpeel::detail {

Arrival::Arrival(Staging& staging, SortedRecords records, unsigned words)
    : staging_(staging), records_(std::move(records)), words_(words) {
  staging.start_download(records_.memory.as<void>(), records_.count * words * 8);
}

template <unsigned Words>
void Arrival::check(std::span<const Record<Words>> part) {
  bool is_ascending = count_ == 0 || last_ < part[0].signature();
  u64 sum = 0;
  u64 values = 0;
  for (std::size_t i = 0; i < part.size(); ++i) {
    is_ascending &= i == 0 || part[i - 1].precedes(part[i]);
    sum += record_sum(part[i].high(), part[i].low(), part[i].value());
    values |= part[i].value();
  }
  if (!is_ascending) distrust_device("signatures came back out of order");

  const std::vector<u32>& starts = records_.starts;
  const unsigned resolution = bit_width(starts.size() - 1) - 1;
  for (std::size_t i = 0; i < part.size();) {
    const u64 range = leading(part[i].high(), resolution);
    const u64 end = std::min<u64>(starts[range + 1], count_ + part.size());
    if (count_ + i < starts[range] || count_ + i >= end ||
        leading(part[end - count_ - 1].high(), resolution) != range) {
      distrust_device("a signature came back in the wrong shard");
    }
    i = end - count_;
  }
  last_ = part.back().signature();
  count_ += part.size();
  sum_ += sum;
  value_union_ |= values;
  if (count_ == records_.count && (sum_ != records_.sum || value_union_ != records_.value_union)) {
    distrust_device("signatures changed on their way back");
  }
}

Chunk Arrival::next() {
  const StageRange stage("hyperpeel: download");
  const std::span<const std::byte> bytes = staging_.receive();
  if (bytes.empty()) return {};
  with_words(words_, [&]<unsigned Words>(WordsTag<Words>) {
    check<Words>(
        {reinterpret_cast<const Record<Words>*>(bytes.data()), bytes.size() / sizeof(Record<Words>)});
  });
  if (count_ == records_.count) records_.memory = {};
  return {reinterpret_cast<const u64*>(bytes.data()), bytes.size() / 8};
}

ArrivingRecords::ArrivingRecords(const Context& context, Staging& staging, SortedRecords records,
                                 unsigned words)
    : context_(context),
      words_(words),
      memory_(records.count * words * 8),
      arrival_(staging, std::move(records), words) {
  const std::vector<u32>& starts = arrival_.records().starts;
  census_.counts.resize(starts.size() - 1);
  std::transform(starts.begin() + 1, starts.end(), starts.begin(), census_.counts.begin(), std::minus{});
  census_.value_union = arrival_.records().value_union;
}

u64 ArrivingRecords::await(u64 wanted) const {
  while (arrived_ < wanted) {
    const std::lock_guard lock(mutex_);
    if (error_) std::rethrow_exception(error_);
    if (arrived_ >= wanted) break;
    try {
      const DeviceGuard guard(context_.device());
      const Chunk part = arrival_.next();
      std::ranges::copy(part, reinterpret_cast<u64*>(memory_.data()) + arrived_);
      arrived_ += part.size();
    } catch (...) {
      error_ = std::current_exception();
      throw;
    }
  }
  return arrived_;
}

void ArrivingRecords::read(Range range, RecordSink& sink) const {
  const std::vector<u32>& starts = arrival_.records().starts;
  const auto* words = reinterpret_cast<const u64*>(memory_.data());
  const u64 first = leading(range.first, resolution());
  const u64 count = leading(range.last, resolution()) + 1 - first;
  const u64 end = u64{starts[first + count]} * words_;
  for (u64 done = u64{starts[first]} * words_; done < end;) {
    const u64 stop = std::min(end, await(done + 1));
    sink.copy({words + done, words + stop}, Range::of(first, resolution(), count));
    done = stop;
  }
}

void ArrivingRecords::confirm() const { await(memory_.size() / 8); }

}  // namespace hyperpeel::detail
