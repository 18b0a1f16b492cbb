// Records collect on the device. If they all fit, one sort finishes the job. If not, each deviceful is sorted
// and moved to the host as a run, and comes back only if keys repeat among the runs: a range at a time, to be
// counted.
#include "front_end.hpp"

#include "arrival.hpp"
#include "packing.hpp"
#include "pipeline/backend.hpp"
#include "spot_check.hpp"
#include "support/machine.hpp"

namespace hyperpeel::detail {
namespace {

constexpr u64 kSmallestBudget = u64{1} << 20;
constexpr u64 kWholeRecords = 48;  // a multiple of every record's size

u64 checked_budget(const Context& context) {
  if (context.budget() >= kSmallestBudget) return context.budget();
  throw DeviceError("out of device memory: a build needs a budget of " + format_size(kSmallestBudget) +
                    ", and has " + format_size(context.budget()));
}

class CudaFrontEnd final : public FrontEnd {
 public:
  CudaFrontEnd(const FrontEndSetup& setup, std::unique_ptr<Context> context)
      : setup_(setup),
        context_(std::move(context)),
        staging_(*context_,
                 std::min(checked_budget(*context_) / 32, kHugePage) / kWholeRecords * kWholeRecords),
        spot_check_(*context_, setup.format),
        records_(*context_, setup.format,
                 context_->budget() - Staging::kSlots * staging_.slot_bytes() -
                     SpotCheck::kMostSamples * sizeof(Sample)) {
    adopt_runs();
  }

  void admit(const Batch& batch) const override {
    if (!batch.on_device) return;
    context_->check_readable(batch.keys, "keys");
    if (batch.values) context_->check_readable(*batch.values, "values");
  }

  void add(const Batch& whole) override {
    const StageRange stage("hyperpeel: hash");
    const DeviceGuard guard(context_->device());
    if (whole.on_device) context_->follow_caller();
    for (Batch batch = whole; batch.keys.size != 0;) {
      if (records_.size() == records_.most()) flush();
      const Batch fitting = batch.slice(0, std::min(batch.keys.size, records_.most() - records_.size()));
      records_.reserve(fitting.keys.size);
      const std::size_t count = batch.on_device ? add_from_device(fitting) : add_from_host(fitting);
      batch = batch.slice(count, batch.keys.size - count);
      setup_.crew.advance(count);
    }
  }

  void flush() override {
    if (records_.size() == 0) return;
    const DeviceGuard guard(context_->device());
    spot_check_.fetch();
    Arrival arrival(staging_, records_.sort({}, kLog2Buckets), setup_.format.words);
    const Run run = setup_.runs.append({&arrival.records().count, 1})[0];
    std::ranges::copy(arrival.records().starts, run.starts);
    setup_.runs.note_values(arrival.records().value_union);
    auto* out = reinterpret_cast<u64*>(run.records);
    for (Chunk part = arrival.next(); !part.empty(); part = arrival.next())
      out = std::ranges::copy(part, out).out;
  }

  std::unique_ptr<Buckets> sort_in_place(unsigned resolution) override {
    if (setup_.runs.records() != 0) return nullptr;
    const DeviceGuard guard(context_->device());
    spot_check_.fetch();
    return std::make_unique<ArrivingRecords>(*context_, staging_, records_.sort({}, resolution),
                                             setup_.format.words);
  }

  Sorting sorting() override {
    // Ranges come out between half of the preferred size and all of it, give or take chance.
    return {[this] { return std::make_unique<SharedSorter>(*this); },
            std::min(records_.most() / 8 * 7, u64{1} << 25), records_.most()};
  }

  void check(const Table& table) override {
    const DeviceGuard guard(context_->device());
    spot_check_.check(table);
  }

 private:
  /// There is one GPU, so threads take turns.
  class SharedSorter final : public Sorter {
   public:
    explicit SharedSorter(CudaFrontEnd& front_end) : front_end_(front_end) {}

    std::size_t sort(Slice records, Range range) override {
      const std::lock_guard lock(front_end_.mutex_);
      if (front_end_.error_) std::rethrow_exception(front_end_.error_);
      try {
        return front_end_.sort_range(records, range);
      } catch (...) {
        front_end_.error_ = std::current_exception();  // the device still holds this thread's records
        throw;
      }
    }

   private:
    CudaFrontEnd& front_end_;
  };

  void hash(const Batch& batch) {
    const HashInput input{batch.keys, batch.values.value_or(Column{}), setup_.format.seed,
                          batch.values ? setup_.limit.forbidden(*batch.values) : 0};
    detail::check(
        launch_hash(input, records_.extend(batch.keys.size), records_.findings(), context_->stream()),
        "hashing");
    spot_check_.take(input);
  }

  std::size_t add_from_device(const Batch& batch) {
    hash(batch);
    const Findings found = records_.read_findings();
    const auto row = [&](FirstIndex first) {
      return " in row " + std::to_string(batch.position + first.index());
    };
    if (found.null_key.is_set()) throw InputError("the key" + row(found.null_key) + " is null");
    if (found.bad_offset.is_set())
      throw InputError("the string" + row(found.bad_offset) + " has impossible offsets");
    if (found.null_value.is_set()) throw InputError("the value" + row(found.null_value) + " is null");
    if (found.forbidden_value.is_set() && batch.values) {
      Column value = batch.values->slice(found.forbidden_value.index(), 1);
      char bytes[8] = {};
      if (value.form == Column::Form::integers) context_->download(bytes, value.data, value.width);
      value.data = bytes;
      setup_.limit.refuse(value, value.integer(0), batch.position + found.forbidden_value.index());
    }
    return batch.keys.size;
  }

  std::size_t add_from_host(const Batch& batch) {
    const Packing packing(batch, staging_.slot_bytes());
    if (packing.count() != 0) {
      staging_.upload(
          [&](std::byte* host) { return packing.write(host, setup_.limit, setup_.crew, setup_.threads); },
          [&](const std::byte* device) { hash(packing.in(device)); });
      spot_check_.note(batch.slice(0, packing.count()));
      return packing.count();
    }
    // A key longer than a staging buffer would keep one GPU thread busy for longer than it takes here.
    setup_.limit.check(batch.slice(0, 1));
    const Signature signature = hash_key(batch.keys, 0, setup_.format.seed);
    u64 record[] = {signature.high, signature.low, batch.values ? batch.values->integer(0) : 0};
    upload_records({record, setup_.format.words});
    return 1;
  }

  /// The first few keys may have been hashed on the CPU.
  void adopt_runs() {
    const u64 count = setup_.runs.records();
    if (count == 0 || count > records_.most()) return;
    records_.reserve(count);
    std::vector<u64> buffer(count * setup_.format.words);
    BlockSink sink(buffer, [this](Slice records) { upload_records(records); });
    setup_.runs.read({}, sink);
    setup_.runs.clear();
  }

  void upload_records(Chunk records) {
    while (!records.empty()) {
      const u64 words = std::min(records.size(), staging_.slot_bytes() / 8);
      const u64 count = words / setup_.format.words;
      staging_.upload(
          [&](std::byte* host) {
            std::memcpy(host, records.data(), words * 8);
            return words * 8;
          },
          [&](const std::byte* device) {
            detail::check(launch_split(reinterpret_cast<const u64*>(device), count, records_.extend(count),
                                       records_.findings(), context_->stream()),
                          "unpacking signatures");
          });
      records = records.subspan(words);
    }
  }

  std::size_t sort_range(Slice records, Range range) {
    const DeviceGuard guard(context_->device());
    records_.reserve(records.size() / setup_.format.words);
    upload_records(records);
    Arrival arrival(staging_, records_.sort(range, 0), setup_.format.words);
    u64* out = records.data();
    for (Chunk part = arrival.next(); !part.empty(); part = arrival.next())
      out = std::ranges::copy(part, out).out;
    return static_cast<std::size_t>(out - records.data());
  }

  FrontEndSetup setup_;
  std::unique_ptr<Context> context_;
  Staging staging_;
  SpotCheck spot_check_;
  DeviceRecords records_;
  std::mutex mutex_;
  std::exception_ptr error_;
};

std::vector<DeviceInfo> list_cuda_devices() {
  std::vector<DeviceInfo> devices;
  for (int index = 0, count = count_devices(); index < count; ++index) {
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, index), "asking about a device");
    devices.push_back(
        {index, properties.name, properties.major, properties.minor, properties.totalGlobalMem});
  }
  return devices;
}

bool announce() noexcept {
  cuda_backend() = {[](const FrontEndSetup& setup) { return make_cuda_front_end(setup, {}, std::nullopt); },
                    list_cuda_devices};
  return true;
}

}  // namespace

std::unique_ptr<FrontEnd> make_cuda_front_end(const FrontEndSetup& setup, const cuda::Resources& resources,
                                              std::optional<cudaStream_t> stream) {
  auto context = std::make_unique<Context>(resources, stream);
  const DeviceGuard guard(context->device());
  return std::make_unique<CudaFrontEnd>(setup, std::move(context));
}

}  // namespace hyperpeel::detail

/// The link options of hyperpeel::cuda name this, so that linking it is enough for Backend::automatic to find
/// it.
extern "C" const bool hyperpeel_cuda_linked = hyperpeel::detail::announce();
