// Records collect on the device. If they all fit, one sort finishes the job. If not, each deviceful is sorted
// and moved to the host as a run, and later comes back, a range of buckets at a time, to be sorted with the
// rest.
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
                     SpotCheck::kMostSamples * sizeof(Sample)) {}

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
    u64* out = run.words.data();
    for (Chunk part = arrival.next(); !part.empty(); part = arrival.next())
      out = std::ranges::copy(part, out).out;
  }

  std::unique_ptr<Signatures> sort_in_place(unsigned resolution) override {
    if (setup_.runs.records() != 0) return nullptr;
    const DeviceGuard guard(context_->device());
    spot_check_.fetch();
    return std::make_unique<ArrivingSignatures>(*context_, staging_, records_.sort({}, resolution),
                                                setup_.format.words);
  }

  std::unique_ptr<Sorter> make_sorter() override { return std::make_unique<SharedSorter>(*this); }

  // Groups of buckets come out between half of this and all of it, give or take chance.
  [[nodiscard]] u64 preferred_sort() const override {
    return std::min(records_.most() / 8 * 7, u64{1} << 25);
  }
  [[nodiscard]] u64 largest_sort() const override { return records_.most(); }
  [[nodiscard]] u64 sorter_bytes(u64 /*records*/) const override { return 0; }

  void check(const Table& table) override {
    const DeviceGuard guard(context_->device());
    spot_check_.check(table);
  }

 private:
  /// There is one GPU, so threads take turns.
  class SharedSorter final : public Sorter {
   public:
    explicit SharedSorter(CudaFrontEnd& front_end) : front_end_(front_end) {}

    void sort(std::vector<Slice>& slices, Range range) override {
      const std::lock_guard lock(front_end_.mutex_);
      if (front_end_.error_) std::rethrow_exception(front_end_.error_);
      try {
        front_end_.sort_slices(slices, range);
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
    upload_records({Slice(record, setup_.format.words)});
    return 1;
  }

  void upload_records(const std::vector<Slice>& slices) {
    SliceCursor cursor(slices);
    for (u64 left = count_words(slices); left != 0;) {
      const u64 words = std::min(left, staging_.slot_bytes() / 8);
      const u64 count = words / setup_.format.words;
      staging_.upload(
          [&](std::byte* host) {
            cursor.read({reinterpret_cast<u64*>(host), words});
            return words * 8;
          },
          [&](const std::byte* device) {
            detail::check(launch_split(reinterpret_cast<const u64*>(device), count, records_.extend(count),
                                       records_.findings(), context_->stream()),
                          "unpacking signatures");
          });
      left -= words;
    }
  }

  void sort_slices(std::vector<Slice>& slices, Range range) {
    const DeviceGuard guard(context_->device());
    records_.reserve(count_words(slices) / setup_.format.words);
    upload_records(slices);
    Arrival arrival(staging_, records_.sort(range, 0), setup_.format.words);
    SliceCursor cursor(slices);
    for (Chunk part = arrival.next(); !part.empty(); part = arrival.next()) cursor.write(part);
    cursor.truncate(slices);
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
