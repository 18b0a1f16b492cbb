// Finishes the keys of a batch that has been split: it decodes digests and wide integers, and gives the keys
// of binary files their kinds and their text.
#pragma once

#include <deque>

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

class TypedKeys {
 public:
  /// Sets `batch.typed` if the keys need it, with memory that lasts until the next call. Sets the width of
  /// the digests in `options` if it is not known yet. Throws InputError.
  void finish(KeyBatch& batch, InputOptions& options);

 private:
  void widen(KeyBatch& batch);
  void decode_digests(KeyBatch& batch, InputOptions& options);
  void spell_keys(KeyBatch& batch);

  std::vector<u64> words_;
  std::deque<std::string> spelt_;
};

}  // namespace hyperpeel::cli
