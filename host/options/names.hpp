// Parses options as the command and the Python package spell them.
#pragma once

#include <vector>

#include <hyperpeel/detail/platform/base.hpp>
#include <hyperpeel/options.hpp>

namespace hyperpeel::detail {

template <class T>
using Names = std::vector<std::pair<std::string_view, T>>;

/// Returns the name of each value of an option's enumeration.
template <class T>
Names<T> names_of() {
  if constexpr (std::is_same_v<T, OnConflict>) {
    return {{"error", T::error}, {"first", T::first}, {"last", T::last}, {"exclude", T::exclude}};
  } else if constexpr (std::is_same_v<T, Backend>) {
    return {{"auto", T::automatic}, {"cuda", T::cuda}, {"cpu", T::cpu}};
  } else if constexpr (std::is_same_v<T, Visit>) {
    return {{"low-memory", T::low_memory}, {"high-memory", T::high_memory}};
  } else if constexpr (std::is_same_v<T, PeelBy>) {
    return {{"edge", T::edge}, {"signature", T::signature}, {"index", T::index}};
  } else if constexpr (std::is_same_v<T, Solver> || std::is_same_v<T, ValueType>) {
    Names<T> names;
    for (u8 i = 0; !to_string(T{i}).empty(); ++i) names.emplace_back(to_string(T{i}), T{i});
    return names;
  } else {
    Names<T> names;
    for (const Layout layout : kLayouts) names.emplace_back(to_string(layout), layout);
    return names;
  }
}

/// Throws UsageError: "`option` must be `rule`, not `text`".
[[noreturn]] void refuse_option(const std::string& option, const std::string& text, const std::string& rule);

/// Returns the names as "a|b|c".
template <class T>
std::string join_names(const Names<T>& names) {
  std::string joined;
  for (const auto& name : names) joined.append(joined.empty() ? "" : "|").append(name.first);
  return joined;
}

template <class T>
T parse_name(const std::string& option, const std::string& text, const Names<T>& names = names_of<T>()) {
  for (const auto& [name, value] : names) {
    if (name == text) return value;
  }
  refuse_option(option, text, "one of " + join_names(names));
}

/// Returns the fewest bits with which a filter accepts no more than this share of other keys.
unsigned bits_for_rate(const std::string& option, double rate);

/// Parses a size such as "2G", "1.5g" or "512MiB", or a number of bytes. Every unit is a power of 1024.
u64 parse_size(const std::string& option, const std::string& text);

}  // namespace hyperpeel::detail
