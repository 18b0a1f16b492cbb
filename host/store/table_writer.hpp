// Puts a file together from its shards, which may come in any order and from any thread.
#pragma once

#include <hyperpeel/detail/query/structure.hpp>

#include "support/pages.hpp"

namespace hyperpeel::detail {

/// A SolvedShard has the entries of one shard of each table, in the order of kParts.
struct SolvedShard {
  std::span<const std::byte> entries;
  u32 seeds = 0;  ///< One byte for each Part: the seed that solved it.

  [[nodiscard]] u8 seed_of(Part part) const { return static_cast<u8>(seeds >> 8 * static_cast<u8>(part)); }
};

class TableWriter {
 public:
  /// Writes to `file`, replacing whatever it holds. If that is null, it writes to a `buffer` that is large
  /// enough, or else to memory of its own.
  TableWriter(const Header& header, const File* file, std::string_view dictionary = {},
              std::byte* buffer = nullptr);

  /// Returns where a shard's entries belong, so that it can be solved there; or null if the table is not in
  /// memory, or not aligned as solvers need.
  [[nodiscard]] std::byte* place(u64 shard) const;

  void put(u64 shard, const SolvedShard& solved);

  /// Writes the header, once every shard has been put.
  void finish();

  [[nodiscard]] Structure open() const;

 private:
  void write(u64 offset, std::span<const std::byte> bytes) const;

  Header header_;
  const File* file_;
  std::shared_ptr<Pages> memory_;  // Holds the image, unless the caller does; or the directory of a file.
  std::byte* image_;               // Starts with the header, and has the tables too unless there is a file.
};

}  // namespace hyperpeel::detail
