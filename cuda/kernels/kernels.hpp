// Every kernel launch, as a plain function, so that only the .cu files behind these see CUB, Thrust or nvcc.
// All pointers are to device memory. None of the functions waits.
#pragma once

#include <cuda_runtime_api.h>

#include <vector>

#include <hyperpeel/cuda_ref.hpp>
#include <hyperpeel/detail/keys/column.hpp>
#include <hyperpeel/detail/query/outputs.hpp>

#include "records/record.hpp"

namespace hyperpeel::detail {

/// SplitRecords are records as the radix sort needs them: the high words in one array, and the other words in
/// a second.
struct SplitRecords {
  u64* highs;
  u64* tails;
  unsigned words;

  [[nodiscard]] SplitRecords from(u64 index) const {
    return {highs + index, tails + index * (words - 1), words};
  }
};

/// A FirstIndex is the lowest index that any thread has reported. It is stored inverted, so that zeroed
/// memory means none.
struct FirstIndex {
  u64 inverted;

  [[nodiscard]] bool is_set() const { return inverted != 0; }
  [[nodiscard]] u64 index() const { return ~inverted; }
};

/// A NullPlace is a row of the keys, and the column that is null there, in one word that orders them by row.
struct NullPlace {
  static constexpr u64 kNone = ~u64{0};
  static constexpr unsigned kWholeKey = kMaxKeyColumns;

  HYPERPEEL_INLINE static u64 of(u64 row, unsigned column = kWholeKey) {
    return row * (kWholeKey + 1) + column;
  }

  /// Returns the message for a null at this place in a batch, whose first key has this row in the input.
  static std::string explain(u64 place, u64 first_row) {
    const auto column = static_cast<unsigned>(place % (kWholeKey + 1));
    return (column == kWholeKey ? "" : describe_column(column) + " of ") + "the key in row " +
           std::to_string(first_row + place / (kWholeKey + 1)) + " is null";
  }
};

/// A KernelReport is what the kernels that hash tell the host. It starts as zeros.
struct KernelReport {
  FirstIndex null_key;  ///< A NullPlace.
  FirstIndex bad_offset;
  FirstIndex ill_formed;
  FirstIndex null_value;
  FirstIndex forbidden_value;
  u64 added_sum;  ///< The sum of record_sum() over all records, which no later step may change.
  u64 kept;       ///< launch_select() has kept this many records.
};

/// A Survey is what the kernels find in sorted records. In memory it is followed by the sum of record_sum()
/// in each of 2^resolution equal ranges of signatures, and then by the start of each range and the end, so
/// that one copy brings all of that to the host.
struct Survey {
  FirstIndex unsorted_high;
  FirstIndex unsorted_tail;  ///< Records with one high word are out of order.
  FirstIndex conflict;       ///< The second of two neighbours that have one key and two values.
  u64 sum;
  u64 duplicates;
  u64 value_union;
  u64 added_sum;  ///< This and the next are copies of the KernelReport's.
  u64 kept;

  [[nodiscard]] bool is_sorted() const { return !unsorted_high.is_set() && !unsorted_tail.is_set(); }

  [[nodiscard]] HYPERPEEL_INLINE u64* sums() { return reinterpret_cast<u64*>(this + 1); }
  [[nodiscard]] HYPERPEEL_INLINE u32* starts(unsigned resolution) {
    return reinterpret_cast<u32*>(sums() + (u64{1} << resolution));
  }
  static std::size_t bytes(unsigned resolution) {
    return sizeof(Survey) + (std::size_t{12} << resolution) + sizeof(u32);
  }
};

HYPERPEEL_INLINE u64 record_sum(u64 high, u64 low, u64 value) { return high + 3 * low + 5 * value; }

/// A Sample is a key as it lay on the device, with the signature and the value that the device gave it.
struct Sample {
  static constexpr u64 kLongest = 480;

  Signature signature;
  u64 value;
  u64 length;  ///< If this is more than kLongest, the bytes are missing.
  /// The key's columns in turn: an integer, the two numbers of a time, or the bytes of a string. A
  /// string that is not the last column follows its length.
  char bytes[kLongest];
};

/// HashFindings lie together, so that one copy brings the report and the samples so far to the host.
struct HashFindings {
  static constexpr unsigned kMaxSamples = 48;

  KernelReport report;
  Sample samples[kMaxSamples];
};

struct HashInput {
  Column keys;
  Column values;  ///< Set only if records have three words.
  u64 seed;
  u64 forbidden_values;
};

/// Each .cu file is a module to the driver, and adds one of its kernels to this list when the program starts.
std::vector<const void*>& module_markers();

cudaError_t launch_hash(const HashInput& input, SplitRecords out, KernelReport* kernel_report,
                        cudaStream_t stream);

/// Copies `count` evenly spaced keys to `out`, with their signatures.
cudaError_t launch_sample(const HashInput& input, unsigned count, Sample* out, cudaStream_t stream);

/// Finds the first position at which the key of `signature` has each of two values.
cudaError_t launch_find_conflict(const HashInput& input, Signature signature, u64 first_value,
                                 u64 second_value, FirstIndex* places, cudaStream_t stream);

/// Splits whole records into `out`, and adds their record_sum() to `sum` unless that is null.
cudaError_t launch_split(const u64* records, u64 count, SplitRecords out, u64* sum, cudaStream_t stream);

/// Sorts stably by so many leading `bits` of the high words. The result is in `data`, which may have been
/// swapped with `spare`. With a null workspace, this and launch_select() only set `workspace_bytes`.
cudaError_t launch_sort(void* workspace, std::size_t& workspace_bytes, SplitRecords& data,
                        SplitRecords& spare, u64 count, unsigned bits, cudaStream_t stream);

/// A *tie* is a run of records that are equal in the bits that have been sorted.
inline constexpr unsigned kLongestTie = 32;

/// Writes records that ascend in their leading `bits` to `out`, whole. Each tie of up to kLongestTie records
/// is put in order on the way, stably: by signature and then, if `by_value`, by value.
cudaError_t launch_settle(SplitRecords sorted, u64 count, unsigned bits, bool by_value, u64* out,
                          cudaStream_t stream);

/// Exchanges the high word of each record with its word number `word`: 1 is the low word, and 2 the value.
cudaError_t launch_swap_words(SplitRecords data, u64 count, unsigned word, cudaStream_t stream);

/// Clears a Survey of this resolution, and fills it in for whole records. `by_value` is as for
/// launch_settle().
cudaError_t launch_survey(const u64* records, u64 count, unsigned words, bool by_value, unsigned resolution,
                          const KernelReport* kernel_report, Survey* survey, cudaStream_t stream);

/// Writes the first or the last record of each key to `out`, whole, and their number to KernelReport::kept.
cudaError_t launch_select(void* workspace, std::size_t& workspace_bytes, SplitRecords sorted, u64 count,
                          bool keeps_last, u64* out, KernelReport* kernel_report, cudaStream_t stream);

/// Copies to `out` the `words` words at each of `count` offsets in a file, and then `seed_count` seeds.
cudaError_t launch_gather(const std::byte* file, const u64* offsets, u64 count, u64 words, const u8* seeds,
                          u64 seed_count, u64* out, cudaStream_t stream);

/// Reports the NullPlace of the first null key.
cudaError_t launch_find_null(const Column& keys, FirstIndex* null_key, cudaStream_t stream);

/// Answers for a batch of keys, which is not empty. A null key is absent.
cudaError_t launch_query(const DeviceTable& table, const Column& keys, const QueryOutputs& outputs,
                         cudaStream_t stream);

}  // namespace hyperpeel::detail
