// Buckets on disk. A spill file is a series of *sections*, each of which holds the records that filled the
// memory once. A section is a header, and then the buckets in order. A bucket is in *blocks* that fit a
// writer's buffer, and usually in just one. A block is an index, and then its records in *parts*: ranges that
// can be read alone. A section that a GPU has sorted ends with the keys that were sampled from it. A spill
// file is read only by the build and the release that wrote it.
#pragma once

#include <array>
#include <memory>

#include <hyperpeel/detail/platform/file.hpp>

#include "records/buckets.hpp"
#include "records/split.hpp"
#include "support/thread_pool.hpp"

namespace hyperpeel::detail {

/// An InputDigest identifies the stretch of the input that a section holds.
struct InputDigest {
  u64 options_tag = 0;
  u64 keys = 0;    ///< Includes duplicates.
  u64 digest = 0;  ///< The sum of digest_batch(), so the digests of sections add up.
  u64 kinds = 0;   ///< InputSummary::kinds().
  /// Identifies the labels that were saved beside a job's piece. It is 0 if the values are integers.
  u64 labels = 0;

  bool operator==(const InputDigest&) const = default;
};

struct SectionHeader {
  InputDigest input;
  u64 words;  ///< A record has this many words.
  u64 value_union;
  u64 split_bits;  ///< A block has 2^split_bits parts.
  u64 block_records;
  std::array<u64, kBuckets + 1> starts;        ///< These say how many records come before each bucket.
  std::array<u64, kBuckets + 1> first_blocks;  ///< These say how many blocks come before each bucket.
  u64 samples;
  u64 samples_checksum;
  u64 checksum;

  /// Returns the length of a block's index, which has two words for each part: its end, and its checksum.
  [[nodiscard]] u64 index_words() const { return u64{2} << split_bits; }
  [[nodiscard]] u64 offset_of(u32 bucket) const {
    return sizeof(SectionHeader) + 8 * (first_blocks[bucket] * index_words() + starts[bucket] * words);
  }
  [[nodiscard]] u64 section_bytes() const { return offset_of(kBuckets) + samples * sizeof(SampledKey); }
};

/// Returns SectionHeader::split_bits for a section, in a build that has at least `all_records`. Splitting
/// matters only once shards outnumber buckets, and the first billion records are then too few to count. A
/// part smaller than a few pages would save nothing.
inline unsigned plan_split_bits(u64 section_records, u64 all_records) {
  return all_records >> 30 == 0 ? 0
                                : std::min(kMaxSplitBits, bit_width(section_records >> (kLog2Buckets + 11)));
}

/// Writes the buckets as one section, at `offset`. Each thread holds two buffers, each a little larger than
/// an average bucket.
SectionHeader write_section(const File& file, u64 offset, const InputDigest& input, unsigned words,
                            unsigned split_bits, const Buckets& buckets, ThreadPool& pool,
                            ProgressReporter& progress, unsigned threads,
                            std::span<const SampledKey> samples = {});

/// SpilledBuckets is the sections of a build, in the order of the input. It keeps no named file open, so
/// their number has no limit.
class SpilledBuckets final : public Buckets {
 public:
  /// Appends all the sections of a finished file, and returns their joint digest. If it throws FormatError,
  /// it has appended none.
  InputDigest load(const std::filesystem::path& path);

  /// Appends a section of a file that stays open.
  void append(std::shared_ptr<const File> file, u64 offset, const SectionHeader& header);

  /// Reads all the sections, to verify their checksums. Throws FormatError.
  void verify() const;

  /// Reads the sampled keys of all sections. Throws FormatError.
  [[nodiscard]] std::vector<SampledKey> samples() const;

  [[nodiscard]] bool empty() const { return sections_.empty(); }
  [[nodiscard]] KeyCounts key_counts() const override;
  [[nodiscard]] unsigned resolution() const override;
  [[nodiscard]] std::optional<u64> preferred_read() const override;
  [[nodiscard]] u64 resident_bytes() const override { return sections_.size() * (sizeof(Section) + 256); }
  void read(Range range, RecordSink& sink) const override;

 private:
  struct Section {
    std::filesystem::path path;
    std::shared_ptr<const File> file;
    u64 offset;
    SectionHeader header;
  };

  std::vector<std::unique_ptr<Section>> sections_;
};

}  // namespace hyperpeel::detail
