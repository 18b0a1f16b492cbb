#include "cli/input/text/text_encoding.hpp"

#include <simdjson.h>

#include <algorithm>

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

}  // namespace

ByteOrderMark find_mark(std::string_view head) {
  const auto* mark =
      std::ranges::find_if(kMarks, [&](const ByteOrderMark& each) { return head.starts_with(each.bytes); });
  return mark != std::end(kMarks) ? *mark : ByteOrderMark{};
}

SourcePtr to_utf8(std::unique_ptr<PeekSource> source, ReaderSetup& setup) {
  // A byte-order mark overrides --encoding, so that files in several encodings can be given at once.
  const auto* mark = std::ranges::find_if(
      kMarks, [&](const ByteOrderMark& each) { return source->starts_with(each.bytes); });
  setup.has_mark = mark != std::end(kMarks);
  if (setup.has_mark) source->skip(mark->bytes.size());
  const std::string encoding(setup.has_mark ? mark->encoding : setup.options.encoding);
  return encoding.empty() ? std::move(source) : decode(std::move(source), encoding);
}

std::size_t find_bad_byte(std::string_view text) {
  if (text.find('\0') == kNone && simdjson::validate_utf8(text)) return kNone;
  std::size_t at = 0;
  while (text[at] != 0 && detail::utf8_length(text.substr(at)) != 0)
    at += detail::utf8_length(text.substr(at));
  return at;
}

std::string explain_bad_byte(char byte, const ReaderSetup& setup) {
  const std::string fault = "the byte " + detail::quote({&byte, 1}) + " is not UTF-8 text";
  if (setup.has_mark) return fault + ", though the file has a byte-order mark: correct this line";
  return fault + ": give the file's --encoding, such as cp1252 or UTF-16LE, or if it is no text " +
         setup.format_option(setup.role == Role::values ? "u64 or u32" : "raw-lines, u64 or u32");
}

}  // namespace hyperpeel::cli
