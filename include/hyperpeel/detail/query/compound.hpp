// Queries a file of format version 2 on the host, one key at a time: first the front table, then the main
// one, and then the dictionary. cuda_ref.hpp does the same on a device.
#pragma once

#include <hyperpeel/detail/format/dictionary.hpp>
#include <hyperpeel/detail/query/single.hpp>

namespace hyperpeel::detail {

class Compound {
 public:
  Compound(const Header& header, const Scheme& scheme, std::span<const std::byte> file)
      : dictionary_(header, scheme, file),
        decoder_(dictionary_.decoder(dictionary_.words().data())),
        main_(make_table(header, file.data())),
        dominant_(scheme.dominant),
        has_front_(header.has(Part::front)),
        has_check_(header.has(Part::check)),
        finds_dominant_(header.finds_dominant()) {
    if (has_front_) front_ = SingleQuery(make_table(header, file.data(), Part::front));
    if (has_check_) check_ = SingleQuery(make_table(header, file.data(), Part::check));
  }

  Compound(const Compound&) = delete;
  Compound& operator=(const Compound&) = delete;

  [[nodiscard]] const Dictionary& dictionary() const { return dictionary_; }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer get_out_of_line(Signature signature) const {
    return has_front_ ? get_behind_front(signature.high, signature.low)
                      : get_from_main(signature.high, signature.low);
  }

  /// Answers without reading the table of check bits.
  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer get(Signature signature) const {
    if (!has_front_ && main_.is_coded()) return {decoder_.decode(main_.code_bits(signature)), true};
    return get_out_of_line(signature);
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer find(Signature signature) const {
    const Answer answer = get(signature);
    return {answer.value, has_check_ ? is_checked(signature.high, signature.low) : answer.found};
  }

 private:
  template <class Key>
  friend class CompoundBatch;

  [[nodiscard]] HYPERPEEL_ATTRIBUTES(noinline, pure) Answer get_behind_front(u64 high, u64 low) const {
    return front_.accepts({high, low}) ? get_from_main(high, low) : Answer{dominant_, finds_dominant_};
  }

  [[nodiscard]] HYPERPEEL_ATTRIBUTES(noinline, pure) Answer get_from_main(u64 high, u64 low) const {
    if (main_.is_coded()) return {decoder_.decode(main_.code_bits({high, low})), true};
    const Answer entry = main_.find({high, low}, [&](Signature) { return main_.find_in_any(high, low); });
    return {decoder_.value(entry.value), entry.found};
  }

  [[nodiscard]] HYPERPEEL_ATTRIBUTES(noinline, pure) bool is_checked(u64 high, u64 low) const {
    return check_.accepts({high, low});
  }

  Dictionary dictionary_;
  Decoder decoder_;
  SingleQuery main_;
  SingleQuery front_;
  SingleQuery check_;
  u64 dominant_;
  bool has_front_;
  bool has_check_;
  bool finds_dominant_;
};

}  // namespace hyperpeel::detail
