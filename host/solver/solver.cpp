#include "solver/solver.hpp"

#include "solver/solve_with.hpp"

namespace hyperpeel::detail {
namespace {

/// Calls `visit` with the smallest cell that holds this graph's edges. Returns false if none does.
template <class Visit>
bool with_packed_cell(const Header& header, Visit visit) {
  const auto attempt = [&]<class Incidence>(Incidence incidence) {
    if (Incidence::fits(header)) visit(incidence);
    return Incidence::fits(header);
  };
  return attempt(ByEdge<3, 1, 20>{}) || attempt(ByEdgeWithSlots<3, 20>{}) || attempt(ByEdge<3, 2, 28>{}) ||
         attempt(ByEdge<4, 1, 16>{}) || attempt(ByEdge<4, 2, 18>{});
}

bool solve_entries(const SolverTask& task) {
  if (task.options.peel_by == PeelBy::signature) return solve_by_signature(task);
  bool solved = false;
  const bool is_packed =
      task.options.peel_by == PeelBy::edge &&
      with_packed_cell(task.header, [&]<class Incidence>(Incidence incidence) {
        if constexpr (requires { incidence.last_index; }) {
          const u64 vertices = task.header.geometry.shard_vertices();
          incidence.width = task.header.width();
          incidence.values = task.buffers.records.reserve<std::byte>(vertices * entry_bytes(incidence.width));
          incidence.last_index =
              task.buffers.granules.reserve<u32>((vertices >> Incidence::kLog2Granule) + 1);
        }
        solved = solve_with(incidence, task);
      });
  return is_packed ? solved : solve_by_index(task);
}

/// Keeps `width` bits of each entry. `out` may be the entries themselves: it never overtakes them.
template <class Entry>
void pack(const std::byte* entries, u64 count, unsigned width, std::byte* out) {
  u64 word = 0;
  unsigned filled = 0;
  for (u64 i = 0; i < count; ++i) {
    const u64 entry = load<Entry>(entries + i * sizeof(Entry));
    word |= entry << filled;
    filled += width;
    if (filled >= 64) {
      store(out, word);
      out += 8;
      filled -= 64;
      word = entry >> 1 >> (width - filled - 1);
    }
  }
  std::memcpy(out, &word, filled / 8);
}

bool is_whole(unsigned width) { return width == 8 * entry_bytes(width); }

}  // namespace

std::optional<std::span<const std::byte>> Solver::solve(const Shard& shard, std::byte* place) {
  const unsigned width = header_.width();
  const u64 vertices = header_.geometry.shard_vertices();
  std::byte* entries = place != nullptr && is_whole(width)
                           ? place
                           : buffers_.entries.reserve<std::byte>(vertices * entry_bytes(width));
  if (!solve_entries({header_, options_, shard, buffers_, entries})) return std::nullopt;
  std::byte* out = place != nullptr ? place : entries;
  if (!is_whole(width)) {
    with_entry_type(width, [&]<class Entry>(Entry) {
      with_isa([&](auto) { pack<Entry>(entries, vertices, width, out); });
    });
  }
  return std::span<const std::byte>(out, header_.shard_bytes());
}

u64 Solver::bytes(const Header& header, const SolverOptions& options, unsigned words, bool has_place) {
  u64 per_vertex = sizeof(u32);
  u64 cell_words = options.peel_by == PeelBy::signature ? (words == 1 ? 2 : 4) : 0;
  if (options.peel_by == PeelBy::edge) {
    with_packed_cell(header, [&]<class Incidence>(Incidence incidence) {
      cell_words = Incidence::kWords;
      if constexpr (requires { incidence.last_index; }) per_vertex += entry_bytes(header.width());
    });
  }
  if (cell_words == 0) per_vertex += 8 * words;  // by index
  per_vertex += 8 * std::max<u64>(cell_words, 1) * (options.visit == Visit::high_memory ? 2 : 1);
  if (!has_place || !is_whole(header.width())) per_vertex += entry_bytes(header.width());
  const u64 vertices = header.geometry.shard_vertices();
  const u64 small_parts = std::min(4 * kHugePage, 4 * vertices * per_vertex) + vertices / 256;
  return vertices * per_vertex + small_parts + (options.eliminates ? elimination_bytes(vertices) : 0);
}

}  // namespace hyperpeel::detail
