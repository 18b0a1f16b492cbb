#include "cli/input/text/text_encoding.hpp"

#include <algorithm>

#include <hyperpeel/detail/isa.hpp>

#include "cli/input/text/text_buffer.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

using namespace std::string_view_literals;

constexpr ByteOrderMark kMarks[] = {{kByteOrderMark, ""},
                                    {"\xff\xfe\0\0"sv, "UTF-32LE"},
                                    {"\0\0\xfe\xff"sv, "UTF-32BE"},
                                    {"\xff\xfe"sv, "UTF-16LE"},
                                    {"\xfe\xff"sv, "UTF-16BE"}};

/// Returns whether a text is ASCII and has no NUL.
bool is_ascii(std::string_view text) {
  return detail::with_isa([text](auto) {
    std::int8_t least = 1;
    for (const char c : text) least = std::min(least, static_cast<std::int8_t>(c));
    return least > 0;
  });
}

/// Advances `place` over the characters that start before `end`. It stops at an invalid one, and returns
/// false.
bool pass_characters(std::string_view text, std::size_t& place, std::size_t end) {
  constexpr u64 kOnes = 0x0101010101010101;
  while (place < end) {
    if (place + 8 <= text.size()) {
      // Subtracting one leaves a byte's top bit set only if the byte was zero, or had that bit set already.
      const auto word = detail::load<u64>(&text[place]);
      if (((word | (word - kOnes)) & 0x80 * kOnes) == 0) {
        place += 8;
        continue;
      }
    }
    const char c = text[place];
    const std::size_t length = c > 0 && c < 0x7f ? 1 : detail::utf8_length(text.substr(place));
    if (length == 0 || c == 0) return false;
    place += length;
  }
  return true;
}

/// Returns the encoding of UTF-16 without a mark, or "". Other text has no NUL, but UTF-16 has one in every
/// Latin letter, digit and line end, always on the same side.
std::string_view unmarked_utf16(std::string_view head) {
  std::size_t zeros[2] = {};
  for (std::size_t i = 0; i < head.size(); ++i) zeros[i % 2] += head[i] == 0 ? 1 : 0;
  const auto is_side = [&](int side) {
    return zeros[side] * 4 > head.size() && zeros[1 - side] * 16 < zeros[side];
  };
  if (is_side(1)) return "UTF-16LE";
  return is_side(0) ? "UTF-16BE" : "";
}

/// Returns the encoding of UTF-16 without a mark, or "", judging by its line ends, which works in any script.
std::string_view utf16_by_line_ends(std::string_view head) {
  std::size_t ends[2] = {};
  std::size_t zeros = 0;
  for (std::size_t i = 0; i + 1 < head.size(); i += 2) {
    ends[0] += head.substr(i, 2) == "\n\0"sv ? 1 : 0;
    ends[1] += head.substr(i, 2) == "\0\n"sv ? 1 : 0;
    zeros += head.substr(i, 2) == "\0\0"sv ? 1 : 0;
  }
  if (zeros != 0 || (ends[0] == 0) == (ends[1] == 0) || (ends[0] + ends[1]) * 512 < head.size()) return "";
  return ends[0] != 0 ? "UTF-16LE" : "UTF-16BE";
}

/// Returns whether a first line of UTF-16 is followed by a line of ASCII, whose line end has no NUL beside
/// it.
bool goes_from_utf16_to_ascii(std::string_view head) {
  const std::string_view encoding = unmarked_utf16(head.substr(0, head.find('\n')));
  if (encoding.empty()) return false;
  const auto is_plain = [](char c) { return (c >= ' ' && c <= '~') || c == '\r'; };
  for (std::size_t end = head.find('\n', 2); end != kNone; end = head.find('\n', end + 1)) {
    const bool is_wide = encoding == "UTF-16LE" && head.substr(end, 2) == "\n\0"sv;
    if (!is_wide && is_plain(head[end - 1]) && is_plain(head[end - 2])) return true;
  }
  return false;
}

struct ByteCounts {
  std::size_t characters = 0;  ///< This counts valid UTF-8 characters beyond ASCII.
  std::size_t strays = 0;      ///< This counts bytes that are not UTF-8.
  std::size_t controls = 0;    ///< White space is not counted.
};

ByteCounts count_bytes(std::string_view text) {
  ByteCounts counts;
  while (!text.empty()) {
    const std::size_t length = detail::utf8_length(text);
    counts.characters += length > 1 ? 1 : 0;
    counts.strays += length == 0 ? 1 : 0;
    counts.controls += length == 1 && text[0] < ' ' && (text[0] < '\t' || text[0] > '\r') ? 1 : 0;
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return counts;
}

/// Returns an encoding's name in one spelling, such as "UTF16LE" for "utf-16le".
std::string canonical(std::string_view encoding) {
  std::string name;
  for (const unsigned char c : encoding) {
    if (std::isalnum(c) != 0) name += static_cast<char>(std::toupper(c));
  }
  return name;
}

}  // namespace

ByteOrderMark find_mark(std::string_view head) {
  const auto* mark =
      std::ranges::find_if(kMarks, [&](const ByteOrderMark& each) { return head.starts_with(each.bytes); });
  return mark != std::end(kMarks) ? *mark : ByteOrderMark{};
}

SourcePtr to_utf8(std::unique_ptr<PeekSource> source, ReaderSetup& setup) {
  const InputOptions& options = setup.options;
  std::string encoding = options.encoding;
  // A byte-order mark overrides --encoding, so that files in several encodings can be given at once.
  const auto* mark = std::ranges::find_if(
      kMarks, [&](const ByteOrderMark& each) { return source->starts_with(each.bytes); });
  setup.has_mark = mark != std::end(kMarks);
  if (setup.has_mark) {
    source->skip(mark->bytes.size());
    encoding = mark->encoding;
  } else if (encoding.empty()) {
    encoding = unmarked_utf16(source->head(options.is_interactive));
  } else if (!canonical(encoding).starts_with("UTF")) {
    const std::string_view head = source->head(options.is_interactive);
    const ByteCounts counts = count_bytes(head.substr(0, head.rfind('\n')));
    if (counts.characters != 0 && counts.strays == 0)
      setup.diagnostics.warn(setup.name + " is read as " + encoding +
                             ", but starts as UTF-8: leave out --encoding if it is");
  }
  if (encoding.empty()) return source;
  const std::string name = canonical(encoding);
  if (!name.starts_with("UTF16")) {
    return decode(std::move(source), encoding,
                  [name = setup.name, warn = setup.diagnostics.warn](const std::string& warning) {
                    warn(name + ": " + warning);
                  });
  }
  return decode(check_utf16(std::move(source), name == "UTF16BE", setup.name, setup.diagnostics.warn),
                encoding);
}

std::size_t find_bad_byte(std::string_view text) {
  constexpr std::size_t kStretch = 1024;
  // In a shorter text, starting the vector code costs more than it saves.
  constexpr std::size_t kShortestForVectors = 64;
  for (std::size_t i = 0; i < text.size();) {
    const std::string_view stretch = text.substr(i, kStretch);
    const std::size_t end = i + stretch.size();
    if (stretch.size() >= kShortestForVectors && is_ascii(stretch)) i = end;
    if (!pass_characters(text, i, end)) return i;
  }
  return kNone;
}

std::size_t length_of_cut_character(std::string_view text) {
  const auto byte = [&](std::size_t i) { return static_cast<detail::u8>(text[i]); };
  if (text.empty() || byte(0) < 0xc2 || byte(0) > 0xf4) return 0;
  const auto needed = static_cast<std::size_t>(std::countl_one(byte(0)));
  std::size_t length = 1;
  while (length < text.size() && (byte(length) & 0xc0) == 0x80) ++length;
  return length < needed ? length : 0;
}

std::string explain_bad_byte(std::string_view text, std::size_t bad, u64 line, const ReaderSetup& setup) {
  const InputOptions& options = setup.options;
  const std::string fault = text[bad] == 0
                                ? "a NUL byte, which is not text"
                                : "the byte " + detail::quote(text.substr(bad, 1)) + " is not UTF-8";
  const std::string_view rest = text.substr(text.find_last_of("\r\n", bad) + 1, 64);
  const std::string_view head = text.substr(0, PeekSource::kHeadBytes);
  const bool is_utf16 = !find_mark(rest).encoding.empty() || !unmarked_utf16(rest).empty();
  if (line > 1 ? is_utf16 && count_bytes(text.substr(0, bad)).strays == 0 : goes_from_utf16_to_ascii(head)) {
    return fault +
           ": UTF-16 is joined to the UTF-8 here, so give the parts as separate inputs, or convert "
           "them to one encoding";
  }
  if (text[bad] == '\xed' && bad + 2 < text.size() && (text[bad + 1] & 0xe0) == 0xa0 &&
      (text[bad + 2] & 0xc0) == 0x80)
    return fault + ": it starts half of a surrogate pair, which is no character, so correct this line";
  // A single such byte before a line end is more often a letter of Latin-1.
  const std::size_t cut = length_of_cut_character(text.substr(bad));
  if (cut > 1 && text.substr(bad + cut, 1).find_first_not_of("\r\n") == kNone &&
      count_bytes(text).strays == cut)
    return fault + ": the line is cut short inside a character, so correct it";
  if (setup.has_mark) return fault + ", though the file has a byte-order mark: correct this line";
  if (!options.encoding.empty()) return fault + ": check --encoding";
  if (const std::string_view encoding = utf16_by_line_ends(head); !encoding.empty())
    return fault + ": give --encoding " + std::string(encoding);

  const bool is_list = setup.format == Format::lines && !options.trim && options.skipped_lines == 0;
  if (const std::size_t controls = count_bytes(head).controls; controls > 2 && controls > head.size() / 16) {
    if (setup.role == Role::values) return fault + ": for binary integers, give --values-format u64 or u32";
    return fault + (is_list ? ": for binary integers, give --format u64 or u32" : ": this is a binary file");
  }
  const ByteCounts counts = count_bytes(text);
  std::string ways = ": correct this line";
  if (text[bad] != 0) {
    ways = counts.characters < counts.strays ? ": give --encoding (such as latin1 or cp1252)"
                                             : ", though other text here is" + ways;
  }
  // Raw lines would keep each CR, and make a key of a blank line, so they are suggested only if the text has
  // neither.
  const bool is_plain = text.find('\r') == kNone && text.find("\n\n") == kNone && !text.starts_with('\n');
  if (is_list && is_plain && setup.role == Role::keys && !options.integers)
    ways += ", or give --format raw-lines to take the bytes as they are";
  return fault + ways;
}

}  // namespace hyperpeel::cli
