// What `build` prints when it has succeeded: what it made, and how it read the input.
#pragma once

#include <hyperpeel/options.hpp>

#include "cli/input/stream/input_options.hpp"

namespace hyperpeel::cli {

struct Outcome {
  Info info;
  BuildReport report;
  detail::KeyType key_type;
  std::vector<Reading> readings;
  u64 blank_lines = 0;
  u64 bad_rows = 0;
  u64 skipped_nulls = 0;
  double read_seconds = 0;
  double total_seconds = 0;
};

std::string summary_json(const Outcome& outcome);
std::string summary_text(const std::string& file, const Outcome& outcome);

}  // namespace hyperpeel::cli
