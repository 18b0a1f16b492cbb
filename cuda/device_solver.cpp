#include "device_solver.hpp"

#include <numeric>

#include "batch_memory.hpp"

namespace hyperpeel::detail {

u64 entry_sum(const SolvedShard& solved) {
  const std::span entries = solved.entries;
  u64 sum = solved.seeds;
  for (std::size_t i = 0; i < entries.size() / 8; ++i) sum += entry_term(load<u64>(&entries[8 * i]), i);
  return sum;
}

namespace {

u64 sum_of(Chunk records, unsigned words) {
  return with_words(words, [&]<unsigned Words>(WordsTag<Words>) {
    u64 sum = 0;
    for (const auto& record :
         std::span(reinterpret_cast<const Record<Words>*>(records.data()), records.size() / Words))
      sum += record_sum(record.high(), record.low(), record.value());
    return sum;
  });
}

/// A DeviceSolver has memory for two batches. While the kernels work on one, its thread sends the records of
/// the next, and fetches the entries of the one before.
class DeviceSolver final : public ShardSolver {
 public:
  /// Throws OutOfDeviceMemory.
  DeviceSolver(const SolvingRoom& room, BatchPlan plan, u64 batch_shards, u64 batches,
               const ShardDestination& destination)
      : room_(room), batch_plan_(std::move(plan)), batch_shards_(batch_shards) {
    for (u64 i = 0; i < batches; ++i)
      slots_.emplace_back(BatchMemory(room.context, batch_plan_, batch_shards));
    // Memory exists only in the order of the stream that allocated it.
    record(allocated_, room.context.stream());
    follow(stream_.get(), allocated_);
    if (batch_plan_.is_in_place && destination.on_device)
      follow(stream_.get(), static_cast<cudaStream_t>(destination.on_device->stream));
  }

  ~DeviceSolver() override {
    const DeviceGuard guard(room_.context.device(), std::nothrow);
    drain(stream_.get());  // After an error or a failed shard, kernels may still be using the memory.
    stream_.reset();
    allocated_.reset();
    slots_.clear();
  }

  std::vector<u64> solve(std::span<const u64> shards, ShardReader& reader,
                         const ShardDestination& destination) override {
    const StageRange stage("hyperpeel: solve");
    const DeviceGuard guard(room_.context.device());
    std::size_t started = 0;
    std::size_t solved = 0;
    for (std::size_t begun = 0, ended = 0; solved < shards.size() && !reader.has_failed();) {
      if (started < shards.size() && begun - ended < slots_.size()) {
        Slot& slot = slots_[begun++ % slots_.size()];
        if (!start(slot, shards.subspan(started), reader, destination)) break;
        started += slot.batch.shards;
      } else {
        const Slot& slot = slots_[ended++ % slots_.size()];
        solved += finish(slot, reader, destination);
        if (solved < shards.size() && shards[solved] < slot.batch.first_shard + slot.batch.shards) break;
      }
    }
    return {shards.begin() + static_cast<std::ptrdiff_t>(solved), shards.end()};
  }

  void add_to(BuildReport& report) const override {
    report.gpu_shards += solved_;
    fallback_->add_to(report);
  }

 private:
  struct Slot {
    explicit Slot(BatchMemory allocated) : memory(std::move(allocated)) {}

    BatchMemory memory;
    ShardBatch batch = memory.batch();
    std::vector<u32> bounds;
    std::vector<u64> record_sums;  ///< The kernels must find these sums in the shards.
    Event done = make_event();
  };

  /// Launches the kernels for as many consecutive shards as a batch holds. Returns false if one of them is
  /// known to be unsolvable already.
  bool start(Slot& slot, std::span<const u64> shards, ShardReader& reader,
             const ShardDestination& destination) {
    ShardBatch& batch = slot.batch;
    batch.first_shard = shards[0];
    batch.shards = 1;
    while (batch.shards < std::min(batch_shards_, shards.size()) &&
           shards[batch.shards] == shards[0] + batch.shards)
      ++batch.shards;
    if (destination.on_device && batch_plan_.is_in_place) {
      batch.packed = destination.on_device->file + header_.shard_offset(batch.first_shard);
      batch.seeds =
          reinterpret_cast<u8*>(destination.on_device->file + header_.seeds_offset() + batch.first_shard);
    }

    slot.bounds.clear();
    slot.record_sums.clear();
    if (room_.resident != nullptr) {
      find_records(slot, *room_.resident);
    } else if (!send_records(slot, reader)) {
      return false;
    }

    // One small copy, which the host does not wait for, brings the bounds and clears the results before them.
    std::vector<u32> start(batch.shards * sizeof(ShardResult) / sizeof(u32));
    start.insert(start.end(), slot.bounds.begin(), slot.bounds.end());
    batch.bounds = reinterpret_cast<const u32*>(batch.results + batch.shards);
    cudaStream_t stream = stream_.get();
    check(cudaMemcpyAsync(batch.results, start.data(), start.size() * sizeof(u32), cudaMemcpyHostToDevice,
                          stream),
          "copying to the device");
    check(batch_plan_.kernels->launch(batch, stream), "solving");
    check(launch_verify(batch, table_of(batch), stream), "checking the table");
    record(slot.done, stream);
    return true;
  }

  void find_records(Slot& slot, const DeviceBuckets& buckets) const {
    const SortedRecords& sorted = buckets.records();
    const u64 ranges = u64{1} << (buckets.resolution() - header_.geometry.log2_shards);
    slot.batch.records = sorted.words;
    for (u64 i = 0; i <= slot.batch.shards; ++i) {
      const u64 first = (slot.batch.first_shard + i) * ranges;
      slot.bounds.push_back(sorted.starts[first]);
      if (i != 0)
        slot.record_sums.push_back(
            std::reduce(sorted.sums.data() + first - ranges, sorted.sums.data() + first));
    }
  }

  /// Returns false if a shard has more records than entries, or a duplicate that was assumed not to be
  /// there.
  bool send_records(Slot& slot, ShardReader& reader) const {
    const unsigned words = slot.batch.equations.words();
    bool fits = true;
    slot.bounds.push_back(0);
    room_.transfers.send(reinterpret_cast<std::byte*>(slot.memory.uploaded()), allocated_,
                         [&](const Transfers::Sink& sink) {
                           for (u64 i = 0; i < slot.batch.shards && fits; ++i) {
                             u64 keys = 0;
                             u64 sum = 0;
                             reader.read(slot.batch.first_shard + i, [&](Chunk chunk) {
                               keys += chunk.size() / words;
                               sum += sum_of(chunk, words);
                               fits = keys <= header_.geometry.shard_vertices();
                               if (fits) sink(std::as_bytes(chunk));
                               return fits;
                             });
                             slot.bounds.push_back(slot.bounds.back() + static_cast<u32>(keys));
                             slot.record_sums.push_back(sum);
                           }
                         });
    return fits && !reader.has_failed();
  }

  /// Returns a table that has the batch's shards at their own numbers, and no others.
  [[nodiscard]] Table table_of(const ShardBatch& batch) const {
    Table table = make_table(header_, batch.packed);
    table.entries = bytes_before(batch.packed, batch.first_shard * shard_bytes_);
    table.shard_seeds = bytes_before(batch.seeds, batch.first_shard);
    return table;
  }

  /// Waits for a batch, checks it, and hands its shards over in order. Returns how many come before the first
  /// that not even the fallback can solve.
  std::size_t finish(const Slot& slot, ShardReader& reader, const ShardDestination& destination) {
    const ShardBatch& batch = slot.batch;
    // The table's page faults are most of the host's work, so they are taken while the kernels run.
    if (std::byte* place = destination.place(batch.first_shard))
      first_touch(place, batch.shards * shard_bytes_);
    std::vector<ShardResult> results(batch.shards);
    room_.transfers.fetch(
        std::as_bytes(std::span(batch.results, batch.shards)),
        [out = std::as_writable_bytes(std::span(results)).begin()](std::span<const std::byte> bytes) mutable {
          out = std::ranges::copy(bytes, out).out;
        },
        &slot.done);
    std::span<std::byte> arrived;
    for (std::size_t i = 0; i < results.size(); ++i) {
      const u64 shard = batch.first_shard + i;
      std::span<std::byte> entries;
      if (!batch_plan_.is_in_place) {
        if (arrived.empty()) arrived = fetch_entries(batch, i, destination.place(shard));
        entries = std::exchange(arrived, arrived.subspan(shard_bytes_)).first(shard_bytes_);
      }
      if (room_.resident != nullptr) reader.skip(slot.bounds[i + 1] - slot.bounds[i]);
      if (results[i].steps == 0) {
        const std::optional<SolvedTable> solved =
            fallback_->solve([&](const ChunkTaker& take) { reader.read(shard, take, false); },
                             reader.sorted_bits(), destination.place(shard));
        if (!solved || reader.has_failed()) return i;
        destination.put(shard, {solved->entries, solved->seed});
        continue;
      }
      if (results[i].wrong_answers != 0) throw_wrong_result("its table is wrong about a key");
      if (results[i].record_sum != slot.record_sums[i])
        throw_wrong_result("it solved other signatures than it was given");
      if (room_.resident != nullptr) room_.resident->note_values(results[i].value_union);
      hand_over(shard, results[i], entries, destination);
      ++solved_;
    }
    reader.skip(0);  // The build may be cancelled here.
    return results.size();
  }

  /// Brings the entries of a batch, from one shard on, to their `place`. If that is null, it brings as many
  /// shards as fit a small buffer.
  std::span<std::byte> fetch_entries(const ShardBatch& batch, u64 from, std::byte* place) {
    const u64 most = place != nullptr ? batch.shards : std::max<u64>(kHugePage / shard_bytes_, 1);
    const u64 bytes = std::min(batch.shards - from, most) * shard_bytes_;
    const std::span entries(place != nullptr ? place : entries_.reserve<std::byte>(bytes), bytes);
    room_.transfers.fetch_whole(batch.packed + from * shard_bytes_, entries);
    return entries;
  }

  void hand_over(u64 shard, const ShardResult& result, std::span<const std::byte> entries,
                 const ShardDestination& destination) const {
    if (destination.on_device && batch_plan_.is_in_place)
      return destination.on_device->note(shard, static_cast<u8>(result.seed), result.entry_sum);
    if (entry_sum({entries, result.seed}) != result.entry_sum)
      throw_wrong_result("a shard changed on its way back");
    destination.put(shard, {entries, result.seed});
  }

  SolvingRoom room_;
  BatchPlan batch_plan_;
  const Header& header_ = batch_plan_.table.header;
  u64 shard_bytes_ = header_.shard_bytes();
  u64 batch_shards_;
  std::unique_ptr<TableSolver> fallback_ = batch_plan_.kernels->make_fallback();
  Event allocated_ = make_event();
  std::vector<Slot> slots_;
  Stream stream_ = make_stream();
  Pages entries_;
  u64 solved_ = 0;
};

}  // namespace

std::vector<std::unique_ptr<ShardSolver>> make_device_solvers(const SolvingRoom& room,
                                                              const Settings& settings, const FilePlan& plan,
                                                              u64 shards, unsigned threads,
                                                              const ShardDestination& destination) {
  const DeviceGuard guard(room.context.device());
  int shared_memory = 0;
  check(
      cudaDeviceGetAttribute(&shared_memory, cudaDevAttrMaxSharedMemoryPerBlockOptin, room.context.device()),
      "asking about shared memory");
  const bool uploads = room.resident == nullptr;
  const TableSetup table = table_setup(settings, plan);
  const BatchPlan batch_plan{
      table,
      device_layout_of(plan.header)
          .make_kernels({table, static_cast<u32>(shared_memory), !uploads, settings.tuning.queue_capacity}),
      uploads, destination.on_device && destination.on_device->device == room.context.device()};
  const u64 bytes = room.bytes - std::min(room.bytes, batch_plan.is_in_place ? plan.header.file_bytes() : 0);
  // Either 512 shards or 2^27 entries fill any GPU. Records from the host come no faster than a thread can
  // read them, so more threads share them, in batches of a thirty-second of that.
  const u64 wanted = std::max<u64>(
      std::min<u64>(512, (u64{1} << 27) / plan.header.geometry.shard_vertices()) / (uploads ? 32 : 1), 1);

  for (u64 fitting = bytes / batch_plan.bytes(1); fitting != 0;) {
    const u64 workers = std::clamp<u64>(std::min(fitting / 2, shards / wanted), 1, threads);
    const u64 share = divide_up(shards, workers);
    const u64 batches = std::min<u64>(share <= std::min(wanted, fitting / workers) ? 1 : 2, fitting);
    const u64 batch_shards = std::min({wanted, share, fitting / (workers * batches)});
    try {
      std::vector<std::unique_ptr<ShardSolver>> solvers(workers);
      for (std::unique_ptr<ShardSolver>& solver : solvers)
        solver = std::make_unique<DeviceSolver>(room, batch_plan, batch_shards, batches, destination);
      return solvers;
    } catch (const OutOfDeviceMemory&) {
      fitting = workers * batches * batch_shards / 2;
    }
  }
  return {};
}

}  // namespace hyperpeel::detail
