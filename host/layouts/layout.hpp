// A layout as a build sees it: its limits, how to size a table, and how to solve one. It knows nothing of
// what the entries stand for. The constants of all layouts are fitted to `./dev bench sweep`.
#pragma once

#include "layouts/table_solver.hpp"

namespace hyperpeel::detail {

/// The options that the planner reads.
struct PlanOptions {
  Layout layout = Layout::fine;
  std::optional<double> epsilon{};
  std::optional<double> overhead{};
  bool full_signatures = false;
  std::optional<unsigned> log2_shards{};  ///< Replaces the planner's choice.
  std::optional<double> clump{};          ///< See ShardLoad::clump.
  bool scatters = false;                  ///< Even the first attempt scatters the signatures.
  unsigned entry_bits = 8;                ///< Decides which small tables are excused from `overhead`.
  Solver solver = Solver::stack;
};

/// The keys of all shards together, of one on average, and of the largest.
struct ShardLoad {
  double keys;
  double mean;
  double largest;
  /// Only for a coded table, whose "keys" are equations: the mean number that one key has, which lie
  /// together.
  std::optional<double> clump{};
};

/// Predicts the load of the shards. The largest has Raab and Steger's maximum, and some standard `deviations`
/// more.
ShardLoad expected_load(const PlanOptions& options, u64 keys, unsigned log2_shards, double deviations);

struct GraphSize {
  u64 segment = 0;
  u64 segments = 0;
  bool eliminates = false;  ///< This and the next two are for SolverOptions.
  unsigned unknowns = 0;
  unsigned ring = 0;
  unsigned log2_window = 0;
  unsigned later_share = 0;
  /// If other shards would not meet the overhead either, the fewest vertices that the whole table can have.
  std::optional<double> least_vertices{};

  [[nodiscard]] double vertices() const { return static_cast<double>(segment * segments); }
};

/// Returns the vertices for each edge below which a large random system has no solution. Fuse graphs can be
/// peeled down to this threshold.
constexpr double threshold(unsigned arity) { return arity == 3 ? 1.0894 : 1.0238; }

/// Up to this many keys, peeling alone would need too much space, so the core goes to elimination.
inline constexpr u64 kMaxKeysToEliminate = 800'000;

/// If mending runs out of unknowns, a shard of up to this many vertices goes to elimination.
inline constexpr double kLargestRescuedShard = 1 << 16;

inline constexpr u64 kLargestShard = 7'900'000;      ///< With this mean, no shard has 8 million keys.
inline constexpr u64 kSmallestShard = 1 << 16;       ///< A smaller shard is not worth a thread.
inline constexpr unsigned kLog2PlentyOfShards = 10;  ///< Enough for the cores of any machine.

/// Every refusal of a combination of options follows from these, and from LayoutFacts::entry_step.
struct Limits {
  bool holds_codewords = false;  ///< A key can have several equations, as compression needs.
  bool takes_epsilon = true;
  bool solves_on_device = false;
  double least_expansion = threshold(3);  ///< No table has fewer entries for each key.
  u64 max_shard_vertices = kMaxShardVertices;
  double solving_time =
      1;  ///< On a CPU, beside that of the default layout. Only the choice of a back end reads it.
};

class TableLayout {
 public:
  /// Users name a TableLayout by these two options. A file records only the first.
  Layout layout;
  Solver solver;
  Limits limits;

  [[nodiscard]] virtual unsigned log2_shards(const PlanOptions& options, u64 keys) const = 0;

  /// Returns a bound on log2_shards() for any number of keys up to `max_keys`.
  [[nodiscard]] virtual unsigned max_log2_shards(const PlanOptions& options, u64 max_keys) const = 0;

  /// Sizes each of 2^`log2_shards` shards. The result may exceed `options.overhead`.
  [[nodiscard]] virtual GraphSize size(const PlanOptions& options, const ShardLoad& load,
                                       unsigned log2_shards) const = 0;

  /// Returns whether attempts at this table are so cheap that many can be spent on seeds and scattering.
  [[nodiscard]] virtual bool is_small(u64 keys, const GraphSize& /*size*/) const {
    return keys <= kMaxKeysToEliminate;
  }

  [[nodiscard]] virtual std::unique_ptr<TableSolver> make_solver(const TableSetup& setup) const = 0;

 protected:
  constexpr TableLayout(Layout stored, Limits own, Solver method = Solver::stack)
      : layout(stored), solver(method), limits(own) {}
  ~TableLayout() = default;
};

}  // namespace hyperpeel::detail
