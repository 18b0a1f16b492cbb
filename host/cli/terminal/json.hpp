// What the option --json prints.
#pragma once

#include <nlohmann/json.hpp>

#include "cli/terminal/output.hpp"

namespace hyperpeel::cli {

using Json = nlohmann::ordered_json;

Json to_json(const Info& info);

/// Returns one line. Bytes that are not UTF-8 become U+FFFD.
inline std::string to_text(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace hyperpeel::cli
