#include "transfers.hpp"

namespace hyperpeel::detail {

Transfers::~Transfers() {
  const DeviceGuard guard(context_.device(), std::nothrow);
  idle_.clear();
}

std::unique_ptr<Transfers::Lane> Transfers::borrow() {
  if (const std::lock_guard lock(mutex_); !idle_.empty()) {
    std::unique_ptr<Lane> lane = std::move(idle_.back());
    idle_.pop_back();
    return lane;
  }
  auto lane = std::make_unique<Lane>();
  const std::size_t start = lanes_++ * 2 * slot_bytes_;
  lane->slots =
      start < staging_.size() ? staging_.data() + start : lane->own_slots.reserve<std::byte>(2 * slot_bytes_);
  return lane;
}

void Transfers::with_lane(const std::function<void(Lane&)>& use) {
  const DeviceGuard guard(context_.device());
  std::unique_ptr<Lane> lane = borrow();
  const auto give_back = [&] {
    const std::lock_guard lock(mutex_);
    idle_.push_back(std::move(lane));
  };
  try {
    use(*lane);
  } catch (...) {
    // One copy may still be running.
    drain(lane->stream.get());
    give_back();
    throw;
  }
  give_back();
}

void Transfers::fetch(std::span<const std::byte> device, const Sink& visit, const Event* after) {
  if (device.empty()) return;
  with_lane([&](const Lane& lane) {
    cudaStream_t stream = lane.stream.get();
    if (after != nullptr) follow(stream, *after);
    const auto request = [&](std::size_t slot) {
      const std::span host(lane.slots + slot * slot_bytes_, std::min(slot_bytes_, device.size()));
      if (!host.empty()) {
        check(cudaMemcpyAsync(host.data(), device.data(), host.size(), cudaMemcpyDeviceToHost, stream),
              "copying from the device");
        record(lane.arrived, stream);
      }
      device = device.subspan(host.size());
      return host;
    };
    std::span<const std::byte> coming = request(0);
    for (std::size_t slot = 1; !coming.empty(); slot ^= 1) {
      wait_for(lane.arrived);
      visit(std::exchange(coming, request(slot)));
    }
  });
}

void Transfers::fetch_whole(const std::byte* device, std::span<std::byte> host) {
  with_lane([&](const Lane& lane) {
    check(cudaMemcpyAsync(host.data(), device, host.size(), cudaMemcpyDeviceToHost, lane.stream.get()),
          "copying from the device");
    wait_for(lane.stream.get());
  });
}

void Transfers::send(std::byte* device, const Event& after, const std::function<void(const Sink&)>& produce) {
  with_lane([&](const Lane& lane) {
    follow(lane.stream.get(), after);
    std::size_t filling = 0;
    std::size_t used = 0;
    const auto flush = [&] {
      wait_for(lane.arrived);  // Wait for the previous copy, so that its pinned buffer can be refilled.
      check(cudaMemcpyAsync(device, lane.slots + filling * slot_bytes_, used, cudaMemcpyHostToDevice,
                            lane.stream.get()),
            "copying to the device");
      record(lane.arrived, lane.stream.get());
      device += std::exchange(used, 0);
      filling ^= 1;
    };
    produce([&](std::span<const std::byte> bytes) {
      while (!bytes.empty()) {
        const std::size_t count = std::min(bytes.size(), slot_bytes_ - used);
        std::copy_n(bytes.begin(), count, lane.slots + filling * slot_bytes_ + used);
        bytes = bytes.subspan(count);
        used += count;
        if (used == slot_bytes_) flush();
      }
    });
    if (used != 0) flush();
    wait_for(lane.arrived);
  });
}

}  // namespace hyperpeel::detail
