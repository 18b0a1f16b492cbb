// The section of named text in a file of format version 4. It holds the names of the key's columns, and the
// user's metadata.
#pragma once

#include <string>
#include <vector>

#include <hyperpeel/detail/platform/base.hpp>
#include <hyperpeel/info.hpp>

namespace hyperpeel::detail {

inline constexpr u64 kMaxTextBytes = u64{128} << 10;

struct NamedText {
  std::vector<std::string> column_names;  ///< One for each column of the key, or none.
  Metadata metadata{};

  /// Comes before the name of each metadata entry.
  static constexpr std::string_view kOfUser = "user.";

  static std::string name_of_column(std::size_t index) { return "column." + std::to_string(index); }

  /// Returns the section, without its padding.
  [[nodiscard]] std::string encode() const {
    std::string bytes;
    const auto append_number = [&](std::size_t number) {
      const auto narrow = static_cast<u32>(number);
      bytes.append(reinterpret_cast<const char*>(&narrow), sizeof narrow);
    };
    const auto append_entry = [&](std::string_view name, std::string_view value) {
      for (const std::string_view text : {name, value}) {
        append_number(text.size());
        bytes += text;
      }
    };
    append_number(column_names.size() + metadata.size());
    for (std::size_t i = 0; i < column_names.size(); ++i) append_entry(name_of_column(i), column_names[i]);
    for (const auto& [name, value] : metadata) append_entry(std::string(kOfUser) + name, value);
    return bytes;
  }
};

}  // namespace hyperpeel::detail
