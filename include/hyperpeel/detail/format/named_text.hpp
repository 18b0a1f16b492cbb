// The section of named text in a file of format version 4. It holds the names of the key's columns.
#pragma once

#include <span>
#include <string>
#include <vector>

#include <hyperpeel/detail/platform/base.hpp>
#include <hyperpeel/error.hpp>

namespace hyperpeel::detail {

inline constexpr u64 kMaxTextBytes = u64{128} << 10;

struct NamedText {
  std::vector<std::string> column_names;  ///< One for each column of the key, or none.

  static std::string name_of_column(std::size_t index) { return "column." + std::to_string(index); }

  /// Returns the section, without its padding.
  [[nodiscard]] std::string encode() const {
    std::string bytes;
    const auto append_number = [&](std::size_t number) {
      const auto narrow = static_cast<u32>(number);
      bytes.append(reinterpret_cast<const char*>(&narrow), sizeof narrow);
    };
    append_number(column_names.size());
    for (std::size_t i = 0; i < column_names.size(); ++i) {
      for (const std::string& text : {name_of_column(i), column_names[i]}) {
        append_number(text.size());
        bytes += text;
      }
    }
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
    require(take_number() == columns && columns > 1);
    NamedText text{std::vector<std::string>(columns)};
    for (unsigned i = 0; i < columns; ++i) {
      require(take(take_number()) == name_of_column(i));
      text.column_names[i] = take(take_number());
    }
    require(rest.size() < 64 && rest.find_first_not_of('\0') == rest.npos);
    return text;
  }
};

}  // namespace hyperpeel::detail
