// Hashes keys into records on the host, for both hashers.
#pragma once

#include "partition/key_hasher.hpp"

namespace hyperpeel::detail {

/// Writes a record for each key of the batch, and returns the OR of their values. Throws as `limit.check`
/// does if a value is out of range.
u64 hash_records(const Batch& batch, const RecordFormat& format, const ValueLimit& limit, u64* out);

/// Sets `words` to the high words of the keys' signatures, and then the low ones if the format has those.
void sign(const Column& keys, const RecordFormat& format, std::vector<u64>& words);

}  // namespace hyperpeel::detail
