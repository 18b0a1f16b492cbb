// The view of a file that answers for one signature, on the host or a device.
#pragma once

#include <hyperpeel/detail/format/decoder.hpp>
#include <hyperpeel/detail/layouts/blocks/blocks_layout.hpp>
#include <hyperpeel/detail/layouts/fuse2/dot_layout.hpp>
#include <hyperpeel/detail/layouts/xor/xor_layout.hpp>

namespace hyperpeel::detail {

#ifdef HYPERPEEL_HOST
/// Returns whether no query of a table with this geometry can leave the table.
HYPERPEEL_HOST_INLINE bool has_sound_shape(const Geometry& geometry) {
  const Shape shape = shape_of(geometry.layout);
  if (shape == Shape::lines) return BlocksLayout::is_sound(geometry);
  return shape == Shape::dot_product ? DotLayout::is_sound(geometry) : XorLayout::is_sound(geometry);
}
#endif

/// Asks a table of any layout and width. The branches go the same way for every key.
HYPERPEEL_INLINE Answer find_in(const Table& table, Signature signature) {
  if (table.graph.scattered) signature = table.graph.scatter(signature);
  u64 entry = 0;
  if (table.graph.shape == Shape::lines) {
    entry = BlocksLayout::read(table, signature);
  } else if (table.graph.shape == Shape::dot_product) {
    entry = DotLayout::read(table, DotLayout::locate(table, signature));
  } else {
    entry = XorLayout::read(table, XorLayout::locate(table, signature));
  }
  return table.decode(entry, table.fingerprint(signature));
}

/// The tables of a file, which a key meets in the order front, main, check. A `Query` is a Table, or anything
/// else that find_in() takes.
template <class Query>
struct Tables {
  Query main{};
  Query front{};
  Query check{};
  Decoder decoder{};
  Answer rejected{};  ///< The answer for a key that the front table rejects.
  bool has_front = false;
  bool has_check = false;

  /// Unless it `Checks`, only the value of the Answer means anything.
#ifdef __NVCC__  // Only host code instantiates this for a Query that only the host has.
#pragma nv_exec_check_disable
#endif
  template <bool Checks = true>
  [[nodiscard]] HYPERPEEL_INLINE Answer find(Signature signature) const {
    Answer answer = rejected;
    if (!has_front || find_in(front, signature).found) {
      answer = find_in(main, signature);
      answer.value = decoder.value(answer.value);
    }
    if (Checks && has_check) answer.found = find_in(check, signature).found;
    return answer;
  }
};

}  // namespace hyperpeel::detail
