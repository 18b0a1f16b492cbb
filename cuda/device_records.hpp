// The records that are on the device: added batch by batch, then sorted and made distinct at once.
#pragma once

#include "front/signatures.hpp"
#include "kernels.hpp"
#include "runtime.hpp"

namespace hyperpeel::detail {

/// Sorted, distinct, whole records in device memory, and what the host must find when they arrive.
struct SortedRecords {
  DeviceBuffer memory;
  u64 count = 0;
  u64 sum = 0;
  u64 value_union = 0;
  std::vector<u32> starts;  ///< of each of 2^resolution ranges, and the end
};

/// For a result that a working GPU cannot give.
[[noreturn]] void distrust_device(const std::string& symptom);

class DeviceRecords {
 public:
  /// It holds, sorting included, at most `budget` bytes.
  DeviceRecords(const Context& context, const RecordFormat& format, u64 budget);

  [[nodiscard]] u64 size() const { return size_; }
  [[nodiscard]] u64 most() const { return most_; }
  [[nodiscard]] Findings* findings() const { return findings_.as<Findings>(); }

  /// Makes room for `count` more, if there is none, and a good deal more than that if there was some.
  void reserve(u64 count);

  /// Where a kernel is to write `count` more.
  [[nodiscard]] SplitRecords extend(u64 count);

  /// Waits for the stream.
  [[nodiscard]] Findings read_findings() const;

  /// Leaves this empty. All records are in `range`. Waits for the stream, and throws ConflictError.
  [[nodiscard]] SortedRecords sort(Range range, unsigned resolution);

 private:
  [[nodiscard]] SplitRecords split(const DeviceBuffer& buffer, u64 capacity) const {
    return {buffer.as<u64>(), buffer.as<u64>() + capacity, format_.words};
  }

  void clear_findings(std::size_t from) const;
  void sort_fully(SplitRecords& data, SplitRecords& spare, Range range, const DeviceBuffer& workspace) const;
  [[noreturn]] void report_conflict(SplitRecords sorted, u64 index) const;

  const Context& context_;
  RecordFormat format_;
  u64 most_;
  u64 capacity_ = 0;
  u64 size_ = 0;
  DeviceBuffer data_;
  DeviceBuffer findings_;
};

}  // namespace hyperpeel::detail
