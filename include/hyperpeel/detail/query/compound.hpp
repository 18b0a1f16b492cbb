// Queries a *compound* file, which has several tables or a dictionary. In a batch, each table gets the keys
// that reach it.
#pragma once

#include <hyperpeel/detail/format/dictionary.hpp>
#include <hyperpeel/detail/query/batch.hpp>

namespace hyperpeel::detail {

struct Compound {
  Compound(const Header& header, const Scheme& scheme, std::span<const std::byte> file)
      : dictionary(header, scheme, file),
        tables(make_tables<SingleQuery>(header, file.data(), dictionary.decoder(dictionary.words().data()))) {
  }
  Compound(const Compound&) = delete;
  Compound& operator=(const Compound&) = delete;

  /// Not inlined, so that the queries of plain files stay short.
  template <bool Checks>
  [[nodiscard]] HYPERPEEL_ATTRIBUTES(noinline, pure) Answer find(u64 high, u64 low) const {
    return tables.find<Checks>({high, low});
  }

  Dictionary dictionary;
  Tables<SingleQuery> tables;
};

/// A `Key` is a u64, a string_view or a Signature.
template <class Key>
class CompoundBatch {
 public:
  explicit CompoundBatch(const Compound& file) : file_(file.tables) {}

  /// Answers for a batch of keys. Either output may be null.
  void find(const Column& keys, u64* values, u8* found) const {
    if (file_.has_check && found != nullptr)
      find_batch(file_.check, keys, nullptr, std::exchange(found, nullptr));
    for (std::size_t start = 0; start < keys.size && (values != nullptr || found != nullptr);
         start += kStep) {
      const Column part = keys.slice(start, std::min(kStep, keys.size - start));
      u64* part_values = values != nullptr ? values + start : nullptr;
      u8* part_found = found != nullptr ? found + start : nullptr;
      file_.has_front ? ask_both(part, part_values, part_found) : ask_main(part, part_values, part_found);
    }
  }

 private:
  static constexpr std::size_t kStep = 1024;

  void ask_main(const Column& keys, u64* values, u8* found) const {
    find_batch(file_.main, keys, values, found);
    if (values == nullptr) return;
    with_isa([=, decoder = file_.decoder, count = keys.size](auto) {
      for (std::size_t i = 0; i < count; ++i) values[i] = decoder.value(values[i]);
    });
  }

  /// Asks the front table, and then the main table about the keys that the front table accepts.
  void ask_both(const Column& keys, u64* values, u8* found) const {
    u8 flags[kStep + 8] = {};
    find_batch(file_.front, keys, nullptr, flags);
    u16 places[kStep + 8];
    std::size_t count = 0;
    for (std::size_t start = 0; start < keys.size; start += 8) {
      if (load<u64>(flags + start) == 0) continue;
      for (std::size_t i = start; i < start + 8; count += flags[i++]) places[count] = static_cast<u16>(i);
    }
    if (values != nullptr) std::fill_n(values, keys.size, file_.rejected.value);
    if (found != nullptr) std::fill_n(found, keys.size, file_.rejected.found ? 1 : 0);
    if (count == 0) return;
    std::conditional_t<std::is_same_v<Key, Signature>, u64[2][kStep], Key[kStep]> accepted;
    Column batch;
    if constexpr (std::is_same_v<Key, Signature>) {
      for (std::size_t i = 0; i < count; ++i) {
        accepted[0][i] = keys.signature(places[i]).high;
        accepted[1][i] = keys.signature(places[i]).low;
      }
      batch = Column::of_signatures(accepted[0], accepted[1], count);
    } else if constexpr (std::is_same_v<Key, u64>) {
      for (std::size_t i = 0; i < count; ++i) accepted[i] = keys.integer(places[i]);
      batch = Column::of_integers(accepted, count);
    } else {
      for (std::size_t i = 0; i < count; ++i) accepted[i] = keys.string(places[i]);
      batch = Column::of_objects(accepted, count).folded(keys.folding);
    }
    u64 their_values[kStep];
    ask_main(batch, values != nullptr ? their_values : nullptr, found != nullptr ? flags : nullptr);
    for (std::size_t i = 0; values != nullptr && i < count; ++i) values[places[i]] = their_values[i];
    for (std::size_t i = 0; found != nullptr && i < count; ++i) found[places[i]] = flags[i];
  }

  const Tables<SingleQuery>& file_;
};

}  // namespace hyperpeel::detail
