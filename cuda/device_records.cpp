#include "device_records.hpp"

#include <numeric>

#include "records/buckets.hpp"

namespace hyperpeel::detail {
namespace {

constexpr u64 kMaxRecords = (u64{1} << 31) - 1;
constexpr u64 kMinRecords = 4096;

/// CUB's workspace takes less than this, whatever the tile size of the architecture.
constexpr u64 kWorkspaceBytes = u64{192} << 10;
constexpr u64 kWorkspacePerRecord = 2;

}  // namespace

DeviceRecords::DeviceRecords(const Context& context, const RecordFormat& format, u64 budget)
    : context_(context),
      format_(format),
      capacity_limit_(std::min(kMaxRecords, (budget - kWorkspaceBytes - sizeof(HashFindings)) /
                                                (2 * format.bytes() + kWorkspacePerRecord))),
      max_spare_(capacity_limit_),
      findings_(context, sizeof(HashFindings)) {
  clear_report();
}

void DeviceRecords::clear_report() const {
  check(cudaMemsetAsync(kernel_report(), 0, sizeof(KernelReport), context_.stream()), "clearing memory");
}

u64 DeviceRecords::reserve(u64 count) {
  while (size_ + count > capacity_of(data_) && capacity_of(data_) < capacity_limit_) {
    const u64 wanted = std::max(size_ + count, 2 * capacity_of(data_));
    // The last step goes straight to the limit, so that the old and the new buffer together fit the budget.
    const u64 capacity = wanted > capacity_limit_ / 8 * 7 ? capacity_limit_ : wanted;
    try {
      grow(capacity);
    } catch (const OutOfDeviceMemory&) {
      if (capacity <= kMinRecords) throw;
      capacity_limit_ = std::max(capacity_of(data_), capacity / 2);
    }
  }
  if (spare_.size() == 0) widen_spare(capacity_of(data_));
  return std::min(count, capacity_of(data_) - size_);
}

/// Records are useless without room to sort them, so some of that room is allocated with them.
void DeviceRecords::grow(u64 capacity) {
  spare_ = {};
  workspace_ = {};
  if (size_ == 0) data_ = {};
  DeviceBuffer larger(context_, capacity * format_.bytes());
  take_spare(size_ == 0 ? capacity : divide_up(capacity, 8));
  copy(split(data_), split(larger), size_);
  data_ = std::move(larger);
}

void DeviceRecords::take_spare(u64 capacity) {
  spare_ = {};
  workspace_ = {};
  workspace_ = DeviceBuffer(context_, workspace_bytes(capacity, kLog2Buckets));
  spare_ = DeviceBuffer(context_, capacity * format_.bytes());
}

void DeviceRecords::widen_spare(u64 wanted) {
  while ((wanted = std::min(wanted, max_spare_)) > capacity_of(spare_)) {
    try {
      take_spare(wanted);
    } catch (const OutOfDeviceMemory&) {
      if (wanted <= kMinRecords) throw;
      max_spare_ = wanted / 2;
    }
  }
}

std::size_t DeviceRecords::workspace_bytes(u64 count, unsigned resolution) const {
  SplitRecords none{nullptr, nullptr, format_.words};
  std::size_t to_sort = 0;
  std::size_t to_select = 0;
  check(launch_sort(nullptr, to_sort, none, none, count, 64, context_.stream()), "sizing the sort");
  check(launch_select(nullptr, to_select, none, count, false, nullptr, kernel_report(), context_.stream()),
        "sizing the duplicate removal");
  return std::max({to_sort, to_select, Survey::bytes(resolution)});
}

void DeviceRecords::copy(SplitRecords from, SplitRecords to, u64 count) const {
  const auto copy_words = [&](u64* target, const u64* source, u64 words) {
    if (words == 0) return;
    check(cudaMemcpyAsync(target, source, words * 8, cudaMemcpyDeviceToDevice, context_.stream()),
          "moving signatures");
  };
  copy_words(to.highs, from.highs, count);
  copy_words(to.tails, from.tails, count * (format_.words - 1));
}

SplitRecords DeviceRecords::extend(u64 count) {
  size_ += count;
  return split(data_).from(size_ - count);
}

bool DeviceRecords::can_sort_all() {
  widen_spare(size_ - taken_);
  return size_ - taken_ <= capacity_of(spare_);
}

void DeviceRecords::shrink() {
  data_ = {};
  workspace_ = {};
}

void DeviceRecords::release() {
  shrink();
  spare_ = {};
}

/// Sorts stably by the leading bits of one word. The records end in the buffer where they began, so that the
/// spare one is free.
void DeviceRecords::sort_by_word(SplitRecords records, u64 count, unsigned word, unsigned bits) const {
  const auto swap_with_first_word = [&] {
    if (word != 0) check(launch_swap_words(records, count, word, context_.stream()), "sorting");
  };
  swap_with_first_word();
  SplitRecords result = records;
  SplitRecords other = split(spare_);
  std::size_t bytes = workspace_.size();
  check(launch_sort(workspace_.as<void>(), bytes, result, other, count, bits, context_.stream()), "sorting");
  // This copy is needed only after an odd number of radix passes.
  if (result.highs != records.highs) copy(result, records, count);
  swap_with_first_word();
}

/// Examines the whole records in the spare buffer, and waits for the result.
Survey DeviceRecords::survey(u64 count, SortedRecords& sorted) const {
  const unsigned resolution = bit_width(sorted.sums.size()) - 1;
  check(launch_survey(spare_.as<u64>(), count, format_.words, sorts_by_value(), resolution, kernel_report(),
                      workspace_.as<Survey>(), context_.stream()),
        "checking the sort");
  std::vector<Survey> arrived(divide_up(Survey::bytes(resolution), sizeof(Survey)));
  Survey& found = arrived[0];
  context_.download(&found, workspace_.as<void>(), Survey::bytes(resolution));
  std::memcpy(sorted.sums.data(), found.sums(), sorted.sums.size() * sizeof(u64));
  std::memcpy(sorted.starts.data(), found.starts(resolution), sorted.starts.size() * sizeof(u32));
  return found;
}

/// Leaves the records in the spare buffer, whole and in order. Each sort after the first is needed only if a
/// tie is too long to settle, as with skewed signatures or a key that comes very often.
Survey DeviceRecords::sort_fully(SplitRecords records, u64 count, SortedRecords& sorted) const {
  const auto sort_and_settle = [&](unsigned bits) {
    sort_by_word(records, count, 0, bits);
    check(launch_settle(records, count, bits, sorts_by_value(), spare_.as<u64>(), context_.stream()),
          "sorting");
    return survey(count, sorted);
  };
  // There is then less than one record for each value of the sorted bits.
  Survey found = sort_and_settle(static_cast<unsigned>(round_up(bit_width(count), 8)));
  if (found.unsorted_high.is_set()) found = sort_and_settle(64);
  if (found.unsorted_tail.is_set() && format_.words > 1) {
    if (sorts_by_value() && format_.words > 2) sort_by_word(records, count, 2);
    sort_by_word(records, count, 1);
    found = sort_and_settle(64);
  }
  if (!found.is_sorted()) throw_wrong_result("its sort left signatures out of order");
  return found;
}

void DeviceRecords::report_conflict(u64 index) const {
  Record<3> pair[2] = {};
  context_.download(pair, spare_.as<Record<3>>() + index - 1, sizeof pair);
  throw ConflictError({pair[0].high(), pair[0].low(), pair[0].value(), pair[1].value()});
}

/// Removes the duplicates in the spare buffer. CUB cannot select in place, so they pass through `records`.
Survey DeviceRecords::select(SplitRecords records, u64 count, u64 distinct, SortedRecords& sorted) const {
  std::size_t bytes = workspace_.size();
  const bool keeps_last = format_.on_conflict == OnConflict::last || sorts_by_value();
  check(launch_split(spare_.as<u64>(), count, records, nullptr, context_.stream()), "removing duplicates");
  check(launch_select(workspace_.as<void>(), bytes, records, count, keeps_last, spare_.as<u64>(),
                      kernel_report(), context_.stream()),
        "removing duplicates");
  const Survey found = survey(distinct, sorted);
  if (found.kept != distinct || found.duplicates != 0 || !found.is_sorted())
    throw_wrong_result("its counts do not add up");
  return found;
}

SortedRecords DeviceRecords::sort(unsigned resolution) {
  const StageRange stage("hyperpeel: sort");
  const std::size_t ranges = std::size_t{1} << resolution;
  SortedRecords sorted{.starts = std::vector<u32>(ranges + 1), .sums = std::vector<u64>(ranges)};
  if (size_ == 0) return sorted;
  const u64 count = can_sort_all() ? size_ - taken_ : capacity_of(spare_);
  if (const std::size_t bytes = workspace_bytes(count, resolution); bytes > workspace_.size()) {
    workspace_ = {};
    workspace_ = DeviceBuffer(context_, bytes);
  }
  const SplitRecords records = split(data_).from(taken_);
  Survey found = sort_fully(records, count, sorted);
  taken_ += count;
  taken_sum_ += found.sum;
  if (taken_ == size_ && taken_sum_ != found.added_sum) throw_wrong_result("its sort changed the signatures");
  if (found.conflict.is_set() && format_.on_conflict == OnConflict::error)
    report_conflict(found.conflict.index());
  const u64 distinct = count - std::min(count, found.duplicates);
  if (distinct != count) found = select(records, count, distinct, sorted);
  if (std::reduce(sorted.sums.begin(), sorted.sums.end()) != found.sum || sorted.starts.front() != 0 ||
      sorted.starts.back() != distinct || !std::ranges::is_sorted(sorted.starts)) {
    throw_wrong_result("its counts do not add up");
  }
  sorted.words = spare_.as<u64>();
  sorted.value_union = found.value_union;
  if (taken_ == size_) {
    clear_report();
    size_ = taken_ = taken_sum_ = 0;
  }
  return sorted;
}

}  // namespace hyperpeel::detail
