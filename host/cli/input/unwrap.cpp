#include "cli/input/unwrap.hpp"

#include <algorithm>
#include <filesystem>

namespace hyperpeel::cli {
namespace {

using namespace std::string_view_literals;

struct Foreign {
  std::string_view magic;
  std::string_view advice;
};

// Each has a byte that no text starts with, so a key such as PAR1 is still a key.
constexpr Foreign kForeign[] = {
    {"\x93NUMPY"sv,
     "a NumPy .npy file: use the Python package, or save it with array.astype('<u8').tofile(...) and give "
     "--format u64"},
    {"PAR1\x15"sv, "a Parquet file: use the Python package, or export the column as CSV"},
    {"PK\x03\x04"sv, "an xlsx workbook or a zip archive: save the sheet as CSV, or unzip it"},
    {"\xd0\xcf\x11\xe0"sv, "an xls workbook: save the sheet as CSV"},
    {"ARROW1\0\0"sv, "an Arrow file: use the Python package, or export the column as CSV"},
    {"\xfd"
     "7zXZ\0"sv,
     "an xz file: pipe it through `xz -dc`"},
    {"\x04\x22\x4d\x18"sv, "an lz4 file: pipe it through `lz4 -dc`"},
    {"\x89HPL\r\n"sv, "a built hyperpeel file, which holds no keys: give the list of keys here"},
};

std::string lower_extension(const std::filesystem::path& name) {
  std::string extension = name.extension().string();
  for (char& c : extension) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return extension;
}

bool is_zstd_extension(const std::string& extension) { return extension == ".zst" || extension == ".zstd"; }

bool starts_like_zstd(PeekSource& source) {
  if (source.starts_with("\x28\xb5\x2f\xfd")) return true;
  // A skippable frame, which pzstd writes first.
  const std::string_view head = source.head(true);
  return !head.empty() && (head[0] & 0xf0) == 0x50 &&
         source.starts_with(head[0] + std::string("\x2a\x4d\x18"));
}

void refuse_foreign(PeekSource& source, const std::string& name) {
  for (const Foreign& foreign : kForeign) {
    if (source.starts_with(foreign.magic)) throw InputError(name + " is " + std::string(foreign.advice));
  }
  for (char level = '1'; level <= '9'; ++level) {
    if (!source.starts_with(std::string("BZh") + level + "1AY&SY")) continue;
    throw InputError(name + " is a bzip2 file: pipe it through `bzip2 -dc`");
  }
}

/// Text has no NUL, but UTF-16 has one in every Latin letter, digit and line end, always on the same side.
std::string_view unmarked_utf16(std::string_view head) {
  std::size_t zeros[2] = {};
  for (std::size_t i = 0; i < head.size(); ++i) zeros[i % 2] += head[i] == 0 ? 1 : 0;
  const auto is_side = [&](int side) {
    return zeros[side] * 4 > head.size() && zeros[1 - side] * 16 < zeros[side];
  };
  if (is_side(1)) return "UTF-16LE";
  return is_side(0) ? "UTF-16BE" : "";
}

/// A byte-order mark outranks --encoding, so that files of several kinds can be given at once.
std::string_view find_encoding(PeekSource& source, const InputOptions& options) {
  constexpr std::pair<std::string_view, std::string_view> kMarks[] = {{"\xef\xbb\xbf"sv, ""},
                                                                      {"\xff\xfe\0\0"sv, "UTF-32LE"},
                                                                      {"\0\0\xfe\xff"sv, "UTF-32BE"},
                                                                      {"\xff\xfe"sv, "UTF-16LE"},
                                                                      {"\xfe\xff"sv, "UTF-16BE"}};
  for (const auto& [mark, encoding] : kMarks) {
    if (!source.starts_with(mark)) continue;
    source.skip(mark.size());
    return encoding;
  }
  return options.encoding.empty() ? unmarked_utf16(source.head(options.is_prompt)) : options.encoding;
}

}  // namespace

std::string inner_extension(const std::string& name) {
  const std::string extension = lower_extension(name);
  return extension == ".gz" || is_zstd_extension(extension)
             ? lower_extension(std::filesystem::path(name).stem())
             : extension;
}

SourcePtr unwrap(SourcePtr source, const std::string& name, Format format, const InputOptions& options) {
  auto peek = std::make_unique<PeekSource>(std::move(source));
  // Any bytes can start a binary file, so there only the name can tell.
  const std::string extension = lower_extension(name);
  if (is_binary(format) ? extension == ".gz" : peek->starts_with("\x1f\x8b\x08")) {
    peek = std::make_unique<PeekSource>(gunzip(std::move(peek), name));
  } else if (is_binary(format) ? is_zstd_extension(extension) : starts_like_zstd(*peek)) {
    peek = std::make_unique<PeekSource>(unzstd(std::move(peek), name));
  }
  if (is_binary(format)) {
    if (extension == ".xz" || extension == ".bz2" || extension == ".parquet" ||
        inner_extension(name) == ".npy") {
      refuse_foreign(*peek, name);
    }
    return peek;
  }
  refuse_foreign(*peek, name);
  if (format == Format::raw_lines) return peek;
  const std::string found(find_encoding(*peek, options));
  return found.empty() ? SourcePtr(std::move(peek)) : decode(std::move(peek), found);
}

bool looks_like_numbers(PeekSource& source) {
  const auto is_text = [](char c) { return (c >= ' ' && c <= '~') || c == '\n' || c == '\r' || c == '\t'; };
  return source.starts_with("\xef\xbb\xbf") || std::ranges::all_of(source.head(false), is_text);
}

}  // namespace hyperpeel::cli
