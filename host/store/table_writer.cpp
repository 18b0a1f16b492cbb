#include "store/table_writer.hpp"

namespace hyperpeel::detail {

TableWriter::TableWriter(const Header& header, const File* file)
    : header_(header), file_(file), directory_(header.table_offset() - sizeof(RawHeader)) {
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
  store(&directory_[Header::checksum_offset(shard) - sizeof(RawHeader)], checksum(solved.entries));
  if (header_.geometry.has_shard_seeds()) {
    store(&directory_[header_.seeds_offset() + shard - sizeof(RawHeader)], solved.seed);
  }
  if (solved.entries.data() != place(shard)) write(header_.shard_offset(shard), solved.entries);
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
