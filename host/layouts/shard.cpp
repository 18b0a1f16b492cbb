#include "layouts/shard.hpp"

#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {
namespace {

template <Shape S, class Vec, unsigned Words>
HYPERPEEL_HOST_INLINE void fill_block(const Equations equations, const u64* __restrict words,
                                      std::size_t size, EdgeBlock& __restrict block) {
  // Vector code reads each word of a record from an array of its own, which is padded to whole vectors.
  alignas(64) u64 columns[Words][EdgeBlock::kSize];
  const u64* highs = words;
  if (Words > 1 || size % kLanes<Vec> != 0) {
    for (std::size_t i = 0; i < size; ++i) {
      for (unsigned w = 0; w < Words; ++w) columns[w][i] = words[i * Words + w];
    }
    for (auto& column : columns) std::fill(column + size, column + round_up(size, kLanes<Vec>), 0);
    highs = columns[0];
  }
  for (std::size_t i = 0; i < size; i += kLanes<Vec>) {
    const Vec high = load_lanes<Vec>(highs + i);
    const SignatureOf<Vec> signature{high, Words > 1 ? load_lanes<Vec>(columns[1 % Words] + i) : high};
    EdgeOf<Vec> edge = equations.edge<S, (Words > 1)>(signature);
    Vec value = Words > 2 ? load_lanes<Vec>(columns[Words - 1] + i) : high;
    if (Words > 2 && equations.is_coded()) {
      for (unsigned side = 0; side < arity_of(S); ++side)
        edge.vertex[side] = (edge.vertex[side] & ~u64{63}) | ((edge.vertex[side] + (value >> 1)) & 63);
      value = value & 1;
    }
    for (unsigned side = 0; side < arity_of(S); ++side)
      store_lanes(block.vertex[side] + i, edge.vertex[side]);
    store_lanes(block.value + i, equations.entry<Words>(signature, value));
  }
}

}  // namespace

void Equations::fill(Chunk records, EdgeBlock& block) const {
  block.records = records.data();
  with_words(words_, [&]<unsigned Words>(WordsTag<Words>) {
    block.size = records.size() / Words;
    with_shape(graph_.shape, [&]<Shape S>(ShapeTag<S>) {
      with_isa([&]<class Target>(Target) {
        fill_block<S, typename Target::Vec, Words>(*this, records.data(), block.size, block);
      });
    });
  });
}

void Shard::for_each_block(const std::function<void(const EdgeBlock&)>& visit) const {
  EdgeBlock block;
  const auto take = [&](Chunk records) {
    equations.fill(records, block);
    visit(block);
  };
  const std::size_t step = EdgeBlock::kSize * equations.words();
  alignas(64) u64 held[EdgeBlock::kSize * 3];
  std::size_t words = 0;
  read([&](Chunk chunk) {
    while (!chunk.empty()) {
      const Chunk part = chunk.first(std::min(chunk.size(), step - words));
      chunk = chunk.subspan(part.size());
      if (part.size() == step) {
        for (std::size_t i = step; i < std::min(2 * step, chunk.size()); i += 8)
          __builtin_prefetch(&chunk[i], 0, 2);
        take(part);
        continue;
      }
      std::ranges::copy(part, held + words);
      words += part.size();
      if (words == step) take({held, std::exchange(words, 0)});
    }
  });
  if (words != 0) take({held, words});
}

}  // namespace hyperpeel::detail
