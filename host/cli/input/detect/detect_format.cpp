#include "cli/input/detect/detect_format.hpp"

#include "cli/input/detect/unsupported_formats.hpp"
#include "cli/input/json/preview.hpp"
#include "cli/input/stream/file_names.hpp"
#include "cli/input/text/text_encoding.hpp"

namespace hyperpeel::cli {
namespace {

/// Undoes every layer of compression. A web server may have compressed a file for a second time.
void decompress_text(std::unique_ptr<PeekSource>& peek, const ReaderSetup& setup) {
  const std::string& name = setup.name;
  constexpr int kMaxLayers = 3;
  for (int layer = 0; starts_like_gzip(*peek) || starts_like_zstd(*peek); ++layer) {
    if (layer == kMaxLayers) throw InputError(name + " is compressed many times over: decompress it first");
    const auto open = starts_like_gzip(*peek) ? gunzip : unzstd;
    peek = std::make_unique<PeekSource>(read_ahead(open(std::move(peek), name), setup.options));
  }
}

/// Undoes compression if the file's name calls for it. The first bytes cannot decide, because any bytes are
/// valid integers.
void decompress_binary(std::unique_ptr<PeekSource>& peek, const ReaderSetup& setup) {
  if (!has_compressed_name(setup.name)) return;
  const auto open = outer_extension(setup.name) == ".gz" ? gunzip : unzstd;
  peek = std::make_unique<PeekSource>(read_ahead(open(std::move(peek), setup.name), setup.options));
}

ReaderSetup detect_format(ReaderSetup setup) {
  auto peek = std::make_unique<PeekSource>(std::move(setup.source));
  const bool is_free = !(setup.role == Role::values ? setup.options.values_format : setup.options.format);
  if (is_bare(setup.format)) decompress_binary(peek, setup);
  if (is_bare(setup.format) && is_free && setup.role == Role::values) {
    if (starts_like_npy(*peek)) {
      setup.format = Format::npy;
    } else if (holds_text_values(*peek, setup)) {
      setup.format = Format::lines;
    }
  }
  if (!is_bare(setup.format)) {
    decompress_text(peek, setup);
    if (is_free && setup.format == Format::lines && starts_like_npy(*peek)) setup.format = Format::npy;
  }
  if (is_bare(setup.format) && !setup.options.is_literal) check_binary(*peek, setup);
  if (!is_binary(setup.format)) refuse_unsupported(*peek, setup);
  // A preview waits for a line that is not blank, but a blank line may have to be answered first.
  if (setup.format == Format::csv ||
      (setup.format == Format::jsonl && !setup.options.keeps_blanks && !setup.options.is_interactive))
    recognise_json(*peek, setup);
  const bool is_text = !is_binary(setup.format) && setup.format != Format::raw_lines;
  setup.source = is_text ? to_utf8(std::move(peek), setup) : std::move(peek);
  return setup;
}

}  // namespace

SourcePtr open_decompressed(const std::string& path, const InputOptions& options) try {
  std::error_code error;
  if (path == "-" || !has_compressed_name(path) || !std::filesystem::is_regular_file(path, error))
    return nullptr;
  auto peek = std::make_unique<PeekSource>(open_source(path, options));
  if (starts_like_gzip(*peek)) return gunzip(std::move(peek), path);
  return starts_like_zstd(*peek) ? unzstd(std::move(peek), path) : nullptr;
} catch (const IoError&) {
  return nullptr;  // The fault is reported in that file's turn.
}

std::unique_ptr<Reader> make_reader(ReaderSetup saved) {
  ReaderSetup setup = detect_format(std::move(saved));
  if (is_binary(setup.format)) return make_binary_reader(std::move(setup));
  return setup.format == Format::csv ? make_csv_reader(std::move(setup)) : make_line_reader(std::move(setup));
}

}  // namespace hyperpeel::cli
