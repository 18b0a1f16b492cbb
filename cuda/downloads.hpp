// Device memory on its way to the threads that read it. Each borrows a lane: a stream, and two small slots
// that take turns, so that it reads one while the other is on the bus.
#pragma once

#include "staging.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {

class Downloads {
 public:
  Downloads(const Context& context, Staging& staging, std::size_t slot_bytes)
      : context_(context), staging_(staging), slot_bytes_(slot_bytes) {}
  Downloads(const Downloads&) = delete;
  Downloads& operator=(const Downloads&) = delete;
  ~Downloads();

  /// Gives the bytes in parts, each of which lasts only for its visit. They must be ready for any stream, and
  /// are not touched after the call. Threads may call it at once.
  void fetch(std::span<const std::byte> device, const std::function<void(std::span<const std::byte>)>& visit);

 private:
  struct Lane {
    std::byte* slots = nullptr;
    Pages own_slots{};  ///< for a lane that the staging memory has no room for
    Stream stream = make_stream();
    Event arrived = make_event();
  };

  [[nodiscard]] std::unique_ptr<Lane> borrow();

  const Context& context_;
  Staging& staging_;
  std::size_t slot_bytes_;
  std::atomic<std::size_t> lanes_{0};  // made so far
  std::mutex mutex_;                   // for the list alone
  std::vector<std::unique_ptr<Lane>> idle_;
};

}  // namespace hyperpeel::detail
