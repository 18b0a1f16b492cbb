#include "cli/input/detect/unsupported_formats.hpp"

#include <algorithm>
#include <array>

#include "cli/input/binary/npy.hpp"
#include "cli/input/text/text_encoding.hpp"

namespace hyperpeel::cli {
namespace {

using namespace std::string_view_literals;

struct UnsupportedFormat {
  std::string_view magic;
  std::string_view advice;
};

// Each magic number has a byte that no text starts with, so a key such as PAR1 is still a key.
constexpr UnsupportedFormat kUnsupportedFormats[] = {
    {kNpyMagic, "a NumPy .npy file, which says its own format: give no other, and no column"},
    {"PAR1\x15"sv,
     "a Parquet file: give it by its name, uncompressed, with no other format; or export the column as CSV"},
    {"PK\x03\x04"sv, "an xlsx workbook or a zip archive: save the sheet as CSV, or unzip it"},
    {"\xd0\xcf\x11\xe0"sv, "an xls workbook: save the sheet as CSV"},
    {"ARROW1\0\0"sv,
     "an Arrow file: give it by its name, uncompressed, with no other format; or export the column as CSV"},
    {"SQLite format 3\0"sv, "an SQLite database: export the column as CSV"},
    {"\x89HDF\r\n"sv, "an HDF5 file: use the Python package"},
    {"\xfd\x37zXZ\0"sv, "an xz file: pipe it through `xz -dc`"},
    {"7z\xbc\xaf\x27\x1c"sv, "a 7z archive: extract it"},
    {"\x04\x22\x4d\x18"sv, "an lz4 file: pipe it through `lz4 -dc`"},
    {"\x89HPL\r\n"sv, "a built hyperpeel file, which holds no keys: give the list of keys here"},
};
constexpr UnsupportedFormat kBzip2{"BZh91AY&SY", "a bzip2 file: pipe it through `bzip2 -dc`"};
constexpr UnsupportedFormat kTar{"ustar\0\x30\x30"sv,
                                 "a tar archive: extract it, or pipe it through `tar -xO`"};

const UnsupportedFormat* find_unsupported(PeekSource& source, bool is_interactive) {
  for (const UnsupportedFormat& unsupported : kUnsupportedFormats) {
    if (source.starts_with(unsupported.magic)) return &unsupported;
  }
  for (char level = '1'; level <= '9'; ++level) {
    if (source.starts_with(std::string("BZh") + level + "1AY&SY")) return &kBzip2;
  }
  constexpr std::size_t kTarMagicAt = 257;
  const std::string_view head = source.head(is_interactive);
  const std::string_view field = head.substr(std::min(head.size(), kTarMagicAt), 8);
  return field == kTar.magic || field == "ustar  \0"sv ? &kTar : nullptr;
}

class MemorySource final : public Source {
 public:
  MemorySource(std::string_view bytes, bool& is_exhausted) : bytes_(bytes), is_exhausted_(is_exhausted) {}

  std::size_t read(std::span<char> out) override {
    is_exhausted_ = bytes_.empty();
    const std::size_t count = bytes_.copy(out.data(), out.size());
    bytes_.remove_prefix(count);
    return count;
  }

 private:
  std::string_view bytes_;
  bool& is_exhausted_;
};

/// Returns whether the start of a file decompresses. A magic number can be chance, but that cannot.
bool decompresses(std::string_view head, SourcePtr (*open)(SourcePtr, std::string)) {
  constexpr std::size_t kEnoughOutput = std::size_t{16} << 20;
  bool is_exhausted = false;
  const SourcePtr stream = open(std::make_unique<MemorySource>(head, is_exhausted), "");
  std::vector<char> out(std::size_t{64} << 10);
  std::size_t produced = 0;
  try {
    for (std::size_t count = 1; count != 0 && produced < kEnoughOutput; produced += count)
      count = stream->read(out);
    return true;
  } catch (const InputError&) {
    return is_exhausted ? produced >= 64 || head.size() >= 16 << 10 : produced >= 16 << 10;
  }
}

/// Returns the start of a file as ASCII, if it is ASCII text in UTF-8 or in an encoding with a byte-order
/// mark.
std::optional<std::string> as_ascii(std::string_view head) {
  const ByteOrderMark mark = find_mark(head);
  std::string text(head.substr(mark.bytes.size()));
  if (!mark.encoding.empty()) std::erase(text, '\0');
  const auto is_text = [](char c) { return (c >= ' ' && c <= '~') || c == '\n' || c == '\r' || c == '\t'; };
  // A two-byte mark may also be the start of an integer whose other bytes are zero.
  if (!mark.encoding.empty() && text.find_first_of("\r\n") == std::string::npos) return std::nullopt;
  return std::ranges::all_of(text, is_text) ? std::optional(text) : std::nullopt;
}

/// Eight letters also make a valid integer, so only digits or line ends show text. Fewer than `least` bytes
/// could be that by chance.
bool looks_like_text(std::string_view head, std::size_t least) {
  const std::string text = as_ascii(head).value_or("");
  const bool has_digits = text.find_first_not_of("0123456789+- \t\r\n") == text.npos;
  const bool has_lines = text.find_first_of("\r\n") != text.npos;
  if (text.size() >= (has_digits && has_lines ? least / 2 : least) && (has_digits || has_lines)) return true;
  // The head may end inside a character.
  return head.size() >= 32 && head.find('\n') != head.npos &&
         std::min(find_bad_byte(head), head.size()) + 3 >= head.size();
}

}  // namespace

bool starts_like_gzip(PeekSource& source) { return source.starts_with("\x1f\x8b\x08"); }

bool starts_like_zstd(PeekSource& source) {
  if (source.starts_with("\x28\xb5\x2f\xfd")) return true;
  // A zstd stream may start with a skippable frame, as those of pzstd do.
  const std::string_view head = source.head(true);
  return !head.empty() && (head[0] & 0xf0) == 0x50 &&
         source.starts_with(head[0] + std::string("\x2a\x4d\x18"));
}

bool starts_like_npy(PeekSource& source) {
  constexpr std::size_t kShortestHeader = 64;
  if (!source.starts_with(kNpyMagic)) return false;
  // The entries of the header may come in any order.
  const std::string_view head = source.head(false, kShortestHeader);
  return std::ranges::any_of(std::array{"descr"sv, "fortran_order"sv, "shape"sv},
                             [&](std::string_view name) { return head.find(name) != head.npos; });
}

void refuse_unsupported(PeekSource& source, const ReaderSetup& setup) {
  if (const UnsupportedFormat* unsupported = find_unsupported(source, setup.options.is_interactive))
    throw InputError(setup.name + " is " + std::string(unsupported->advice));
}

void check_binary(PeekSource& source, const ReaderSetup& setup) {
  const bool is_interactive = setup.options.is_interactive;
  const auto refuse = [&](std::string_view what) {
    throw InputError(setup.name + " is " + std::string(what) + "; or give --literal if it is binary " +
                     (setup.format == Format::fixed ? "keys" : "integers") + " after all");
  };
  const auto long_head = [&] { return source.head(is_interactive, PeekSource::kLongestHead); };
  if (const UnsupportedFormat* unsupported = find_unsupported(source, is_interactive))
    refuse(unsupported->advice);
  if (starts_like_gzip(source) && decompresses(long_head(), gunzip))
    refuse("a gzip stream: pipe it through `gzip -dc`, or give it as a file named .gz");
  if (starts_like_zstd(source) && decompresses(long_head(), unzstd))
    refuse("a zstd stream: pipe it through `zstd -dc`, or give it as a file named .zst");
  if (looks_like_text(source.head(is_interactive), is_interactive ? 16 : 8)) {
    if (setup.format == Format::fixed) refuse("text: leave --key-bytes out");
    const bool needs_kind = setup.role == Role::keys && !setup.options.are_exclusions;
    refuse("text: give " + setup.format_option("lines") +
           (needs_kind ? ", with --integers if the keys are numbers" : ""));
  }
}

bool holds_text_values(PeekSource& source, const ReaderSetup& setup) {
  const std::string_view head = source.head(false);
  if (!as_ascii(head)) return false;
  const bool is_narrow = setup.format == Format::binary32;
  if (!head.empty() && head.size() % (is_narrow ? 4 : 8) == 0 && head.find_first_of("\r\n") == head.npos) {
    throw InputError(setup.name + " could be text or binary: give --values-format lines or " +
                     (is_narrow ? "u32" : "u64"));
  }
  return true;
}

}  // namespace hyperpeel::cli
