// Parses the header of NumPy's .npy format, versions 1 to 3.
#pragma once

#include "cli/input/stream/source.hpp"

namespace hyperpeel::cli {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

/// IntegerLayout describes how the integers of a binary file are stored.
struct IntegerLayout {
  std::size_t width;
  bool is_signed = false;
  bool is_big_endian = false;
  std::optional<u64> count{};
  bool holds_floats = false;
};

/// Reads the header, and leaves the source at the first integer. Throws InputError unless the array has one
/// dimension and holds integers, or floats if it `may_hold_floats`.
IntegerLayout read_npy_header(PeekSource& source, const std::string& name, bool may_hold_floats);

}  // namespace hyperpeel::cli
