#include "support/text.hpp"

namespace hyperpeel::detail {
namespace {

std::string hex(unsigned char byte) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  return {kDigits[byte >> 4], kDigits[byte & 15]};
}

/// Appends the first character of `text`, escaped, and returns how many bytes that was.
std::size_t escape_next(std::string_view text, std::string& out) {
  const auto byte = static_cast<unsigned char>(text[0]);
  const std::size_t length = utf8_length(text);
  const bool is_c1_control = length == 2 && byte == 0xc2 && static_cast<unsigned char>(text[1]) < 0xa0;
  constexpr std::string_view kSpecial = "\"\\\n\r\t";
  if (const std::size_t special = kSpecial.find(text[0]); special != std::string_view::npos) {
    out += {'\\', "\"\\nrt"[special]};
  } else if (is_c1_control) {
    out += "\\u00" + hex(static_cast<unsigned char>(text[1]));
  } else if (length == 0 || byte < 0x20 || byte == 0x7f) {
    out += "\\x" + hex(byte);
  } else {
    out += text.substr(0, length);
  }
  return length == 0 ? 1 : length;
}

}  // namespace

std::size_t utf8_length(std::string_view text) {
  const auto at = [&](std::size_t i) { return i < text.size() ? static_cast<unsigned char>(text[i]) : 0U; };
  const unsigned lead = at(0);
  if (lead < 0x80) return text.empty() ? 0 : 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  // The second byte's range rules out overlong forms, surrogates and anything past U+10FFFF.
  if ((lead == 0xe0 && at(1) < 0xa0) || (lead == 0xed && at(1) > 0x9f) || (lead == 0xf0 && at(1) < 0x90) ||
      (lead == 0xf4 && at(1) > 0x8f)) {
    return 0;
  }
  const std::size_t length = 2 + (lead >= 0xe0 ? 1 : 0) + (lead >= 0xf0 ? 1 : 0);
  for (std::size_t i = 1; i < length; ++i) {
    if ((at(i) & 0xc0) != 0x80) return 0;
  }
  return length;
}

bool is_utf8(std::string_view text) {
  while (const std::size_t length = utf8_length(text)) text.remove_prefix(length);
  return text.empty();
}

std::string to_hex(std::string_view bytes) {
  std::string digits;
  for (const char byte : bytes) digits += hex(static_cast<unsigned char>(byte));
  return digits;
}

std::string quote(std::string_view key) {
  constexpr std::size_t kLongest = 200;
  std::string out = "\"";
  std::size_t done = 0;
  while (done < key.size() && done < kLongest) done += escape_next(key.substr(done), out);
  return out + (done == key.size() ? "\"" : "\"... (" + std::to_string(key.size()) + " bytes)");
}

}  // namespace hyperpeel::detail
