// The way of a build that does not fit in memory: buckets stay as they are, and are sorted whenever they
// are read, in a buffer of fixed size. Nothing is written back, so any step can be repeated.
#pragma once

#include "front/buckets.hpp"
#include "front/front_end.hpp"

namespace hyperpeel::detail {

class StreamedSignatures final : public Signatures {
 public:
  /// A reader holds at most `reader_limit` bytes, and reads a bucket more than once if it must.
  /// `buckets` and `front_end` must outlive this.
  StreamedSignatures(const Buckets& buckets, FrontEnd& front_end, unsigned words, u64 reader_limit);

  /// Counts the distinct records of buckets `first` to `end - 1`.
  [[nodiscard]] Census count(unsigned resolution, u32 first, u32 end, Crew& crew, unsigned threads);
  void set_census(Census census) { census_ = std::move(census); }

  [[nodiscard]] const Census& census() const override { return census_; }
  [[nodiscard]] RangeReader reader() override;
  [[nodiscard]] u64 resident_bytes() const override { return buckets_.resident_bytes(); }
  [[nodiscard]] u64 reader_bytes() const override { return bytes_for(capacity_); }

 private:
  class Reader;

  [[nodiscard]] u64 bytes_for(u64 records) const {
    return records * words_ * 8 + front_end_.sorter_bytes(records);
  }

  /// The end of the buckets from `first` on that are best sorted together.
  [[nodiscard]] u32 group_end(u32 first, u32 end) const;

  const Buckets& buckets_;
  FrontEnd& front_end_;
  unsigned words_;
  std::vector<u64> sizes_;
  u64 capacity_;  // records
  Census census_;
};

}  // namespace hyperpeel::detail
