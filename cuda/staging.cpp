#include "staging.hpp"

namespace hyperpeel::detail {

Staging::Staging(const Context& context, std::size_t slot_bytes)
    : context_(context), slot_bytes_(slot_bytes), copy_stream_(make_stream()) {}

Staging::~Staging() {
  // After an error, copies may still be on their way to and from the buffers.
  const DeviceGuard guard(context_.device(), std::nothrow);
  tolerate(cudaStreamSynchronize(copy_stream_.get()));
  tolerate(cudaStreamSynchronize(context_.stream()));
}

Staging::Slot& Staging::take_slot() {
  Slot& slot = slots_[turn_++ % kSlots];
  if (slot.done) {
    check(cudaEventSynchronize(slot.done.get()), "waiting for a staging buffer");
    return slot;
  }
  if (void* memory = nullptr; tolerate(cudaMallocHost(&memory, slot_bytes_))) {
    slot.pinned.reset(static_cast<std::byte*>(memory));
  } else {
    slot.pageable = Pages(slot_bytes_);
  }
  slot.copied = make_event();
  slot.done = make_event();
  return slot;
}

void Staging::upload(const std::function<std::size_t(std::byte*)>& fill,
                     const std::function<void(const std::byte*)>& launch) {
  Slot& slot = take_slot();
  if (slot.device.size() == 0) {
    slot.device = DeviceBuffer(context_, slot_bytes_);
    context_.wait();  // it exists only in the order of that stream, and the copy is on another
  }
  const std::size_t bytes = fill(slot.host());
  check(
      cudaMemcpyAsync(slot.device.as<void>(), slot.host(), bytes, cudaMemcpyHostToDevice, copy_stream_.get()),
      "copying to the device");
  check(cudaEventRecord(slot.copied.get(), copy_stream_.get()), "recording an event");
  check(cudaStreamWaitEvent(context_.stream(), slot.copied.get(), 0), "ordering streams");
  launch(slot.device.as<std::byte>());
  check(cudaEventRecord(slot.done.get(), context_.stream()), "recording an event");
}

void Staging::start_download(const void* device, std::size_t bytes) {
  unrequested_ = {static_cast<const std::byte*>(device), bytes};
  in_transit_.clear();
}

std::span<const std::byte> Staging::receive() {
  while (!unrequested_.empty() && in_transit_.size() < kSlots) {
    Slot& slot = take_slot();
    slot.arriving = std::min(slot_bytes_, unrequested_.size());
    check(cudaMemcpyAsync(slot.host(), unrequested_.data(), slot.arriving, cudaMemcpyDeviceToHost,
                          context_.stream()),
          "copying from the device");
    check(cudaEventRecord(slot.done.get(), context_.stream()), "recording an event");
    unrequested_ = unrequested_.subspan(slot.arriving);
    in_transit_.push_back(&slot);
  }
  if (in_transit_.empty()) return {};
  const Slot& slot = *in_transit_.front();
  in_transit_.pop_front();
  check(cudaEventSynchronize(slot.done.get()), "waiting for a copy from the device");
  return {slot.host(), slot.arriving};
}

}  // namespace hyperpeel::detail
