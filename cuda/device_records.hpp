// The records that are on the device. They are added batch by batch, and then sorted and made distinct at
// once.
#pragma once

#include "kernels/kernels.hpp"
#include "partition/key_hasher.hpp"
#include "runtime.hpp"

namespace hyperpeel::detail {

/// SortedRecords are sorted, distinct, whole records in device memory, with what the host must find when it
/// downloads them.
struct SortedRecords {
  const u64* words = nullptr;
  u64 value_union = 0;
  std::vector<u32> starts;  ///< The start of each of 2^resolution ranges, and then the end.
  std::vector<u64> sums;    ///< The sum of record_sum() in each range.
};

/// DeviceRecords keeps its buffers from one run to the next. If the device has less memory than the
/// budget promised, as when another process has taken some, it makes do with less.
class DeviceRecords {
 public:
  /// The object holds at most `budget` bytes of the device, sorting included.
  DeviceRecords(const Context& context, const RecordFormat& format, u64 budget);

  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] HashFindings* findings() const { return findings_.as<HashFindings>(); }
  [[nodiscard]] KernelReport* kernel_report() const { return &findings()->report; }

  /// Makes room for `count` more records, or for as many as it can, and returns for how many: none if the
  /// device is full. Throws OutOfDeviceMemory if it cannot hold even a few thousand.
  [[nodiscard]] u64 reserve(u64 count);

  /// Returns where kernels are to write `count` more records, for which reserve() has made room.
  [[nodiscard]] SplitRecords extend(u64 count);

  /// Returns whether one sort() will take all the records.
  [[nodiscard]] bool can_sort_all();

  /// Sorts and takes out the oldest records, which usually means all of them. The result lasts until this
  /// object is next used. Waits for the stream, and throws ConflictError.
  [[nodiscard]] SortedRecords sort(unsigned resolution);

  /// Frees all memory except that of the last result. All the records must have been taken out.
  void shrink();

  /// Frees the last result too.
  void release();

  /// Returns the device memory that the object holds.
  [[nodiscard]] u64 bytes() const {
    return data_.size() + spare_.size() + workspace_.size() + findings_.size();
  }

 private:
  [[nodiscard]] SplitRecords split(const DeviceBuffer& buffer) const {
    return {buffer.as<u64>(), buffer.as<u64>() + capacity_of(buffer), format_.words};
  }

  [[nodiscard]] u64 capacity_of(const DeviceBuffer& buffer) const { return buffer.size() / format_.bytes(); }
  [[nodiscard]] std::size_t workspace_bytes(u64 count, unsigned resolution) const;

  void grow(u64 capacity);
  void take_spare(u64 capacity);
  void widen_spare(u64 wanted);
  void copy(SplitRecords from, SplitRecords to, u64 count) const;
  void clear_report() const;
  /// An exclusion has a larger value than a member, and must come last for its key.
  [[nodiscard]] bool sorts_by_value() const { return format_.on_conflict == OnConflict::exclude; }
  void sort_by_word(SplitRecords records, u64 count, unsigned word, unsigned bits = 64) const;
  [[nodiscard]] Survey survey(u64 count, SortedRecords& sorted) const;
  [[nodiscard]] Survey sort_fully(SplitRecords records, u64 count, SortedRecords& sorted) const;
  [[nodiscard]] Survey select(SplitRecords records, u64 count, u64 distinct, SortedRecords& sorted) const;
  [[noreturn]] void report_conflict(u64 index) const;

  const Context& context_;
  RecordFormat format_;
  u64 capacity_limit_;
  u64 max_spare_;
  u64 size_ = 0;
  u64 taken_ = 0;      // sort() has taken out this many of the records.
  u64 taken_sum_ = 0;  // The sum of record_sum() over the records taken out.
  DeviceBuffer data_;
  DeviceBuffer spare_;  // The sort's second buffer, and then holds its result.
  DeviceBuffer workspace_;
  DeviceBuffer findings_;
};

}  // namespace hyperpeel::detail
