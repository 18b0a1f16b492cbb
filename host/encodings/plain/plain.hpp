// Numbers as they are, and filters, which have no values.
#pragma once

#include "encodings/encoding.hpp"

namespace hyperpeel::detail {

struct PlainEncoding final : ValueEncoding {
  void propose(Proposal& proposal) override {
    const Header& header = proposal.header;
    if (header.width() > 64) proposal.first = plain_coding(header.keys, header.bits);
  }
};

}  // namespace hyperpeel::detail
