// Input reads all the keys of a command, from one file after another, and pairs them with their values.
#pragma once

#include <atomic>
#include <deque>
#include <map>

#include "cli/input/detect/formats.hpp"
#include "cli/input/stream/reader.hpp"
#include "cli/input/typed_keys.hpp"

namespace hyperpeel::cli {

/// Throws IoError now, so that a misspelt last file is not discovered after hours of work on the first.
void check_readable(const std::vector<std::string>& paths);

class Input {
 public:
  /// If `value_bits` is given, each key gets a value of at most that width, from its column, the values file
  /// or its position.
  Input(std::vector<std::string> paths, InputOptions options, Diagnostics& diagnostics,
        std::optional<unsigned> value_bits = {});

  /// Has the threads that parse text call `prepare`, to fill in KeyBatch::prepared while the keys are in
  /// their caches. Such a batch has no positions or line numbers yet, and may be dropped. Not every batch is
  /// prepared.
  void prepare_with(std::function<void(KeyBatch&)> prepare) { prepare_ = std::move(prepare); }

  /// Returns the next batch, or null at the end. A batch is valid until the next call. It has keys, unless
  /// its blank lines must be answered.
  const KeyBatch* next();

  /// Throws InputError if --skip-bad-rows has left the input without a key. It must be called after the last
  /// batch.
  void refuse_if_all_skipped() const;

  /// Returns the type of key that the options and formats imply, for an input that turned out to have no
  /// keys.
  [[nodiscard]] detail::KeyType declared_type() const;

  /// Returns the type of the values, if the options or a file of values name one.
  [[nodiscard]] std::optional<ValueType> value_type() const { return options_.value_type; }

 private:
  /// Gaps holds the blank lines of the keys or of the values that have not been compared yet, by their
  /// position in the whole input.
  struct Gaps {
    void add(const std::vector<BlankLines>& gaps, u64 position);
    std::optional<BlankLines> take_before(u64 position);

    std::deque<BlankLines> queue;
  };

  void open_keys(const std::string& path);
  void decompress_ahead();
  void prepare(KeyBatch& batch);
  void describe(KeyBatch& batch) const;
  void check_kind();
  void drop_placeholders();
  void finish();
  void compare_gaps();
  void open_values();
  void take_positions();
  void take_values();
  bool refill_values();
  void check_width(const KeyBatch& from, const std::vector<u64>& values) const;

  std::vector<std::string> paths_;
  InputOptions options_;
  InputOptions file_options_;  // Those of the file that `reader_` reads.
  Diagnostics& diagnostics_;
  std::optional<unsigned> value_bits_;
  std::size_t next_path_ = 0;
  std::function<void(KeyBatch&)> prepare_;
  std::atomic<bool> knows_keys_{false};  // Once it is set, `options_` no longer change.
  std::map<std::size_t, SourcePtr>
      opened_;  // Later files that are being decompressed, by their place in `paths_`.
  std::size_t next_opened_ = 0;
  std::unique_ptr<Reader> reader_;  // Its threads use the members above.
  bool has_binary_file_ = false;
  KeyBatch batch_;
  // Maps each blank key to its first position.
  std::map<std::string, u64, std::less<>> blank_positions_;
  u64 position_ = 0;  // Counts the keys returned so far.
  std::unique_ptr<Reader> values_reader_;
  KeyBatch values_;
  // Holds the batch's labels, which may come from several batches of the values file.
  std::string label_text_;
  std::size_t values_taken_ = 0;
  u64 values_read_ = 0;
  bool has_skipped_rows_ = false;
  bool pairs_blanks_ = false;
  Gaps key_gaps_;
  Gaps value_gaps_;
};

}  // namespace hyperpeel::cli
