// Queries on the host, of a file of version 2: the front table, then the main one, then the dictionary.
// cuda_ref.hpp does the same on a device.
#pragma once

#include <hyperpeel/detail/batch.hpp>
#include <hyperpeel/detail/dictionary.hpp>
#include <hyperpeel/detail/single.hpp>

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

  /// Without the check table.
  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer get(Signature signature) const {
    if (!has_front_ && main_.has_windows()) return {decoder_.decode(main_.window(signature)), true};
    return get_out_of_line(signature);
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer find(Signature signature) const {
    const Answer answer = get(signature);
    return {answer.value, has_check_ ? is_checked(signature.high, signature.low) : answer.found};
  }

  /// Either output may be null.
  void find(const Column& keys, u64* values, u8* found) const {
    if (has_check_ && found != nullptr) ask(check_, keys, nullptr, std::exchange(found, nullptr));
    for (std::size_t start = 0; start < keys.size && (values != nullptr || found != nullptr);
         start += kStep) {
      const Column part = keys.slice(start, std::min(kStep, keys.size - start));
      u64* part_values = values != nullptr ? values + start : nullptr;
      u8* part_found = found != nullptr ? found + start : nullptr;
      if (!has_front_) {
        ask_main(part, part_values, part_found);
      } else if (keys.holds_strings()) {
        ask_both<std::string_view>(part, part_values, part_found);
      } else {
        ask_both<u64>(part, part_values, part_found);
      }
    }
  }

 private:
  static constexpr std::size_t kStep = 1024;

  [[nodiscard]] __attribute__((noinline, pure)) Answer get_behind_front(u64 high, u64 low) const {
    return front_.accepts({high, low}) ? get_from_main(high, low) : Answer{dominant_, finds_dominant_};
  }

  [[nodiscard]] __attribute__((noinline, pure)) Answer get_from_main(u64 high, u64 low) const {
    if (main_.has_windows()) return {decoder_.decode(main_.window({high, low})), true};
    const Answer entry = main_.find({high, low}, [&](Signature) { return main_.find_in_any(high, low); });
    return {decoder_.value(entry.value), entry.found};
  }

  [[nodiscard]] __attribute__((noinline, pure)) bool is_checked(u64 high, u64 low) const {
    return check_.accepts({high, low});
  }

  static void ask(const SingleQuery& part, const Column& keys, u64* values, u8* found) {
    find_batch(part.table(), part.factors(), keys, values, found);
  }

  void ask_main(const Column& keys, u64* values, u8* found) const {
    ask(main_, keys, values, found);
    if (values == nullptr) return;
    with_isa([=, decoder = decoder_, count = keys.size](auto) {
      for (std::size_t i = 0; i < count; ++i) values[i] = decoder.value(values[i]);
    });
  }

  /// The keys that the front table accepts make a batch of their own.
  template <class Key>
  void ask_both(const Column& keys, u64* values, u8* found) const {
    u8 flags[kStep + 8] = {};
    ask(front_, keys, nullptr, flags);
    u16 places[kStep + 8];
    std::size_t count = 0;
    for (std::size_t start = 0; start < keys.size; start += 8) {
      if (load<u64>(flags + start) == 0) continue;
      for (std::size_t i = start; i < start + 8; count += flags[i++]) places[count] = static_cast<u16>(i);
    }
    if (values != nullptr) std::fill_n(values, keys.size, dominant_);
    if (found != nullptr) std::fill_n(found, keys.size, finds_dominant_ ? 1 : 0);
    if (count == 0) return;
    Key accepted[kStep];
    Column batch;
    if constexpr (std::is_same_v<Key, u64>) {
      for (std::size_t i = 0; i < count; ++i) accepted[i] = keys.integer(places[i]);
      batch = Column::of_integers(accepted, count);
    } else {
      for (std::size_t i = 0; i < count; ++i) accepted[i] = keys.string(places[i]);
      batch = Column::of_objects(accepted, count);
    }
    u64 their_values[kStep];
    ask_main(batch, values != nullptr ? their_values : nullptr, found != nullptr ? flags : nullptr);
    for (std::size_t i = 0; values != nullptr && i < count; ++i) values[places[i]] = their_values[i];
    for (std::size_t i = 0; found != nullptr && i < count; ++i) found[places[i]] = flags[i];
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
