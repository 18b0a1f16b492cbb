#include "encodings/compressed/compressed.hpp"

#include <utility>

namespace hyperpeel::detail {
namespace {

class CodingChooser {
 public:
  CodingChooser(const Histogram& histogram, unsigned bits)
      : histogram_(histogram), bits_(bits), keys_(keys_in(histogram)), ranked_(histogram.known) {
    std::ranges::stable_sort(ranked_, std::greater{}, &ValueCount::count);
  }

  [[nodiscard]] Coding fixed() const {
    Coding best = plain_coding(keys_, bits_);
    const auto consider = [&](Coding coding) {
      if (coding.cost(bits_) < best.cost(bits_)) best = coding;
      if (!has_dominant()) return;
      coding.dominant = ranked_[0].value;
      coding.put_filter_in_front(others(), static_cast<double>(ranked_[0].count));
      if (coding.cost(bits_) < best.cost(bits_)) best = std::move(coding);
    };
    consider(best);
    if (histogram_.rest == WidthCounts{}) {
      Coding listing = plain_coding(keys_, std::max(1U, bit_width(ranked_.size() - 1)));
      for (const ValueCount& known : histogram_.known) listing.listed.push_back(known.value);
      consider(std::move(listing));
    }
    for (u64 place = 0; place < best.listed.size(); ++place)
      best.codewords.add(best.listed[place], u64{1} << best.bits | place);
    return best;
  }

  /// Returns the cheapest prefix code, if it costs less than `bound`. It tries several limits below which a
  /// value is escaped and not listed.
  [[nodiscard]] std::optional<Coding> coded(double bound) const {
    std::vector<Choice> choices;
    for (const std::size_t listed : lengths_of_lists()) choices.push_back({listed});
    return cheapest(choices, bound);
  }

  /// Tries the codes that suit a few very large values among many rare ones: those that list only the
  /// commonest value, that list the outliers however rare they are, and that give wide escapes short
  /// prefixes.
  [[nodiscard]] std::optional<Coding> coded_for_outliers(double bound) const {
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
  [[nodiscard]] Coding without_largest() const {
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

  [[nodiscard]] std::optional<Coding> cheapest(std::span<const Choice> choices, double least) const {
    std::vector<unsigned> front_choices = {0};
    if (has_dominant()) {
      Coding one_bit;
      one_bit.put_filter_in_front(others(), static_cast<double>(ranked_[0].count));
      for (unsigned more = 0; more < 4; ++more) front_choices.push_back(one_bit.front_bits + more);
    }
    std::optional<std::pair<unsigned, Choice>> best;
    for (const Choice& choice : choices) {
      for (const unsigned front_bits : front_choices) {
        const std::optional<Coding> coding = with_code(front_bits, choice, false);
        if (!coding || coding->cost(bits_) >= least) continue;
        least = coding->cost(bits_);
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

  [[nodiscard]] std::optional<Coding> with_code(unsigned front_bits, const Choice& choice,
                                                bool is_final) const {
    WidthCounts escaped;
    std::vector<Symbol> symbols = symbols_of(choice, escaped);
    const double mistakes = symbols[0].weight = accepted(symbols[0].weight, front_bits);
    const auto lighter = std::find_if(symbols.begin() + 1, symbols.end(),
                                      [&](const Symbol& symbol) { return symbol.weight <= mistakes; });
    std::rotate(symbols.begin(), symbols.begin() + 1, lighter);

    std::optional<Code> code = make_code(symbols, escaped, choice.long_escapes);
    if (!code) return std::nullopt;
    Coding coding{.runs = std::move(code->runs),
                  .listed = std::move(code->listed),
                  .escapes = code->escapes,
                  .equations = code->bits,
                  .clump = code->squares / code->bits};
    if (front_bits != 0) {
      coding.front_bits = front_bits;
      coding.dominant = ranked_[0].value;
      coding.front_keys = others();
      coding.spread = std::sqrt(mistakes) *
                      length_of(code->codewords[static_cast<std::size_t>(lighter - symbols.begin()) - 1]);
    }
    for (std::size_t i = 0; is_final && i < symbols.size(); ++i)
      coding.codewords.add(symbols[i].value, code->codewords[i]);
    return coding;
  }

  const Histogram& histogram_;
  unsigned bits_;
  u64 keys_;
  std::vector<ValueCount> ranked_;  // The commonest value comes first.
};

/// Writes one record for each bit of the key's codeword, and returns how many. The codeword lies in the
/// leading bits of the 64 that a query reads.
std::size_t spell_out(const Coding& coding, const FullRecord& record, FullRecord* out) {
  constexpr unsigned kUnrolled = 4;  // Writing this many equations even if there are fewer saves a branch.
  Codeword codeword = coding.codewords.find(record.value());
  unsigned extra = 0;  // This many bits of an escaped value follow the escape, without the value's leading 1.
  if (codeword == 0) {
    const unsigned width = bit_width(record.value());
    extra = std::max(width, 1U) - 1;
    codeword = coding.escapes[width];
    if (codeword == 0) throw Error("a value is missing from the histogram of the plan");
  }
  const unsigned length = length_of(codeword) + extra;
  u64 bits = (codeword << extra | (record.value() & low_mask(extra))) << (64 - length);
  for (unsigned done = 0; done < length; done += kUnrolled) {
    for (unsigned i = done; i < done + kUnrolled; ++i, bits <<= 1)
      out[i] = {{record.high(), record.low(), coded_value(63 - i, bits >> 63)}};
  }
  return length;
}

/// Returns the cheapest coding with entries of one width and, if `may_be_coded`, the prefix codes that should
/// be cheaper still.
std::vector<Coding> compressed_codings(const Histogram& histogram, unsigned bits, bool may_be_coded) {
  constexpr double kMaxCodeCost = 0.98;  // A coded table is slower to build, so it must save some space.
  if (histogram.known.empty()) return {};
  const CodingChooser chooser(histogram, bits);
  std::vector<Coding> codings;
  codings.push_back(chooser.fixed());
  for (const auto choose : {&CodingChooser::coded, &CodingChooser::coded_for_outliers}) {
    if (!may_be_coded) break;
    if (std::optional<Coding> coded = (chooser.*choose)(kMaxCodeCost * codings.back().cost(bits)))
      codings.push_back(std::move(*coded));
  }
  // The estimate for long codewords is too low, so this coding is planned whenever it might win.
  constexpr double kMightWin = 1.05;
  if (Coding narrow = chooser.without_largest();
      narrow.bits + 1 < bits && narrow.cost(bits) < kMightWin * codings.back().cost(bits))
    codings.push_back(std::move(narrow));
  return codings;
}

}  // namespace

void CompressedEncoding::propose(Proposal& proposal) {
  inner_->propose(proposal);
  proposal.entropy_of_others = entropy_of(*proposal.values);
  proposal.others = compressed_codings(*proposal.values, proposal.header.bits, proposal.may_be_coded);
  std::erase_if(proposal.others,
                [](const Coding& same) { return same.front_bits == 0 && same.listed.empty(); });
}

std::size_t CompressedEncoding::write_equations(const Coding& coding, std::span<const FullRecord> records,
                                                FullRecord* out) const {
  if (coding.listed.empty() && !coding.is_coded()) return inner_->write_equations(coding, records, out);
  std::size_t count = 0;
  for (const FullRecord& record : records) {
    if (coding.is_coded()) {
      count += spell_out(coding, record, out + count);
    } else {
      out[count++] = {
          {record.high(), record.low(), coding.codewords.find(record.value()) & low_mask(coding.bits)}};
    }
  }
  return count;
}

}  // namespace hyperpeel::detail
