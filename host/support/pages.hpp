// Large buffers are mapped straight from the system. Huge pages make their first touch and their random
// access cheaper, and freeing them really returns the memory, which the memory budget depends on.
#pragma once

#include <memory>
#include <span>
#include <utility>
#include <vector>

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

inline constexpr std::size_t kHugePage = std::size_t{2} << 20;
inline constexpr std::size_t kLargestPage = std::size_t{64} << 10;  ///< No CPU has a larger ordinary page.

/// Faults in, with one system call, a part of a buffer that is about to be written. Its contents stay.
void first_touch(void* data, std::size_t bytes);

/// Pages is a buffer that is aligned to a cache line. It can be reused, and never shrinks.
class Pages {
 public:
  Pages() = default;
  explicit Pages(std::size_t bytes, bool is_zeroed = true);
  Pages(Pages&& other) noexcept
      : data_(std::exchange(other.data_, nullptr)),
        size_(std::exchange(other.size_, 0)),
        shared_(std::move(other.shared_)) {}
  Pages& operator=(Pages&& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(shared_, other.shared_);
    return *this;
  }
  ~Pages() {
    if (data_ != nullptr && !shared_) release();
  }

  [[nodiscard]] std::byte* data() const { return data_; }
  [[nodiscard]] std::size_t size() const { return size_; }

  /// Returns room for `count` items, with arbitrary contents.
  template <class T>
  T* reserve(std::size_t count) {
    if (count * sizeof(T) > size_) {
      *this = Pages();
      *this = Pages(count * sizeof(T), false);
    }
    return reinterpret_cast<T*>(data_);
  }

  /// Does as reserve(), and faults in room that will all be written. If the buffer must grow, it takes
  /// `spare` more items.
  template <class T>
  T* touch(std::size_t count, std::size_t spare = 0) {
    if (count * sizeof(T) > size_) first_touch(reserve<T>(count + spare), count * sizeof(T));
    return reinterpret_cast<T*>(data_);
  }

  /// Does as reserve(), for room of which little but the start will be written. The start gets small pages,
  /// which are then the cheaper.
  template <class T>
  T* touch_lightly(std::size_t count) {
    if (count * sizeof(T) > size_) start_small(count * sizeof(T));
    return reinterpret_cast<T*>(data_);
  }

 private:
  void allocate(std::size_t bytes, bool is_zeroed);
  void release();
  void take_from_shared_page(std::size_t bytes);
  void start_small(std::size_t bytes);

  std::byte* data_ = nullptr;
  std::size_t size_ = 0;
  std::shared_ptr<Pages> shared_;  // Set if the buffer is a part of a huge page that others share.
};

/// Gives whole huge pages of a buffer back to the system. Their contents are lost.
void discard(std::span<std::byte> part);

/// Gives the memory that malloc() keeps for reuse back to the system.
void return_free_heap();

/// An Arena hands out memory until it is rewound. It then hands out the same memory again, which needs no
/// second first touch.
class Arena {
 public:
  [[nodiscard]] std::span<u64> take(std::size_t words);
  void rewind();

  [[nodiscard]] std::span<const Pages> blocks() const { return blocks_; }

 private:
  std::vector<Pages> blocks_;
  std::size_t current_ = 0;
  std::size_t used_ = 0;  // This many bytes of the current block are taken.
  bool leaves_gaps_ = false;
};

}  // namespace hyperpeel::detail
