#pragma once

#include <atomic>

#include <hyperpeel/detail/base.hpp>

namespace hyperpeel::detail {

/// Chooses between huge and small pages by what each has lately cost. A huge page is usually several times
/// cheaper. But one that must first be compacted, or fetched back from a hypervisor, costs more than its
/// small pages would. Threads may share it.
class PageCosts {
 public:
  [[nodiscard]] bool choose_huge() {
    constexpr unsigned kProbeEvery = 32;
    return huge_.load(kOrder) <= small_.load(kOrder) || choices_.fetch_add(1, kOrder) % kProbeEvery == 0;
  }

  void record(bool huge, double ns_per_byte) {
    // A bargain counts at once, and a slow page only by half: it may have been interrupted.
    std::atomic<double>& cost = huge ? huge_ : small_;
    const double known = cost.load(kOrder);
    cost.store(ns_per_byte < known ? ns_per_byte : (known + ns_per_byte) / 2, kOrder);
  }

 private:
  static constexpr std::memory_order kOrder = std::memory_order_relaxed;

  std::atomic<double> huge_{0};
  std::atomic<double> small_{0.75};  // a guess, until huge pages have cost more
  std::atomic<unsigned> choices_{1};
};

/// Makes part of a buffer resident, all of which is about to be written. Its contents stay as they are.
void first_touch(void* data, std::size_t bytes);

}  // namespace hyperpeel::detail
