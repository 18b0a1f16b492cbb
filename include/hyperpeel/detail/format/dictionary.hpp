// A file's dictionary has its prefix code, its list of values and its labels. It is
// checked and copied when the file is opened.
#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include <hyperpeel/detail/format/decoder.hpp>
#include <hyperpeel/detail/format/header.hpp>
#include <hyperpeel/error.hpp>

namespace hyperpeel::detail {

/// A file stores a CodeRun as its first kRunBytes bytes.
struct CodeRun {
  u64 first;  ///< The run's first value, or its first place in the list.
  u16 slots;
  u8 length;
  u8 is_listed;
};

inline constexpr std::size_t kRunBytes = 12;

class Dictionary {
 public:
  /// Parses the dictionary of a file. Throws FormatError.
  Dictionary(const Header& header, const Scheme& scheme, std::span<const std::byte> file)
      : rest_(file.subspan(as_size(header.dictionary_offset()), scheme.dictionary_bytes)),
        is_coded_(scheme.is_coded),
        largest_(header.largest_value()) {
    const bool is_empty = rest_.empty();
    const u64 runs = is_empty ? 0 : take_integer(4);
    listed_ = is_empty ? 0 : as_size(take_integer(4));
    const std::size_t value_bytes = as_size(divide_up(header.bits, 8));
    require(runs <= kMaxRuns && is_coded_ == (runs != 0), "it has too many runs, or too few");
    require(u64{listed_} * value_bytes + u64{4} * scheme.labels <= rest_.size(), "it is too short");
    words_.resize(listed_at() + std::max<std::size_t>(listed_, 1));
    if (is_coded_) take_runs(runs);
    for (std::size_t i = 0; i < listed_; ++i)
      words_[listed_at() + i] = std::min(take_integer(value_bytes), largest_);
    for (u64 i = 0; i < scheme.labels; ++i) label_bounds_.push_back(static_cast<u32>(take_integer(4)));
    require(std::ranges::is_sorted(label_bounds_) && label_bounds_.back() == rest_.size(),
            "its labels do not fill their place");
    text_.assign(reinterpret_cast<const char*>(rest_.data()), rest_.size());
    rest_ = {};
  }

  /// Returns all the memory that a Decoder reads.
  [[nodiscard]] std::span<const u64> words() const { return words_; }

  /// Returns a Decoder that reads words(), or a copy of them such as one on a device.
  [[nodiscard]] Decoder decoder(const u64* words) const {
    return {.run_of_slot = is_coded_ ? reinterpret_cast<const u8*>(words) : nullptr,
            .runs = is_coded_ ? reinterpret_cast<const DecodedRun*>(words + kRunsAt) : nullptr,
            .listed = words + listed_at(),
            .last_listed = std::max<u64>(listed_, 1) - 1,
            .lists_entries = listed_ != 0,
            .largest = largest_};
  }

  [[nodiscard]] u64 labels() const { return label_bounds_.size() - 1; }

  [[nodiscard]] std::string_view label(std::size_t index) const {
    return {text_.data() + label_bounds_[index], label_bounds_[index + 1] - label_bounds_[index]};
  }

 private:
  static constexpr std::size_t kRunsAt = kSlots / 8;

  [[nodiscard]] std::size_t listed_at() const {
    return is_coded_ ? kRunsAt + as_size(kMaxRuns) * sizeof(DecodedRun) / 8 : 0;
  }

  static void require(bool holds, const char* fault) {
    if (!holds) throw FormatError(std::string("the dictionary is invalid: ") + fault);
  }

  u64 take_integer(std::size_t bytes) {
    require(bytes <= rest_.size(), "it is too short");
    u64 integer = 0;
    std::memcpy(&integer, rest_.data(), bytes);
    rest_ = rest_.subspan(bytes);
    return integer;
  }

  void take_runs(u64 runs) {
    u64 slot = 0;
    for (std::size_t run = 0; run < runs; ++run) {
      const u64 first = take_integer(8);
      const u64 slots = take_integer(2);
      const u64 length = take_integer(1);
      const u64 is_listed = take_integer(1);
      require(length >= 1 && length <= 64 && is_listed <= 1 && slots != 0 && slot + slots <= kSlots,
              "a run of its code is impossible");
      const auto shift = static_cast<u32>(64 - length);
      store(&words_[kRunsAt + run * sizeof(DecodedRun) / 8],
            DecodedRun{first - (slot << (64 - kSlotBits) >> shift), shift, static_cast<u32>(is_listed)});
      std::fill_n(reinterpret_cast<u8*>(words_.data()) + slot, slots, static_cast<u8>(run));
      slot += slots;
    }
    require(slot == kSlots, "its code has gaps");
  }

  std::span<const std::byte> rest_;  // The part that has not been parsed yet.
  bool is_coded_;
  u64 largest_;
  std::size_t listed_ = 0;
  std::vector<u64> words_;
  std::vector<u32> label_bounds_{0};
  std::string text_;
};

}  // namespace hyperpeel::detail
