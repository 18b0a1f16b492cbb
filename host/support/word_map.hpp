// A hash table from 64-bit keys to 64-bit words that are not zero, at 16 bytes a slot.
#pragma once

#include <vector>

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

class WordMap {
 public:
  WordMap() = default;

  /// Makes one of several tables that share keys equally, and together take the memory of one.
  explicit WordMap(std::size_t tables) : sparse_(kSparse / tables) {}

  [[nodiscard]] std::size_t size() const { return size_; }

  [[nodiscard]] std::size_t bytes() const { return slots_.size() * sizeof(Slot); }

  /// Returns the key's word, or zero if the key is not there.
  [[nodiscard]] u64 find(u64 key) const { return slots_[place(key)].word; }

  /// Adds `amount` to the key's word, which starts at zero. The sum must not be zero.
  void add(u64 key, u64 amount) {
    Slot* slot = &slots_[place(key)];
    if (slot->word == 0 && ++size_ > slots_.size() / 4 * (slots_.size() < sparse_ ? 1 : 3)) {
      grow();
      slot = &slots_[place(key)];
    }
    *slot = {key, slot->word + amount};
  }

  /// Calls `visit(key, word)` for each key, in no fixed order.
  template <class Visit>
  void for_each(Visit visit) const {
    for (const Slot& slot : slots_) {
      if (slot.word != 0) visit(slot.key, slot.word);
    }
  }

 private:
  /// A table of fewer slots than this is kept emptier, because each second probe is a mispredicted branch.
  static constexpr std::size_t kSparse = std::size_t{1} << 16;

  struct Slot {
    u64 key = 0;
    u64 word = 0;
  };

  /// Returns the key's slot, or the empty one where it belongs. Each table size has its own hash, so that
  /// filling one table from another makes no clusters.
  [[nodiscard]] std::size_t place(u64 key) const {
    const std::size_t mask = slots_.size() - 1;
    std::size_t at = mix(key + mask) & mask;
    while (slots_[at].word != 0 && slots_[at].key != key) at = (at + 1) & mask;
    return at;
  }

  void grow() {
    std::vector<Slot> old(2 * slots_.size());
    old.swap(slots_);
    for (const Slot& slot : old) {
      if (slot.word != 0) slots_[place(slot.key)] = slot;
    }
  }

  std::vector<Slot> slots_ = std::vector<Slot>(16);
  std::size_t size_ = 0;
  std::size_t sparse_ = kSparse;
};

}  // namespace hyperpeel::detail
