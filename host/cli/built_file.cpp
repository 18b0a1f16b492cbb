#include "cli/built_file.hpp"

#include "cli/input/source.hpp"
#include "cli/signals.hpp"

namespace hyperpeel::cli {
namespace {

std::string changed(const std::string& name) {
  return name +
         " was overwritten or truncated while it was open: replace it with mv, or query it with --copy";
}

detail::File open_file(const Arguments& arguments) {
  const bool is_piped = arguments.file == "-";
  if (is_piped && std::ranges::count(arguments.inputs, "-") != 0)
    throw UsageError("standard input can be read only once");
  exit_on_bus_error(changed(display_name(arguments.file)));
  return is_piped ? detail::File(::dup(STDIN_FILENO), display_name("-")) : detail::File::open(arguments.file);
}

}  // namespace

BuiltFile::BuiltFile(const Arguments& arguments)
    : file_(open_file(arguments)),
      is_mapped_(!arguments.copies && S_ISREG(file_.status().st_mode)),
      stamp_(stamp()),
      structure_(detail::Structure::open(
          file_, {.verify_checksums = !arguments.skips_checksums, .copy = arguments.copies})),
      raw_header_(detail::load<detail::RawHeader>(structure_.bytes().data())) {}

BuiltFile::Stamp BuiltFile::stamp() const {
  const struct stat status = file_.status();
  return {status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
}

/// It has a checksum of all the table's checksums, so it tells where times are coarse, or were restored.
bool BuiltFile::has_same_header() const {
  return std::memcmp(&raw_header_, structure_.bytes().data(), sizeof raw_header_) == 0;
}

void BuiltFile::find(const Keys& keys, u64* values, detail::u8* found) {
  while (true) {
    structure_.find(keys, values, found, keys.size());
    if (!is_mapped_) return;
    // A write sets the time before it changes any byte, so this look comes after the reads.
    const Stamp now = stamp();
    if (now.size != stamp_.size || !has_same_header()) throw InputError(changed(file_.name()));
    if (std::exchange(stamp_, now) == now) return;
    try {  // it may only have been touched
      detail::verify_shards(detail::parse_file(structure_.bytes()), structure_.bytes());
    } catch (const FormatError&) {
      throw InputError(changed(file_.name()));
    }
  }
}

}  // namespace hyperpeel::cli
