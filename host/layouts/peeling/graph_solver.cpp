#include "layouts/peeling/graph_solver.hpp"

#include "layouts/peeling/solve_with.hpp"
#include "records/buckets.hpp"

namespace hyperpeel::detail {
namespace {

/// Calls `visit` with the ByEdge list that has the smallest cells for this graph's edges. Returns nothing if
/// no cell can hold them.
template <class Visit>
auto with_edge_list(const Header& header, const SolverOptions& options, Visit visit) {
  std::optional<std::invoke_result_t<Visit, ByEdge<Shape::three_wise, 1>>> result;
  if (options.peel_by != PeelBy::edge) return result;
  with_shape(shape_of(header.geometry.layout), [&]<Shape S>(ShapeTag<S>) {
    if (ByEdge<S, 1>::fits(header)) {
      result = visit(ByEdge<S, 1>(header));
    } else if (ByEdge<S, 2>::fits(header)) {
      result = visit(ByEdge<S, 2>(header));
    }
  });
  return result;
}

Outcome solve_once(const SolverTask& task) {
  if (task.options.peel_by == PeelBy::signature) return solve_by_signature(task);
  const auto by_edge =
      with_edge_list(task.header, task.options, [&](auto list) { return solve_with(list, task); });
  return by_edge ? *by_edge : solve_by_index(task);
}

bool is_small(const Header& header, const SolverOptions& options) {
  return options.mends() && is_small_graph(header.geometry.segment, header.geometry.segments);
}

Outcome solve_entries(const SolverTask& task) {
  const Outcome outcome =
      is_small(task.header, task.options)
          ? task.buffers.small.solve(task.shard, task.header.width(), task.options.unknowns, task.entries)
          : solve_once(task);
  if (outcome != Outcome::out_of_unknowns || !task.options.eliminates) return outcome;
  task.buffers.small = {};  // Elimination takes its place in the memory budget.
  const SolverOptions without_mending{task.options.visit, task.options.peel_by, true, 0};
  return solve_once({task.header, without_mending, task.shard, task.buffers, task.entries});
}

/// Returns the largest disorder() that slows the solver less than ordering the records further would take.
u64 max_disorder(const Header& header) {
  const u64 segment = header.geometry.segment;
  const Shape shape = shape_of(header.geometry.layout);
  if (shape == Shape::partite) return segment / 256 + 1;
  // With four vertices to an edge, the ring has no room for more than one segment of disorder.
  return shape == Shape::four_wise ? segment : 4 * segment;
}

u64 peeling_bytes(const Header& header, const SolverOptions& options, unsigned words) {
  const Equations equations(header, words, 0);
  const auto count = [&](const auto& list) {
    return bytes_with(list, header, options, max_disorder(header));
  };
  if (options.peel_by == PeelBy::signature) return with_signature_list(equations, count);
  return with_edge_list(header, options, count).value_or(with_index_list(equations, count));
}

}  // namespace

Attempt GraphSolver::solve(const Shard& shard, std::byte* place) {
  const unsigned width = header_.width();
  const u64 vertices = header_.geometry.shard_vertices();
  std::byte* entries = place != nullptr && is_whole(width)
                           ? place
                           : buffers_.entries.touch<std::byte>(vertices * entry_bytes(width));
  const Outcome outcome = solve_entries({header_, options_, shard, buffers_, entries});
  if (outcome != Outcome::solved) return {outcome};
  std::byte* out = place != nullptr ? place : entries;
  if (!is_whole(width)) pack_entries(entries, vertices, width, out);
  return {outcome, {out, header_.shard_bytes()}};
}

unsigned GraphSolver::sorted_bits(const Header& header, const SolverOptions& options) {
  const Graph graph(header.geometry);
  unsigned bits = graph.log2_shards;
  if (is_small(header, options)) return bits;
  while (disorder(graph, bits) > max_disorder(header)) ++bits;
  // Mending is faster with even less disorder. That is asked for unless the buckets alone give enough order,
  // because the radix pass is then needed anyway.
  while (bits != kLog2Buckets && options.mends() && disorder(graph, bits) > graph.segment) ++bits;
  return bits;
}

u64 GraphSolver::bytes(const Header& header, const SolverOptions& options, unsigned words, bool has_place) {
  const u64 vertices = header.geometry.shard_vertices();
  u64 bytes = peeling_bytes(header, options, words);
  u64 beside_cells = options.eliminates ? elimination_bytes(vertices) : 0;
  if (is_small(header, options)) {
    beside_cells = std::max(
        beside_cells, SmallGraphSolver::bytes(Graph(header.geometry), header.width(), options.unknowns));
  } else if (options.mends()) {
    const Graph graph(header.geometry);
    bytes += AsideChooser::bytes(graph, words, max_disorder(header)) + Mender::bytes(graph, options.unknowns);
  }
  if (!has_place || !is_whole(header.width())) bytes += vertices * entry_bytes(header.width());
  const u64 last_pages = std::min(4 * kHugePage, 4 * bytes);
  return bytes + last_pages + beside_cells;
}

}  // namespace hyperpeel::detail
