// Parses the header of NumPy's .npy format, versions 1 to 3.
#pragma once

#include "cli/input/stream/source.hpp"

namespace hyperpeel::cli {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

/// ItemLayout describes how the items of a binary file are stored.
struct ItemLayout {
  std::size_t width;
  bool is_signed = false;
  bool is_big_endian = false;
  std::optional<u64> count{};
  bool holds_floats = false;
  bool holds_strings = false;
  bool may_be_text = false;  ///< Set for NumPy's S, and not for its V.
};

/// Reads the header, and leaves the source at the first integer. Throws InputError unless the array has one
/// dimension and holds integers, or else floats if they `are_values`, and strings of bytes if not.
ItemLayout read_npy_header(PeekSource& source, const std::string& name, bool are_values);

}  // namespace hyperpeel::cli
