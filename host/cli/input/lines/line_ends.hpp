// Finds line ends with vector instructions.
#pragma once

#include <span>
#include <string_view>

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::cli {

class LineEnds {
 public:
  static constexpr std::size_t kStretch = 4096;

  /// Returns the offsets of every LF and `other` in a text of at most kStretch bytes. The 63 bytes after the
  /// text must be readable. The result is valid until the next call.
  std::span<const detail::u16> find(std::string_view text, char other);

 private:
  detail::u16 places_[kStretch + 8];
};

}  // namespace hyperpeel::cli
