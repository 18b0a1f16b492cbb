// Peel, eliminate, assign: the solver's work, for one kind of incidence list.
#pragma once

#include "solver/elimination.hpp"
#include "solver/peeler.hpp"
#include "solver/solver.hpp"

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
  });
  system.equations.pop_back();
  return eliminate(system);
}

/// The cells in the ring that a solver gives a shard; zero for none.
inline u64 ring_for(const Header& header, const SolverOptions& options) {
  const bool is_default = options.visit == Visit::low_memory && options.peel_by == PeelBy::edge;
  return is_default && !options.eliminates ? ring_size(header.geometry) : 0;
}

/// One buffer holds the log and, this many cells further on, a cell for each vertex.
/// The log of a ring stays within a ring's length of the cells that are done with, so the two can overlap.
inline u64 log_lead(const Header& header, const SolverOptions& options) {
  return kBatch +
         (options.visit == Visit::high_memory ? header.geometry.shard_vertices() : ring_for(header, options));
}

template <class List>
u64 bytes_with(const List& list, const Header& header, const SolverOptions& options) {
  const u64 vertices = header.geometry.shard_vertices();
  return (ring_for(header, options) + log_lead(header, options) + vertices) * sizeof(Cell<List::kWords>) +
         Stacks<List::kWords>::size(vertices) * sizeof(u32) + list.bytes();
}

template <class List>
bool solve_with(List list, const SolverTask& task) {
  using VertexCell = Cell<List::kWords>;
  const u64 vertices = task.header.geometry.shard_vertices();
  const u64 ring = ring_for(task.header, task.options);
  const u64 lead = log_lead(task.header, task.options);
  SolverBuffers& buffers = task.buffers;
  list.attach(buffers.list.touch<std::byte>(list.bytes()));
  auto* log = buffers.cells.reserve<VertexCell>(lead + vertices);
  if (ring == 0) first_touch(log, (lead + vertices) * sizeof(VertexCell));
  Peeler<List> peeler(list, task.shard.equations.graph(),
                      {.cells = log + lead,
                       .ring = {buffers.ring.touch<VertexCell>(ring), ring},
                       .log = lead != kBatch ? log : nullptr,
                       .stacks = buffers.stacks.reserve<u32>(Stacks<List::kWords>::size(vertices))});
  if (!peeler.peel(task.shard)) return false;

  std::optional<Solution> core;
  if (peeler.core_edges() != 0) {
    if (task.options.eliminates) core = solve_core(task.shard, peeler);
    if (!core) return false;
  }
  with_entry_type(task.header.width(), [&]<class Entry>(Entry) {
    auto* table = reinterpret_cast<Entry*>(task.entries);
    if (core) {
      std::ranges::transform(core->values, table, [](u64 value) { return static_cast<Entry>(value); });
    } else {
      std::fill_n(table, vertices, 0);
    }
    peeler.assign(table);
  });
  return true;
}

template <class Visit>
auto with_signature_list(const Equations& equations, Visit visit) {
  const bool is_local = equations.words() == 1;
  if (equations.graph().shape == Shape::fuse4)
    return is_local ? visit(BySignature<4, 1>(equations)) : visit(BySignature<4, 3>(equations));
  return is_local ? visit(BySignature<3, 1>(equations)) : visit(BySignature<3, 3>(equations));
}

template <class Visit>
auto with_index_list(const Equations& equations, Visit visit) {
  return equations.graph().shape == Shape::fuse4 ? visit(ByIndex<4>(equations))
                                                 : visit(ByIndex<3>(equations));
}

// The paper's incidence lists are compiled apart.
bool solve_by_signature(const SolverTask& task);
bool solve_by_index(const SolverTask& task);

}  // namespace hyperpeel::detail
