// The few small pinned buffers that all bulk traffic goes through. They take turns, so that the host fills or
// drains one while the others are on the bus.
#pragma once

#include <array>
#include <deque>

#include "runtime.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {

class Staging {
 public:
  static constexpr std::size_t kSlots = 3;

  /// `slot_bytes` is a multiple of any record's size.
  Staging(const Context& context, std::size_t slot_bytes);
  Staging(const Staging&) = delete;
  Staging& operator=(const Staging&) = delete;
  ~Staging();

  [[nodiscard]] std::size_t slot_bytes() const { return slot_bytes_; }

  /// `fill` writes to a host buffer and returns how much. That is copied on a stream of its own, and
  /// `launch` puts on the context's stream the work that reads the copy.
  void upload(const std::function<std::size_t(std::byte* host)>& fill,
              const std::function<void(const std::byte* device)>& launch);

  /// Starts to fetch device memory. No upload may come before the last of it has been received.
  void start_download(const void* device, std::size_t bytes);

  /// The next part of it, which lasts until the next call; empty at the end.
  [[nodiscard]] std::span<const std::byte> receive();

 private:
  struct FreePinned {
    void operator()(std::byte* memory) const noexcept { tolerate(cudaFreeHost(memory)); }
  };

  struct Slot {
    std::unique_ptr<std::byte, FreePinned> pinned;
    Pages pageable;  // where pinned memory has run out
    DeviceBuffer device;
    Event copied;
    Event done;  // with both buffers
    std::size_t arriving = 0;

    [[nodiscard]] std::byte* host() const { return pinned ? pinned.get() : pageable.data(); }
  };

  /// The next slot in turn, once its last use has ended.
  Slot& take_slot();

  const Context& context_;
  std::size_t slot_bytes_;
  Stream copy_stream_;
  std::array<Slot, kSlots> slots_;
  std::size_t turn_ = 0;
  std::span<const std::byte> unrequested_;
  std::deque<Slot*> in_transit_;
};

}  // namespace hyperpeel::detail
