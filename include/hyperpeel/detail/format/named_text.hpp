// The section of named text in a file of format version 4. It holds the names of the key's columns, and the
// user's metadata.
#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include <hyperpeel/detail/platform/base.hpp>
#include <hyperpeel/error.hpp>
#include <hyperpeel/info.hpp>

namespace hyperpeel::detail {

inline constexpr u64 kMaxTextBytes = u64{128} << 10;

struct NamedText {
  std::vector<std::string> column_names;  ///< One for each column of the key, or none.
  Metadata metadata{};

  static constexpr std::string_view kOfUser =
      "user.";  ///< This comes before the name of each metadata entry.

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

  /// Parses the section of a file whose keys have so many `columns`. Throws FormatError.
  HYPERPEEL_ATTRIBUTES(cold, noinline)
  static NamedText decode(std::span<const std::byte> section, unsigned columns) {
    std::string_view rest(reinterpret_cast<const char*>(section.data()), section.size());
    const auto require = [](bool holds) {
      if (!holds) throw FormatError("the named text is invalid, or needs a later release of hyperpeel");
    };
    const auto take = [&](std::size_t count) {
      require(count <= rest.size());
      rest.remove_prefix(count);
      return std::string_view(rest.data() - count, count);
    };
    const auto take_number = [&] { return load<u32>(take(4).data()); };
    NamedText text;
    std::string_view last;
    u32 entries = take_number();
    require(entries != 0);
    for (; entries != 0; --entries) {
      const std::string_view name = take(take_number());
      const std::string_view value = take(take_number());
      if (last.empty() && name == name_of_column(text.column_names.size())) {
        text.column_names.emplace_back(value);
        continue;
      }
      require(name.starts_with(kOfUser) && name > std::max(last, kOfUser));
      text.metadata.emplace(name.substr(kOfUser.size()), value);
      last = name;
    }
    require(text.column_names.empty() || (text.column_names.size() == columns && columns > 1));
    require(rest.size() < 64 && rest.find_first_not_of('\0') == rest.npos);
    return text;
  }
};

}  // namespace hyperpeel::detail
