// Converts Python's own objects, one at a time or from an iterator, into keys and values.
#pragma once

#include "python/chunk.hpp"

namespace hyperpeel::python {

/// An Item is one converted value, key, or column of a key. Floats, which are only values, count as integers
/// that have their bits.
struct Item {
  detail::KeyField field;
  nb::object owner{};                        ///< A string's bytes belong to this.
  ValueType type = ValueType::unsigned_int;  ///< An integer is `signed_int` only if it is negative.
};

/// Converts the item that has this index at a place.
Item to_item(nb::handle object, const Place& place, u64 index = 0);

/// Converts up to `most` items of an iterator into a chunk. Tuples become keys of several columns.
std::optional<Chunk> take(nb::handle iterator, std::size_t most, const Place& place);

}  // namespace hyperpeel::python
