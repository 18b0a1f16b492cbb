#include "layouts/rounds/rounds_solver.hpp"

#include "layouts/entries.hpp"

namespace hyperpeel::detail {
namespace {

/// Copies the records of a shard into a buffer. Returns nothing if the shard cannot be solved, because it has
/// more records than vertices, or a duplicate that was assumed not to be there.
std::optional<Slice> gather(const StackSolver::Read& read, u64 max_words, Pages& buffer) try {
  u64* const records = buffer.reserve<u64>(max_words);
  u64 words = 0;
  read([&](Chunk chunk) {
    if (words + chunk.size() <= max_words) std::ranges::copy(chunk, records + words);
    words += chunk.size();
  });
  return words <= max_words ? std::optional(Slice(records, words)) : std::nullopt;
} catch (const DuplicateKey&) {
  return std::nullopt;
}

}  // namespace

u64 FallbackSolver::bytes(bool has_place) const {
  return header_.geometry.shard_vertices() * format_.bytes() + stack_.bytes(has_place);
}

std::vector<u64> FallbackSolver::solve(std::span<const u64> shards, ShardReader& reader,
                                       const ShardDestination& destination) {
  for (; !shards.empty(); shards = shards.subspan(1), ++solved_) {
    const std::optional<Slice> records =
        gather([&](const ChunkVisitor& visit) { reader.read_again(shards[0], visit); },
               header_.geometry.shard_vertices() * format_.words, records_);
    if (!records) break;
    with_words(format_.words, [&]<unsigned Words>(WordsTag<Words>) {
      std::ranges::sort(std::span(reinterpret_cast<Record<Words>*>(records->data()), records->size() / Words),
                        &Record<Words>::precedes);
    });
    const std::optional<SolvedShard> solved = stack_.solve_table(
        Part::main, [&](const ChunkVisitor& visit) { visit(*records); }, 64, destination.place(shards[0]));
    if (!solved) break;
    destination.put(shards[0], *solved);
  }
  return {shards.begin(), shards.end()};
}

u64 RoundsSolver::bytes(bool has_place) const {
  const u64 own =
      header_.geometry.shard_vertices() * (format_.bytes() + entry_bytes(header_.width())) + peeler_.bytes();
  const u64 last_pages = std::min(4 * kHugePage, 4 * own);
  return own + last_pages + fallback_.bytes(has_place);
}

std::vector<u64> RoundsSolver::solve(std::span<const u64> shards, ShardReader& reader,
                                     const ShardDestination& destination) {
  for (; !shards.empty(); shards = shards.subspan(1)) {
    const std::optional<Slice> records =
        gather([&](const ChunkVisitor& visit) { reader.read(shards[0], visit); },
               header_.geometry.shard_vertices() * format_.words, records_);
    if (!records) break;
    if (const std::optional<SolvedShard> solved = solve_in_rounds(*records, destination.place(shards[0]))) {
      destination.put(shards[0], *solved);
    } else if (!fallback_.solve(shards.first(1), reader, destination).empty()) {
      break;
    }
  }
  return {shards.begin(), shards.end()};
}

std::optional<SolvedShard> RoundsSolver::solve_in_rounds(Chunk records, std::byte* place) {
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
  return SolvedShard{{out, header_.shard_bytes()}, seed};
}

}  // namespace hyperpeel::detail
