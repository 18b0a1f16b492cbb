// The work of a GraphSolver, for one kind of incidence list: peel, then mend or eliminate, then assign.
#pragma once

#include "layouts/algebra/elimination.hpp"
#include "layouts/peeling/graph_solver.hpp"
#include "layouts/peeling/peeler.hpp"

namespace hyperpeel::detail {

struct SolverTask {
  const Header& header;
  const SolverOptions& options;
  const Shard& shard;
  SolverBuffers& buffers;
  std::byte* entries;
};

template <class List>
std::optional<Solution> solve_core(const Shard& shard, const Peeler<List>& peeler) {
  const Graph& graph = shard.equations.graph();
  System system{std::vector<Equation>(peeler.core_edges() + 1), List::kArity,
                static_cast<u32>(graph.shard_vertices), static_cast<u32>(graph.segment)};
  std::size_t count = 0;
  shard.for_each_block([&](const EdgeBlock& block) {
    for (std::size_t i = 0; i < block.size; ++i) {
      Equation& equation = system.equations[count];
      bool is_core = true;
      for (unsigned k = 0; k < List::kArity; ++k) {
        equation.variable[k] = static_cast<u32>(block.vertex[k][i]);
        is_core &= peeler.in_core(block.vertex[k][i]);
      }
      equation.value = block.value[i];
      count += is_core ? 1 : 0;
    }
    return true;
  });
  system.equations.resize(count);  // A build that has failed elsewhere may have cut the second read short.
  return eliminate(system);
}

/// Returns the number of cells in the ring, or 0 if the graph has no wave or is too short to gain from a
/// ring.
inline u64 ring_for(const Header& header, const SolverOptions& options, u64 disorder) {
  constexpr u64 kRingSegments = 32;  // A moving wave is about ten segments long.
  const Geometry& geometry = header.geometry;
  const unsigned arity = arity_of(shape_of(geometry.layout));
  const bool mends = options.mends();
  const u64 segments =
      mends ? std::bit_ceil(max_lag(arity) + arity + divide_up(disorder, geometry.segment)) : kRingSegments;
  const bool is_default = options.visit == Visit::low_memory && options.peel_by == PeelBy::edge;
  return is_default && (mends || !options.eliminates) && geometry.segments >= 2 * segments
             ? segments * geometry.segment
             : 0;
}

/// Returns how many cells the log starts before the cells of the vertices, in the buffer that they share.
/// With a ring, the log stays within a ring's length of the cells that are no longer needed, so the two can
/// overlap.
inline u64 log_lead(const Header& header, const SolverOptions& options, u64 ring) {
  return kBatch + (options.visit == Visit::high_memory ? header.geometry.shard_vertices() : ring);
}

template <class List>
u64 bytes_with(const List& list, const Header& header, const SolverOptions& options, u64 disorder) {
  const u64 vertices = header.geometry.shard_vertices();
  const u64 ring = ring_for(header, options, disorder);
  // If the wave never stalls for good, and the log holds the places of its leaves, the stacks are all but
  // untouched.
  const bool is_lean = options.mends() && log_holds_places(ring, list.spare_bits());
  return (ring + log_lead(header, options, ring) + vertices) * sizeof(Cell<List::kWords>) +
         Stacks<List::kWords>::size(is_lean ? ring : vertices) * sizeof(u32) + list.bytes();
}

/// A ReadSteps calls Peeler::read_steps(). A function that takes one is compiled for each arity, and not for
/// each list.
template <unsigned Arity>
using ReadSteps = std::function<void(u64 from, u64 to, bool backwards, Assignments<Arity>& steps)>;

template <unsigned Arity>
__attribute__((noinline)) Outcome find_patches(const SolverTask& task, const ReadSteps<Arity>& read_steps,
                                               std::vector<Patch>& patches) {
  return task.buffers.mender.find_patches<Arity>(
      task.shard.equations.graph(), task.options.unknowns, task.buffers.stalls,
      [&](u64 from, u64 to, auto& steps) { read_steps(from, to, false, steps); }, patches);
}

/// Assigns the table. It starts from the solution of the core, and sets the entry of each step's leaf, from
/// the last step to the first.
template <unsigned Arity>
__attribute__((noinline)) void assign(const SolverTask& task, const std::optional<Solution>& core,
                                      std::vector<Patch>& patches, u64 unassigned,
                                      const ReadSteps<Arity>& read_steps) {
  with_entry_type(task.header.width(), [&]<class Entry>(Entry) {
    auto* table = reinterpret_cast<Entry*>(task.entries);
    if (core) {
      std::ranges::transform(core->values, table, [](u64 value) { return static_cast<Entry>(value); });
    } else {
      std::fill_n(table, task.header.geometry.shard_vertices(), 0);
    }
    const auto assign_down_to = [&](u64 step) {
      for (Assignments<Arity> batch; unassigned != step; unassigned -= batch.count) {
        read_steps(step, unassigned, true, batch);
        batch.apply(table);
      }
    };
    for (; !patches.empty(); patches.pop_back()) {
      assign_down_to(patches.back().start);
      patches.back().mend<Arity>(table);
      unassigned = patches.back().end;
    }
    assign_down_to(0);
  });
}

template <class List>
Outcome solve_with(List list, const SolverTask& task) {
  using VertexCell = Cell<List::kWords>;
  const Graph& graph = task.shard.equations.graph();
  const u64 vertices = graph.shard_vertices;
  const u64 ring = ring_for(task.header, task.options, disorder(graph, task.shard.sorted_bits));
  const u64 lead = log_lead(task.header, task.options, ring);
  SolverBuffers& buffers = task.buffers;
  list.attach(buffers.list.touch<std::byte>(list.bytes()));
  auto* log = buffers.cells.reserve<VertexCell>(lead + vertices);
  if (ring == 0) first_touch(log, (lead + vertices) * sizeof(VertexCell));
  const AsideState aside_state{buffers.chooser, buffers.stalls, max_asides(vertices)};
  Peeler<List> peeler(list, graph,
                      {.cells = log + lead,
                       .ring = {buffers.ring.touch<VertexCell>(ring), ring},
                       .log = lead != kBatch ? log : nullptr,
                       .stacks = buffers.stacks},
                      task.options.mends() ? &aside_state : nullptr);
  Outcome outcome = peeler.peel(task.shard);

  const ReadSteps<List::kArity> read_steps = [&](u64 from, u64 to, bool backwards, auto& steps) {
    peeler.read_steps(from, to, backwards, steps);
  };
  std::vector<Patch> patches;
  if (outcome == Outcome::solved && task.options.mends())
    outcome = find_patches<List::kArity>(task, read_steps, patches);
  if (outcome != Outcome::solved) return outcome;
  std::optional<Solution> core;
  if (peeler.core_edges() != 0) {
    // Elimination would solve two equal equations without noticing them.
    if (task.shard.assumes_distinct) return Outcome::duplicate;
    if (task.options.eliminates) core = solve_core(task.shard, peeler);
    if (!core) return Outcome::try_again;
  }
  assign<List::kArity>(task, core, patches, peeler.steps(), read_steps);
  return Outcome::solved;
}

template <class Visit>
auto with_signature_list(const Equations& equations, Visit visit) {
  const bool is_local = equations.words() == 1;
  if (equations.graph().shape == Shape::four_wise)
    return is_local ? visit(BySignature<4, 1>(equations)) : visit(BySignature<4, 3>(equations));
  return is_local ? visit(BySignature<3, 1>(equations)) : visit(BySignature<3, 3>(equations));
}

template <class Visit>
auto with_index_list(const Equations& equations, Visit visit) {
  return equations.graph().shape == Shape::four_wise ? visit(ByIndex<4>(equations))
                                                     : visit(ByIndex<3>(equations));
}

// These two are compiled in paper_lists.cpp.
Outcome solve_by_signature(const SolverTask& task);
Outcome solve_by_index(const SolverTask& task);

}  // namespace hyperpeel::detail
