// A table with a column of each kind, in which no column alone tells the rows apart.
#pragma once

#include "support/helpers.hpp"

namespace hyperpeel::testing {

struct Rows {
  explicit Rows(std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) {
      ids.push_back(static_cast<std::int32_t>(i / 8) - 50);
      names.push_back((i % 2 == 0 ? "Even" : "odd") + std::string(i / 8 % 50 == 9 ? 600 : i / 8 % 20, '-'));
      days.push_back(i / 2 % 2 == 0 ? -719'162 : 20'000);
      instants.push_back({1'700'000'000, i / 4 % 2 == 0 ? -1 : 0});
    }
  }

  [[nodiscard]] Keys keys() const {
    return Keys::columns({ids, names, Keys::datetimes(days, TimeUnit::days), instants});
  }

  std::vector<std::int32_t> ids;
  std::vector<std::string> names;
  std::vector<std::int32_t> days;
  std::vector<Instant> instants;
};

}  // namespace hyperpeel::testing
