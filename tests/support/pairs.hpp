// A build for each way of storing values, to be made in each layout.
#pragma once

#include "support/helpers.hpp"

namespace hyperpeel::testing {

struct EncodingCase {
  const char* name;
  bool compresses;
  /// Builds under these options, checks the answer for every key, and returns the file.
  Structure (*build)(const std::vector<u64>& keys, const BuildOptions& options);
};

inline Structure checked_filter(const std::vector<u64>& keys, const std::vector<u64>& excluded,
                                const BuildOptions& options) {
  const Filter filter =
      excluded.empty() ? build_filter(keys, options) : build_filter(keys, excluded, options);
  EXPECT_EQ(count_accepted(filter, keys), keys.size());
  EXPECT_EQ(count_accepted(filter, excluded), 0U);
  EXPECT_LT(count_accepted(filter, random_keys(10'000, 9)), 80U);
  return filter.structure();
}

template <class Value>
Structure checked_function(const std::vector<u64>& keys, Value (*value_of)(u64),
                           const BuildOptions& options) {
  std::vector<Value> values(keys.size());
  std::ranges::transform(keys, values.begin(), value_of);
  const Function function = build_function(keys, values, options);
  std::size_t wrong = 0;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if constexpr (std::is_same_v<Value, std::string>) {
      wrong += function.label(function.get(keys[i])) == values[i] ? 0 : 1;
    } else {
      wrong += (options.check_bits != 0 ? function.find_as<Value>(keys[i])
                                        : function.get_as<Value>(keys[i])) == values[i]
                   ? 0
                   : 1;
    }
  }
  EXPECT_EQ(wrong, 0U);
  if (options.check_bits == 0) return function.structure();
  std::vector<u8> found(50'000);
  function.structure().find(random_keys(found.size(), 9), nullptr, found.data(), found.size());
  EXPECT_GE(function.info().check_bits, options.check_bits);
  EXPECT_TRUE(is_binomial(std::ranges::count(found, 1), found.size(), function.info().check_bits));
  return function.structure();
}

inline BuildOptions with_check_bits(BuildOptions options) {
  options.check_bits = 5;
  return options;
}

inline std::string few_labels(u64 key) { return "label " + std::to_string(std::countr_zero(key | 64)); }

inline constexpr EncodingCase kEncodingCases[] = {
    {"a filter", false,
     [](const auto& keys, const auto& options) { return checked_filter(keys, {}, options); }},
    {"few exclusions", false,
     [](const auto& keys, const auto& options) { return checked_filter(keys, random_keys(50, 1), options); }},
    {"many exclusions", false,
     [](const auto& keys, const auto& options) {
       return checked_filter(keys, random_keys(2 * keys.size() + 1, 1), options);
     }},
    {"integers", false,
     [](const auto& keys, const auto& options) {
       return checked_function<u64>(keys, [](u64 key) { return key % 999; }, with_check_bits(options));
     }},
    {"labels", false,
     [](const auto& keys, const auto& options) { return checked_function(keys, few_labels, options); }},
    {"wide floats", false,
     [](const auto& keys, const auto& options) {
       return checked_function<double>(
           keys, [](u64 key) { return static_cast<double>(key) / 7; }, with_check_bits(options));
     }},
    {"a dominant value", true,
     [](const auto& keys, const auto& options) {
       return checked_function<u64>(keys, [](u64 key) { return key % 16 == 0 ? key % 999 : 7; }, options);
     }},
    {"coded labels", true,
     [](const auto& keys, const auto& options) { return checked_function(keys, few_labels, options); }}};

/// Calls `visit` for every pair of a layout and an encoding.
inline void for_each_pair(
    const std::function<void(const TableLayout&, const EncodingCase&, BuildOptions)>& visit) {
  for (const TableLayout* layout : all_layouts()) {
    for (const EncodingCase& encoding : kEncodingCases) {
      SCOPED_TRACE(std::string(to_string(layout->layout)) + ", " + std::string(to_string(layout->solver)) +
                   ", " + encoding.name);
      visit(*layout, encoding,
            {.layout = layout->layout,
             .backend = Backend::cpu,
             .compress = encoding.compresses,
             .solver = layout->solver});
    }
  }
}

}  // namespace hyperpeel::testing
