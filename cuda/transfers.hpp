// Copies between host and device for the threads that read records or solve shards. Each thread borrows a
// *lane*: a stream and two small buffers, its *slots*, so that it works on one slot while the other is being
// copied.
#pragma once

#include "staging.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {

class Transfers {
 public:
  using Sink = std::function<void(std::span<const std::byte>)>;

  Transfers(const Context& context, Staging& staging, std::size_t slot_bytes)
      : context_(context), staging_(staging), slot_bytes_(slot_bytes) {}
  Transfers(const Transfers&) = delete;
  Transfers& operator=(const Transfers&) = delete;
  ~Transfers();

  /// Gives `visit` the bytes in parts, each of which lasts only for that call. The device memory must be
  /// ready for any stream, or be so `after` an event. It is not touched after fetch() returns. Several
  /// threads may call it at once.
  void fetch(std::span<const std::byte> device, const Sink& visit, const Event* after = nullptr);

  /// Copies device memory that is ready for any stream straight to the host, in one piece.
  void fetch_whole(const std::byte* device, std::span<std::byte> host);

  /// Copies to `device` all the bytes that `produce` gives its sink, and waits for them to arrive. The device
  /// memory must be ready for any stream `after` the event. Several threads may call it at once.
  void send(std::byte* device, const Event& after, const std::function<void(const Sink&)>& produce);

 private:
  struct Lane {
    std::byte* slots = nullptr;
    Pages own_slots{};  ///< A lane uses these if the staging memory has no room for it.
    Stream stream = make_stream();
    Event arrived = make_event();
  };

  [[nodiscard]] std::unique_ptr<Lane> borrow();
  void with_lane(const std::function<void(Lane&)>& use);

  const Context& context_;
  Staging& staging_;
  std::size_t slot_bytes_;
  std::atomic<std::size_t> lanes_{0};  // Counts the lanes made so far.
  std::mutex mutex_;                   // Guards only `idle_`.
  std::vector<std::unique_ptr<Lane>> idle_;
};

}  // namespace hyperpeel::detail
