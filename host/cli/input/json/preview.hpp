// Recognises JSON at the start of a text, before a reader is chosen for it.
#pragma once

#include "cli/input/stream/reader.hpp"
#include "cli/input/text/comments.hpp"

namespace hyperpeel::cli {

/// Returns the text after its first `count` lines.
std::string_view after_lines(std::string_view text, u64 count);

enum class JsonStart : std::uint8_t { none, object, array };

/// Returns what kind of JSON, if any, starts on the first line that is not a comment. Lines that each hold an
/// array do not count as one JSON array.
JsonStart find_json(std::string_view text, Comments comments);

/// Returns the message that a text is one JSON array, with advice on turning it into lines.
std::string explain_json_array(std::string_view text);

/// Switches to JSON lines if the text is that, and fields were named but no format. Throws InputError for a
/// JSON array.
void recognise_json(PeekSource& source, ReaderSetup& setup);

}  // namespace hyperpeel::cli
