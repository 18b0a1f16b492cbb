// Unsorted records by bucket, wherever they are kept.
#pragma once

#include "front/runs.hpp"

namespace hyperpeel::detail {

/// Where a bucket is read to, a part at a time.
class BucketSink {
 public:
  virtual ~BucketSink() = default;

  /// Room for at least one record, and at most `words` words.
  [[nodiscard]] virtual Slice room(u64 words) = 0;
  virtual void filled(Slice room) = 0;
};

/// Safe to read from several threads.
class Buckets {
 public:
  virtual ~Buckets() = default;

  /// In records.
  [[nodiscard]] virtual std::vector<u64> sizes() const = 0;

  /// In the order of the input.
  virtual void read(u32 bucket, BucketSink& sink) const = 0;

  [[nodiscard]] virtual u64 resident_bytes() const = 0;
};

class MemoryBuckets final : public Buckets {
 public:
  explicit MemoryBuckets(const Runs& runs) : runs_(runs) {}

  [[nodiscard]] std::vector<u64> sizes() const override { return runs_.bucket_sizes(); }
  [[nodiscard]] u64 resident_bytes() const override { return runs_.bytes(); }

  void read(u32 bucket, BucketSink& sink) const override {
    std::vector<Slice> slices;
    runs_.slices(bucket, 1, slices);
    for (Chunk left : slices) {
      while (!left.empty()) {
        const Slice room = sink.room(left.size());
        std::copy_n(left.begin(), room.size(), room.begin());
        sink.filled(room);
        left = left.subspan(room.size());
      }
    }
  }

 private:
  const Runs& runs_;
};

}  // namespace hyperpeel::detail
