#pragma once

#include <atomic>

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// PageCosts chooses between huge and small pages by what each has cost lately. A huge page is usually
/// several times cheaper to fault in. It costs more than small pages if the kernel must first compact memory,
/// or a hypervisor must hand it back. Threads may share one PageCosts.
class PageCosts {
 public:
  [[nodiscard]] bool choose_huge() {
    constexpr unsigned kProbeEvery = 32;
    return huge_.load(kOrder) <= small_.load(kOrder) || choices_.fetch_add(1, kOrder) % kProbeEvery == 0;
  }

  void record(bool huge, double ns_per_byte) {
    // A lower cost is believed at once, and a higher one only by half, since the thread may have been
    // interrupted.
    std::atomic<double>& cost = huge ? huge_ : small_;
    const double known = cost.load(kOrder);
    cost.store(ns_per_byte < known ? ns_per_byte : (known + ns_per_byte) / 2, kOrder);
  }

 private:
  static constexpr std::memory_order kOrder = std::memory_order_relaxed;

  std::atomic<double> huge_{0};
  // This starts as a guess, and is measured once huge pages have cost more.
  std::atomic<double> small_{0.75};
  std::atomic<unsigned> choices_{1};
};

/// Faults in part of a buffer that is about to be written, in whichever page size is cheaper. The contents
/// stay as they are.
void first_touch(void* data, std::size_t bytes);

}  // namespace hyperpeel::detail
