// Bytes become text by one rule: a byte-order mark gives their encoding, or else --encoding does, or they are
// UTF-8.
#pragma once

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

/// A ByteOrderMark names its encoding, except that of UTF-8, which needs no decoder.
struct ByteOrderMark {
  std::string_view bytes;
  std::string_view encoding;
};

/// Returns the mark that the text starts with, or an empty one.
ByteOrderMark find_mark(std::string_view head);

SourcePtr to_utf8(std::unique_ptr<PeekSource> source, ReaderSetup& setup);

/// Returns the offset of the first byte that is NUL or invalid UTF-8, or npos.
std::size_t find_bad_byte(std::string_view text);

std::string explain_bad_byte(char byte, const ReaderSetup& setup);

}  // namespace hyperpeel::cli
