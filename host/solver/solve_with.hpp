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

template <class Incidence>
std::optional<Solution> solve_core(const Shard& shard, const Peeler<Incidence>& peeler) {
  const Graph& graph = shard.equations.graph();
  System system{std::vector<Equation>(peeler.core_edges() + 1), Incidence::kArity,
                static_cast<u32>(graph.shard_vertices), static_cast<u32>(graph.segment)};
  std::size_t count = 0;
  shard.for_each_block([&](const EdgeBlock& block) {
    for (std::size_t i = 0; i < block.size; ++i) {
      Equation& equation = system.equations[count];
      bool is_core = true;
      for (unsigned k = 0; k < Incidence::kArity; ++k) {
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

template <class Incidence>
bool solve_with(const Incidence& incidence, const SolverTask& task) {
  using VertexCell = Cell<Incidence::kWords>;
  const Graph& graph = task.shard.equations.graph();
  const u64 vertices = graph.shard_vertices;
  SolverBuffers& buffers = task.buffers;
  Peeler<Incidence> peeler(incidence, graph, buffers.cells.reserve<VertexCell>(vertices),
                           buffers.stacks.reserve<u32>(Peeler<Incidence>::stack_size(vertices)),
                           task.options.visit == Visit::high_memory
                               ? buffers.peeled_cells.reserve<VertexCell>(vertices)
                               : nullptr);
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

// The paper's incidence lists are compiled apart.
bool solve_by_signature(const SolverTask& task);
bool solve_by_index(const SolverTask& task);

}  // namespace hyperpeel::detail
