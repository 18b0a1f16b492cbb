#include <cmath>
#include <numeric>
#include <utility>

#include "encodings/encoding.hpp"
#include "support/logarithm.hpp"

namespace hyperpeel::detail {
namespace {

constexpr double kUsualExpansion = 1.12;
constexpr double kMinFrontKeys = 32;  // A table of fewer keys takes as much space as one of this many.
constexpr unsigned kMaxFrontBits = 48;

u64 keys_in(const Histogram& histogram) {
  u64 keys = std::accumulate(histogram.rest.begin(), histogram.rest.end(), u64{0});
  for (const ValueCount& known : histogram.known) keys += known.count;
  return keys;
}

/// Returns how many of these other keys a front table accepts by mistake. Without a front table, that is all.
double accepted(double keys, unsigned front_bits) { return std::ldexp(keys, -static_cast<int>(front_bits)); }

/// Estimates the size of the file, in bits.
double cost_of(const Encoding& encoding, unsigned value_bits) {
  const double front = encoding.front_bits * (encoding.front_keys + kMinFrontKeys);
  const double clumps = 1 + 0.008 * lg(encoding.clump);  // Equations that come in clumps need more vertices.
  const u64 dictionary = encoding.runs.size() * kRunBytes + encoding.listed.size() * divide_up(value_bits, 8);
  return kUsualExpansion * (front + encoding.equations * encoding.bits * clumps) +
         8 * static_cast<double>(dictionary);
}

/// Adds the front table that suits an encoding with entries of one width best, from `min_bits` to `max_bits`
/// wide.
void put_filter_in_front(Encoding& encoding, double others, double dominant, unsigned min_bits,
                         unsigned max_bits) {
  const auto cost = [&](unsigned bits) {
    return bits * (others + kMinFrontKeys) + accepted(dominant, bits) * encoding.bits;
  };
  encoding.front_bits = min_bits;
  while (encoding.front_bits < max_bits && cost(encoding.front_bits + 1) < cost(encoding.front_bits))
    ++encoding.front_bits;
  encoding.front_keys = others;
  encoding.equations = others + accepted(dominant, encoding.front_bits);
  encoding.spread = std::sqrt(accepted(dominant, encoding.front_bits));
}

class EncodingChooser {
 public:
  EncodingChooser(const Histogram& histogram, unsigned bits)
      : histogram_(histogram), bits_(bits), keys_(keys_in(histogram)), ranked_(histogram.known) {
    std::ranges::stable_sort(ranked_, std::greater{}, &ValueCount::count);
  }

  [[nodiscard]] Encoding fixed() const {
    Encoding best = plain_encoding(keys_, bits_);
    const auto consider = [&](Encoding encoding) {
      if (cost_of(encoding, bits_) < cost_of(best, bits_)) best = encoding;
      if (!has_dominant()) return;
      encoding.dominant = ranked_[0].value;
      put_filter_in_front(encoding, others(), static_cast<double>(ranked_[0].count), 1, kMaxFrontBits);
      if (cost_of(encoding, bits_) < cost_of(best, bits_)) best = std::move(encoding);
    };
    consider(best);
    if (histogram_.rest == WidthCounts{}) {
      Encoding listing = plain_encoding(keys_, std::max(1U, bit_width(ranked_.size() - 1)));
      for (const ValueCount& known : histogram_.known) listing.listed.push_back(known.value);
      consider(std::move(listing));
    }
    for (u64 place = 0; place < best.listed.size(); ++place)
      best.codewords.add(best.listed[place], u64{1} << best.bits | place);
    return best;
  }

  /// Returns the cheapest prefix code, if it costs less than `bound`. It tries several limits below which a
  /// value is escaped and not listed.
  [[nodiscard]] std::optional<Encoding> coded(double bound) const {
    std::vector<Choice> choices;
    for (const std::size_t listed : lengths_of_lists()) choices.push_back({listed});
    return cheapest(choices, bound);
  }

  /// Tries the codes that suit a few very large values among many rare ones: those that list only the
  /// commonest value, that list the outliers however rare they are, and that give wide escapes short
  /// prefixes.
  [[nodiscard]] std::optional<Encoding> coded_for_outliers(double bound) const {
    const bool has_outliers = bits_ >= kOutlierWidth;
    std::vector<std::size_t> lengths = has_outliers ? lengths_of_lists() : std::vector<std::size_t>();
    lengths.push_back(1);
    std::vector<Choice> choices;
    for (const std::size_t listed : lengths) {
      choices.push_back({listed, LongEscapes::shorten});
      if (has_outliers) choices.push_back({listed, LongEscapes::shorten, true});
    }
    return cheapest(choices, bound);
  }

  /// Leaves the largest value, such as one that means "unknown", to a front table of one bit. The entries of
  /// the main table are then only as wide as the next value.
  [[nodiscard]] Encoding without_largest() const {
    const std::vector<ValueCount>& outliers = histogram_.outliers;
    const ValueCount known = histogram_.known.back();
    const ValueCount largest =
        !outliers.empty() && outliers.back().value > known.value ? outliers.back() : known;
    WidthCounts others = histogram_.rest;
    for (const auto& [value, count] : ranked_) others[bit_width(value)] += count;
    others[bit_width(largest.value)] -= largest.count;
    unsigned bits = 64;
    while (bits > 1 && others[bits] == 0) --bits;
    return {.front_bits = 1,
            .dominant = largest.value,
            .bits = bits,
            .rejects_all_dominant = true,
            .front_keys = static_cast<double>(keys_),
            .equations = static_cast<double>(keys_ - largest.count)};
  }

 private:
  struct Choice {
    std::size_t listed;  ///< This many of the commonest values are listed.
    LongEscapes long_escapes = LongEscapes::refuse;
    bool lists_outliers = false;
  };

  [[nodiscard]] bool has_dominant() const { return ranked_[0].count > keys_ / 2; }
  [[nodiscard]] double others() const { return static_cast<double>(keys_ - ranked_[0].count); }

  /// Returns how many values occur at least once, 8 times, 64 times and so on, without repeats.
  [[nodiscard]] std::vector<std::size_t> lengths_of_lists() const {
    std::vector<std::size_t> lengths;
    for (u64 limit = 1; limit <= ranked_[0].count; limit *= 8) {
      const auto listed = static_cast<std::size_t>(
          std::ranges::count_if(ranked_, [&](const ValueCount& known) { return known.count >= limit; }));
      if (lengths.empty() || lengths.back() != listed) lengths.push_back(listed);
    }
    return lengths;
  }

  [[nodiscard]] std::optional<Encoding> cheapest(std::span<const Choice> choices, double least) const {
    std::vector<unsigned> front_choices = {0};
    if (has_dominant()) {
      Encoding one_bit;
      put_filter_in_front(one_bit, others(), static_cast<double>(ranked_[0].count), 1, kMaxFrontBits);
      for (unsigned more = 0; more < 4; ++more) front_choices.push_back(one_bit.front_bits + more);
    }
    std::optional<std::pair<unsigned, Choice>> best;
    for (const Choice& choice : choices) {
      for (const unsigned front_bits : front_choices) {
        const std::optional<Encoding> encoding = with_code(front_bits, choice, false);
        if (!encoding || cost_of(*encoding, bits_) >= least) continue;
        least = cost_of(*encoding, bits_);
        best = {front_bits, choice};
      }
    }
    return best ? with_code(best->first, best->second, true) : std::nullopt;
  }

  /// Returns the values to list, the commonest first, and counts the others in `escaped`.
  [[nodiscard]] std::vector<Symbol> symbols_of(const Choice& choice, WidthCounts& escaped) const {
    std::vector<Symbol> symbols;
    symbols.reserve(choice.lists_outliers ? ranked_.size() + histogram_.outliers.size() : choice.listed);
    escaped = histogram_.rest;
    for (std::size_t i = 0; i < ranked_.size(); ++i) {
      const auto [value, count] = ranked_[i];
      if (i < choice.listed || (choice.lists_outliers && bit_width(value) >= kOutlierWidth)) {
        symbols.push_back({value, static_cast<double>(count)});
      } else {
        escaped[bit_width(value)] += count;
      }
    }
    if (!choice.lists_outliers) return symbols;
    for (const auto& [value, count] : histogram_.outliers) {
      symbols.push_back({value, static_cast<double>(count)});
      escaped[bit_width(value)] -= count;
    }
    std::ranges::stable_sort(symbols, std::greater{}, &Symbol::weight);
    return symbols;
  }

  [[nodiscard]] std::optional<Encoding> with_code(unsigned front_bits, const Choice& choice,
                                                  bool is_final) const {
    WidthCounts escaped;
    std::vector<Symbol> symbols = symbols_of(choice, escaped);
    const double mistakes = symbols[0].weight = accepted(symbols[0].weight, front_bits);
    const auto lighter = std::find_if(symbols.begin() + 1, symbols.end(),
                                      [&](const Symbol& symbol) { return symbol.weight <= mistakes; });
    std::rotate(symbols.begin(), symbols.begin() + 1, lighter);

    std::optional<Code> code = make_code(symbols, escaped, choice.long_escapes);
    if (!code) return std::nullopt;
    Encoding encoding{.runs = std::move(code->runs),
                      .listed = std::move(code->listed),
                      .escapes = code->escapes,
                      .equations = code->bits,
                      .clump = code->squares / code->bits};
    if (front_bits != 0) {
      encoding.front_bits = front_bits;
      encoding.dominant = ranked_[0].value;
      encoding.front_keys = others();
      encoding.spread = std::sqrt(mistakes) *
                        length_of(code->codewords[static_cast<std::size_t>(lighter - symbols.begin()) - 1]);
    }
    for (std::size_t i = 0; is_final && i < symbols.size(); ++i)
      encoding.codewords.add(symbols[i].value, code->codewords[i]);
    return encoding;
  }

  const Histogram& histogram_;
  unsigned bits_;
  u64 keys_;
  std::vector<ValueCount> ranked_;  // The commonest value comes first.
};

}  // namespace

Encoding plain_encoding(u64 keys, unsigned bits) {
  return {.bits = bits, .equations = static_cast<double>(keys)};
}

std::vector<Encoding> compressed_encodings(const Histogram& histogram, unsigned bits, bool may_be_coded) {
  constexpr double kMaxCodeCost = 0.98;  // A coded table is slower to build, so it must save some space.
  if (histogram.known.empty()) return {};
  const EncodingChooser chooser(histogram, bits);
  std::vector<Encoding> encodings;
  encodings.push_back(chooser.fixed());
  for (const auto choose : {&EncodingChooser::coded, &EncodingChooser::coded_for_outliers}) {
    if (!may_be_coded) break;
    if (std::optional<Encoding> coded = (chooser.*choose)(kMaxCodeCost * cost_of(encodings.back(), bits)))
      encodings.push_back(std::move(*coded));
  }
  // The estimate for long codewords is too low, so this encoding is planned whenever it might win.
  constexpr double kMightWin = 1.05;
  if (Encoding narrow = chooser.without_largest();
      narrow.bits + 1 < bits && cost_of(narrow, bits) < kMightWin * cost_of(encodings.back(), bits))
    encodings.push_back(std::move(narrow));
  return encodings;
}

Encoding exclusion_encoding(u64 members, u64 excluded, unsigned bits) {
  // One table is queried as fast as a plain filter, which is worth a little space.
  constexpr double kMaxOneTableCost = 1.005;
  const Encoding one = plain_encoding(members + excluded, bits);
  Encoding two{.dominant = kExcluded};
  // The main table rejects half of what the front table lets through.
  const unsigned fewest = std::max(bits, 2U) - 1;
  put_filter_in_front(two, static_cast<double>(members), static_cast<double>(excluded), fewest,
                      std::max(fewest, kMaxFrontBits));
  return cost_of(one, bits) <= kMaxOneTableCost * cost_of(two, bits) ? one : two;
}

double entropy_of(const Histogram& histogram) {
  const auto keys = static_cast<double>(keys_in(histogram));
  double entropy = 0;
  const auto add = [&](u64 count, double inner) {
    const auto number = static_cast<double>(count);
    if (count != 0) entropy += number / keys * (lg(keys / number) + std::min(inner, lg(number)));
  };
  for (const ValueCount& known : histogram.known) add(known.count, 0);
  for (unsigned width = 1; width < histogram.rest.size(); ++width) add(histogram.rest[width], width - 1);
  return std::clamp(entropy, 0.0, 64.0);
}

std::string write_dictionary(const Encoding& encoding, unsigned bits,
                             std::span<const std::string_view> labels) {
  std::string bytes;
  if (encoding.runs.empty() && encoding.listed.empty() && labels.empty()) return bytes;
  const auto append = [&](const auto& item, std::size_t size) {
    bytes.append(reinterpret_cast<const char*>(&item), size);
  };
  append(encoding.runs.size(), 4);
  append(encoding.listed.size(), 4);
  for (const CodeRun& run : encoding.runs) append(run, kRunBytes);
  for (const u64 value : encoding.listed) append(value, divide_up(bits, 8));
  u64 end = 0;
  for (const std::string_view label : labels) append(end += label.size(), 4);
  for (const std::string_view label : labels) bytes += label;
  return bytes;
}

}  // namespace hyperpeel::detail
