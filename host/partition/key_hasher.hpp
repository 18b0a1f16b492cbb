// A *hasher* hashes keys and partitions their records into buckets. There are two: the CPU's and the
// GPU's.
#pragma once

#include <memory>
#include <optional>

#include <hyperpeel/detail/keys/column.hpp>
#include <hyperpeel/error.hpp>

#include "records/runs.hpp"
#include "records/unpartitioned.hpp"
#include "support/thread_pool.hpp"

namespace hyperpeel::detail {

class SolverDevice;

/// Throws DeviceError, for a result that a working GPU cannot give.
[[noreturn]] void throw_wrong_result(const std::string& symptom);

struct Batch {
  Column keys;
  std::optional<Column> values;
  u64 position = 0;  ///< The position of the batch's first key in the whole input.
  bool on_device = false;
  std::optional<Column> signatures{};  ///< Those of the keys, if the caller has them already.

  [[nodiscard]] bool has_labels() const { return values && values->holds_strings(); }
  [[nodiscard]] ValueType value_type() const { return values ? values->value_type : ValueType::unsigned_int; }

  /// Returns the bytes that a value takes in memory: 0 if there are no values, or if they are a counting
  /// sequence.
  [[nodiscard]] std::size_t value_bytes() const {
    return values && values->form != Form::counting ? values->width : 0;
  }

  [[nodiscard]] Batch slice(std::size_t start, std::size_t count) const {
    return {keys.slice(start, count), values ? std::optional(values->slice(start, count)) : std::nullopt,
            position + start, on_device,
            signatures ? std::optional(signatures->slice(start, count)) : std::nullopt};
  }
};

/// A ValueLimit says which values a function has room for.
struct ValueLimit {
  unsigned bits = 64;

  /// Returns a mask that has a bit in common with exactly the stored words that must be refused, negative
  /// ones included. A value that does not fit its type must be refused too.
  [[nodiscard]] u64 forbidden(const Column& values) const {
    if (is_float(values.value_type)) return 0;
    return ~low_mask(values.is_signed && values.value_type == ValueType::unsigned_int && bits == 64 ? 63
                                                                                                    : bits);
  }

  /// Returns whether every value that is not refused fits 32 bits.
  [[nodiscard]] bool are_short(const Column& values) const {
    if (is_float(values.value_type)) return bytes_of(values.value_type) <= 4;
    if (values.value_type == ValueType::signed_int)
      return bits <= 32 || values.width < (values.is_signed ? 8 : 4);
    return bits <= 32 ||
           (values.form == Form::counting ? values.counting.first < (u64{1} << 32) &&
                                                values.counting.first + values.size <= u64{1} << 32
                                          : values.width <= 4);
  }

  /// Throws InputError for the first value of a batch in host memory that must be refused.
  void check(const Batch& batch) const;

  /// Throws InputError for the first value of a column in host memory.
  [[noreturn]] void refuse(const Column& values, u64 position) const;
};

class KeyHasher {
 public:
  virtual ~KeyHasher() = default;

  /// Throws UsageError if add() could not read the batch.
  virtual void admit(const Batch& batch) const = 0;

  /// Hashes a batch, which is not needed afterwards. Its records go to the build's runs, now or at flush().
  /// Returns how many keys it took. That is all of them unless the hasher gives up, after which it can
  /// only be flushed.
  virtual std::size_t add(const Batch& batch) = 0;
  virtual void flush() = 0;

  /// Does as flush() when no keys are to follow, and may free buffers, whose pages the solvers can then have.
  virtual void finish() { flush(); }
};

class CpuHasher : public KeyHasher {
 public:
  /// Returns the records that flush() would partition, if they are all that there are, and few. The result
  /// lasts until the next add() or flush().
  [[nodiscard]] virtual const Buckets* unpartitioned() = 0;
};

class GpuHasher : public KeyHasher {
 public:
  /// Sorts the records where they are, in place of flush(). Returns null if that is not possible.
  [[nodiscard]] virtual std::unique_ptr<Buckets> sort_in_place(unsigned resolution) = 0;

  /// Makes room on a device for keys of the batch, and returns for how many. add() then takes that many
  /// without using host memory.
  [[nodiscard]] virtual std::size_t reserve_on_device(const Batch& batch) = 0;

  /// Hands the records on a device to `take`, in place of flush(). They come oldest first, in parts that last
  /// only for the call. If `take` throws, the next drain() starts with the same part.
  virtual void drain(const std::function<void(const Buckets&)>& take) = 0;

  /// Returns the keys that were sampled since the last call, for a check of the finished table.
  [[nodiscard]] virtual std::vector<SampledKey> take_samples() = 0;

  /// Returns the hasher's GPU, which can solve shards once the input has ended. `reads_in_place` says that
  /// their records are the result of sort_in_place().
  [[nodiscard]] virtual SolverDevice* solver_device(bool reads_in_place) = 0;
};

/// A HasherSetup is what a hasher is made with. The objects that it refers to outlive the hasher.
struct HasherSetup {
  RecordFormat format;
  ValueLimit limit;
  unsigned threads;
  Runs& runs;
  ThreadPool& pool;
  ProgressReporter& progress;
  /// If set, add() may give up on host keys when the device is out of memory.
  bool may_give_up = false;
  unsigned readers = threads;  ///< At most this many threads will read the result at once.
  u64 most_adopted = 0;        ///< A GPU takes over the records of `runs` if they are at most this many.
};

std::unique_ptr<CpuHasher> make_cpu_hasher(const HasherSetup& setup);

}  // namespace hyperpeel::detail
