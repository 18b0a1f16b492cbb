// A Reader returns the keys of one file, a batch at a time.
#pragma once

#include <deque>
#include <vector>

#include <hyperpeel/keys.hpp>

#include "cli/input/stream/input_options.hpp"
#include "cli/input/stream/source.hpp"

namespace hyperpeel::cli {

/// BlankLines is a run of consecutive blank lines.
struct BlankLines {
  u64 keys_before;
  u64 lines;

  bool operator==(const BlankLines&) const = default;
};

/// A KeyCell is a time, a UUID, or what a key has in one of its columns.
struct KeyCell {
  std::string_view text;
  DateTime
      number{};  ///< The time. An integer takes the place of its seconds, and a UUID of all its 16 bytes.
};

/// What the thread that parsed a batch has done with its keys already.
struct Prepared {
  bool has_typed_keys = false;
  bool is_answered = false;
  std::string output;           ///< What a query prints for them.
  u64 count = 0;                ///< What it adds to --count.
  std::vector<u64> signatures;  ///< For a build. Empty if they are not hashed.
};

/// A KeyBatch is valid until its reader is asked for the next one.
struct KeyBatch {
  std::string name;
  std::vector<std::string_view> texts;   ///< A binary file leaves this empty.
  std::vector<u64> lines;                ///< Each text has its line here, counted from `first_index`.
  std::vector<u64> integers;             ///< Filled if the keys are integers.
  std::vector<u64> values;               ///< If values were asked for, these are their bits.
  std::vector<std::string_view> labels;  ///< These replace `values` if the values are text.
  /// If rows were asked for, these are the original rows, with their line ends.
  std::vector<std::string_view> rows;
  std::vector<BlankLines> blanks;
  /// If `cell_type` is set, each key has a cell here for each of its columns, and `texts` has the first.
  std::vector<KeyCell> cells;
  detail::KeyType cell_type{};
  detail::ColumnNames column_names;  ///< Empty, or one for each column of the key.
  ValueType value_type = ValueType::unsigned_int;
  u64 first_index = 0;        ///< The index of the first key in a binary file, or the first line of text.
  bool are_signed = false;    ///< It is set if a binary file has signed integers.
  detail::Folding folding{};  ///< The texts are hashed as if this had been done to them.
  /// If it is set, these are the keys, and any texts only spell them.
  std::optional<Keys> typed{};
  bool has_wide = false;           ///< Set if a text is an integer of over 64 bits, which `integers` lacks.
  bool are_digests = false;        ///< Set if the texts are hexadecimal.
  bool has_rows_of_table = false;  ///< If it is set, `first_index` and any `lines` count rows, from 0.
  /// Of all the input, if the reader knows that better than its bytes do.
  std::optional<double> share_read{};
  std::vector<u64> decoded;       ///< The memory of `typed`, if that is made from text.
  std::deque<std::string> spelt;  ///< The memory of `texts`, if those are made from `typed`.
  Prepared prepared;
  KeyBatch* lender = nullptr;

  [[nodiscard]] std::size_t size() const {
    return typed ? typed->size() : std::max(texts.size(), integers.size());
  }
  [[nodiscard]] Keys keys() const;

  /// Returns the cells of a key, which are none for an integer or a string.
  [[nodiscard]] std::span<const KeyCell> cells_of(std::size_t index) const {
    return std::span(cells).subspan(index * cell_type.columns(), cell_type.columns());
  }

  /// Returns whether a key is blank, which only happens with --keep-blank.
  [[nodiscard]] bool is_blank(std::size_t index) const;

  /// Returns whether an item is a blank line among keys that are not all strings. It takes a position and
  /// gets an answer, but is not a key.
  [[nodiscard]] bool is_placeholder(std::size_t index) const { return has_numbers() && is_blank(index); }

  /// Returns whether the keys have anything but strings in any column.
  [[nodiscard]] bool has_numbers() const;

  [[nodiscard]] Values value_column() const;

  void clear() {
    texts.clear();
    lines.clear();
    integers.clear();
    values.clear();
    labels.clear();
    rows.clear();
    blanks.clear();
    cells.clear();
    has_wide = prepared.has_typed_keys = prepared.is_answered = false;
    prepared.signatures.clear();
    typed.reset();
  }

  /// Borrows what a parser has found in the text from this line on.
  void borrow(KeyBatch& found, u64 first_line);

  /// Returns what was borrowed, so that each thread fills the same memory again, which is in its cache.
  void give_back();

  void add_blank(u64 keys_before) {
    if (blanks.empty() || blanks.back().keys_before != keys_before) blanks.push_back({keys_before, 0});
    ++blanks.back().lines;
  }

  /// Returns a key's place for a message: `keys.txt, line 7`, and the key in quotes if it is a string.
  [[nodiscard]] std::string place(std::size_t index) const;
  [[nodiscard]] std::string describe(std::size_t index) const;
  [[nodiscard]] std::string describe_value(std::size_t index) const;
};

class Reader {
 public:
  virtual ~Reader() = default;

  /// Fills in the next batch, which may be empty. Returns false at the end.
  virtual bool next(KeyBatch& batch) = 0;

  /// Returns whether the file's keys are integers whatever the options say.
  [[nodiscard]] virtual bool is_binary() const { return false; }

  /// Returns the type of a file of values, if it says that they are floats.
  [[nodiscard]] virtual std::optional<ValueType> float_type() const { return std::nullopt; }
};

/// A Role says whether a file holds keys or values. Only keys may be negative, and messages name the role.
enum class Role : std::uint8_t { keys, values };

struct ReaderSetup {
  SourcePtr source;
  std::string name;
  Format format;
  Role role;
  const InputOptions& options;
  Diagnostics& diagnostics;
  /// If it is set, the threads that parse ahead call it with their batches, which have no line numbers yet.
  std::function<void(KeyBatch&)> prepare{};
  bool has_mark = false;  ///< A byte-order mark sets the encoding, and overrides --encoding.
  Spelling spelling = options.spelling;

  /// Returns the option that gives this file a format, as in "--format csv".
  [[nodiscard]] std::string format_option(std::string_view name) const;

  /// Runs a parser over the start of the file to settle its `spelling`, if it has floats or dates.
  void survey(const std::function<void()>& parse);

  /// Records how the file is read, for the summary.
  void note(const Reading& reading) const;

  /// Adds a part's bad rows to the diagnostics. `rows` counts its lines from `first_line`.
  void note(const BadRows& rows, u64 first_line) const;
};

/// Returns a reader for packed numbers or strings: the formats `u32`, `u64` and `npy`, and --key-bytes.
std::unique_ptr<Reader> make_binary_reader(ReaderSetup setup);

/// Returns a reader for a table. The source must be UTF-8.
std::unique_ptr<Reader> make_csv_reader(ReaderSetup setup);

/// Returns a reader that takes one key from each line: the formats `lines`, `raw-lines` and `jsonl`.
std::unique_ptr<Reader> make_line_reader(ReaderSetup setup);

/// Returns the text without the white space at either end, Unicode's included.
std::string_view without_outer_space(std::string_view text);

/// Does the same, but makes no call for the usual cell, which has a visible character at each end.
inline std::string_view trimmed(std::string_view text) {
  const bool is_bare = !text.empty() && detail::is_visible(text.front()) && detail::is_visible(text.back());
  return is_bare ? text : without_outer_space(text);
}

/// Runs a cheap loop over `count` integers, split among the threads.
void share_integers(u64 count, const InputOptions& options, const std::function<void(u64, u64)>& task);

/// Returns one column of a key as text that the command would read as the same.
std::string spell(const detail::Column& column, std::size_t index);

/// Replaces numbers by their bits in the type of the values. `own` says what they are. Throws InputError.
void convert_values(const KeyBatch& batch, const detail::Column& own, ValueType type, std::span<u64> numbers);

std::string place_of_line(const std::string& name, u64 line);

}  // namespace hyperpeel::cli
