#include "encodings/recoder.hpp"

#include <hyperpeel/detail/layouts/table.hpp>
#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {
namespace {

/// This many equations of a codeword are written even if it has fewer, which saves a branch.
constexpr unsigned kUnrolled = 4;

}  // namespace

Recoder::Recoder(const FilePlan& file_plan, Part part, const SolvedFront* front)
    : file_plan_(file_plan),
      encoding_(file_plan.encoding),
      part_(part),
      front_(front),
      has_labels_(file_plan.header.has_labels()),
      mask_(low_mask(file_plan.header.of(part).bits)) {}

void Recoder::recode(Chunk records, const ChunkVisitor& visit) const {
  constexpr std::size_t kFlushed = 8 * EdgeBlock::kSize;
  const bool is_coded = part_ == Part::main && encoding_.is_coded();
  Full chosen[EdgeBlock::kSize];
  Full out[kFlushed + 64 + kUnrolled];
  std::size_t size = 0;
  const auto flush = [&] { visit({out[0].word, 3 * std::exchange(size, 0)}); };
  while (!records.empty()) {
    const Chunk block = records.first(std::min(records.size(), 3 * EdgeBlock::kSize));
    records = records.subspan(block.size());
    for (const Full& record : std::span(chosen, choose(block, chosen))) {
      if (is_coded) {
        size += spell_out(record, out + size);
      } else {
        out[size++] = {{record.high(), record.low(), entry_of(record)}};
      }
      if (size >= kFlushed) flush();
    }
  }
  if (size != 0) flush();
}

/// Copies the records that belong in this table to `chosen`, with a label's number in place of its hash.
/// Returns how many there are.
std::size_t Recoder::choose(Chunk records, Full* chosen) const {
  u8 is_wanted[EdgeBlock::kSize];
  const std::size_t size = records.size() / 3;
  if (front_ != nullptr) {
    find_accepted(records, is_wanted);
  } else {
    const bool has_all = part_ == Part::check || encoding_.front_bits == 0 || encoding_.rejects_all_dominant;
    std::fill_n(is_wanted, size, has_all ? 1 : 0);
  }
  std::size_t count = 0;
  for (std::size_t i = 0; i < size; ++i) {
    const u64 value =
        has_labels_ ? file_plan_.label_numbers.find(records[3 * i + 2]) - 1 : records[3 * i + 2];
    chosen[count] = {{records[3 * i], records[3 * i + 1], value}};
    count += is_wanted[i] | (value != encoding_.dominant ? 1U : 0U);
  }
  return count;
}

void Recoder::find_accepted(Chunk records, u8* flags) const {
  EdgeBlock block;
  front_->equations.fill(records, block);
  const Table table{.graph = {},
                    .hasher = {},
                    .entries = front_->entries,
                    .width = encoding_.front_bits,
                    .fingerprint_mask = low_mask(encoding_.front_bits),
                    .fingerprint_skip = kFrontSkip};
  const auto ask = [&]<Shape S, class Reader>(ShapeTag<S>, Reader) {
    for (std::size_t i = 0; i < block.size; ++i) {
      Edge edge{};
      for (unsigned side = 0; side < arity_of(S); ++side) edge.vertex[side] = block.vertex[side][i];
      flags[i] = table.mismatch(XorLayout::combine<Reader>(table, edge, S == Shape::four_wise),
                                records[3 * i + 1]) == 0
                     ? 1
                     : 0;
    }
  };
  with_isa([&](auto) {
    if (front_->equations.graph().shape == Shape::four_wise)
      return ask(ShapeTag<Shape::four_wise>{}, WordReader{});
    if (table.width > PackedReader::kMaxBits) return ask(ShapeTag<Shape::three_wise>{}, WordReader{});
    ask(ShapeTag<Shape::three_wise>{}, PackedReader{});
  });
}

u64 Recoder::entry_of(const Full& record) const {
  // A key with the dominant value is in the front table only to get a fingerprint that is not its own.
  if (part_ == Part::front)
    return (record.low() >> kFrontSkip ^ (record.value() == encoding_.dominant ? 1 : 0)) & mask_;
  if (part_ == Part::check) return record.low() & mask_;
  // An excluded key gets a fingerprint that is not its own.
  if (file_plan_.header.kind == Kind::filter) return (record.low() ^ record.value()) & mask_;
  return encoding_.listed.empty() ? record.value() : encoding_.codewords.find(record.value()) & mask_;
}

/// Writes one record for each bit of the key's codeword, and returns how many. The codeword lies in the
/// leading bits of the 64 that a query reads.
std::size_t Recoder::spell_out(const Full& record, Full* out) const {
  Codeword codeword = encoding_.codewords.find(record.value());
  unsigned extra = 0;  // This many bits of an escaped value follow the escape, without the value's leading 1.
  if (codeword == 0) {
    const unsigned width = bit_width(record.value());
    extra = std::max(width, 1U) - 1;
    codeword = encoding_.escapes[width];
    if (codeword == 0) throw Error("a value is missing from the histogram of the plan");
  }
  const unsigned length = length_of(codeword) + extra;
  u64 bits = (codeword << extra | (record.value() & low_mask(extra))) << (64 - length);
  for (unsigned done = 0; done < length; done += kUnrolled) {
    for (unsigned i = done; i < done + kUnrolled; ++i, bits <<= 1)
      out[i] = {{record.high(), record.low(), Equations::coded_value(63 - i, bits >> 63)}};
  }
  return length;
}

}  // namespace hyperpeel::detail
