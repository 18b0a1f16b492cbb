#include "cli/input/lines/line_keys.hpp"

#include <array>

#include "cli/input/lines/line_ends.hpp"
#include "cli/input/text/comments.hpp"
#include "cli/input/text/key_cells.hpp"
#include "cli/input/text/signs.hpp"
#include "cli/input/text/text_encoding.hpp"

namespace hyperpeel::cli {
namespace {

const Spelling kSpellingOfJson{.decimal_mark = '.'};

/// LineParser parses the lines of one part. Each of its steps returns false if parsing must stop at that
/// line.
class LineParser {
 public:
  LineParser(const ReaderSetup& setup, LinePart& part)
      : options_(setup.options),
        spelling_(setup.spelling),
        too_long_(long_line_error(setup)),
        part_(part),
        is_raw_(setup.format == Format::raw_lines),
        is_json_(setup.format == Format::jsonl),
        are_keys_(setup.role == Role::keys),
        has_integers_(has_integers(setup)),
        has_strings_(!has_integers_ && !(are_keys_ && options_.has_cells())) {}

  void take() {
    const std::size_t bad_byte = is_raw_ ? kNone : find_bad_byte(part_.text);
    // A bad byte is not always an error: a comment may hold any bytes, and a line of JSON may have been cut
    // inside a character.
    checks_each_line_ = bad_byte != kNone && (!options_.comments.empty() || is_json_);
    const std::string_view text = checks_each_line_ ? part_.text : part_.text.substr(0, bad_byte);
    const bool is_whole = text.size() == part_.text.size();
    const bool is_plain = !is_json_ && !options_.keeps_rows && options_.comments.empty();
    if ((is_plain ? split<true>(text, is_whole) : split<false>(text, is_whole)) && !is_whole)
      part_.bad_text = part_.text;
  }

 private:
  template <bool Plain>
  bool split(std::string_view text, bool takes_rest) {
    std::size_t start = 0;
    const auto take_up_to = [&](std::size_t end) __attribute__((always_inline)) {
      const std::string_view line(&text[start], end - start);
      if (!(Plain ? take_key(line) : take_row(line, text.substr(start)))) return false;
      ++part_.lines;
      return true;
    };
    LineEnds ends;
    for (std::size_t base = 0; base < text.size(); base += LineEnds::kStretch) {
      for (const std::size_t place :
           ends.find(text.substr(base, LineEnds::kStretch), is_raw_ ? '\n' : '\r')) {
        const std::size_t end = base + place;
        const bool is_crlf =
            end == start && end != 0 && text[end - 1] == '\r' && text[end] == '\n' && !is_raw_;
        if (!is_crlf && !take_up_to(end)) return false;
        start = end + 1;
      }
    }
    return !takes_rest || start == text.size() || take_up_to(text.size());
  }

  /// Parses one line. `rest` is the text from the start of that line on.
  bool take_row(std::string_view line, std::string_view rest) {
    const std::string_view row =
        rest.substr(0, line.size() + (rest.substr(line.size(), 2) == "\r\n" ? 2 : 1));
    if (!is_raw_ && line.starts_with(kByteOrderMark)) line.remove_prefix(kByteOrderMark.size());
    // In JSON, only a whole line can be a comment, because a string may hold anything.
    const std::size_t last = is_json_ ? std::min(line.find_first_not_of(" \t"), line.size()) : line.size();
    const std::size_t comment = find_comment(line, 0, last, options_.comments);
    if (line.size() > kLongestKey) return stop(too_long_);
    if (comment != kNone) {
      line = without_last_spaces(line.substr(0, comment));
      if (line.empty()) return pad();
    }
    if (checks_each_line_ && find_bad_byte(line) != kNone) {
      // A writer that was stopped leaves half a character, and may later append its next object.
      const auto next = std::find_if(line.begin() + find_bad_byte(line), line.end(),
                                     [](char c) { return (c & 0x80) == 0; });
      if (is_json_ && (next == line.end() || *next == '{'))
        return skip_bad_row("the line is cut short, inside a character");
      part_.bad_text = line;
      return false;
    }
    const bool goes_on = is_json_ ? take_json(line) : take_key(line);
    if (options_.keeps_rows) part_.found.rows.resize(part_.found.texts.size(), row);
    return goes_on;
  }

  __attribute__((always_inline)) bool take_key(std::string_view line) {
    if (!is_raw_ && !detail::has_visible_ends({line.data(), line.size()})) {
      // Files that were joined by cat keep their marks.
      if (line.starts_with(kByteOrderMark)) line.remove_prefix(kByteOrderMark.size());
      if (is_skipped_blank(line)) return true;
      line = tidied(line);
    }
    return keep(line);
  }

  __attribute__((always_inline)) bool keep(std::string_view key) {
    if (key.size() > kLongestKey) [[unlikely]] {
      return stop(too_long_);
    }
    if (!has_strings_ && !(has_integers_ ? take_integer(key) : take_cells(key))) return false;
    part_.found.texts.emplace_back(key.data(), key.size());
    part_.found.lines.push_back(part_.lines);
    return true;
  }

  bool is_skipped_blank(std::string_view line) {
    const std::string_view inner = trimmed(line);
    if (inner != kEndOfFileMark && (!inner.empty() || options_.keeps_blanks)) return false;
    part_.found.add_blank(part_.found.texts.size());
    return true;
  }

  [[nodiscard]] std::string_view tidied(std::string_view key) const {
    return options_.trim || !are_keys_ ? trimmed(key) : key;
  }

  /// Notes a line that gets no answer.
  bool pad() {
    if (options_.pads_answers) part_.found.add_blank(part_.found.texts.size());
    return true;
  }

  /// Takes the cells of a key whose first is `first`. Any others are in `cells_`.
  __attribute__((noinline)) bool take_cells(std::string_view first) {
    cells_[0] = first;
    const std::span texts(cells_.data(), options_.cell_type.columns());
    const std::string error = append_cells(texts, options_, spelling_, part_.found);
    return error.empty() || stop(error + advise_comment(is_json_ ? "" : comment_prefix(first, true)));
  }

  bool take_integer(std::string_view text) {
    const ValueType type = options_.type_of_values();
    const Number number =
        are_keys_ ? parse_whole_key(text, spelling_, part_.found) : parse_value(text, type, spelling_);
    if (number.fault != nullptr && (!are_keys_ || !options_.keeps_blanks || !trimmed(text).empty())) {
      return stop(number_error(are_keys_ ? Role::keys : Role::values, text, number, type,
                               advise_comment(comment_prefix(text, true))));
    }
    part_.found.integers.push_back(number.value);
    return true;
  }

  bool take_json(std::string_view line) {
    const bool has_values = !options_.value_column.empty();
    if (is_skipped_blank(line)) return true;
    if (trimmed(line).empty()) {
      cells_ = {};
      if (!has_values) return keep(line.substr(0, 0));
      part_.found.add_blank(part_.found.texts.size());
      return true;
    }
    if (!part_.json) part_.json = std::make_unique<JsonParser>(options_.named_columns());
    const JsonRow row = part_.json->parse(line, part_.unescaped);
    if (!row.fault.empty()) return row.is_bad_row ? skip_bad_row(row.fault) : stop(row.fault);
    const std::span fields = part_.json->fields();
    const JsonScalar& key = fields.front();
    const JsonScalar& value = fields.back();
    if (options_.cell_type.has_several_columns()) {
      if (const std::string fault = gather_cells(fields); !fault.empty()) return skip_bad_row(fault);
    } else if (trimmed(key.text).empty() && !options_.keeps_blanks) {
      return skip_bad_row(key.is_null ? "the key is null" : "the key is empty");
    }
    if (has_values && trimmed(value.text).empty())
      return skip_bad_row(value.is_null ? "the value is null" : "the value is empty");
    return (!has_values || take_value(value)) && keep(tidied(key.text));
  }

  /// Puts the fields of a key in `cells_`, and returns why they make a bad row, or "".
  std::string gather_cells(std::span<const JsonScalar> fields) {
    const std::span texts(cells_.data(), options_.cell_type.columns());
    unsigned nulls = 0;
    for (unsigned i = 0; i < texts.size(); ++i) {
      texts[i] = fields[i].text;
      nulls |= fields[i].is_null ? 1U << i : 0;
    }
    return find_empty_cell(texts, options_, nulls);
  }

  bool take_value(const JsonScalar& value) {
    if (options_.labels) {
      const std::string_view label = trimmed(value.text);
      part_.found.labels.push_back(label);
      return label.find_first_of("\r\n") == kNone || stop(label_error(label));
    }
    const ValueType type = options_.type_of_values();
    const std::string_view digit = value.text == "true" ? "1" : "0";
    const Number number = parse_value(value.is_boolean ? digit : value.text, type,
                                      value.is_string ? spelling_ : kSpellingOfJson);
    part_.found.values.push_back(number.value);
    return number.fault == nullptr || stop(number_error(Role::values, value.text, number, type));
  }

  bool skip_bad_row(const std::string& fault) {
    if (!options_.skips_bad_rows) return stop(fault + kTrySkipping);
    part_.bad_rows.add(part_.lines, fault);
    return pad();
  }

  bool stop(std::string_view fault) {
    part_.fault = fault;
    return false;
  }

  const InputOptions& options_;
  const Spelling& spelling_;
  const char* too_long_;
  LinePart& part_;
  bool is_raw_;
  bool is_json_;
  bool are_keys_;
  bool has_integers_;
  bool has_strings_;
  bool checks_each_line_ = false;
  std::array<std::string_view, kMaxKeyColumns> cells_;
};

}  // namespace

bool has_integers(const ReaderSetup& setup) {
  return setup.role == Role::keys ? setup.options.integers : !setup.options.labels;
}

const char* long_line_error(const ReaderSetup& setup) {
  if (setup.format == Format::jsonl)
    return "the line of JSON is longer than 64 MiB: keep only the fields that you need, as `jq -c '{id}'` "
           "does";
  return setup.role == Role::values ? "the line is longer than 64 MiB: is this a list of values?"
                                    : "the key is longer than 64 MiB: is this a list of keys?";
}

void take_lines(const ReaderSetup& setup, LinePart& part) {
  part.found.clear();
  part.lines = 0;
  part.bad_rows = {};
  part.bad_text = {};
  part.fault.clear();
  part.unescaped.clear();
  LineParser(setup, part).take();
}

}  // namespace hyperpeel::cli
