// One look at the first lines of a build, for signs that they are no list of keys.
#pragma once

#include "cli/input/text/text_buffer.hpp"

namespace hyperpeel::cli {

/// Throws InputError if the next 100 lines look like another format, or have a comment.
void look_at_first_lines(TextBuffer& buffer, const ReaderSetup& setup);

}  // namespace hyperpeel::cli
