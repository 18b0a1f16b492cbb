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

void Shard::for_each_block(const std::function<bool(const EdgeBlock&)>& take) const {
  EdgeBlock block;
  bool wants_more = true;
  const auto give = [&](Chunk records) {
    equations.fill(records, block);
    wants_more = take(block);
  };
  const std::size_t step = EdgeBlock::kSize * equations.words();
  alignas(64) u64 held[EdgeBlock::kSize * 3];
  std::size_t words = 0;
  const auto take_chunk = [&](Chunk chunk) {
    while (wants_more && !chunk.empty()) {
      const Chunk part = chunk.first(std::min(chunk.size(), step - words));
      chunk = chunk.subspan(part.size());
      if (part.size() == step) {
        for (std::size_t i = step; i < std::min(2 * step, chunk.size()); i += 8)
          __builtin_prefetch(&chunk[i], 0, 2);
        give(part);
        continue;
      }
      std::ranges::copy(part, held + words);
      words += part.size();
      if (words == step) give({held, std::exchange(words, 0)});
    }
    return wants_more;
  };
  read(std::cref(take_chunk));
  if (wants_more && words != 0) give({held, words});
}

void find_accepted(const Equations& equations, const std::byte* entries, unsigned width, Chunk records,
                   u8* flags) {
  EdgeBlock block;
  equations.fill(records, block);
  Table table;
  std::tie(table.entries, table.width, table.fingerprint_mask, table.fingerprint_skip) =
      std::tuple(entries, width, low_mask(width), kFrontSkip);
  const auto ask = [&]<class Reader>(Reader, bool has_four) {
    for (std::size_t i = 0; i < block.size; ++i) {
      const Edge edge{
          {block.vertex[0][i], block.vertex[1][i], block.vertex[2][i], has_four ? block.vertex[3][i] : 0}};
      flags[i] =
          table.mismatch(XorLayout::combine<Reader>(table, edge, has_four), records[3 * i + 1]) == 0 ? 1 : 0;
    }
  };
  with_isa([&](auto) {
    const bool has_four = equations.graph().shape == Shape::four_wise;
    has_four || width > PackedReader::kMaxBits ? ask(WordReader{}, has_four) : ask(PackedReader{}, false);
  });
}

}  // namespace hyperpeel::detail
