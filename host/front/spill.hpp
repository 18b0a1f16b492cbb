// Buckets on disk. A spill file is a series of sections, each one memory's worth of records:
// a header with an index, then the buckets in order. Spill files last for one build and one release.
#pragma once

#include <array>

#include <hyperpeel/detail/file.hpp>

#include "front/buckets.hpp"
#include "support/crew.hpp"

namespace hyperpeel::detail {

/// The input that a section stands for.
struct Provenance {
  u64 options_tag = 0;
  u64 keys = 0;    ///< duplicates included
  u64 digest = 0;  ///< a sum over keys, values and positions, so that it adds up across sections
  u64 key_kind = 0;
};

struct SectionHeader {
  Provenance provenance;
  u64 words;  ///< of a record
  std::array<u64, kBuckets + 1> starts;
  std::array<u64, kBuckets> checksums;
  u64 checksum;

  [[nodiscard]] u64 section_bytes() const { return sizeof(SectionHeader) + starts.back() * words * 8; }
};

/// The memory that each thread of write_section holds.
inline constexpr u64 kSpillBufferBytes = u64{192} << 10;

/// Writes what the readers give for each bucket, which need not be sorted.
SectionHeader write_section(const File& file, u64 offset, const Provenance& provenance, unsigned words,
                            const std::function<RangeReader()>& make_reader, Crew& crew, unsigned threads);

/// Sections in the order of the input. It keeps no named file open, so their number has no limit.
class SpilledBuckets final : public Buckets {
 public:
  /// Appends all sections of a finished file, and returns their joint provenance. Throws FormatError.
  Provenance load(const std::filesystem::path& path);

  /// Appends a section of a file that stays open.
  void append(std::shared_ptr<const File> file, u64 offset, const SectionHeader& header);

  /// Reads everything, for its checksums. Throws FormatError.
  void verify() const;

  [[nodiscard]] bool empty() const { return sections_.empty(); }
  [[nodiscard]] std::vector<u64> sizes() const override;
  [[nodiscard]] u64 resident_bytes() const override { return sections_.size() * (sizeof(Section) + 256); }
  void read(u32 bucket, BucketSink& sink) const override;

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
