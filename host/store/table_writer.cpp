#include "store/table_writer.hpp"

namespace hyperpeel::detail {

TableWriter::TableWriter(const Header& header, const File* file, std::string_view dictionary)
    : header_(header), file_(file), directory_(header.table_offset() - sizeof(RawHeader)) {
  std::ranges::copy(std::as_bytes(std::span(dictionary)),
                    directory_.data() + (header.dictionary_offset() - kHeaderBytes));
  if (header.text) {
    const std::string text = header.text->encode();
    std::ranges::copy(std::as_bytes(std::span(text)),
                      directory_.data() + (header.text_offset() - kHeaderBytes));
  }
  if (file == nullptr) {
    image_ = std::make_shared<Pages>(header.file_bytes());
    return;
  }
  file->resize(0);
  file->resize(header.file_bytes());
}

std::byte* TableWriter::place(u64 shard) const {
  return image_ ? image_->data() + header_.shard_offset(shard) : nullptr;
}

void TableWriter::put(u64 shard, const SolvedShard& solved) {
  for (const Part part : kParts) {
    if (!header_.has(part)) continue;
    const auto entries = solved.entries.subspan(header_.joined_bytes(part), header_.shard_bytes(part));
    store(&directory_[header_.checksum_offset(shard, part) - kHeaderBytes], checksum(entries));
    if (header_.geometry.has_shard_seeds())
      store(&directory_[header_.seeds_offset(part) + shard - kHeaderBytes], solved.seed_of(part));
    if (entries.data() != place(shard)) write(header_.shard_offset(shard, part), entries);
  }
}

Structure TableWriter::finish() {
  const RawHeader raw = encode_header(header_, directory_);
  write(sizeof raw, directory_);
  write(0, std::as_bytes(std::span(&raw, 1)));
  constexpr OpenOptions kJustWritten{.verify_checksums = false};
  if (file_ != nullptr) return Structure::open(*file_, kJustWritten);
  return {{image_->data(), image_->size()}, image_, kJustWritten};
}

void TableWriter::write(u64 offset, std::span<const std::byte> bytes) const {
  if (file_ != nullptr) return file_->write_at(offset, bytes);
  std::ranges::copy(bytes, image_->data() + offset);
}

}  // namespace hyperpeel::detail
