#include "uploads.hpp"

namespace hyperpeel::detail {
namespace {

constexpr u64 kSmallestSlot = u64{8} << 10;

}  // namespace

UploadLane::UploadLane(std::byte* host, std::byte* device, std::size_t slot_bytes)
    : host_(host), device_(device), slot_bytes_(slot_bytes) {}

UploadLane::~UploadLane() { drain(stream()); }

void UploadLane::upload(const std::function<std::size_t(std::byte*)>& fill,
                        const std::function<void(const std::byte*)>& launch) {
  slot_ ^= 1;
  std::byte* host = host_ + slot_ * slot_bytes_;
  std::byte* device = device_ + slot_ * slot_bytes_;
  wait_for(done());
  check(cudaMemcpyAsync(device, host, fill(host), cudaMemcpyHostToDevice, stream()), "copying to the device");
  launch(device);
  record(done(), stream());
}

Uploads::Uploads(const Context& context, Staging& staging, u64 budget, unsigned threads)
    : context_(context),
      staging_(staging),
      lanes_(std::clamp<u64>(budget / 2 / kSmallestSlot, 1, threads)),
      slot_bytes_(slot_within(budget / 2 / lanes_.size())) {}

void Uploads::prepare() {
  if (slots_.size() == 0) slots_ = DeviceBuffer(context_, lanes_.size() * 2 * slot_bytes_);
}

void Uploads::run(ThreadPool& pool, ProgressReporter& progress, u64 tasks,
                  const std::function<void(u64, UploadLane&)>& task) {
  prepare();
  // The slots, and the memory that kernels will write, exist only in the order of the context's stream.
  const Event ready = make_event();
  record(ready, context_.stream());
  std::vector<u8> is_used(lanes_.size());
  pool.run(tasks, static_cast<unsigned>(lanes_.size()), progress, [&](u64 index, unsigned worker) {
    const DeviceGuard guard(context_.device());
    std::unique_ptr<UploadLane>& lane = lanes_[worker];
    const std::size_t start = 2 * slot_bytes_ * worker;
    if (!lane)
      lane =
          std::make_unique<UploadLane>(staging_.data() + start, slots_.as<std::byte>() + start, slot_bytes_);
    if (std::exchange(is_used[worker], 1) == 0) follow(lane->stream(), ready);
    task(index, *lane);
  });
  for (std::size_t i = 0; i < lanes_.size(); ++i) {
    if (is_used[i] != 0) follow(context_.stream(), lanes_[i]->done());
  }
}

Uploads::~Uploads() {
  const DeviceGuard guard(context_.device(), std::nothrow);
  lanes_.clear();  // Each lane waits for its stream, which must happen before the slots are freed.
}

}  // namespace hyperpeel::detail
