#include "layouts/rounds/rounds_solver.hpp"

#include "layouts/entries.hpp"

namespace hyperpeel::detail {

u64 RoundsSolver::bytes(bool has_place) const {
  const u64 own =
      header_.geometry.shard_vertices() * (8 * words_ + entry_bytes(header_.width())) + peeler_.bytes();
  const u64 last_pages = std::min(4 * kHugePage, 4 * own);
  return own + last_pages + fallback_.bytes(has_place);
}

std::optional<SolvedTable> RoundsSolver::solve(const ReadShard& read, unsigned /*sorted_bits*/,
                                               std::byte* place) {
  const u64 most = header_.geometry.shard_vertices() * words_;
  u64* const buffer = records_.reserve<u64>(most);
  u64 size = 0;
  read([&](Chunk chunk) {
    if (size + chunk.size() <= most) std::ranges::copy(chunk, buffer + size);
    return (size += chunk.size()) <= most;
  });
  if (size > most) return std::nullopt;
  std::optional<SolvedTable> solved =
      has_tried_rounds_ ? std::nullopt : solve_in_rounds({buffer, size}, place);
  if (solved) return solved;
  with_words(words_, [&]<unsigned Words>(WordsTag<Words>) {
    std::ranges::sort(std::span(reinterpret_cast<Record<Words>*>(buffer), size / Words),
                      &Record<Words>::precedes);
  });
  solved = fallback_.solve([&](const ChunkTaker& take) { take({buffer, size}); }, 64, place);
  fallbacks_ += solved ? 1 : 0;
  return solved;
}

std::optional<SolvedTable> RoundsSolver::solve_in_rounds(Chunk records, std::byte* place) {
  peeler_.load(records);
  u8 seed = 0;
  while (!peeler_.peel(seed)) {
    if (++seed == rounds::kSeeds) return std::nullopt;
  }
  const unsigned width = header_.width();
  const u64 vertices = header_.geometry.shard_vertices();
  std::byte* entries =
      place != nullptr && is_whole(width) ? place : entries_.touch<std::byte>(vertices * entry_bytes(width));
  std::byte* out = place != nullptr ? place : entries;
  peeler_.assign(entries);
  if (!is_whole(width)) pack_entries(entries, vertices, width, out);
  return SolvedTable{{out, header_.shard_bytes()}, seed};
}

}  // namespace hyperpeel::detail
