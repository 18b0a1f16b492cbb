#include "cli/input/text/signs.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <cctype>

namespace hyperpeel::cli {

std::string_view comment_prefix(std::string_view line, bool may_follow) {
  const std::size_t space = line.find_first_of(" \t");
  const auto is_letter = [](unsigned char c) { return std::isalpha(c) != 0 || c >= 0x80; };
  if (space == line.npos || std::ranges::none_of(line.substr(space), is_letter)) return "";
  for (const std::string_view prefix : {"#", ";", "!", "//"}) {
    if (line.starts_with(prefix)) return prefix;
  }
  for (std::size_t at = space; may_follow && (at = line.find_first_of("#;", at + 1)) != line.npos;) {
    const std::size_t word = line.find_first_not_of(" #", at + 1);
    if (std::isblank(static_cast<unsigned char>(line[at - 1])) != 0 && word != line.npos &&
        (word != at + 1 || is_letter(line[word])))
      return line.substr(at, 1);
  }
  return "";
}

std::string advise_comment(std::string_view prefix) {
  return prefix.empty() ? "" : "; if it has a comment, give --comment '" + std::string(prefix) + "'";
}

bool is_address(std::string_view word) {
  if (word.size() >= 2 * std::size_t{INET6_ADDRSTRLEN}) return false;
  // A link-local address ends in % and its interface.
  const std::string address(word.substr(0, word.find('%')));
  in6_addr bytes{};
  return ::inet_pton(address.find(':') != word.npos ? AF_INET6 : AF_INET, address.c_str(), &bytes) == 1;
}

bool is_digest(std::string_view word) {
  return word.size() >= 24 && word.find_first_not_of("0123456789abcdefABCDEF") == word.npos;
}

bool is_rounded_number(std::string_view key) {
  if (key.size() < 5 || key[key.size() - 3] != '+' || (key[key.size() - 4] | 0x20) != 'e') return false;
  const std::string_view digits = key.substr(0, key.size() - 4);
  return digits.find_first_not_of("0123456789.,") == key.npos &&
         (digits.size() == 1 || digits.find_first_of(".,") == 1) &&
         key.find_first_not_of("0123456789", key.size() - 2) == key.npos;
}

}  // namespace hyperpeel::cli
