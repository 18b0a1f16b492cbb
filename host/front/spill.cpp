#include "front/spill.hpp"

#include <numeric>

#include <hyperpeel/detail/hash.hpp>

namespace hyperpeel::detail {
namespace {

class RunningChecksum {
 public:
  RunningChecksum() { XXH3_64bits_reset(&state_); }
  void add(Chunk words) { XXH3_64bits_update(&state_, words.data(), words.size_bytes()); }
  [[nodiscard]] u64 value() const { return XXH3_64bits_digest(&state_); }

 private:
  XXH3_state_t state_{};
};

u64 header_checksum(const SectionHeader& header) {
  return checksum(std::as_bytes(std::span(&header, 1)).first(offsetof(SectionHeader, checksum)));
}

FormatError damaged(const std::string& name) {
  return FormatError(name + " is damaged: a checksum does not match");
}

}  // namespace

SectionHeader write_section(const File& file, u64 offset, const Provenance& provenance, unsigned words,
                            const std::function<RangeReader()>& make_reader, Crew& crew, unsigned threads) {
  SectionHeader header{provenance, words, {}, {}, 0};
  std::vector<RangeReader> readers(threads);
  const auto read = [&](u64 bucket, unsigned worker, const ChunkVisitor& visit) {
    if (!readers[worker]) readers[worker] = make_reader();
    readers[worker](Range::of(bucket, kLog2Buckets), visit);
    crew.advance(0);
  };
  crew.run(kBuckets, threads, [&](u64 bucket, unsigned worker) {
    u64 size = 0;
    read(bucket, worker, [&](Chunk chunk) { size += chunk.size(); });
    header.starts[bucket + 1] = size / words;
  });
  std::partial_sum(header.starts.begin(), header.starts.end(), header.starts.begin());

  std::vector<std::vector<u64>> buffers(threads);
  crew.run(kBuckets, threads, [&](u64 bucket, unsigned worker) {
    std::vector<u64>& buffer = buffers[worker];
    buffer.reserve(kSpillBufferBytes / 8);
    RunningChecksum sum;
    u64 position = offset + sizeof header + header.starts[bucket] * words * 8;
    const auto write = [&](Chunk chunk) {
      sum.add(chunk);
      file.write_at(position, std::as_bytes(chunk));
      position += chunk.size_bytes();
    };
    const auto flush = [&] {
      write(buffer);
      buffer.clear();
    };
    read(bucket, worker, [&](Chunk chunk) {
      if (buffer.size() + chunk.size() > buffer.capacity()) flush();
      if (chunk.size() > buffer.capacity()) return write(chunk);
      buffer.insert(buffer.end(), chunk.begin(), chunk.end());
    });
    flush();
    header.checksums[bucket] = sum.value();
  });
  header.checksum = header_checksum(header);
  file.write_at(offset, std::as_bytes(std::span(&header, 1)));
  return header;
}

Provenance SpilledBuckets::load(const std::filesystem::path& path) {
  const File file = File::open(path);
  const u64 size = file.size();
  Provenance joint;
  u64 offset = 0;
  do {
    auto section = std::make_unique<Section>(Section{path, nullptr, offset, {}});
    const SectionHeader& header = section->header;
    file.read_at(offset, std::as_writable_bytes(std::span(&section->header, 1)));
    if (header.checksum != header_checksum(header)) throw damaged(file.name());
    offset += header.section_bytes();
    if (offset > size) throw FormatError(file.name() + " is truncated");
    joint = {header.provenance.options_tag, joint.keys + header.provenance.keys,
             joint.digest + header.provenance.digest, header.provenance.key_kind};
    sections_.push_back(std::move(section));
  } while (offset < size);
  return joint;
}

void SpilledBuckets::append(std::shared_ptr<const File> file, u64 offset, const SectionHeader& header) {
  sections_.push_back(std::make_unique<Section>(Section{{}, std::move(file), offset, header}));
}

void SpilledBuckets::verify() const {
  struct Discard final : BucketSink {
    std::vector<u64> buffer = std::vector<u64>(kSpillBufferBytes / 8);

    Slice room(u64 words) override { return Slice(buffer).first(std::min<u64>(words, buffer.size())); }
    void filled(Slice /*room*/) override {}
  } sink;
  for (u32 bucket = 0; bucket < kBuckets; ++bucket) read(bucket, sink);
}

std::vector<u64> SpilledBuckets::sizes() const {
  std::vector<u64> sizes(kBuckets);
  for (const auto& section : sections_) {
    const auto& starts = section->header.starts;
    for (u32 bucket = 0; bucket < kBuckets; ++bucket) sizes[bucket] += starts[bucket + 1] - starts[bucket];
  }
  return sizes;
}

void SpilledBuckets::read(u32 bucket, BucketSink& sink) const {
  for (const auto& section : sections_) {
    const SectionHeader& header = section->header;
    u64 left = (header.starts[bucket + 1] - header.starts[bucket]) * header.words;
    if (left == 0) continue;
    const File opened = section->file ? File() : File::open(section->path);
    const File& file = section->file ? *section->file : opened;
    u64 position = section->offset + sizeof header + header.starts[bucket] * header.words * 8;
    RunningChecksum sum;
    while (left != 0) {
      const Slice room = sink.room(left);
      file.read_at(position, std::as_writable_bytes(room));
      sum.add(room);
      position += room.size_bytes();
      left -= room.size();
      if (left == 0 && sum.value() != header.checksums[bucket]) throw damaged(file.name());
      sink.filled(room);
    }
  }
}

}  // namespace hyperpeel::detail
