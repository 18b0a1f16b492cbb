// Results go to standard output, and everything else to standard error.
#pragma once

#include <string>
#include <string_view>

#include <hyperpeel/info.hpp>

namespace hyperpeel::cli {

/// Whoever reads standard output has gone, as `head` does. It is no error.
struct OutputClosed {};

/// Unbuffered. Throws OutputClosed, or IoError.
void print(std::string_view text);

/// One line on standard error, after "hyperpeel: ".
void complain(const std::string& message);

std::string fixed(double number, int decimals);

/// 1,234,567.
std::string with_commas(std::uint64_t number);

/// One JSON object, a member at a time.
class Json {
 public:
  Json& text(std::string_view name, std::string_view value);
  Json& integer(std::string_view name, std::uint64_t value) { return raw(name, std::to_string(value)); }
  Json& real(std::string_view name, double value) { return raw(name, fixed(value, 9)); }
  Json& raw(std::string_view name, const std::string& json);

  [[nodiscard]] std::string str() const { return "{" + members_ + "}"; }

 private:
  std::string members_;
};

Json to_json(const Info& info);

}  // namespace hyperpeel::cli
