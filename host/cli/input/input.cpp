#include "cli/input/input.hpp"

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <numeric>

#include "cli/input/csv_layout.hpp"
#include "cli/input/unwrap.hpp"

namespace hyperpeel::cli {
namespace {

bool has_csv_options(const InputOptions& options) {
  return !options.key_column.empty() || !options.value_column.empty() || options.delimiter ||
         options.header || options.quotes;
}

}  // namespace

void check_options(const std::vector<std::string>& paths, const InputOptions& options) {
  const auto refuse_if = [](bool is_wrong, const char* message) {
    if (is_wrong) throw UsageError(message);
  };
  const Format format = options.format.value_or(Format::csv);
  refuse_if(format != Format::csv && has_csv_options(options),
            "--key-column, --value-column, --delimiter, --quote and --header are for --format csv");
  refuse_if((is_binary(format) || format == Format::raw_lines) &&
                (options.trim || !options.encoding.empty() || options.skipped_lines != 0),
            "--trim, --encoding and --skip-lines are for the formats lines and csv");
  refuse_if(options.values_format && options.values_file.empty(), "--values-format needs --values");
  refuse_if(options.labels && options.values_file.empty() && options.value_column.empty(),
            "labels come from --value-column or --values: give one of them");
  refuse_if(options.labels && is_binary(options.values_format.value_or(Format::lines)),
            "labels are text: leave --values-format out");
  refuse_if(std::ranges::count(paths, "-") + (options.values_file == "-" ? 1 : 0) > 1,
            "standard input can be read only once");
  for (const std::string& column : {options.key_column, options.value_column}) {
    refuse_if(is_column_number(column) && column.find_first_not_of('0') == std::string::npos,
              "columns are numbered from 1");
    refuse_if(!column.empty() && !is_column_number(column) && options.header == false,
              "a column's name needs a header, but --no-header says there is none");
  }
  if (!options.encoding.empty()) decode(nullptr, options.encoding);
}

Format format_of(const std::string& path, const InputOptions& options) {
  const std::string extension = inner_extension(path);
  const bool is_table = extension == ".csv" || extension == ".tsv" || has_csv_options(options);
  return options.format.value_or(is_table ? Format::csv : Format::lines);
}

KeyKind key_kind_of(const InputOptions& options) {
  return options.integers || is_binary(options.format.value_or(Format::lines)) ? KeyKind::integer
                                                                               : KeyKind::bytes;
}

bool is_rereadable(const std::vector<std::string>& paths, const InputOptions& options) {
  const auto is_file = [](const std::string& path) {
    std::error_code error;
    return path != "-" && std::filesystem::is_regular_file(path, error);
  };
  return std::ranges::all_of(paths, is_file) && (options.values_file.empty() || is_file(options.values_file));
}

Input::Input(std::vector<std::string> paths, InputOptions options, Remarks& remarks,
             std::optional<unsigned> value_bits)
    : paths_(std::move(paths)), options_(std::move(options)), remarks_(remarks), value_bits_(value_bits) {
  // A misspelt last file should not be found out after hours on the first.
  for (const std::string& path : paths_) {
    if (path == "-" || ::access(path.c_str(), R_OK) == 0) continue;
    const int error = errno;
    throw IoError("cannot open " + path, error);
  }
  if (value_bits_ && !options_.values_file.empty()) open_values();
}

/// Beside binary keys, values are binary of the same width, unless the file is plainly text.
void Input::open_values() {
  values_.name = display_name(options_.values_file);
  const Format keys_format = options_.format.value_or(Format::lines);
  const Format format = options_.values_format.value_or(
      is_binary(keys_format) && !options_.labels ? keys_format : Format::lines);
  values_reader_ = make_reader(
      {open_source(options_.values_file, options_), values_.name, format, Role::values, options_, remarks_});
  pairs_blanks_ = !is_binary(keys_format) && !is_binary(format);
}

const KeyBatch* Input::next() {
  while (reader_ || next_path_ < paths_.size()) {
    if (!reader_) {
      const std::string& path = paths_[next_path_++];
      batch_.name = display_name(path);
      reader_ = make_reader({open_source(path, options_), batch_.name, format_of(path, options_), Role::keys,
                             options_, remarks_});
    }
    if (!reader_->next(batch_)) {
      reader_.reset();
      continue;
    }
    if (pairs_blanks_) key_gaps_.add(batch_.blanks, position_);
    if (batch_.size() == 0) continue;
    if (value_bits_) take_values();
    if (pairs_blanks_) compare_gaps();
    position_ += batch_.size();
    return &batch_;
  }
  if (values_reader_ && refill_values()) {
    throw InputError(values_.place(values_taken_) + ": this value has no key, as there are only " +
                     std::to_string(position_) + " keys");
  }
  return nullptr;
}

bool Input::refill_values() {
  while (values_taken_ == values_.size()) {
    if (!values_reader_->next(values_)) return false;
    check_width(values_, values_.integers);
    if (pairs_blanks_) value_gaps_.add(values_.blanks, values_read_);
    values_read_ += values_.size();
    values_taken_ = 0;
  }
  return true;
}

void Input::take_values() {
  if (!values_reader_) {
    if (options_.value_column.empty()) {
      batch_.values.resize(batch_.size());
      share_integers(batch_.size(), options_, [&](u64 from, u64 to) {
        std::iota(batch_.values.data() + from, batch_.values.data() + to, position_ + from);
      });
    }
    return check_width(batch_, batch_.values);
  }
  batch_.values.resize(options_.labels ? 0 : batch_.size());
  label_text_.clear();
  std::vector<std::size_t> label_ends;
  for (std::size_t done = 0; done < batch_.size();) {
    if (!refill_values()) {
      throw InputError(batch_.place(done) + ": the key " + batch_.describe(done) + " has no value, as " +
                       values_.name + " ends after " + std::to_string(position_ + done) + " values");
    }
    const std::size_t count = std::min(batch_.size() - done, values_.size() - values_taken_);
    if (options_.labels) {
      copy_labels(count, label_ends);
    } else {
      share_integers(count, options_, [&](u64 from, u64 to) {
        std::copy_n(&values_.integers[values_taken_ + from], to - from, &batch_.values[done + from]);
      });
    }
    values_taken_ += count;
    done += count;
  }
  batch_.labels.clear();
  for (std::size_t start = 0; const std::size_t end : label_ends) {
    batch_.labels.emplace_back(&label_text_[start], end - start);
    start = end;
  }
}

void Input::copy_labels(std::size_t count, std::vector<std::size_t>& ends) {
  for (const std::string_view label : std::span(values_.texts).subspan(values_taken_, count))
    ends.push_back(label_text_.append(label).size());
}

void Input::Gaps::add(const std::vector<Gap>& gaps, u64 position) {
  for (const Gap& gap : gaps) {
    if (queue.empty() || queue.back().keys_before != position + gap.keys_before)
      queue.push_back({position + gap.keys_before, 0});
    queue.back().lines += gap.lines;
  }
}

std::optional<Gap> Input::Gaps::take_before(u64 position) {
  if (queue.empty() || queue.front().keys_before >= position) return std::nullopt;
  const Gap gap = queue.front();
  queue.pop_front();
  return gap;
}

/// Blank lines take no position, so one that stands for a missing key or value shifts all that follow.
void Input::compare_gaps() {
  const u64 end = position_ + batch_.size();
  std::optional<Gap> ours;
  std::optional<Gap> theirs;
  do {
    ours = key_gaps_.take_before(end);
    theirs = value_gaps_.take_before(end);
  } while (ours && ours == theirs);
  if (ours == theirs) return;
  const u64 index = std::min(ours ? ours->keys_before : end, theirs ? theirs->keys_before : end) - position_;
  remarks_.warn(batch_.place(index) + ": the blank lines of the keys and of " + values_.name +
                " do not pair up. They are skipped, so the key " + batch_.describe(index) +
                " gets the value " + batch_.describe_value(index) +
                "; if that is wrong, put keys and values in one table, and give --value-column");
  pairs_blanks_ = false;
}

void Input::check_width(const KeyBatch& from, const std::vector<u64>& values) const {
  const unsigned bits = value_bits_.value_or(64);
  if (bits == 64) return;
  share_integers(values.size(), options_, [&](u64 first, u64 end) {
    for (u64 i = first; i < end; ++i) {
      if (values[i] >> bits == 0) continue;
      throw InputError(from.place(i) + ": the value " + std::to_string(values[i]) + " does not fit in " +
                       std::to_string(bits) + " bits");
    }
  });
}

}  // namespace hyperpeel::cli
