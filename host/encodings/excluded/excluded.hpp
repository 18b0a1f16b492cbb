// A filter that must reject some keys. Either one table gives those a fingerprint that is not their own, or a
// front table of the members stops most of them, and a main table of one bit stops the rest.
#pragma once

#include "encodings/encoding.hpp"

namespace hyperpeel::detail {

/// The value of a record is one of these. OnConflict::exclude keeps the larger.
inline constexpr u64 kMember = 0;
inline constexpr u64 kExcluded = 1;

struct ExcludingEncoding final : ValueEncoding {
  void propose(Proposal& proposal) override {
    // One table is queried as fast as a plain filter, which is worth a little space.
    constexpr double kMaxOneTableCost = 1.005;
    const std::vector<ValueCount>& known = proposal.values->known;
    const u64 excluded = !known.empty() && known.back().value == kExcluded ? known.back().count : 0;
    const unsigned bits = proposal.header.bits;
    const Coding one = plain_coding(proposal.header.keys, bits);
    proposal.header.keys -= excluded;
    proposal.scheme.excluded = excluded;
    Coding two{.dominant = kExcluded};
    // The main table rejects half of what the front table lets through.
    two.put_filter_in_front(static_cast<double>(proposal.header.keys), static_cast<double>(excluded),
                            std::max(bits, 2U) - 1);
    proposal.first =
        proposal.entry_step != 1 || one.cost(bits) <= kMaxOneTableCost * two.cost(bits) ? one : two;
  }

  std::size_t write_equations(const Coding& coding, std::span<const FullRecord> records,
                              FullRecord* out) const override {
    for (const FullRecord& record : records)
      *out++ = {{record.high(), record.low(), (record.low() ^ record.value()) & low_mask(coding.bits)}};
    return records.size();
  }
};

}  // namespace hyperpeel::detail
