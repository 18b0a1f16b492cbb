#include "store/table_writer.hpp"

namespace hyperpeel::detail {

TableWriter::TableWriter(const Header& header, const File* file, std::string_view dictionary,
                         std::byte* buffer)
    : header_(header), file_(file), image_(buffer) {
  const u64 bytes = header.file_bytes();
  if (buffer != nullptr) {
    std::memset(buffer, 0, bytes);
  } else {
    memory_ = std::make_shared<Pages>(file != nullptr ? header.table_offset() : bytes);
    image_ = memory_->data();
  }
  std::ranges::copy(std::as_bytes(std::span(dictionary)), image_ + header.dictionary_offset());
  if (header.text) {
    const std::string text = header.text->encode();
    std::ranges::copy(std::as_bytes(std::span(text)), image_ + header.text_offset());
  }
  if (file == nullptr) return;
  file->resize(0);
  file->resize(bytes);
}

std::byte* TableWriter::place(u64 shard) const {
  const bool is_aligned = reinterpret_cast<std::uintptr_t>(image_) % kTableAlignment == 0;
  return file_ == nullptr && is_aligned ? image_ + header_.shard_offset(shard) : nullptr;
}

void TableWriter::put(u64 shard, const SolvedShard& solved) {
  for (const Part part : kParts) {
    if (!header_.has(part)) continue;
    const auto entries = solved.entries.subspan(header_.joined_bytes(part), header_.shard_bytes(part));
    store(image_ + header_.checksum_offset(shard, part), checksum(entries));
    if (header_.geometry.has_shard_seeds())
      store(image_ + header_.seeds_offset(part) + shard, solved.seed_of(part));
    if (entries.data() != place(shard)) write(header_.shard_offset(shard, part), entries);
  }
}

void TableWriter::finish() {
  const std::span start(image_, header_.table_offset());
  store(image_, encode_header(header_, start.subspan(kHeaderBytes)));
  if (file_ != nullptr) file_->write_at(0, start);
}

Structure TableWriter::open() const {
  constexpr OpenOptions kJustWritten{.verify_checksums = false};
  if (file_ != nullptr) return Structure::open(*file_, kJustWritten);
  return {header_, {image_, header_.file_bytes()}, memory_, kJustWritten};
}

void TableWriter::write(u64 offset, std::span<const std::byte> bytes) const {
  if (file_ != nullptr) return file_->write_at(offset, bytes);
  std::ranges::copy(bytes, image_ + offset);
}

}  // namespace hyperpeel::detail
