// A solver works on entries of a whole integer type, and packs them to the table's width last.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// Returns the size of the narrowest integer type that holds an entry.
inline unsigned entry_bytes(unsigned width) { return std::bit_ceil((width + 7) / 8); }

/// Returns whether entries fill their integer type, and so need no packing.
inline bool is_whole(unsigned width) { return width == 8 * entry_bytes(width); }

template <class Visit>
void with_entry_type(unsigned width, Visit visit) {
  if (width <= 8) return visit(u8{});
  if (width <= 16) return visit(u16{});
  if (width <= 32) return visit(u32{});
  return visit(u64{});
}

/// Packs the entries to `width` bits each. `out` may be the entries themselves, since writing never overtakes
/// reading.
void pack_entries(const std::byte* entries, u64 count, unsigned width, std::byte* out);

}  // namespace hyperpeel::detail
