#include "encodings/encoding.hpp"

#include <numeric>

#include "support/logarithm.hpp"

namespace hyperpeel::detail {

constexpr double kMinFrontKeys = 32;  // A table of fewer keys takes as much space as one of this many.

double Coding::cost(unsigned value_bits) const {
  constexpr double kUsualExpansion = 1.12;
  const double front = front_bits * (front_keys + kMinFrontKeys);
  const double clumps = 1 + 0.008 * lg(clump);  // Equations that come in clumps need more vertices.
  const u64 bytes = runs.size() * kRunBytes + listed.size() * divide_up(value_bits, 8);
  return kUsualExpansion * (front + equations * bits * clumps) + 8 * static_cast<double>(bytes);
}

void Coding::put_filter_in_front(double others, double dominant_keys, unsigned min_bits) {
  constexpr unsigned kMaxFrontBits = 48;
  const auto cost_with = [&](unsigned width) {
    return width * (others + kMinFrontKeys) + accepted(dominant_keys, width) * bits;
  };
  front_bits = min_bits;
  while (front_bits < kMaxFrontBits && cost_with(front_bits + 1) < cost_with(front_bits)) ++front_bits;
  front_keys = others;
  equations = others + accepted(dominant_keys, front_bits);
  spread = std::sqrt(accepted(dominant_keys, front_bits));
}

std::string Coding::dictionary(unsigned value_bits, std::span<const std::string_view> labels) const {
  std::string bytes;
  if (runs.empty() && listed.empty() && labels.empty()) return bytes;
  const auto append = [&](const auto& item, std::size_t size) {
    bytes.append(reinterpret_cast<const char*>(&item), size);
  };
  append(runs.size(), 4);
  append(listed.size(), 4);
  for (const CodeRun& run : runs) append(run, kRunBytes);
  for (const u64 value : listed) append(value, divide_up(value_bits, 8));
  u64 end = 0;
  for (const std::string_view label : labels) append(end += label.size(), 4);
  for (const std::string_view label : labels) bytes += label;
  return bytes;
}

u64 keys_in(const Histogram& histogram) {
  u64 keys = std::accumulate(histogram.rest.begin(), histogram.rest.end(), u64{0});
  for (const ValueCount& known : histogram.known) keys += known.count;
  return keys;
}

float entropy_of(const Histogram& histogram) {
  const auto keys = static_cast<double>(keys_in(histogram));
  double entropy = 0;
  const auto add = [&](u64 count, double inner) {
    const auto number = static_cast<double>(count);
    if (count != 0) entropy += number / keys * (lg(keys / number) + std::min(inner, lg(number)));
  };
  for (const ValueCount& known : histogram.known) add(known.count, 0);
  for (unsigned width = 1; width < histogram.rest.size(); ++width) add(histogram.rest[width], width - 1);
  return static_cast<float>(std::clamp(entropy, 0.0, 64.0));
}

void Proposal::set_bits(unsigned needed) {
  needed_bits = needed;
  // Check bits that do not fit beside the value have a table of their own.
  if (is_float(header.value_type) && needed + header.check_bits > 64)
    header.check_bits = static_cast<unsigned>(round_up(header.check_bits, entry_step));
  header.bits = static_cast<unsigned>(round_up(needed + header.check_bits, entry_step)) - header.check_bits;
}

std::size_t ValueEncoding::write_equations(const Coding& /*coding*/, std::span<const FullRecord> records,
                                           FullRecord* out) const {
  std::ranges::copy(records, out);
  return records.size();
}

bool Recoder::recode(Chunk records, const ChunkTaker& take) const {
  constexpr std::size_t kAtOnce = 16;
  constexpr std::size_t kFlushed = 8 * kStep;
  FullRecord chosen[kStep];
  FullRecord out[kFlushed + 64 * (kAtOnce + 1)];
  std::size_t size = 0;
  const auto flush = [&] { return take({out[0].word, 3 * std::exchange(size, 0)}); };
  for (Chunk block; !records.empty(); records = records.subspan(block.size())) {
    block = records.first(std::min(records.size(), 3 * kStep));
    u8 is_wanted[kStep];
    if (find_accepted) {
      find_accepted(block, is_wanted);
    } else {
      std::ranges::fill(is_wanted,
                        part == Part::check || coding.front_bits == 0 || coding.rejects_all_dominant);
    }
    std::memcpy(chosen, block.data(), block.size_bytes());
    encoding.number({chosen, block.size() / 3});
    std::size_t count = 0;
    for (std::size_t i = 0; i < block.size() / 3; ++i) {
      const FullRecord record = chosen[i];
      chosen[count] = record;
      count += is_wanted[i] | (record.value() != coding.dominant ? 1U : 0U);
    }
    for (std::size_t start = 0; start < count; start += kAtOnce) {
      const std::span some(chosen + start, std::min(kAtOnce, count - start));
      if (part == Part::main) size += encoding.write_equations(coding, some, out + size);
      for (const FullRecord& record : part == Part::main ? some.first(0) : some) {
        // A key with the dominant value is in the front table only to get a fingerprint that is not its own.
        const u64 entry = part == Part::check
                              ? record.low()
                              : record.low() >> kFrontSkip ^ (record.value() == coding.dominant ? 1 : 0);
        out[size++] = {{record.high(), record.low(), entry & low_mask(bits)}};
      }
      if (size >= kFlushed && !flush()) return false;
    }
  }
  return size == 0 || flush();
}

}  // namespace hyperpeel::detail
