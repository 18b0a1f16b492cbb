// Lays keys and values from host memory out in a staging buffer, as a kernel reads them.
#pragma once

#include "partition/key_hasher.hpp"

namespace hyperpeel::detail {

/// A Packing lays out the start of a batch: first the values, then the integer keys or the offsets, and then
/// the bytes of the strings.
class Packing {
 public:
  /// Takes as many keys as fit in `room` bytes. That is none if the first is a string that is too long.
  Packing(const Batch& batch, std::size_t room);

  /// Returns how many keys of a batch to try at once: as many integers as fit, or as many short strings.
  static std::size_t usual_count(const Batch& batch, std::size_t room);

  [[nodiscard]] std::size_t count() const { return batch_.keys.size; }

  /// Writes the keys and values, and returns how many bytes that took. Throws InputError for a value that
  /// `limit` forbids.
  std::size_t write(std::byte* host, const ValueLimit& limit) const;

  /// Returns the batch as it lies in a copy, on the device, of what write() wrote.
  [[nodiscard]] Batch in(const std::byte* device) const;

 private:
  [[nodiscard]] std::size_t keys_at() const { return round_up(count() * batch_.value_bytes(), 8); }
  [[nodiscard]] std::size_t bytes_at() const { return keys_at() + offsets_.size() * sizeof(u32); }

  Batch batch_;
  std::vector<std::int32_t> offsets_;
};

}  // namespace hyperpeel::detail
