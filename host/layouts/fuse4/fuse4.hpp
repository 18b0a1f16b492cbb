// A fuse graph with four vertices to an edge, which hardly ever has two equal edges, and so needs no shard
// seeds.
#pragma once

#include "layouts/mended/mended.hpp"

namespace hyperpeel::detail {

struct Fuse4Layout final : MendedLayout {
  constexpr Fuse4Layout() : MendedLayout(Layout::fuse4) {}

  [[nodiscard]] double usual_expansion(double keys) const override {
    return 1.07 - 0.02 * ramp(keys, 1e5, 1e7) - 0.005 * ramp(keys, 1e7, 1e8);
  }
};

}  // namespace hyperpeel::detail
