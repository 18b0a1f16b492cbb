// What partitioning hands to the later steps of a build.
#pragma once

#include "encodings/labels/labels.hpp"
#include "options/settings.hpp"
#include "records/buckets.hpp"

namespace hyperpeel::detail {

class SolverDevice;

/// An InputSummary describes the keys and values that a build has taken so far.
struct InputSummary {
  u64 keys = 0;    ///< Includes duplicates.
  u64 digest = 0;  ///< The sum of digest_batch(), and is kept only where work can be resumed.
  KeyType key_type{};
  std::optional<Labels> labels{};  ///< Empty if the values are numbers.
  ValueType value_type = ValueType::unsigned_int;
  ColumnNames column_names{};  ///< Those of the first batch that had any.

  /// Returns the types of the keys and of the values as the halves of one word, for InputDigest::kinds.
  [[nodiscard]] u64 kinds() const { return key_type.code() | static_cast<u64>(value_type) << 32; }
};

/// A PartitionedInput is the whole input as records in buckets: in memory, on a GPU or on disk.
struct PartitionedInput {
  const InputSummary* summary;
  const Buckets* buckets;
  SolverDevice* device = nullptr;                   ///< Null unless the build runs on a GPU.
  KeyCounts record_counts = buckets->key_counts();  ///< These include any duplicates.
};

}  // namespace hyperpeel::detail
