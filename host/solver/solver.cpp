#include "solver/solver.hpp"

namespace hyperpeel::detail {

void ShardReader::read(u64 shard, const ChunkTaker& take, bool counts_as_progress) {
  constexpr u64 kWordsBetweenReports = u64{3} << 16;  // A whole number of records of any length.
  if (std::exchange(last_shard_, shard) != shard) reported_words_ = 0;
  u64 words = 0;
  const auto report = [&] {
    const u64 fresh = counts_as_progress ? words - std::min(words, reported_words_) : 0;
    reported_words_ += fresh;
    context_.progress.advance(fresh / context_.settings.format.words);
  };
  const auto give = [&](Chunk chunk) {
    if (plan_.assumes_distinct && ranges_.has_dropped_duplicates()) has_failed_ = true;
    for (u64 step = 0; !chunk.empty(); chunk = chunk.subspan(step)) {
      step = std::min(chunk.size(), kWordsBetweenReports - words % kWordsBetweenReports);
      if (has_failed_ || !take(chunk.first(step))) return ranges_.stop();
      words += step;
      if (words % kWordsBetweenReports == 0) report();
    }
  };
  ranges_.read(Range::of(shard, plan_.header.geometry.log2_shards), std::cref(give));
  report();
}

TableSetup table_setup(const Settings& settings, const FilePlan& plan, Part part) {
  const GraphPlan& graph = plan.graphs[static_cast<u8>(part)];
  Header table = plan.header.of(part);
  // A recoded record has its entry for a value, as the record of a function does.
  if (plan.header.scheme) table.kind = Kind::function;
  // The edge of a coded table does not follow from its signature alone, as the other incidence lists need.
  const PeelBy peel_by = table.is_coded ? PeelBy::edge : settings.options.peel_by;
  return {std::move(table),
          settings.format.words,
          {settings.options.visit, peel_by, graph.eliminates, graph.unknowns, graph.ring},
          plan.assumes_distinct};
}

HostSolver::HostSolver(const Settings& settings, const FilePlan& plan, SeedRaces* races)
    : plan_(plan), races_(races) {
  for (const Part part : kParts) {
    if (header_.has(part))
      solvers_[static_cast<u8>(part)] = plan.layout->make_solver(table_setup(settings, plan, part));
  }
  if (races != nullptr && !header_.scheme) racer_ = dynamic_cast<SeedSearch*>(solvers_[0].get());
}

unsigned HostSolver::sorted_bits() const {
  unsigned bits = 0;
  for (const auto& solver : solvers_) bits = std::max(bits, solver ? solver->sorted_bits() : 0);
  return bits;
}

u64 HostSolver::bytes(bool has_place) const {
  u64 bytes = header_.scheme ? header_.joined_bytes() : 0;
  for (const auto& solver : solvers_) bytes += solver ? solver->bytes(has_place && !header_.scheme) : 0;
  return bytes;
}

void HostSolver::add_to(BuildReport& report) const {
  for (const auto& solver : solvers_) {
    if (solver) solver->add_to(report);
  }
}

std::vector<u64> HostSolver::solve(std::span<const u64> shards, ShardReader& reader,
                                   const ShardDestination& destination) {
  for (; !shards.empty(); shards = shards.subspan(1)) {
    const ReadShard read = [&](const ChunkTaker& take) { reader.read(shards[0], take); };
    const std::optional<SolvedShard> solved =
        header_.scheme ? solve_joined(read, reader.sorted_bits())
                       : solve_alone(shards[0], read, reader.sorted_bits(), destination.place(shards[0]));
    if (!solved || reader.has_failed()) break;
    destination.put(shards[0], *solved);
  }
  return {shards.begin(), shards.end()};
}

void HostSolver::help(ShardReader& reader) {
  if (racer_ == nullptr) return;
  races_->help(
      *racer_, [&](u64 shard, const ChunkTaker& take) { reader.read(shard, take, false); },
      reader.sorted_bits());
}

std::optional<SolvedShard> HostSolver::solve_alone(u64 shard, const ReadShard& read, unsigned sorted_bits,
                                                   std::byte* place) {
  const std::optional<SolvedTable> solved = racer_ != nullptr
                                                ? races_->solve(shard, *racer_, read, sorted_bits, place)
                                                : solvers_[0]->solve(read, sorted_bits, place);
  return solved ? std::optional(SolvedShard{solved->entries, solved->seed}) : std::nullopt;
}

/// The front table is solved first, because the main table must hold the keys that it accepts by mistake.
std::optional<SolvedShard> HostSolver::solve_joined(const ReadShard& read, unsigned sorted_bits) {
  auto* joined = joined_.reserve<std::byte>(header_.joined_bytes() + kTailBytes);
  SolvedShard all{{joined, header_.joined_bytes()}, 0};
  for (const Part part : {Part::front, Part::main, Part::check}) {
    if (!header_.has(part)) continue;
    Recoder recoder{*plan_.encoding, *plan_.coding, part, header_.of(part).bits};
    if (part == Part::main && header_.has(Part::front)) {
      recoder.find_accepted =
          std::bind_front(find_accepted, Equations(header_.of(Part::front), 3, all.seed_of(Part::front)),
                          joined + header_.joined_bytes(Part::front), plan_.coding->front_bits);
    }
    const std::optional<SolvedTable> solved = solvers_[static_cast<u8>(part)]->solve(
        [&](const ChunkTaker& take) { read([&](Chunk chunk) { return recoder.recode(chunk, take); }); },
        sorted_bits, nullptr);
    if (!solved) return std::nullopt;
    std::ranges::copy(solved->entries, joined + header_.joined_bytes(part));
    all.seeds |= u32{solved->seed} << 8 * static_cast<u8>(part);
  }
  return all;
}

}  // namespace hyperpeel::detail
