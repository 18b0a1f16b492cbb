// A BuiltFile is the .hpl file that a subcommand has open. It is mapped, so it watches for changes by other
// programs.
#pragma once

#include <mutex>

#include "cli/commands.hpp"
#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

/// Answers holds the file's answers for one slice of a batch, which starts at key number `first`.
struct alignas(64) Answers {
  std::size_t slice = 0;  ///< The slices of a batch are numbered from 0.
  std::size_t first = 0;
  std::vector<u64> values;        ///< As they are stored. A filter has none.
  std::vector<detail::u8> found;  ///< A placeholder is never found.
};

class BuiltFile {
 public:
  /// Maps the file. If it is truncated later, a read past its end ends the program with a message and status
  /// 1.
  explicit BuiltFile(const Arguments& arguments);

  [[nodiscard]] const detail::Header& header() const { return structure_.header(); }

  /// Returns a label from a private copy, which a change to the file cannot affect. A function without keys
  /// has no labels, and returns "".
  [[nodiscard]] std::string_view label(u64 value) const {
    return header().keys == 0 ? "" : structure_.label(value);
  }

  /// Returns how many slices answer() cuts so many keys into.
  [[nodiscard]] std::size_t slices(std::size_t keys) const;

  /// Answers some keys of a batch in parallel slices, and passes each to `take` on the thread that answered
  /// it. Throws InputError if the file has been changed. If several slices throw, the first slice's exception
  /// is rethrown.
  void answer(const KeyBatch& batch, std::size_t first, std::size_t keys,
              const std::function<void(const Answers&)>& take);
  void answer(const KeyBatch& batch, const std::function<void(const Answers&)>& take) {
    answer(batch, 0, batch.size(), take);
  }

  /// Answers so many keys from `answers.first` on. Any threads may call it at once.
  void answer_slice(const KeyBatch& batch, std::size_t keys, Answers& answers);

 private:
  struct Stamp {
    off_t size;
    time_t seconds;
    long nanoseconds;

    bool operator==(const Stamp&) const = default;
  };

  void find(const Keys& keys, Answers& answers);
  [[nodiscard]] Stamp stamp() const;
  [[nodiscard]] bool has_same_header() const;

  detail::File file_;
  bool is_mapped_;
  bool may_meet_placeholders_;
  std::mutex stamp_mutex_;
  Stamp stamp_;  // The file had this stamp when its bytes were last verified.
  detail::Structure structure_;
  detail::RawHeader raw_header_;
  detail::ThreadPool& pool_;
  std::vector<Answers> answers_;  // Each thread has its own.
};

}  // namespace hyperpeel::cli
