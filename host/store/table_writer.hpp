// Puts a file together from its shards, which may come in any order and from any thread.
#pragma once

#include <hyperpeel/detail/structure.hpp>

#include "support/pages.hpp"

namespace hyperpeel::detail {

struct SolvedShard {
  std::span<const std::byte> entries;
  u8 seed = 0;
};

class TableWriter {
 public:
  /// Writes to `file`, over whatever it holds, or to memory if that is null.
  TableWriter(const Header& header, const File* file);

  /// Where a shard is best solved: in place, or null if the table is not in memory.
  [[nodiscard]] std::byte* place(u64 shard) const;

  void put(u64 shard, const SolvedShard& solved);

  /// Once every shard is in.
  [[nodiscard]] Structure finish();

 private:
  void write(u64 offset, std::span<const std::byte> bytes) const;

  Header header_;
  const File* file_;
  std::shared_ptr<Pages> image_;
  std::vector<std::byte> directory_;
};

}  // namespace hyperpeel::detail
