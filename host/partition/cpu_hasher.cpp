// The CPU's hasher. Each thread hashes a piece of a batch into a buffer that stays in the cache, and
// partitions it from there into a run. Batches that are too small to give each thread a long run are
// collected in that buffer first.
#include <algorithm>
#include <numeric>

#include "options/budget.hpp"
#include "partition/hash_records.hpp"

namespace hyperpeel::detail {
namespace {

/// In a smaller run, the index of the buckets would take too much of the memory.
constexpr std::size_t kSmallestRun = std::size_t{1} << 14;

template <unsigned Words>
class RunHasher final : public CpuHasher {
 public:
  explicit RunHasher(const HasherSetup& setup) : setup_(setup), capacity_(setup.threads * kLargestRun) {}

  void admit(const Batch& batch) const override {
    if (batch.on_device) throw UsageError("these keys are on a GPU, but the build runs on the CPU back end");
  }

  std::size_t add(const Batch& batch) override {
    const std::size_t size = batch.keys.size;
    if (held_ + size > capacity_ || size >= capacity_ / 2) flush();
    if (size < capacity_ / 2) return hold(batch), size;
    Record<Words>* scratch = room(capacity_);
    make_runs(size, batch.values && setup_.limit.are_short(*batch.values),
              [&](u64 start, u64 count, unsigned worker) {
                Record<Words>* records = scratch + worker * kLargestRun;
                hash(batch.slice(start, count), records);
                setup_.progress.advance(count);
                return records;
              });
    return size;
  }

  void flush() override {
    if (held_ == 0) return;
    make_runs(
        held_, value_union_ >> 32 == 0,
        [records = room(held_)](u64 start, u64 /*count*/, unsigned /*worker*/) { return records + start; });
    held_ = 0;
  }

  void finish() override {
    flush();
    buffer_ = {};
  }

  const Buckets* unpartitioned() override {
    if (setup_.runs.records() != 0 || held_ > kMaxUnpartitioned) return nullptr;
    return &unpartitioned_.emplace(Chunk(reinterpret_cast<const u64*>(buffer_.data()), held_ * Words), Words,
                                   value_union_);
  }

 private:
  static constexpr std::size_t kLargestRun = Words == 1 ? 1 << 17 : kHashingBytes / sizeof(Record<Words>);

  /// Returns room for this many records, and keeps those that are held. The buffer has either a small size or
  /// its full one, and only the pages that are used become resident.
  Record<Words>* room(std::size_t records) {
    if (records * sizeof(Record<Words>) > buffer_.size()) {
      Pages larger((held_ == 0 && records <= kSmallestRun ? records : capacity_) * sizeof(Record<Words>));
      // Only the first run is touched here, because each thread touches its own part of the rest.
      first_touch(larger.data(), std::min(records, kLargestRun) * sizeof(Record<Words>));
      std::copy_n(buffer_.data(), held_ * sizeof(Record<Words>), larger.data());
      buffer_ = std::move(larger);
    }
    return reinterpret_cast<Record<Words>*>(buffer_.data());
  }

  void hold(const Batch& batch) {
    const std::size_t size = batch.keys.size;
    Record<Words>* out = room(held_ + size) + held_;
    setup_.pool.run_slices(
        size,
        batch.signatures ? kLargestRun : (batch.keys.key_type().has(KeyKind::bytes) ? 1024 : kSmallestRun),
        setup_.threads, [&](u64 from, u64 to) { hash(batch.slice(from, to - from), out + from); });
    held_ += size;
    setup_.progress.advance(size);
  }

  /// Partitions `size` records into new runs. `records_at(start, count, worker)` returns `count` of them,
  /// from `start` on.
  template <class Source>
  void make_runs(u64 size, bool has_short_values, Source records_at) {
    const u64 pieces =
        std::max(divide_up(size, kLargestRun), std::min<u64>(setup_.threads, size / kSmallestRun));
    std::vector<u64> sizes(pieces, size / pieces);
    std::fill_n(sizes.begin(), size % pieces, size / pieces + 1);
    const bool are_short = Words == 3 && has_short_values;
    const std::span<const Run> runs = setup_.runs.append(sizes, are_short);
    // A thread takes neighbouring pieces, because otherwise two threads would clear the same huge page at
    // once.
    const u64 step = std::clamp<u64>(pieces / (8 * u64{setup_.threads}), 1, 16);
    setup_.pool.run(divide_up(pieces, step), setup_.threads, setup_.progress, [&](u64 task, unsigned worker) {
      for (u64 piece = task * step; piece < std::min(pieces, (task + 1) * step); ++piece) {
        const u64 start = piece * (size / pieces) + std::min(piece, size % pieces);
        const std::span records(records_at(start, sizes[piece], worker), sizes[piece]);
        are_short ? partition<std::min<u32>(kShortRecordBytes, 8 * Words)>(records, runs[piece])
                  : partition<8 * Words>(records, runs[piece]);
      }
    });
    setup_.runs.note_values(value_union_.exchange(0));
  }

  void hash(const Batch& batch, Record<Words>* out) {
    const u64 values = hash_records(batch, setup_.format, setup_.limit, reinterpret_cast<u64*>(out));
    if constexpr (Words == 3) value_union_ |= values;
  }

  template <u32 Bytes>
  static void partition(std::span<const Record<Words>> records, const Run& run) {
    u32 next[kBuckets + 1] = {};
    for (const Record<Words>& record : records) ++next[bucket_of(record.high())];
    std::exclusive_scan(std::begin(next), std::end(next), std::begin(next), u32{0});
    first_touch(run.starts, records.size() * Bytes);
    std::ranges::copy(next, run.starts);
    std::byte* __restrict out = run.records;
    for (const Record<Words>& record : records) {
      std::byte* place = out + u64{next[bucket_of(record.high())]++} * Bytes;
      std::memcpy(place, &record, Bytes);
      // No hardware prefetcher follows one stream for each bucket.
      __builtin_prefetch(place + Bytes + 56, 1, 2);
    }
  }

  HasherSetup setup_;
  std::size_t capacity_;  // The buffer holds at most this many records.
  Pages buffer_;
  std::size_t held_ = 0;
  std::atomic<u64> value_union_{0};  // The OR of the values that are in no run yet.
  std::optional<UnpartitionedRecords> unpartitioned_;
};

}  // namespace

std::unique_ptr<CpuHasher> make_cpu_hasher(const HasherSetup& setup) {
  return with_words(setup.format.words, [&]<unsigned Words>(WordsTag<Words>) -> std::unique_ptr<CpuHasher> {
    return std::make_unique<RunHasher<Words>>(setup);
  });
}

}  // namespace hyperpeel::detail
