// Turns a shard's records into those of one table of a file of format version 2. There is one such record for
// each equation, and its value is the entry that the equation asks for.
#pragma once

#include "layouts/shard.hpp"
#include "plan/file_plan.hpp"

namespace hyperpeel::detail {

/// A SolvedFront is a solved shard of the front table. Two words can be read past its entries.
struct SolvedFront {
  Equations equations;
  const std::byte* entries;
};

class Recoder {
 public:
  /// The main table needs `front`, if the file has one.
  Recoder(const FilePlan& file_plan, Part part, const SolvedFront* front);

  /// Gives `visit` the recoded records, in the same order.
  void recode(Chunk records, const ChunkVisitor& visit) const;

 private:
  using Full = Record<3>;

  std::size_t choose(Chunk records, Full* chosen) const;
  void find_accepted(Chunk records, u8* flags) const;
  [[nodiscard]] u64 entry_of(const Full& record) const;
  std::size_t spell_out(const Full& record, Full* out) const;

  const FilePlan& file_plan_;
  const Encoding& encoding_;
  Part part_;
  const SolvedFront* front_;
  bool has_labels_;
  u64 mask_;  // This has a one for each bit of an entry.
};

}  // namespace hyperpeel::detail
