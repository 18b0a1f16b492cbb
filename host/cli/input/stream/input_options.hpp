// InputOptions say how input files are read. They are the same for build, query and verify.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <hyperpeel/detail/keys/folding.hpp>
#include <hyperpeel/detail/keys/key_type.hpp>

#include "options/names.hpp"
#include "support/thread_pool.hpp"

namespace hyperpeel::cli {

inline constexpr const char* kTrySigned = "; for signed values, give --value-type int";

using detail::u64;

/// `fixed` is keys of --key-bytes each, and `table` is Parquet or Arrow IPC.
enum class Format : std::uint8_t { lines, raw_lines, csv, binary32, binary64, npy, jsonl, fixed, table };

/// Returns whether a format has no header, so that any bytes can start such a file.
constexpr bool is_bare(Format format) {
  return format == Format::binary32 || format == Format::binary64 || format == Format::fixed;
}
constexpr bool is_binary(Format format) { return is_bare(format) || format == Format::npy; }

inline constexpr std::size_t kLongestKey = std::size_t{64} << 20;

inline constexpr std::size_t kMostKeyBytes = 4096;  ///< Of binary keys.

inline const detail::Names<Format> kFormatNames = {
    {"lines", Format::lines},  {"raw-lines", Format::raw_lines},
    {"csv", Format::csv},      {"jsonl", Format::jsonl},
    {"npy", Format::npy},      {"u32", Format::binary32},
    {"u64", Format::binary64}, {"parquet", Format::table}};

/// Which of two readings a file's numbers and dates have, where their text alone could have either.
struct Spelling {
  char decimal_mark = 0;      ///< From --decimal-mark, or 0.
  std::string date_format{};  ///< From --date-format.
  bool doubts_dots = false;   ///< Set between semicolons, where 1.000 is often a thousand.
  // What the start of the file has shown.
  char seen_mark = 0;
  std::optional<bool> is_day_first{};
  /// Points to this object while a reader surveys the start of the file. The parsers then note what they see,
  /// and let ambiguous text pass.
  Spelling* survey = nullptr;
};

struct InputOptions {
  std::optional<Format> format{};  ///< By default, the file's name decides.
  bool integers = false;           ///< It is set if a key is one integer. See settle_key_type().
  bool trim = false;
  std::string encoding{};
  std::optional<char> delimiter{};
  std::optional<bool> header{};
  std::vector<std::string> key_columns{};
  std::string value_column{};
  std::string values_file{};
  std::optional<Format> values_format{};
  /// Says whether quotes enclose fields. By default they do, and a file is refused where that looks
  /// wrong.
  std::optional<bool> quotes{};
  u64 skipped_lines = 0;
  /// Without this, values are unsigned integers, or the floats that a .npy file holds.
  std::optional<ValueType> value_type{};
  bool labels = false;  ///< It is set if the values are text.
  /// If it is set, any run of white space separates fields, and `delimiter` is a space.
  bool splits_at_white_space = false;
  std::size_t last_column = 0;    ///< This column, counted from 1, takes the rest of its row. 0 means none.
  bool takes_each_field = false;  ///< If it is set, the key column and all after it each hold a key.
  std::vector<std::string> comments{};  ///< The prefixes that start a comment.
  bool skips_bad_rows = false;
  bool ignore_case = false;
  bool keeps_blanks = false;
  std::vector<std::string> given_keys{};  ///< The keys of --key, which replace input files.
  /// The kinds that the user has stated: none, one for all the key's columns, or one for each.
  std::vector<KeyKind> key_kinds{};
  /// `any`, unless keys are times or UUIDs, or have several columns. See settle_key_type().
  detail::KeyType cell_type{};
  Spelling spelling{};
  std::optional<Format> exclude_format{};
  bool is_literal = false;  ///< Turns off the guards that go by what keys look like.
  bool reads_digests = false;
  std::size_t digest_bytes = 0;  ///< If it is 0, the first key decides.
  std::size_t key_bytes = 0;     ///< Of Format::fixed.
  bool skips_nulls = false;
  u64 table_memory = u64{1} << 30;  ///< For decoding tables.

  /// These inputs were folders, whose files may be empty parts of a table.
  std::vector<std::string> folders{};
  bool are_exclusions = false;   ///< See options_for_file().
  bool is_for_build = false;     ///< Some guards are for builds alone, whose mistakes nobody can see later.
  bool takes_positions = false;  ///< Set if a key's value is its position, which any stray row would shift.
  bool pads_answers = false;     ///< If it is set, every skipped row counts in KeyBatch::blanks.
  bool is_for_query = false;
  detail::KeyType key_type{};       ///< All keys must be of this type. By default, the first key decides.
  bool keeps_rows = false;          ///< If it is set, readers fill KeyBatch::rows.
  bool spells_keys = false;         ///< If it is set, KeyBatch::texts are filled whatever the format.
  bool keeps_placeholders = false;  ///< See KeyBatch::is_placeholder().

  /// A reader holds this many bytes of input, on all its threads together. Its memory is a small multiple of
  /// this, or of the longest line.
  std::size_t block = std::size_t{256} << 10;
  /// Set for a query of a pipe. A reader then returns whatever has arrived, and infers nothing from later
  /// lines.
  bool is_interactive = false;
  bool is_regular_file = false;  ///< If set, no read waits for another program.
  unsigned threads = 1;
  /// Copies of the options share this pool, so that a command reads, answers and builds on the same threads.
  std::shared_ptr<detail::ThreadPool> pool = std::make_shared<detail::ThreadPool>();
  /// A thread is given at least this many bytes of a block.
  std::size_t smallest_part = std::size_t{64} << 10;
  /// Files that come later are decompressed meanwhile, into up to this many bytes together.
  std::size_t decompressed_ahead = std::size_t{128} << 20;

  /// Returns the bytes of text that a thread takes at a time. The queue has two such blocks for each.
  [[nodiscard]] std::size_t text_block() const {
    return threads == 1 ? block
                        : std::min(block, std::max(smallest_part, block / (std::size_t{2} * threads)));
  }

  [[nodiscard]] bool has_cells() const { return cell_type != KeyKind::any; }

  /// Returns whether any text at all would be a key.
  [[nodiscard]] bool has_strings() const { return !integers && !has_cells() && !reads_digests; }

  /// Returns whether the first lines of a build are checked for signs of another format, or of comments.
  [[nodiscard]] bool takes_first_look() const { return is_for_build && !format && !is_literal; }

  /// Returns the first key column, or "" if none is named.
  [[nodiscard]] std::string_view key_column() const {
    return key_columns.empty() ? std::string_view() : key_columns[0];
  }

  /// Returns the columns that are named: those of the key, and then that of the value.
  [[nodiscard]] std::vector<std::string> named_columns() const {
    std::vector<std::string> all = key_columns;
    if (!value_column.empty()) all.push_back(value_column);
    return all;
  }

  /// Returns whether a key has several columns and none is named, so that each row of a table is a key.
  [[nodiscard]] bool takes_whole_rows() const {
    return key_columns.empty() && cell_type.has_several_columns();
  }

  /// Returns whether quotes enclose fields. By default they do, unless white space separates the fields.
  [[nodiscard]] bool has_quotes() const { return quotes.value_or(!splits_at_white_space); }

  [[nodiscard]] ValueType type_of_values() const { return value_type.value_or(ValueType::unsigned_int); }
  [[nodiscard]] detail::Folding folding() const { return {ignore_case, trim}; }

  /// Sets the threads, where 0 is one for each CPU, and the block that suits them.
  void use_threads(unsigned count);

  /// Shortens the block to fit a memory budget, and its parts so that all the threads still get some.
  void limit_block(std::size_t bytes);
};

/// Returns whether any option was given that only a table can have.
inline bool has_csv_options(const InputOptions& options) {
  return options.delimiter || options.header || options.quotes || options.takes_each_field;
}

/// Returns whether a column is given by its number, from 1, and not by its name.
inline bool is_column_number(std::string_view column) {
  return !column.empty() && column.find_first_not_of("0123456789") == column.npos;
}

/// BadRows records the rows that --skip-bad-rows has skipped.
struct BadRows {
  u64 count = 0;
  u64 first_line = 0;
  std::string first_fault{};

  void add(u64 line, const std::string& fault) {
    if (count++ != 0) return;
    first_line = line;
    first_fault = fault;
  }
};

inline constexpr const char* kTrySkipping = "; --skip-bad-rows skips such rows";

/// How one file of keys has been read, for the summary of a build.
struct Reading {
  Format format;
  std::string delimiter{};  ///< As --delimiter spells it. Only a table has one.
  bool has_header = false;

  bool operator==(const Reading&) const = default;
};

/// What a row of text is made of, so that a value can be added to it.
struct RowShape {
  Format format = Format::lines;
  char delimiter = ',';
  bool has_quotes = true;
  bool splits_at_white_space = false;
  std::size_t fields = 0;  ///< Those of the first row, or 0 if rows may have any number.
};

/// Diagnostics receives what readers report other than errors: warnings, headers and counts.
struct Diagnostics {
  std::function<void(const std::string&)> warn = [](const std::string&) {};
  u64 blank_lines = 0;
  std::vector<Reading> readings{};    ///< Each way is listed once.
  std::vector<std::string> header{};  ///< The column names of the last table that had a header.
  /// Called with the text of each table's header, after `header` has been set and before any of its
  /// rows.
  std::function<void(std::string_view)> see_header = [](std::string_view) {};
  RowShape row_shape{};  ///< That of the file which is being read.
  u64 skipped_nulls = 0;
  u64 bad_rows = 0;
  u64 bad_rows_told = 0;
  /// The place and the fault of the first bad row that has not been reported.
  std::string first_bad_row{};
};

}  // namespace hyperpeel::cli
