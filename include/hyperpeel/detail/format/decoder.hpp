// Turns what the main table of a compressed function gives into the value, on the host or the device.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// A query of a coded table reads 64 bits, its *code bits*, which start with the key's codeword. The leading
/// bits of those are its *slot*. The codewords of a *run* of slots have one length, and stand for
/// consecutive values, or for consecutive places in the list of values.
inline constexpr unsigned kSlotBits = 12;
inline constexpr u64 kSlots = u64{1} << kSlotBits;
inline constexpr u64 kMaxRuns = 256;

struct DecodedRun {
  u64 base;  ///< A codeword is added to this, to give a value or a place in the list.
  u32 shift;
  u32 is_listed;
};

/// No lookup of a Decoder leaves its arrays, whatever the file holds. By default it changes no entry.
struct Decoder {
  const u8* run_of_slot = nullptr;  ///< Null unless the table is coded.
  const DecodedRun* runs = nullptr;
  const u64* listed = nullptr;  ///< At least one value, and none above `largest`.
  u64 last_listed = 0;
  /// If set, an entry of a table that is not coded is a place in the list.
  bool lists_entries = false;
  u64 largest = ~u64{0};

  [[nodiscard]] HYPERPEEL_INLINE u64 value(u64 entry) const {
    if (run_of_slot != nullptr) return decode(entry);
    return lists_entries ? from_list(entry) : bounded(entry);
  }

  [[nodiscard]] HYPERPEEL_INLINE u64 decode(u64 code_bits) const {
    const DecodedRun& run = runs[run_of_slot[code_bits >> (64 - kSlotBits)]];
    const u64 number = run.base + (code_bits >> run.shift);
    return run.is_listed != 0 ? from_list(number) : bounded(number);
  }

  [[nodiscard]] HYPERPEEL_INLINE u64 from_list(u64 place) const {
    return listed[place < last_listed ? place : last_listed];
  }
  [[nodiscard]] HYPERPEEL_INLINE u64 bounded(u64 value) const { return value < largest ? value : largest; }
};

}  // namespace hyperpeel::detail
