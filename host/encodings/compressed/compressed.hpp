// Stores the numbers of another encoding in about their entropy: with a list of values, a front table for a
// dominant value, a prefix code, or several of those.
#pragma once

#include "encodings/encoding.hpp"

namespace hyperpeel::detail {

class CompressedEncoding final : public ValueEncoding {
 public:
  explicit CompressedEncoding(std::unique_ptr<ValueEncoding> inner) : inner_(std::move(inner)) {}

  void propose(Proposal& proposal) override;
  void number(std::span<FullRecord> records) const override { inner_->number(records); }
  std::size_t write_equations(const Coding& coding, std::span<const FullRecord> records,
                              FullRecord* out) const override;
  [[nodiscard]] u64 bytes() const override { return inner_->bytes(); }

 private:
  std::unique_ptr<ValueEncoding> inner_;
};

}  // namespace hyperpeel::detail
