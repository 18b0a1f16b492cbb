#include "layouts/seeded_solver.hpp"

#include "encodings/recoder.hpp"

namespace hyperpeel::detail {

template <class Peeler>
unsigned SeededSolver<Peeler>::sorted_bits() const {
  unsigned bits = 0;
  for (const Part part : kParts) {
    if (header_.has(part)) bits = std::max(bits, Peeler::sorted_bits(table(part), options(part)));
  }
  return bits;
}

template <class Peeler>
u64 SeededSolver<Peeler>::bytes(bool has_place) const {
  has_place &= !header_.scheme;
  u64 bytes = header_.scheme ? header_.joined_bytes() : 0;
  for (const Part part : kParts) {
    if (header_.has(part)) bytes += Peeler::bytes(table(part), options(part), words_, has_place);
  }
  return bytes;
}

template <class Peeler>
std::vector<u64> SeededSolver<Peeler>::solve(std::span<const u64> shards, ShardReader& reader,
                                             const ShardDestination& destination) {
  for (; !shards.empty(); shards = shards.subspan(1)) {
    const Read read = [&](const ChunkVisitor& visit) { reader.read(shards[0], visit); };
    const std::optional<SolvedShard> solved =
        header_.scheme ? solve_tables(read, reader.sorted_bits())
                       : solve_table(Part::main, read, reader.sorted_bits(), destination.place(shards[0]));
    if (!solved) break;
    destination.put(shards[0], *solved);
  }
  return {shards.begin(), shards.end()};
}

/// In a file of several tables, a recoded record has its entry for a value, as the record of a function
/// does.
template <class Peeler>
Header SeededSolver<Peeler>::table(Part part) const {
  Header alone = header_.of(part);
  if (header_.scheme) alone.kind = Kind::function;
  return alone;
}

template <class Peeler>
SolverOptions SeededSolver<Peeler>::options(Part part) const {
  const GraphPlan& graph = plan_.graphs[static_cast<u8>(part)];
  // The edge of a coded table does not follow from its signature alone, as the other incidence lists need.
  const PeelBy peel_by = table(part).is_coded ? PeelBy::edge : settings_.options.peel_by;
  return {settings_.options.visit, peel_by, graph.eliminates, graph.unknowns};
}

/// Returns how many seeds a shard may try. Chance fails a seed at most half the time, so more failures in
/// any shard mean that the geometry is at fault. If the keys were not counted, fewer suggest a duplicate.
template <class Peeler>
unsigned SeededSolver<Peeler>::max_seeds() const {
  if (!header_.geometry.has_shard_seeds()) return 1;
  const unsigned seeds = 8 + 2 * header_.geometry.log2_shards;
  return plan_.assumes_distinct ? std::min(6U, seeds / 2) : seeds;
}

template <class Peeler>
std::optional<SolvedShard> SeededSolver<Peeler>::solve_table(Part part, const Read& read,
                                                             unsigned sorted_bits, std::byte* place) try {
  const Header alone = table(part);
  std::optional<Peeler>& solver = solvers_[static_cast<u8>(part)];
  if (!solver) solver.emplace(alone, options(part));
  for (unsigned seed = 0; seed < max_seeds(); ++seed) {
    const Shard shard{{alone, words_, static_cast<u8>(seed)}, read, sorted_bits, plan_.assumes_distinct};
    if (const auto entries = solver->solve(shard, place)) return SolvedShard{*entries, seed};
  }
  return std::nullopt;
} catch (const DuplicateKey&) {
  return std::nullopt;
} catch (const TooDense&) {
  return std::nullopt;
}

/// The front table is solved first, because the main table must hold the keys that it accepts by mistake.
template <class Peeler>
std::optional<SolvedShard> SeededSolver<Peeler>::solve_tables(const Read& read, unsigned sorted_bits) {
  auto* joined = joined_.reserve<std::byte>(header_.joined_bytes() + kTailBytes);
  SolvedShard all{{joined, header_.joined_bytes()}, 0};
  std::optional<SolvedFront> front;
  for (const Part part : {Part::front, Part::main, Part::check}) {
    if (!header_.has(part)) continue;
    const Recoder recoder(plan_, part, part == Part::main && front ? &*front : nullptr);
    const auto recode = [&](const ChunkVisitor& visit) {
      read([&](Chunk chunk) { recoder.recode(chunk, visit); });
    };
    const std::optional<SolvedShard> solved = solve_table(part, recode, sorted_bits, nullptr);
    if (!solved) return std::nullopt;
    std::byte* entries = joined + header_.joined_bytes(part);
    std::ranges::copy(solved->entries, entries);
    all.seeds |= solved->seeds << 8 * static_cast<u8>(part);
    if (part == Part::front) front = {{table(part), words_, static_cast<u8>(solved->seeds)}, entries};
  }
  return all;
}

template class SeededSolver<GraphSolver>;
template class SeededSolver<WidePeeler>;

}  // namespace hyperpeel::detail
