// Finds the key and the value in one line of JSON, with simdjson.
#pragma once

#include <deque>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace hyperpeel::cli {

struct JsonScalar {
  /// A string's content, or any other value as it is written. It is empty for null.
  std::string_view text;
  bool is_null = false;
  bool is_boolean = false;
  bool is_string = false;
};

struct JsonRow {
  std::string fault{};
  bool is_bad_row = false;  ///< Set if --skip-bad-rows may skip this fault.
};

class JsonParser {
 public:
  /// `fields` are those of the key, and then any of the value. A dot in a name may also lead into an inner
  /// object.
  explicit JsonParser(std::vector<std::string> fields);
  ~JsonParser();

  /// Parses one line.
  JsonRow parse(std::string_view line, std::deque<std::string>& unescaped);

  /// Returns the fields of the last line, which must have had no fault. Their texts point into the line or,
  /// if they had escapes, into `unescaped`.
  [[nodiscard]] std::span<const JsonScalar> fields() const;

 private:
  class Walk;
  std::unique_ptr<Walk> walk_;
};

}  // namespace hyperpeel::cli
