// A TextBuffer holds the next part of a stream of text. It grows only to hold one long line.
#pragma once

#include "cli/input/stream/reader.hpp"
#include "support/pages.hpp"

namespace hyperpeel::cli {

inline constexpr std::size_t kNone = std::string_view::npos;
inline constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";

/// DOS programs end a file with this byte.
inline constexpr std::string_view kEndOfFileMark = "\x1a";

/// A text's format is judged from at most this many bytes.
inline constexpr std::size_t kLongestSample = std::size_t{64} << 10;

class TextBuffer {
 public:
  /// This many bytes after the text are readable, though their contents are unspecified.
  static constexpr std::size_t kPadding = 64;

  explicit TextBuffer(ReaderSetup& setup) : setup_(setup) {}

  /// Reads more text. It moves the buffer's contents, so earlier views of them become invalid.
  void fill();

  /// Makes fill() read from a queue of blocks, and stop at the end of one.
  void read_from(Source& blocks) { source_ = &blocks; }

  /// Drops all the text, and returns room for so many bytes, of which keep() makes the first ones the text.
  std::span<char> replace(std::size_t bytes) {
    begin_ = end_ = 0;
    return {memory_.reserve<char>(bytes + kPadding), bytes};
  }
  void keep(std::size_t bytes) { end_ = bytes; }

  /// Returns whether all that was read has been consumed, and the next byte starts a line.
  [[nodiscard]] bool is_between_lines() const { return begin_ == end_ && !follows_cr_; }

  [[nodiscard]] std::string_view text() const {
    // A row that is printed unchanged must wait for the LF that may follow its CR.
    const bool waits = setup_.options.keeps_rows && setup_.format != Format::raw_lines && !has_ended_ &&
                       end_ != begin_ && data()[end_ - 1] == '\r';
    return {data() + begin_, end_ - begin_ - (waits ? 1 : 0)};
  }

  /// Returns the whole lines within the next kLongestSample bytes, whatever the size of a block. It may call
  /// fill(). In interactive use it returns nothing, and does not wait.
  [[nodiscard]] std::string_view first_lines();

  [[nodiscard]] bool has_ended() const { return has_ended_; }

  /// Returns the number of the line that text() starts on.
  [[nodiscard]] u64 line() const { return line_; }

  /// Drops whole lines. If they end in CR, the LF that may come next is dropped too.
  void consume(std::size_t bytes, u64 lines);

  /// Drops those lines of --skip-lines that have not been dropped yet.
  void skip_lines();

  /// Throws InputError if this part of text() has NUL, or is not UTF-8.
  void check_bytes(std::string_view part) const;

  [[noreturn]] void fail(u64 line, const std::string& cause) const;

 private:
  [[nodiscard]] char* data() const { return reinterpret_cast<char*>(memory_.data()); }

  ReaderSetup& setup_;
  Source* source_ = setup_.source.get();
  detail::Pages memory_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  u64 line_ = 1;
  bool has_ended_ = false;
  bool follows_cr_ = false;
};

/// Returns the number of line ends. LF, CRLF and CR each count as one.
u64 count_line_ends(std::string_view text);

}  // namespace hyperpeel::cli
