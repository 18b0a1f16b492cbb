// Labels are strings as values. A record holds the hash of its label, on which all threads and machines
// agree. Labels are numbered only when the file is planned.
#pragma once

#include <string>

#include <hyperpeel/detail/keys/column.hpp>

#include "encodings/encoding.hpp"
#include "support/thread_pool.hpp"

namespace hyperpeel::detail {

inline constexpr u64 kMaxLabels = u64{1} << 20;
inline constexpr u64 kMaxLabelBytes = u64{64} << 20;  // Limits all the distinct labels together.

u64 hash_label(std::string_view label, u64 seed);

/// Returns what a record holds for a value: the stored number, or the hash of a label.
inline u64 record_value(const Column& values, std::size_t index, u64 seed) {
  return values.holds_strings() ? hash_label(values.string(index), seed) : values.value(index);
}

class Labels {
 public:
  /// `check_bits` share a 64-bit entry with a label's number, and so limit the number of labels.
  Labels(u64 seed, unsigned check_bits);

  /// Adds a batch of labels, and writes their hashes to `hashes`. Throws InputError if there are too many
  /// labels or bytes, or if two labels have one hash. `position` is that of the first label, for messages.
  void add(const Column& labels, u64 position, ThreadPool& pool, unsigned threads, u64* hashes);

  [[nodiscard]] u64 size() const { return bounds_.size() - 1; }

  /// Returns the most memory that a build holds for these labels.
  [[nodiscard]] u64 bytes() const { return 72 * size() + 4 * text_.size(); }

  /// Returns the label that has this hash. Throws FormatError if none has.
  [[nodiscard]] std::string_view text(u64 hash) const;

  [[nodiscard]] std::string save() const;
  void merge(std::string_view saved);

 private:
  [[nodiscard]] std::string_view at(u64 index) const {
    return std::string_view(text_).substr(bounds_[index], bounds_[index + 1] - bounds_[index]);
  }

  [[nodiscard]] bool knows(u64 hash, std::string_view label) const;
  void insert(u64 hash, std::string_view label, const std::string& place);

  u64 seed_;
  u64 limit_;
  WordMap numbers_;  // Maps a label's hash to its index plus one.
  std::vector<u32> bounds_{0};
  std::string text_;
};

/// Numbers the labels in the order of their bytes, and stores the numbers.
class LabelEncoding final : public ValueEncoding {
 public:
  explicit LabelEncoding(const Labels& labels) : labels_(labels) {}

  void propose(Proposal& proposal) override;
  void number(std::span<FullRecord> records) const override;
  [[nodiscard]] u64 bytes() const override { return numbers_.bytes(); }

 private:
  const Labels& labels_;
  WordMap numbers_;  // Maps a label's hash to its number plus one.
};

}  // namespace hyperpeel::detail
