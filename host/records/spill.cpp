#include "records/spill.hpp"

#include <hyperpeel/detail/keys/hash.hpp>

namespace hyperpeel::detail {
namespace {

u64 header_checksum(const SectionHeader& header) {
  return checksum(std::as_bytes(std::span(&header, 1)).first(offsetof(SectionHeader, checksum)));
}

FormatError damaged(const std::string& name) {
  return FormatError(name + " is damaged: a checksum does not match");
}

/// Reads parts `first` to `end - 1` of the block at `position`, which has this many `records`.
void read_block(const File& file, u64 position, const SectionHeader& header, u64 records, u64 first, u64 end,
                Range within, RecordSink& sink) {
  // The index is read from the entry before `first`, which says where `first` starts. Part 0 starts at zero.
  u64 index[(2 << kMaxSplitBits) + 2];
  index[0] = 0;
  const u64 skipped = first == 0 ? 2 : 0;
  const u64 parts = end - first;
  file.read_at(position + 8 * (2 * first + skipped - 2),
               std::as_writable_bytes(Slice(index + skipped, 2 * parts + 2 - skipped)));
  for (u64 part = 1; part <= parts; ++part) {
    if (index[2 * part] < index[2 * part - 2] || index[2 * part] > records) throw damaged(file.name());
  }

  XXH3_state_t sum{};
  XXH3_64bits_reset(&sum);
  u64 part = 1;
  u64 done = index[0] * header.words;
  const auto check = [&](Chunk fresh) {
    for (; part <= parts; ++part, XXH3_64bits_reset(&sum)) {
      const Chunk own = fresh.first(std::min(fresh.size(), index[2 * part] * header.words - done));
      XXH3_64bits_update(&sum, own.data(), own.size_bytes());
      done += own.size();
      fresh = fresh.subspan(own.size());
      if (done != index[2 * part] * header.words) return;
      if (XXH3_64bits_digest(&sum) != index[2 * part + 1]) throw damaged(file.name());
    }
  };
  check({});
  while (part <= parts) {
    const Slice room = sink.room(index[2 * parts] * header.words - done);
    file.read_at(position + 8 * (header.index_words() + done), std::as_writable_bytes(room));
    check(room);
    sink.filled(room, within);
  }
}

}  // namespace

SectionHeader write_section(const File& file, u64 offset, const InputDigest& input, unsigned words,
                            unsigned split_bits, const Buckets& buckets, ThreadPool& pool,
                            ProgressReporter& progress, unsigned threads,
                            std::span<const SampledKey> samples) {
  const KeyCounts key_counts = buckets.key_counts();
  const std::vector<u64> sizes = key_counts.shard_sizes(kLog2Buckets);
  SectionHeader header{input,
                       words,
                       key_counts.value_union,
                       split_bits,
                       key_counts.keys() / kBuckets * 9 / 8 + 2048,
                       {},
                       {},
                       samples.size(),
                       checksum(std::as_bytes(samples)),
                       0};
  for (u32 bucket = 0; bucket < kBuckets; ++bucket) {
    header.starts[bucket + 1] = header.starts[bucket] + sizes[bucket];
    header.first_blocks[bucket + 1] =
        header.first_blocks[bucket] + divide_up(sizes[bucket], header.block_records);
  }

  const u64 block_words = header.block_records * words;
  std::vector<std::vector<u64>> buffers(threads);
  pool.run(kBuckets, threads, progress, [&](u64 bucket, unsigned worker) {
    // The buffer holds an index, a block and, if blocks are split, the records before their splitting.
    buffers[worker].resize(header.index_words() + (split_bits == 0 ? 1 : 2) * block_words);
    const Slice buffer = buffers[worker];
    u64* block = buffer.data() + header.index_words();
    u64 position = offset + header.offset_of(static_cast<u32>(bucket));
    BlockSink sink(buffer.last(block_words), [&](Slice records) {
      std::vector<u64> ends(u64{1} << split_bits, records.size() / words);
      if (split_bits != 0) split_records(records, words, kLog2Buckets, ends, block);
      for (u64 part = 0, start = 0; part < ends.size(); start = ends[part++]) {
        buffer[2 * part] = ends[part];
        buffer[2 * part + 1] =
            checksum(std::as_bytes(Chunk(block + start * words, block + ends[part] * words)));
      }
      const Chunk whole = buffer.first(header.index_words() + records.size());
      file.write_at(position, std::as_bytes(whole));
      position += whole.size_bytes();
    });
    buckets.read(Range::of(bucket, kLog2Buckets), sink);
    sink.flush();
    progress.advance(0);
  });
  buckets.confirm();
  file.write_at(offset + header.offset_of(kBuckets), std::as_bytes(samples));
  header.checksum = header_checksum(header);
  file.write_at(offset, std::as_bytes(std::span(&header, 1)));
  return header;
}

InputDigest SpilledBuckets::load(const std::filesystem::path& path) {
  const File file = File::open(path);
  const u64 size = file.size();
  InputDigest joint;
  u64 offset = 0;
  std::vector<std::unique_ptr<Section>> loaded;
  do {
    auto section = std::make_unique<Section>(Section{path, nullptr, offset, {}});
    const SectionHeader& header = section->header;
    file.read_at(offset, std::as_writable_bytes(std::span(&section->header, 1)));
    if (header.checksum != header_checksum(header))
      throw FormatError(file.name() + " is damaged, or was written by another release");
    offset += header.section_bytes();
    if (offset > size) throw FormatError(file.name() + " is truncated");
    joint = {header.input.options_tag, joint.keys + header.input.keys, joint.digest + header.input.digest,
             header.input.kinds, header.input.labels};
    loaded.push_back(std::move(section));
  } while (offset < size);
  std::ranges::move(loaded, std::back_inserter(sections_));
  return joint;
}

void SpilledBuckets::append(std::shared_ptr<const File> file, u64 offset, const SectionHeader& header) {
  sections_.push_back(std::make_unique<Section>(Section{{}, std::move(file), offset, header}));
}

void SpilledBuckets::verify() const {
  std::vector<u64> buffer(3 << 13);
  BlockSink sink(buffer, [](Slice /*records*/) {});
  read({}, sink);
  static_cast<void>(samples());
}

std::vector<SampledKey> SpilledBuckets::samples() const {
  std::vector<SampledKey> all;
  for (const auto& section : sections_) {
    const SectionHeader& header = section->header;
    if (header.samples == 0) continue;
    const File opened = section->file ? File() : File::open(section->path);
    const File& file = section->file ? *section->file : opened;
    all.resize(all.size() + header.samples);
    const std::span bytes = std::as_writable_bytes(std::span(all).last(header.samples));
    file.read_at(section->offset + header.offset_of(kBuckets), bytes);
    if (checksum(bytes) != header.samples_checksum) throw damaged(file.name());
  }
  return all;
}

KeyCounts SpilledBuckets::key_counts() const {
  KeyCounts key_counts(kLog2Buckets);
  for (const auto& section : sections_) {
    const auto& starts = section->header.starts;
    for (u32 bucket = 0; bucket < kBuckets; ++bucket)
      key_counts.per_range[bucket] += starts[bucket + 1] - starts[bucket];
    key_counts.value_union |= section->header.value_union;
  }
  return key_counts;
}

/// A section that is split less finely than the result is read more than once. The result is the finest at
/// which all reads together stay under twice the records.
unsigned SpilledBuckets::resolution() const {
  const auto records_read = [&](u64 bits) {
    u64 records = 0;
    for (const auto& section : sections_)
      records += section->header.starts.back() << (bits - std::min(bits, section->header.split_bits));
    return records;
  };
  unsigned bits = 0;
  while (bits < kMaxSplitBits && records_read(bits + 1) < 2 * records_read(0)) ++bits;
  return kLog2Buckets + bits;
}

std::optional<u64> SpilledBuckets::preferred_read() const {
  constexpr u64 kFromEachSection = u64{1} << 15;
  return (sections_.size() + 1) * kFromEachSection;
}

void SpilledBuckets::read(Range range, RecordSink& sink) const {
  for (const auto& section : sections_) {
    const SectionHeader& header = section->header;
    const u32 last = bucket_of(range.last);
    if (header.starts[bucket_of(range.first)] == header.starts[last + 1]) continue;
    const File opened = section->file ? File() : File::open(section->path);
    const unsigned bits = kLog2Buckets + static_cast<unsigned>(header.split_bits);
    for (u32 bucket = bucket_of(range.first); bucket <= last; ++bucket) {
      const u64 base = u64{bucket} << header.split_bits;
      const u64 first = std::max(base, leading(range.first, bits));
      const u64 end = std::min(base + (u64{1} << header.split_bits), leading(range.last, bits) + 1);
      u64 position = section->offset + header.offset_of(bucket);
      for (u64 left = header.starts[bucket + 1] - header.starts[bucket]; left != 0;) {
        const u64 records = std::min(left, header.block_records);
        read_block(section->file ? *section->file : opened, position, header, records, first - base,
                   end - base, Range::of(first, bits, end - first), sink);
        position += 8 * (header.index_words() + records * header.words);
        left -= records;
      }
    }
  }
}

}  // namespace hyperpeel::detail
