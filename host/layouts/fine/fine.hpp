// The default layout: a fuse graph with three vertices to an edge, and a seed for each shard.
#pragma once

#include "layouts/mended/mended.hpp"

namespace hyperpeel::detail {

struct FineLayout final : MendedLayout {
  constexpr FineLayout() : MendedLayout(Layout::fine) {}

  [[nodiscard]] double usual_expansion(double keys) const override {
    return small_expansion(keys) - 0.007 * ramp(keys, 2e6, 1e7) - 0.006 * ramp(keys, 2e7, 3e7);
  }
};

}  // namespace hyperpeel::detail
