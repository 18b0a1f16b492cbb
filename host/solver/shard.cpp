#include "solver/shard.hpp"

#include <hyperpeel/detail/isa.hpp>

namespace hyperpeel::detail {
namespace {

template <Shape S, class Math, unsigned Words>
void fill_block(const Equations equations, const u64* __restrict words, std::size_t size,
                EdgeBlock& __restrict block) {
  for (std::size_t i = 0; i < size; ++i) {
    Record<Words> record;
    for (unsigned w = 0; w < Words; ++w) record.word[w] = words[i * Words + w];
    const Edge edge = equations.edge<S, Math>(record);
    for (unsigned side = 0; side < arity_of(S); ++side) block.vertex[side][i] = edge.vertex[side];
    block.value[i] = equations.value(record);
  }
}

}  // namespace

void Equations::fill(Chunk records, EdgeBlock& block) const {
  block.records = records.data();
  with_words(words_, [&]<unsigned Words>(WordsTag<Words>) {
    block.size = records.size() / Words;
    with_isa([&]<class Target>(Target) {
      with_shape(graph_.shape, [&]<Shape S>(ShapeTag<S>) {
        fill_block<S, typename Target::Math, Words>(*this, records.data(), block.size, block);
      });
    });
  });
}

}  // namespace hyperpeel::detail
