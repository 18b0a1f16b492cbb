// Solves the equations of one word of the layout `fuse2`: up to eight, in eight unknowns of GF(256). The
// field and the order of the bits are those of <hyperpeel/detail/layouts/fuse2/dot_product.hpp>.
#pragma once

#include <array>

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// A FieldMatrix has a word for each of eight rows.
struct alignas(32) FieldMatrix {
  std::array<u64, 8> rows;
};

/// A FieldAlgebra has the functions for one instruction set. All of them give the same solutions.
struct FieldAlgebra {
  /// Prepares to solve the first `count` equations, whose coefficients are bit-sliced and not all zero. The
  /// other rows must be zero. Returns false if the equations are dependent. Row i of `inverse` gives unknown
  /// i, with a byte for each equation.
  bool (*invert)(const FieldMatrix& coefficients, unsigned count, FieldMatrix& inverse);

  /// Returns the word of the table that gives equation j the value of byte j of `values`, which must be zero
  /// from `count` on. With fewer than eight equations, only the first unknowns that are independent are used,
  /// so the word does not depend on the order of the equations.
  u64 (*solve)(const FieldMatrix& inverse, u64 values);

  /// Returns the fastest that the active instruction set allows.
  static FieldAlgebra choose();
};

}  // namespace hyperpeel::detail
