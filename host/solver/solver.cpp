#include "solver/solver.hpp"

#include "layouts/rounds/rounds_solver.hpp"

namespace hyperpeel::detail {

void ShardReader::read(u64 shard, const ChunkVisitor& visit) {
  constexpr u64 kWordsBetweenReports = u64{3} << 16;  // This is a whole number of records of any length.
  if (std::exchange(last_shard_, shard) != shard) reported_words_ = 0;
  u64 words = 0;
  const auto report = [&] {
    const u64 fresh = words - std::min(words, reported_words_);
    reported_words_ += fresh;
    context_.progress.advance(fresh / context_.settings.format.words);
  };
  ranges_.read(range_of(shard), [&](Chunk chunk) {
    for (u64 step = 0; !chunk.empty(); chunk = chunk.subspan(step)) {
      step = std::min(chunk.size(), kWordsBetweenReports - words % kWordsBetweenReports);
      visit(chunk.first(step));
      words += step;
      if (words % kWordsBetweenReports == 0) report();
    }
  });
  report();
}

std::unique_ptr<ShardSolver> make_solver(const Settings& settings, const FilePlan& plan) {
  if (plan.solver == Solver::rounds) return std::make_unique<RoundsSolver>(settings, plan);
  if (plan.header.geometry.layout == Layout::fuse2) return std::make_unique<WordSolver>(settings, plan);
  return std::make_unique<StackSolver>(settings, plan);
}

}  // namespace hyperpeel::detail
