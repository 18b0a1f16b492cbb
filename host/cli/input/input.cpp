#include "cli/input/input.hpp"

#include <unistd.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "cli/input/detect/detect_format.hpp"
#include "cli/input/given_reader.hpp"
#include "cli/input/tables/table_reader.hpp"
#include "cli/terminal/output.hpp"
#include "values/value_text.hpp"

namespace hyperpeel::cli {

void check_readable(const std::vector<std::string>& paths) {
  for (const std::string& path : paths) {
    if (path == "-" || ::access(path.c_str(), R_OK) == 0) continue;
    const int error = errno;
    throw IoError("cannot open " + path, error);
  }
}

Input::Input(std::vector<std::string> paths, InputOptions options, Diagnostics& diagnostics,
             std::optional<unsigned> value_bits)
    : paths_(std::move(paths)),
      options_(std::move(options)),
      diagnostics_(diagnostics),
      value_bits_(value_bits) {
  if (!reads_tables(options_)) check_readable(paths_);
  options_.takes_positions = value_bits_ && options_.values_file.empty() && options_.value_column.empty();
  if (value_bits_ && !options_.values_file.empty()) open_values();
  if (!options_.given_keys.empty()) reader_ = make_given_reader(options_);
}

/// Opens the values file. If the keys are binary, so are the values, with the same width, unless the file is
/// plainly text.
void Input::open_values() {
  values_.name = display_name(options_.values_file);
  const Format keys_format = options_.format.value_or(Format::lines);
  const Format format = options_.values_format.value_or(
      is_bare(keys_format) && keys_format != Format::fixed && !options_.labels ? keys_format : Format::lines);
  values_reader_ = make_reader({open_source(options_.values_file, options_), values_.name, format,
                                Role::values, options_, diagnostics_});
  if (!options_.value_type) options_.value_type = values_reader_->float_type();
  pairs_blanks_ = true;
}

void Input::open_keys(const std::string& path) {
  batch_.clear();
  batch_.cell_type = {};
  batch_.column_names.clear();
  batch_.name = display_name(path);
  if (reads_tables(options_)) {
    next_path_ = paths_.size();
    reader_ = make_table_reader(paths_, options_, diagnostics_);
    return;
  }
  file_options_ = options_for_file(path, options_);
  auto opened = opened_.extract(next_path_ - 1);
  decompress_ahead();
  reader_ = make_reader({opened ? std::move(opened.mapped()) : open_source(path, file_options_), batch_.name,
                         format_of(path, file_options_), Role::keys, file_options_, diagnostics_,
                         std::bind_front(&Input::prepare, this)});
  has_binary_file_ |= reader_->is_binary();
}

/// Starts on the compressed files that follow the current one, each on a thread of its own.
void Input::decompress_ahead() {
  constexpr std::size_t kSmallestWorthAThread = std::size_t{1} << 20;
  constexpr std::size_t kMostFiles = 8;
  const std::size_t files = std::min({std::size_t{options_.threads} - 1, kMostFiles,
                                      options_.decompressed_ahead / (2 * kSmallestWorthAThread)});
  for (next_opened_ = std::max(next_opened_, next_path_);
       next_opened_ < std::min(paths_.size(), next_path_ + files); ++next_opened_) {
    const std::string& path = paths_[next_opened_];
    if (is_bare(format_of(path, options_for_file(path, options_)))) continue;
    if (SourcePtr text = open_decompressed(path, options_))
      opened_[next_opened_] = start_reading(std::move(text), options_.decompressed_ahead / (files + 1));
  }
}

void Input::describe(KeyBatch& batch) const {
  batch.value_type = options_.type_of_values();
  batch.are_digests = options_.reads_digests;
  batch.folding = options_.folding();
}

void Input::prepare(KeyBatch& batch) {
  if (!knows_keys_ || (options_.keeps_blanks && !options_.keeps_placeholders)) return;
  batch.cell_type = options_.cell_type;
  describe(batch);
  type_keys(batch, options_);
  batch.prepared.has_typed_keys = true;
  if (prepare_ && batch.keys().column().key_type() == options_.key_type) prepare_(batch);
}

detail::KeyType Input::declared_type() const {
  if (reads_tables(options_) || (options_.reads_digests && options_.digest_bytes == 0)) return KeyKind::any;
  const detail::KeyType type = key_type_of(options_);
  return has_binary_file_ && !options_.ignore_case && !options_.has_cells() ? KeyKind::integer : type;
}

const KeyBatch* Input::next() {
  while (reader_ || next_path_ < paths_.size()) {
    if (!reader_) open_keys(paths_[next_path_++]);
    batch_.typed.reset();
    describe(batch_);
    if (!reader_->next(batch_)) {
      reader_.reset();
      continue;
    }
    if (pairs_blanks_) key_gaps_.add(batch_.blanks, position_);
    if (batch_.size() == 0 && options_.pads_answers && !batch_.blanks.empty()) return &batch_;
    if (batch_.size() == 0) continue;
    if (value_bits_) take_values();
    pairs_blanks_ &= !batch_.texts.empty() && !values_.texts.empty();  // A binary file has no blank lines.
    if (pairs_blanks_) compare_gaps();
    position_ += batch_.size();
    if (options_.keeps_blanks && !options_.keeps_placeholders) drop_placeholders();
    if (batch_.size() == 0) continue;
    if (!batch_.prepared.has_typed_keys) type_keys(batch_, options_);
    check_kind();
    knows_keys_ = true;
    return &batch_;
  }
  finish();
  return nullptr;
}

void Input::finish() {
  if (values_reader_ && refill_values()) {
    throw InputError(values_.place(values_taken_) + ": this value has no key, as there are only " +
                     std::to_string(position_) + " keys");
  }
  if (diagnostics_.first_bad_row.empty()) return;
  has_skipped_rows_ = true;
  const u64 count = diagnostics_.bad_rows - diagnostics_.bad_rows_told;
  diagnostics_.bad_rows_told = diagnostics_.bad_rows;
  diagnostics_.warn("skipped " + with_commas(count) +
                    (count == 1 ? " bad row: " : " bad rows; the first is ") +
                    std::exchange(diagnostics_.first_bad_row, ""));
}

void Input::refuse_if_all_skipped() const {
  if (position_ != 0 || !has_skipped_rows_) return;
  throw InputError("every row of " + display_name(paths_[0]) +
                   (paths_.size() > 1 ? " and the other files" : "") +
                   " is a bad one, so nothing was built: check --key-column and the other input options");
}

/// Checks that the batch has the expected kind of key. A binary file has its own, whatever the options say.
void Input::check_kind() {
  const detail::KeyType type = batch_.keys().column().key_type();
  if (options_.key_type == KeyKind::any) {
    const bool is_stated = batch_.typed
                               ? !options_.key_kinds.empty() && type.kind() != KeyKind::hex
                               : options_.ignore_case || options_.has_cells() || options_.reads_digests;
    options_.key_type = is_stated ? key_type_of(options_) : type;
  }
  if (type == options_.key_type) return;
  if (batch_.typed || options_.key_type.kind() == KeyKind::hex)
    throw InputError(batch_.name + " holds " + describe_keys(type) + ", but the keys are " +
                     describe_keys(options_.key_type));
  if (options_.has_cells())
    throw InputError(batch_.name + " holds integers, but " + describe_keys(options_.key_type) +
                     " are read from text");
  throw InputError(batch_.name + (type == KeyKind::integer
                                      ? " holds integers, but the keys are strings"
                                      : " is read as strings, but the keys are integers: give --integers"));
}

void Input::drop_placeholders() {
  if (!batch_.has_numbers() || batch_.texts.empty()) return;
  std::vector<bool> is_kept(batch_.size());
  for (std::size_t i = 0; i < is_kept.size(); ++i) is_kept[i] = !batch_.is_blank(i);
  const auto keep_keys = [&](auto& items) {
    const std::size_t for_each_key = items.size() / is_kept.size();
    std::size_t kept = 0;
    for (std::size_t i = 0; i < items.size(); ++i) {
      if (is_kept[i / for_each_key]) items[kept++] = items[i];
    }
    items.resize(kept);
  };
  keep_keys(batch_.cells);
  keep_keys(batch_.lines);
  keep_keys(batch_.integers);
  keep_keys(batch_.values);
  keep_keys(batch_.labels);
  keep_keys(batch_.texts);
}

void Input::take_positions() {
  if (options_.type_of_values() != ValueType::unsigned_int)
    throw UsageError("signed and real values come from --value-column or --values: give one of them");
  batch_.values.resize(batch_.size());
  share_integers(batch_.size(), options_, [&](u64 from, u64 to) {
    std::iota(batch_.values.data() + from, batch_.values.data() + to, position_ + from);
  });
  // Blank lines fill the unused places of a vocabulary, so a repeated blank key is not a conflict.
  for (std::size_t i = 0; options_.keeps_blanks && i < batch_.size(); ++i) {
    if (!batch_.is_blank(i)) continue;
    std::string key(batch_.texts[i]);
    for (const KeyCell& cell : batch_.cells_of(i)) key.append(",").append(cell.text);
    batch_.values[i] = blank_positions_.emplace(std::move(key), position_ + i).first->second;
  }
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
    if (options_.value_column.empty()) take_positions();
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
      for (const std::string_view label : std::span(values_.texts).subspan(values_taken_, count))
        label_ends.push_back(label_text_.append(label).size());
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

void Input::Gaps::add(const std::vector<BlankLines>& gaps, u64 position) {
  for (const BlankLines& gap : gaps) {
    if (queue.empty() || queue.back().keys_before != position + gap.keys_before)
      queue.push_back({position + gap.keys_before, 0});
    queue.back().lines += gap.lines;
  }
}

std::optional<BlankLines> Input::Gaps::take_before(u64 position) {
  if (queue.empty() || queue.front().keys_before >= position) return std::nullopt;
  const BlankLines gap = queue.front();
  queue.pop_front();
  return gap;
}

/// Checks that keys and values have blank lines in the same places. A blank line takes no position, so one
/// that stands for a missing item would shift all that follow.
void Input::compare_gaps() {
  const u64 end = position_ + batch_.size();
  std::optional<BlankLines> ours;
  std::optional<BlankLines> theirs;
  do {
    ours = key_gaps_.take_before(end);
    theirs = value_gaps_.take_before(end);
  } while (ours && ours == theirs);
  if (ours == theirs) return;
  const u64 index = std::min(ours ? ours->keys_before : end, theirs ? theirs->keys_before : end) - position_;
  throw InputError(batch_.place(index) + ": the blank lines of the keys and of " + values_.name +
                   " do not pair up, so the key " + batch_.describe(index) + " may not have the value " +
                   batch_.describe_value(index) +
                   ": remove them, or put both in one table and give --value-column");
}

void Input::check_width(const KeyBatch& from, const std::vector<u64>& values) const {
  const unsigned bits = value_bits_.value_or(64);
  const ValueType type = &from == &batch_ ? batch_.value_type : options_.type_of_values();
  if (bits == 64 || detail::is_float(type)) return;
  share_integers(values.size(), options_, [&](u64 first, u64 end) {
    for (u64 i = first; i < end; ++i) {
      if (detail::to_stored(values[i], type) >> bits == 0) continue;
      throw InputError(from.place(i) + ": the value " + detail::format_value(values[i], type) +
                       " does not fit in " + std::to_string(bits) + " bits");
    }
  });
}

}  // namespace hyperpeel::cli
