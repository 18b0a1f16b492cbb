// Device memory on its way to the threads that read it. Each borrows a lane: a stream, and two small slots
// that take turns, so that it reads one while the other is on the bus.
#pragma once

#include <mutex>

#include "runtime.hpp"

namespace hyperpeel::detail {

/// A slot that holds whole records of any size. A larger one would leave a core's cache, and gain little on
/// the bus.
inline std::size_t slot_within(u64 bytes) { return std::min<u64>(bytes, 384 << 10) / 48 * 48; }

class Downloads {
 public:
  Downloads(const Context& context, std::size_t slot_bytes) : context_(context), slot_bytes_(slot_bytes) {}
  Downloads(const Downloads&) = delete;
  Downloads& operator=(const Downloads&) = delete;
  ~Downloads();

  /// Gives the bytes in parts, each of which lasts only for its visit. They must be ready for any stream, and
  /// are not touched after the call. Threads may call it at once.
  void fetch(std::span<const std::byte> device, const std::function<void(std::span<const std::byte>)>& visit);

 private:
  struct Lane {
    HostBuffer slots;
    Stream stream = make_stream();
  };

  [[nodiscard]] std::unique_ptr<Lane> borrow();

  const Context& context_;
  std::size_t slot_bytes_;
  std::mutex mutex_;  // for the list alone
  std::vector<std::unique_ptr<Lane>> idle_;
};

}  // namespace hyperpeel::detail
