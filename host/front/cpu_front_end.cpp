// Each thread hashes a piece of a batch into a buffer that stays in cache, and deals it out to a run. Batches
// too small to give each thread a long run are collected in that buffer first.
#include "front/cpu_front_end.hpp"

#include <algorithm>
#include <numeric>

#include <hyperpeel/detail/hash.hpp>
#include <hyperpeel/detail/isa.hpp>

#include "front/cpu_sorter.hpp"
#include "front/unsorted_runs.hpp"

namespace hyperpeel::detail {
namespace {

constexpr std::size_t kBlock = 64;

/// The index of a smaller run would outweigh it.
constexpr std::size_t kSmallestRun = std::size_t{1} << 14;

template <unsigned Words>
class CpuFrontEnd final : public FrontEnd {
 public:
  explicit CpuFrontEnd(const FrontEndSetup& setup) : setup_(setup), capacity_(setup.threads * kLargestRun) {}

  void admit(const Batch& batch) const override {
    if (batch.on_device) throw UsageError("these keys are on a GPU, but the build runs on the CPU back end");
  }

  void add(const Batch& batch) override {
    const std::size_t size = batch.keys.size;
    if (held_ + size > capacity_ || size >= capacity_ / 2) flush();
    if (size < capacity_ / 2) return hold(batch);
    Record<Words>* scratch = room(capacity_);
    make_runs(size, [&](u64 start, u64 count, unsigned worker) {
      Record<Words>* records = scratch + worker * kLargestRun;
      hash(batch.slice(start, count), records);
      setup_.crew.advance(count);
      return records;
    });
  }

  void flush() override {
    if (held_ == 0) return;
    make_runs(held_, [records = room(held_)](u64 start, u64 /*count*/, unsigned /*worker*/) {
      return records + start;
    });
    held_ = 0;
  }

  std::unique_ptr<Signatures> leave_unsorted(unsigned resolution) override {
    flush();
    return UnsortedRuns::of(setup_.runs, resolution, value_union_);
  }

  std::unique_ptr<Sorter> make_sorter() override { return make_cpu_sorter(setup_.format); }
  [[nodiscard]] u64 preferred_sort() const override { return (std::size_t{1} << 14) / Words; }
  [[nodiscard]] u64 sorter_bytes(u64 records) const override {
    return cpu_sorter_bytes(setup_.format, records);
  }

 private:
  static constexpr std::size_t kLargestRun = Words == 1 ? 1 << 17 : kHashingBytes / sizeof(Record<Words>);

  /// Keeps the records that are held. The buffer is either small or whole, and resident only where it is
  /// used.
  Record<Words>* room(std::size_t records) {
    if (records * sizeof(Record<Words>) > buffer_.size()) {
      Pages larger((held_ == 0 && records <= kSmallestRun ? records : capacity_) * sizeof(Record<Words>));
      first_touch(larger.data(),
                  std::min(records, kLargestRun) * sizeof(Record<Words>));  // threads do the rest
      std::copy_n(buffer_.data(), held_ * sizeof(Record<Words>), larger.data());
      buffer_ = std::move(larger);
    }
    return reinterpret_cast<Record<Words>*>(buffer_.data());
  }

  void hold(const Batch& batch) {
    const std::size_t size = batch.keys.size;
    Record<Words>* out = room(held_ + size) + held_;
    share_out(size, batch.keys.holds_strings() ? 4096 : kSmallestRun, setup_.threads,
              [&](u64 from, u64 to) { hash(batch.slice(from, to - from), out + from); });
    held_ += size;
    setup_.crew.advance(size);
  }

  /// `records_at(start, count, worker)` gives so many of the `size` records.
  template <class Source>
  void make_runs(u64 size, Source records_at) {
    const u64 pieces =
        std::max(divide_up(size, kLargestRun), std::min<u64>(setup_.threads, size / kSmallestRun));
    std::vector<u64> sizes(pieces, size / pieces);
    std::fill_n(sizes.begin(), size % pieces, size / pieces + 1);
    const std::span<const Run> runs = setup_.runs.append(sizes);
    // A thread takes pieces that lie together, or two would clear the same huge page at once.
    const u64 step = std::clamp<u64>(pieces / (8 * u64{setup_.threads}), 1, 16);
    setup_.crew.run(divide_up(pieces, step), setup_.threads, [&](u64 task, unsigned worker) {
      for (u64 piece = task * step; piece < std::min(pieces, (task + 1) * step); ++piece) {
        const u64 start = piece * (size / pieces) + std::min(piece, size % pieces);
        partition({records_at(start, sizes[piece], worker), sizes[piece]}, runs[piece]);
      }
    });
  }

  void hash(const Batch& batch, Record<Words>* __restrict out) {
    const u64 forbidden = batch.values ? setup_.limit.forbidden(*batch.values) : 0;
    const u64 value_union = with_isa([&]<class Target>(Target) {
      SignatureBlock<kBlock> block;
      u64 values[kBlock];
      u64 seen = 0;
      for (std::size_t start = 0; start < batch.keys.size; start += kBlock) {
        const std::size_t count = std::min(kBlock, batch.keys.size - start);
        block.hash<typename Target::Word, (Words > 1)>(batch.keys, start, count, setup_.format.seed);
        if constexpr (Words == 3) batch.values->read_integers(start, count, values);
        for (std::size_t i = 0; i < count; ++i) {
          out[start + i].word[0] = block.high[i];
          if constexpr (Words > 1) out[start + i].word[1] = block.low[i];
          if constexpr (Words > 2) seen |= out[start + i].word[2] = values[i];
        }
      }
      return seen;
    });
    if ((value_union & forbidden) != 0) setup_.limit.check(batch);
    if constexpr (Words == 3) value_union_ |= value_union;
  }

  static void partition(std::span<const Record<Words>> records, const Run& run) {
    u32 next[kBuckets + 1] = {};
    for (const Record<Words>& record : records) ++next[bucket_of(record.high())];
    std::exclusive_scan(std::begin(next), std::end(next), std::begin(next), u32{0});
    first_touch(run.starts, run.words.size_bytes());
    std::ranges::copy(next, run.starts);
    auto* __restrict out = reinterpret_cast<Record<Words>*>(run.words.data());
    for (const Record<Words>& record : records) {
      Record<Words>* place = out + next[bucket_of(record.high())]++;
      *place = record;
      // No hardware follows so many streams.
      __builtin_prefetch(reinterpret_cast<char*>(place + 1) + 56, 1, 2);
    }
  }

  FrontEndSetup setup_;
  std::size_t capacity_;  // records
  Pages buffer_;
  std::size_t held_ = 0;
  std::atomic<u64> value_union_{0};
};

}  // namespace

std::unique_ptr<FrontEnd> make_cpu_front_end(const FrontEndSetup& setup) {
  return with_words(setup.format.words, [&]<unsigned Words>(WordsTag<Words>) -> std::unique_ptr<FrontEnd> {
    return std::make_unique<CpuFrontEnd<Words>>(setup);
  });
}

}  // namespace hyperpeel::detail
