// An encoding of values says which tables a file needs, and how records become their equations. It knows
// nothing of layouts, and its result depends only on its arguments.
#pragma once

#include <cmath>

#include "encodings/prefix_code.hpp"
#include "records/key_counts.hpp"
#include "support/word_map.hpp"

namespace hyperpeel::detail {

/// One way to store the values.
struct Coding {
  unsigned front_bits = 0;  ///< 0 if there is no front table.
  /// Keys with this value are not in the front table. They are in the main table only if the front table
  /// accepts them by mistake.
  u64 dominant = 0;
  unsigned bits = 1;            ///< An entry of the main table has this many bits.
  std::vector<CodeRun> runs{};  ///< Empty unless the main table is coded.
  std::vector<u64> listed{};    ///< Empty if an entry is the value itself.
  /// Maps each listed value to its codeword or, in a table that is not coded, to its place in the list.
  WordMap codewords{};
  std::array<Codeword, 65> escapes{};
  /// If set, the front table has the dominant value's keys too, with wrong fingerprints. It then
  /// rejects them all, so the main table never has to hold that value.
  bool rejects_all_dominant = false;

  // The rest predicts what the tables will hold.
  double front_keys = 0;
  double equations = 0;
  /// The standard deviation of `equations`, since false positives are not known in advance.
  double spread = 0;
  double clump = 1;  ///< The key of an equation has this many equations, on average.

  [[nodiscard]] bool is_coded() const { return !runs.empty(); }

  /// Estimates the size of the file, in bits.
  [[nodiscard]] double cost(unsigned value_bits) const;

  /// Adds the front table of `min_bits` or more that suits entries of one width best, for so many keys with
  /// and without the dominant value.
  void put_filter_in_front(double others, double dominant_keys, unsigned min_bits = 1);

  /// Returns the bytes of the file's dictionary, as docs/format.md describes them.
  [[nodiscard]] std::string dictionary(unsigned value_bits, std::span<const std::string_view> labels) const;
};

/// Stores values as they are, in one table of all the keys.
inline Coding plain_coding(u64 keys, unsigned bits) {
  return {.bits = bits, .equations = static_cast<double>(keys)};
}

/// Returns how many of these other keys a front table accepts by mistake. Without a front table, that is all.
inline double accepted(double keys, unsigned front_bits) {
  return std::ldexp(keys, -static_cast<int>(front_bits));
}

u64 keys_in(const Histogram& histogram);

/// Returns the entropy in bits a key. Values that were not counted one by one are taken to be as varied as
/// they can be.
float entropy_of(const Histogram& histogram);

/// What the planner tells an encoding, and what the encoding makes of it.
struct Proposal {
  Header header;
  const Histogram* values;  ///< An encoding that numbers the values points this to `numbered`.
  unsigned entry_step;      ///< The bits of every table's entries must be a multiple of this.
  bool may_be_coded;

  unsigned needed_bits = 0;  ///< Header::bits before it was rounded up.
  Histogram numbered{};
  std::vector<std::string_view> labels{};
  Scheme scheme{};
  std::optional<Coding> first{};  ///< Empty if the records are the equations of one plain table.
  std::vector<Coding> others{};   ///< One of these replaces `first` if it makes a smaller file.
  float entropy_of_others = 0;

  void set_bits(unsigned needed);
};

using FullRecord = Record<3>;

/// The defaults store each value as it is.
class ValueEncoding {
 public:
  virtual ~ValueEncoding() = default;

  virtual void propose(Proposal& proposal) = 0;

  /// Replaces the value of each record with the number that the tables stand for.
  virtual void number(std::span<FullRecord> /*records*/) const {}

  /// Writes the equations of the main table, as records whose values are entries, and returns how many. `out`
  /// has room for 64 for each record, and a few more.
  virtual std::size_t write_equations(const Coding& coding, std::span<const FullRecord> records,
                                      FullRecord* out) const;

  /// Returns the memory that the encoding holds.
  [[nodiscard]] virtual u64 bytes() const { return 0; }
};

/// Turns a shard's records into the equations of one table of a compound file.
struct Recoder {
  static constexpr std::size_t kStep = 128;

  const ValueEncoding& encoding;
  const Coding& coding;
  Part part;
  unsigned bits;
  /// For a main table behind a front table, this sets a flag for each of at most kStep records: whether the
  /// front table accepts it.
  std::function<void(Chunk, u8*)> find_accepted{};

  /// Gives `take` the equations, in the same order, and returns whether it wants more.
  bool recode(Chunk records, const ChunkTaker& take) const;
};

}  // namespace hyperpeel::detail
