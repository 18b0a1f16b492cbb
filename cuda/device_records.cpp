#include "device_records.hpp"

namespace hyperpeel::detail {
namespace {

constexpr u64 kMostRecords = (u64{1} << 31) - 1;

/// CUB's workspace takes less than this, whatever the tile size of the architecture.
constexpr u64 kWorkspaceBytes = u64{192} << 10;
constexpr u64 kWorkspacePerRecord = 2;

}  // namespace

void distrust_device(const std::string& symptom) {
  throw DeviceError(
      "the GPU gave a wrong result (" + symptom +
      "), so nothing was built: use the CPU back end, and report what `hyperpeel devices --check` says");
}

DeviceRecords::DeviceRecords(const Context& context, const RecordFormat& format, u64 budget)
    : context_(context),
      format_(format),
      most_(std::min(kMostRecords, (budget - kWorkspaceBytes) / (2 * format.bytes() + kWorkspacePerRecord))),
      findings_(context, sizeof(Findings)) {
  clear_findings(0);
}

void DeviceRecords::clear_findings(std::size_t from) const {
  check(cudaMemsetAsync(findings_.as<std::byte>() + from, 0, sizeof(Findings) - from, context_.stream()),
        "clearing memory");
}

Findings DeviceRecords::read_findings() const {
  Findings found{};
  context_.download(&found, findings(), sizeof found);
  return found;
}

void DeviceRecords::reserve(u64 count) {
  if (size_ + count <= capacity_ || capacity_ == most_) return;
  const u64 capacity = std::min(most_, std::max(size_ + count, 2 * capacity_));
  DeviceBuffer larger(context_, capacity * format_.bytes());
  const SplitRecords from = split(data_, capacity_);
  const SplitRecords to = split(larger, capacity);
  const auto copy = [&](u64* target, const u64* source, u64 words) {
    if (words == 0) return;
    check(cudaMemcpyAsync(target, source, words * 8, cudaMemcpyDeviceToDevice, context_.stream()),
          "growing a buffer");
  };
  copy(to.highs, from.highs, size_);
  copy(to.tails, from.tails, size_ * (format_.words - 1));
  data_ = std::move(larger);
  capacity_ = capacity;
}

SplitRecords DeviceRecords::extend(u64 count) {
  reserve(count);
  size_ += count;
  return split(data_, capacity_).from(size_ - count);
}

void DeviceRecords::sort_fully(SplitRecords& data, SplitRecords& spare, Range range,
                               const DeviceBuffer& workspace) const {
  const auto sort_by_first_word = [&](unsigned bits) {
    std::size_t bytes = workspace.size();
    check(launch_sort(workspace.as<void>(), bytes, data, spare, size_, bits, context_.stream()), "sorting");
  };
  const auto inspect = [&] {
    clear_findings(offsetof(Findings, unsorted_high));
    check(launch_inspect(data, size_, findings(), context_.stream()), "checking the sort");
    return read_findings();
  };
  const unsigned free_bits = std::max(1U, bit_width(range.first ^ range.last));
  sort_by_first_word(free_bits);
  Findings found = inspect();
  if (found.unsorted_low.is_set()) {  // two keys share a high word: sort by the low one, then again
    for (const unsigned bits : {64U, free_bits}) {
      check(launch_swap_words(data, size_, context_.stream()), "sorting");
      sort_by_first_word(bits);
    }
    found = inspect();
  }
  if (found.unsorted_high.is_set() || found.unsorted_low.is_set())
    distrust_device("its sort left signatures out of order");
  if (found.sorted_sum != found.added_sum) distrust_device("its sort changed the signatures");
  if (found.conflict.is_set() && format_.on_conflict == OnConflict::error)
    report_conflict(data, found.conflict.index());
}

void DeviceRecords::report_conflict(SplitRecords sorted, u64 index) const {
  u64 high = 0;
  Record<2> tails[2] = {};
  context_.download(&high, sorted.from(index).highs, sizeof high);
  context_.download(tails, sorted.from(index - 1).tails, sizeof tails);
  throw ConflictError({high, tails[0].word[0], tails[0].word[1], tails[1].word[1]});
}

SortedRecords DeviceRecords::sort(Range range, unsigned resolution) {
  const StageRange stage("hyperpeel: sort");
  SortedRecords sorted{.memory = {}, .starts = std::vector<u32>((u64{1} << resolution) + 1)};
  if (size_ == 0) return sorted;
  DeviceBuffer other(context_, size_ * format_.bytes());
  SplitRecords data = split(data_, capacity_);
  SplitRecords spare = split(other, size_);
  const bool keeps_last = format_.on_conflict == OnConflict::last;

  std::size_t sort_bytes = 0;
  std::size_t select_bytes = 0;
  check(launch_sort(nullptr, sort_bytes, data, spare, size_, 64, context_.stream()), "sizing the sort");
  check(launch_select(nullptr, select_bytes, data, size_, keeps_last, spare.highs, findings(),
                      context_.stream()),
        "sizing the duplicate removal");
  const std::size_t starts_bytes = sorted.starts.size() * sizeof(u32);
  const DeviceBuffer workspace(context_, std::max({sort_bytes, select_bytes, starts_bytes}));
  sort_fully(data, spare, range, workspace);

  u64* kept = spare.highs;  // the start of whichever buffer is free
  check(launch_select(workspace.as<void>(), select_bytes, data, size_, keeps_last, kept, findings(),
                      context_.stream()),
        "removing duplicates");
  check(launch_census(kept, size_, format_.words, resolution, workspace.as<u32>(), findings(),
                      context_.stream()),
        "finding shard boundaries");
  context_.download(sorted.starts.data(), workspace.as<u32>(), starts_bytes);
  const Findings found = read_findings();
  if (found.kept != size_ - found.duplicates || sorted.starts.front() != 0 ||
      sorted.starts.back() != found.kept || !std::ranges::is_sorted(sorted.starts)) {
    distrust_device("its counts do not add up");
  }

  clear_findings(0);
  if (kept == data_.as<u64>()) std::swap(data_, other);
  data_ = {};
  size_ = capacity_ = 0;
  return {std::move(other), found.kept, found.kept_sum, found.value_union, std::move(sorted.starts)};
}

}  // namespace hyperpeel::detail
