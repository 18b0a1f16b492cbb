// The GPU's hasher. Records collect on the device. If they all fit, one sort finishes the work, and they
// stay there. If not, the device sorts as many as fit at a time, and moves them to the host as a run.
#include "cuda_hasher.hpp"

#include "device_buckets.hpp"
#include "device_solver.hpp"
#include "packing.hpp"
#include "partition/backend.hpp"
#include "partition/hash_records.hpp"
#include "self_check.hpp"
#include "spot_check.hpp"
#include "support/machine.hpp"
#include "uploads.hpp"

namespace hyperpeel::detail {
namespace {

constexpr u64 kSmallestBudget = u64{1} << 20;

u64 checked_budget(const Context& context) {
  const u64 budget = context.budget();
  if (budget >= kSmallestBudget) return budget;
  throw DeviceError("out of device memory: a build needs a budget of " + format_size(kSmallestBudget) +
                    ", and has " + format_size(budget));
}

class CudaHasher final : public GpuHasher, private SolverDevice {
 public:
  CudaHasher(const HasherSetup& setup, std::unique_ptr<Context> context)
      : setup_(setup),
        context_(std::move(context)),
        budget_(checked_budget(*context_)),
        records_(*context_, setup.format, records_budget()),
        spot_check_(*context_, records_.findings(), setup.format.seed),
        staging_(*context_, 2 * slot_within(upload_budget_ / 2) * std::max(setup.threads, setup.readers)),
        uploads_(*context_, staging_, upload_budget_, setup.threads),
        transfers_(*context_, staging_, slot_within(upload_budget_ / 2)) {
    adopt_runs();
  }

  void admit(const Batch& batch) const override {
    const DeviceGuard guard(context_->device());
    refuse_capture(context_->callers_stream());
    if (!batch.on_device) return;
    context_->check_readable(batch.keys, "keys");
    if (batch.values) context_->check_readable(*batch.values, "values");
  }

  std::size_t add(const Batch& batch) override {
    const StageRange stage("hyperpeel: hash");
    std::size_t done = 0;
    while (done < batch.keys.size) {
      const DeviceGuard guard(context_->device());
      u64 count = 0;
      try {
        count = reserve(batch.slice(done, batch.keys.size - done));
      } catch (const OutOfDeviceMemory&) {
        if (setup_.may_give_up && !batch.on_device) break;
        throw;
      }
      if (count == 0) {
        flush();
        continue;
      }
      batch.on_device ? add_from_device(batch.slice(done, count)) : add_from_host(batch.slice(done, count));
      done += count;
    }
    return done;
  }

  std::size_t reserve_on_device(const Batch& batch) override try {
    const DeviceGuard guard(context_->device());
    return reserve(batch);
  } catch (const OutOfDeviceMemory&) {
    return 0;
  }

  void flush() override {
    drain([&](const Buckets& /*part*/) { append_run(*draining_); });
  }

  void drain(const std::function<void(const Buckets&)>& take) override {
    while (draining_ || !records_.empty()) {
      if (!draining_) {
        const DeviceGuard guard(context_->device());
        draining_.emplace(transfers_, records_.sort(kLog2Buckets), setup_.format.words);
      }
      take(*draining_);
      draining_.reset();
    }
  }

  std::unique_ptr<Buckets> sort_in_place(unsigned resolution) override {
    const DeviceGuard guard(context_->device());
    if (setup_.runs.records() != 0 || draining_ || !records_.can_sort_all()) return nullptr;
    auto buckets =
        std::make_unique<DeviceBuckets>(transfers_, records_.sort(resolution), setup_.format.words);
    records_.shrink();
    resident_ = buckets.get();
    return buckets;
  }

  std::vector<SampledKey> take_samples() override {
    const DeviceGuard guard(context_->device());
    return spot_check_.collect();
  }

  SolverDevice* solver_device(bool reads_in_place) override {
    if (!reads_in_place) resident_ = nullptr;
    return this;
  }

 private:
  std::vector<std::unique_ptr<ShardSolver>> make_solvers(const Settings& settings, const FilePlan& plan,
                                                         u64 shards, unsigned threads,
                                                         const ShardDestination& destination) override {
    if (resident_ == nullptr) records_.release();
    const u64 bytes = records_budget() - std::min(records_budget(), records_.bytes());
    return make_device_solvers({*context_, transfers_, bytes, resident_}, settings, plan, shards, threads,
                               destination);
  }

  [[nodiscard]] u64 records_budget() const { return budget_ - upload_budget_; }

  /// Returns how many keys of the batch there is room for. Throws OutOfDeviceMemory.
  u64 reserve(const Batch& batch) {
    if (!batch.on_device) uploads_.prepare();
    return records_.reserve(batch.keys.size);
  }

  void append_run(const DeviceBuckets& buckets) {
    const std::vector<u32>& starts = buckets.records().starts;
    const u64 count = starts.back();
    const Run run = setup_.runs.append({&count, 1})[0];
    setup_.runs.note_values(buckets.records().value_union);
    // Each task copies several huge pages, so that two threads seldom clear the same one.
    const unsigned bits = std::min(kLog2Buckets, bit_width(count * run.record_bytes / (4 * kHugePage)));
    setup_.pool.run(u64{1} << bits, setup_.threads, setup_.progress, [&](u64 task, unsigned /*worker*/) {
      const u64 start = starts[task << (kLog2Buckets - bits)];
      const u64 end = starts[(task + 1) << (kLog2Buckets - bits)];
      auto* out = reinterpret_cast<u64*>(run.records) + start * setup_.format.words;
      first_touch(out, (end - start) * run.record_bytes);
      // This task has just touched the page that the index lies in.
      if (task == 0) std::ranges::copy(starts, run.starts);
      buckets.visit(Range::of(task, bits), [&](Chunk chunk) { out = std::ranges::copy(chunk, out).out; });
      setup_.progress.advance(0);
    });
    buckets.confirm();
  }

  void hash(const Batch& batch, SplitRecords out, cudaStream_t stream) {
    const HashInput input{batch.keys, batch.values.value_or(Column{}), setup_.format.seed,
                          batch.values ? setup_.limit.forbidden(*batch.values) : 0};
    check(launch_hash(input, out, records_.kernel_report(), stream), "hashing");
    spot_check_.take(input, stream);
  }

  void add_from_device(const Batch& batch) {
    context_->follow_caller();
    hash(batch, records_.extend(batch.keys.size), context_->stream());
    const KernelReport found = spot_check_.fetch();
    const auto row = [&](FirstIndex first) {
      return " in row " + std::to_string(batch.position + first.index());
    };
    if (found.null_key.is_set()) throw InputError(NullPlace::explain(found.null_key.index(), batch.position));
    if (found.bad_offset.is_set())
      throw InputError("the string" + row(found.bad_offset) + " has impossible offsets");
    if (found.ill_formed.is_set())
      throw InputError("the key" + row(found.ill_formed) + " " + fault_of_form(batch.keys.folding));
    if (found.null_value.is_set()) throw InputError("the value" + row(found.null_value) + " is null");
    if (found.forbidden_value.is_set() && batch.values) {
      Column value = batch.values->slice(found.forbidden_value.index(), 1);
      char bytes[8] = {};
      if (value.form != Form::counting) context_->download(bytes, value.data, value.width);
      value.data = bytes;
      setup_.limit.refuse(value, batch.position + found.forbidden_value.index());
    }
    setup_.progress.advance(batch.keys.size);
  }

  /// Uploads and hashes a batch. A key's record has a fixed place, whichever thread sends it, so the order of
  /// the input is kept.
  void add_from_host(const Batch& batch) {
    const SplitRecords out = records_.extend(batch.keys.size);
    const std::size_t step = batch.keys.is_encoded() ? uploads_.slot_bytes() / setup_.format.bytes()
                                                     : Packing::usual_count(batch, uploads_.slot_bytes());
    spot_check_.note(batch);
    uploads_.run(setup_.pool, setup_.progress, divide_up(batch.keys.size, step),
                 [&](u64 task, UploadLane& lane) {
                   const std::size_t end = std::min(batch.keys.size, (task + 1) * step);
                   for (std::size_t start = task * step; start < end;)
                     start += upload_keys(batch.slice(start, end - start), out.from(start), lane);
                   setup_.progress.advance(end - task * step);
                 });
  }

  /// Uploads and hashes as many keys of the batch as fit a slot, and returns how many.
  std::size_t upload_keys(const Batch& batch, SplitRecords out, UploadLane& lane) {
    // The record of a time or of several columns is seldom longer than the key, and costs the host little
    // more than packing the key would.
    if (batch.keys.is_encoded()) return hash_on_host(batch, out, lane);
    const Packing packing(batch, uploads_.slot_bytes());
    // The host hashes a key that is longer than a slot faster than one GPU thread would.
    if (packing.count() == 0) return hash_on_host(batch.slice(0, 1), out, lane);
    lane.upload([&](std::byte* host) { return packing.write(host, setup_.limit); },
                [&](const std::byte* device) { hash(packing.in(device), out, lane.stream()); });
    return packing.count();
  }

  /// Uploads the records of a batch, which must fit a slot, and returns how many those are.
  std::size_t hash_on_host(const Batch& batch, SplitRecords out, UploadLane& lane) {
    upload_records(batch.keys.size, out, lane,
                   [&](u64* records) { hash_records(batch, setup_.format, setup_.limit, records); });
    return batch.keys.size;
  }

  /// Uploads `count` records that the host has hashed, which `write` puts in a slot.
  void upload_records(u64 count, SplitRecords out, UploadLane& lane, const std::function<void(u64*)>& write) {
    lane.upload(
        [&](std::byte* host) { return write(reinterpret_cast<u64*>(host)), count * setup_.format.bytes(); },
        [&](const std::byte* device) {
          check(launch_split(reinterpret_cast<const u64*>(device), count, out,
                             &records_.kernel_report()->added_sum, lane.stream()),
                "unpacking signatures");
        });
  }

  /// Moves to the device the first few keys, which the CPU may have hashed. On the host they would keep the
  /// others from staying on the device.
  void adopt_runs() {
    const u64 count = setup_.runs.records();
    if (count == 0 || count > setup_.most_adopted || records_.reserve(count) != count) return;
    std::vector<u64> buffer(uploads_.slot_bytes() / 8);
    uploads_.run(setup_.pool, setup_.progress, 1, [&](u64 /*task*/, UploadLane& lane) {
      BlockSink sink(buffer, [&](Slice records) {
        const u64 size = records.size() / setup_.format.words;
        upload_records(size, records_.extend(size), lane,
                       [&](u64* slot) { std::ranges::copy(records, slot); });
      });
      setup_.runs.read({}, sink);
      sink.flush();
    });
    setup_.runs.clear();
  }

  HasherSetup setup_;
  std::unique_ptr<Context> context_;
  u64 budget_;
  u64 upload_budget_ = budget_ / 16;  // Keys from the host pass through this part.
  DeviceRecords records_;
  SpotCheck spot_check_;
  Staging staging_;
  // This comes after the buffers that its kernels write to, because its destructor waits for them.
  Uploads uploads_;
  Transfers transfers_;
  const DeviceBuckets* resident_ = nullptr;  // The result of sort_in_place(), while the build still has it.
  std::optional<DeviceBuckets> draining_;    // The sorted records that drain() has yet to hand over.
};

std::vector<DeviceInfo> list_cuda_devices() {
  std::vector<DeviceInfo> devices;
  for (int index = 0, count = count_devices(); index < count; ++index) {
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, index), "asking about a device");
    DeviceInfo info{index, properties.name, properties.major, properties.minor, properties.totalGlobalMem};
    check(cudaDriverGetVersion(&info.driver), "asking about the driver");
    check(cudaRuntimeGetVersion(&info.runtime), "asking about the runtime");
    devices.push_back(std::move(info));
  }
  return devices;
}

CardRates rates_of(std::optional<int> wanted) {
  const int device = choose_device(wanted);
  const auto attribute = [device](cudaDeviceAttr name) {
    int value = 0;
    check(cudaDeviceGetAttribute(&value, name, device), "asking about a device");
    return static_cast<double>(value);
  };
  // Clocks are in kilohertz. Memory moves two bits a cycle on each line, and a multiprocessor is taken to run
  // one warp's instruction in each. No property tells the speed of the bus, but PCIe 4 came with Ampere.
  return {attribute(cudaDevAttrMemoryClockRate) / 1e6 * attribute(cudaDevAttrGlobalMemoryBusWidth) / 4,
          attribute(cudaDevAttrClockRate) / 1e6 * attribute(cudaDevAttrMultiProcessorCount) * 32,
          attribute(cudaDevAttrComputeCapabilityMajor) >= 8 ? 24.0 : 12.0};
}

bool announce() noexcept {
  const auto make_hasher = [](const HasherSetup& setup, const GpuChoice& gpu) {
    return make_cuda_hasher(setup, {.device = gpu.device, .memory = gpu.memory}, std::nullopt);
  };
  cuda_backend() = {make_hasher, rates_of, list_cuda_devices, check_device};
  return true;
}

}  // namespace

std::unique_ptr<GpuHasher> make_cuda_hasher(const HasherSetup& setup, const cuda::Resources& resources,
                                            std::optional<cudaStream_t> stream) {
  auto context = std::make_unique<Context>(resources, stream);
  const DeviceGuard guard(context->device());
  return std::make_unique<CudaHasher>(setup, std::move(context));
}

}  // namespace hyperpeel::detail

/// The link options of hyperpeel::cuda name this symbol, so that linking the library is enough for
/// Backend::automatic to find it.
extern "C" const bool hyperpeel_cuda_linked = hyperpeel::detail::announce();
