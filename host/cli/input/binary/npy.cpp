#include "cli/input/binary/npy.hpp"

#include <charconv>

#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

/// Returns the text after `name` and its colon in the header, which is a Python dictionary. It is empty if
/// the name is missing.
std::string_view npy_entry(std::string_view header, const std::string& name) {
  const std::size_t at = std::min(header.find("'" + name + "'"), header.find('"' + name + '"'));
  if (at == header.npos) return {};
  header.remove_prefix(at + name.size() + 2);
  return header.substr(std::min(header.find_first_not_of(": "), header.size()));
}

[[noreturn]] void refuse_npy(const std::string& name, const std::string& fault) {
  throw InputError(name + ": " + fault);
}

ItemLayout npy_type(std::string_view entry, const std::string& name, bool are_values) {
  const bool is_quoted = entry.starts_with('\'') || entry.starts_with('"');
  const std::string_view type = is_quoted ? entry.substr(1, entry.find(entry[0], 1) - 1) : "";
  std::string_view code = type;
  const bool is_big_endian = code.starts_with('>');
  if (code.find_first_of("<>|=") == 0) code.remove_prefix(1);
  for (const std::size_t width : {1U, 2U, 4U, 8U}) {
    const std::string bytes = std::to_string(width);
    const std::string bits = std::to_string(8 * width);
    if (code == "i" + bytes || code == "int" + bits) return {width, true, is_big_endian};
    if (code == "u" + bytes || code == "uint" + bits) return {width, false, is_big_endian};
    if (are_values && width != 1 && (code == "f" + bytes || code == "float" + bits))
      return {width, false, is_big_endian, {}, true};
  }
  if (std::size_t width = 0; !are_values && code.find_first_of("SV") == 0) {
    const char* end = code.data() + code.size();
    if (std::from_chars(code.data() + 1, end, width).ptr == end && width != 0 && width <= kMostKeyBytes)
      return {.width = width, .holds_strings = true, .may_be_text = code[0] == 'S'};
  }
  refuse_npy(name, "this NumPy array holds " + (is_quoted ? detail::quote(type) : "records") +
                       ", and not integers: convert it with astype, or use the Python package");
}

u64 npy_length(std::string_view entry, const std::string& name) {
  const std::string_view shape = entry.substr(0, entry.find(')') + 1);
  std::string digits(shape);
  std::erase_if(digits, [](char c) { return c == ' ' || c == 'L'; });  // Python 2 wrote 5L.
  if (!digits.starts_with('(')) refuse_npy(name, "its NumPy header is damaged");
  u64 length = 0;
  const auto [end, error] = std::from_chars(digits.data() + 1, digits.data() + digits.size(), length);
  if (error != std::errc{} || std::string_view(end, digits.data() + digits.size() - end) != ",)") {
    refuse_npy(name, "this NumPy array has the shape " + detail::quote(shape) +
                         ", and not one dimension: save a column of it, or array.ravel()");
  }
  return length;
}

}  // namespace

ItemLayout read_npy_header(PeekSource& source, const std::string& name, bool are_values) {
  constexpr std::size_t kLongestHeader = std::size_t{64} << 10;
  const auto head = [&](std::size_t size) {
    const std::string_view bytes = source.head(false, size);
    if (bytes.size() < size) refuse_npy(name, "it is truncated inside its NumPy header");
    return bytes;
  };
  if (!source.starts_with(kNpyMagic)) refuse_npy(name, "it does not start as a NumPy .npy file does");
  const unsigned version = static_cast<detail::u8>(head(12)[6]);
  if (version < 1 || version > 3)
    refuse_npy(name, "unknown version of the .npy format: " + std::to_string(version));
  const std::size_t start = version == 1 ? 10 : 12;
  const std::size_t size =
      version == 1 ? detail::load<detail::u16>(&head(12)[8]) : detail::load<detail::u32>(&head(12)[8]);
  if (size > kLongestHeader) refuse_npy(name, "its NumPy header is too long for an array of integers");
  const std::string_view header = head(start + size).substr(start);
  const std::string_view type = npy_entry(header, "descr");
  if (type.empty()) refuse_npy(name, "its NumPy header is damaged");
  ItemLayout layout = npy_type(type, name, are_values);
  layout.count = npy_length(npy_entry(header, "shape"), name);
  source.skip(start + size);
  return layout;
}

}  // namespace hyperpeel::cli
