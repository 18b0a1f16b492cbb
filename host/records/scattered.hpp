// ScatteredBuckets shows records as a scattered graph sees them; see Graph::scatter(). The records of a range
// can lie anywhere, so reading a range costs a pass over all of them.
#pragma once

#include <hyperpeel/detail/layouts/edge.hpp>

#include "records/buckets.hpp"

namespace hyperpeel::detail {

class ScatteredBuckets final : public Buckets {
 public:
  /// The records are to be read in 2^`resolution` ranges, or in more if memory is short.
  ScatteredBuckets(const Buckets& inner, const Graph& graph, unsigned words, unsigned resolution)
      : inner_(inner), graph_(graph), words_(words), resolution_(resolution) {}

  /// Returns even counts, which is what scattering gives. Counting would take a pass over the records.
  [[nodiscard]] KeyCounts key_counts() const override {
    KeyCounts even(kLog2Buckets);
    std::ranges::fill(even.per_range, divide_up(inner_.key_counts().keys(), kBuckets));
    return even;
  }

  [[nodiscard]] unsigned resolution() const override { return resolution_; }
  [[nodiscard]] u64 resident_bytes() const override { return inner_.resident_bytes(); }

  void read(Range /*range*/, RecordSink& sink) const override {
    Scatterer scatterer(*this, sink);
    inner_.read({}, scatterer);
  }

 private:
  class Scatterer final : public RecordSink {
   public:
    Scatterer(const ScatteredBuckets& source, RecordSink& sink) : source_(source), sink_(sink) {}

    Slice room(u64 words) override { return sink_.room(words); }

    void filled(Slice room, Range /*within*/) override {
      const Graph graph = source_.graph_;  // No store to a record can alias this copy.
      for (std::size_t i = 0, words = source_.words_; i < room.size(); i += words)
        room[i] = graph.scatter({room[i], words > 1 ? room[i + 1] : 0}).high;
      sink_.filled(room, {});
    }

   private:
    const ScatteredBuckets& source_;
    RecordSink& sink_;
  };

  const Buckets& inner_;
  Graph graph_;
  unsigned words_;
  unsigned resolution_;
};

}  // namespace hyperpeel::detail
