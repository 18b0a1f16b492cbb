// Makes files whose header is wrong in a way that no checksum shows.
#pragma once

#include <functional>

#include "support/helpers.hpp"

namespace hyperpeel::testing {

/// Returns a copy of a file whose header is changed, and has a valid checksum again.
inline std::vector<std::byte> forged(std::span<const std::byte> file,
                                     const std::function<void(RawHeader&)>& change) {
  std::vector bytes(file.begin(), file.end());
  auto raw = load<RawHeader>(bytes.data());
  change(raw);
  raw.header_checksum = detail::expected_checksum(raw);
  store(bytes.data(), raw);
  return bytes;
}

}  // namespace hyperpeel::testing
