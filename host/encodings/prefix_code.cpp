// The code is Huffman's, over *groups*. A group is one frequent symbol, or 2^k rare ones of about equal
// weight, or the escaped values of one width. A codeword is its group's prefix, which is short enough to look
// up, and then k plain bits.
#include "encodings/prefix_code.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

namespace hyperpeel::detail {
namespace {

constexpr unsigned kCodeBits = 64;  // A query reads this many bits, so no codeword is longer.

struct Group {
  double weight = 0;
  unsigned extra = 0;  ///< This many plain bits follow the prefix.
  bool is_escape = false;
  u64 first = 0;  ///< The index of the first symbol or, for an escape, the width of its values.
  u64 count = 0;  ///< The group has this many symbols.
  unsigned prefix = 0;
  double least_weight = 0;  ///< The group counts as at least this heavy, so that its prefix is short enough.
};

std::vector<Group> make_groups(std::span<const Symbol> symbols, const WidthCounts& escaped) {
  constexpr double kLightestShare = 1.0 / 1024;
  auto total = static_cast<double>(std::accumulate(escaped.begin(), escaped.end(), u64{0}));
  for (const Symbol& symbol : symbols) total += symbol.weight;
  std::vector<Group> groups;
  for (u64 next = 0; next < symbols.size(); next += groups.back().count) {
    Group group{.weight = symbols[next].weight, .first = next, .count = 1};
    while (group.weight < kLightestShare * total && next + group.count < symbols.size()) {
      const u64 count = std::min(u64{2} << group.extra++, symbols.size() - next);
      while (group.count < count) group.weight += symbols[next + group.count++].weight;
    }
    groups.push_back(group);
  }
  for (unsigned width = 0; width < escaped.size(); ++width) {
    if (escaped[width] != 0)
      groups.push_back({static_cast<double>(escaped[width]), std::max(width, 1U) - 1, true, width});
  }
  return groups;
}

/// Gives the prefixes Huffman's lengths, as if no group were lighter than `floor`. Returns the longest.
unsigned set_prefixes(std::vector<Group>& groups, double floor) {
  const std::size_t count = groups.size();
  std::vector<std::size_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  const auto weight_of = [&](std::size_t i) { return std::max(groups[i].weight, groups[i].least_weight); };
  std::ranges::stable_sort(order, {}, weight_of);
  std::vector<double> weights(2 * count - 1);
  for (std::size_t i = 0; i < count; ++i) weights[i] = std::max(weight_of(order[i]), floor);
  std::vector<std::size_t> parents(weights.size());
  for (std::size_t node = count, leaf = 0, inner = count; node < weights.size(); ++node) {
    for (int child = 0; child < 2; ++child) {
      const std::size_t lightest =
          leaf < count && (inner == node || weights[leaf] <= weights[inner]) ? leaf++ : inner++;
      weights[node] += weights[lightest];
      parents[lightest] = node;
    }
  }
  std::vector<unsigned> depths(weights.size());
  for (std::size_t node = weights.size() - 1; node-- != 0;) depths[node] = depths[parents[node]] + 1;
  for (std::size_t i = 0; i < count; ++i) groups[order[i]].prefix = std::max(depths[i], 1U);
  return std::ranges::max(depths);
}

/// Gives the prefixes lengths of at most kSlotBits.
void set_short_prefixes(std::vector<Group>& groups) {
  double floor = std::ranges::max(groups, {}, &Group::weight).weight / kSlots / 4;
  while (set_prefixes(groups, floor) > kSlotBits) floor *= 2;
}

/// Makes the escapes of wide values heavier, and so shorter, until their codewords fit kCodeBits or cannot.
void shorten_escapes(std::vector<Group>& groups) {
  constexpr int kMaxRounds = 24;
  const auto share_needed = [](const Group& group) {
    return std::ldexp(1, -static_cast<int>(std::min(kSlotBits, kCodeBits - group.extra)));
  };
  double shares = 0;
  double total = 0;
  for (const Group& group : groups) {
    shares += share_needed(group);
    total += group.weight;
  }
  const auto is_too_long = [](const Group& group) { return group.prefix + group.extra > kCodeBits; };
  for (int round = 0; round < kMaxRounds && shares <= 1 && std::ranges::any_of(groups, is_too_long);
       ++round) {
    for (Group& group : groups) {
      if (is_too_long(group))
        group.least_weight =
            1.5 * std::max({group.weight, group.least_weight, total * share_needed(group) / 2});
    }
    set_short_prefixes(groups);
  }
}

}  // namespace

std::optional<Code> make_code(std::span<const Symbol> symbols, const WidthCounts& escaped,
                              LongEscapes long_escapes) {
  const unsigned longest = long_escapes == LongEscapes::shorten ? kCodeBits : kCodeBits - 1;
  std::vector<Group> groups = make_groups(symbols, escaped);
  if (groups.empty()) return std::nullopt;
  set_short_prefixes(groups);
  if (long_escapes == LongEscapes::shorten) shorten_escapes(groups);
  // Short prefixes come first, so that each starts at a multiple of the number of slots that it covers.
  std::ranges::stable_sort(
      groups, {}, [](const Group& group) { return std::tuple(group.prefix, group.is_escape, group.extra); });

  Code code;
  code.codewords.resize(symbols.size());
  code.listed.reserve(symbols.size());
  u64 slot = 0;
  // True if the last run holds symbols and is full, so that the next group can extend it.
  bool is_open = false;
  for (const Group& group : groups) {
    const unsigned length = group.prefix + group.extra;
    if (length > longest) return std::nullopt;
    const Codeword prefix = (kSlots + slot) >> (kSlotBits - group.prefix);
    if (group.is_escape) {
      code.escapes[group.first] = prefix;
      code.runs.push_back({group.first == 0 ? 0 : u64{1} << group.extra, 0, static_cast<u8>(length), 0});
    } else if (!is_open || code.runs.back().length != length) {
      code.runs.push_back({code.listed.size(), 0, static_cast<u8>(length), 1});
    }
    for (u64 i = 0; i < group.count; ++i) {
      code.codewords[group.first + i] = prefix << group.extra | i;
      code.listed.push_back(symbols[group.first + i].value);
    }
    is_open = group.count == u64{1} << group.extra;
    code.runs.back().slots += static_cast<u16>(kSlots >> group.prefix);
    slot += kSlots >> group.prefix;
    code.bits += group.weight * length;
    code.squares += group.weight * length * length;
  }
  // A lone group covers only half of the slots, and is given the rest too.
  code.runs.back().slots += static_cast<u16>(kSlots - slot);
  return code.runs.size() <= kMaxRuns ? std::optional(std::move(code)) : std::nullopt;
}

}  // namespace hyperpeel::detail
