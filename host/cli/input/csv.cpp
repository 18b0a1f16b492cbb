// Keys, and perhaps values, from the columns of a table.
#include <deque>

#include "cli/input/csv_layout.hpp"
#include "cli/input/csv_row.hpp"
#include "cli/input/numbers.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

class CsvReader final : public Reader {
 public:
  explicit CsvReader(ReaderSetup setup) : setup_(std::move(setup)), buffer_(setup_) {}

  bool next(KeyBatch& batch) override {
    if (!layout_) {
      layout_ = find_layout(buffer_, setup_);
    } else if (buffer_.has_ended()) {
      return false;
    } else {
      buffer_.fill();
    }
    batch.texts.clear();
    batch.lines.clear();
    batch.integers.clear();
    batch.values.clear();
    unescaped_.clear();
    while (!buffer_.text().empty()) {
      parse_row(buffer_.text(), layout_->delimiter, buffer_.has_ended(), row_);
      if (row_.status == Row::Status::malformed) buffer_.fail(buffer_.line() + row_.lines, row_.fault);
      if (row_.status == Row::Status::unfinished) break;
      take_row(*layout_, batch);
      buffer_.consume(row_.bytes, row_.lines);
    }
    return true;
  }

 private:
  [[noreturn]] void fail(const std::string& cause) const { buffer_.fail(buffer_.line(), cause); }

  void take_row(const CsvLayout& layout, KeyBatch& batch) {
    const std::string_view text = buffer_.text().substr(0, row_.bytes);
    if (const std::size_t bad = find_bad_byte(text); bad != kNone) {
      buffer_.fail(buffer_.line() + count_line_ends(text.substr(0, bad)), describe_bad_byte(text[bad]));
    }
    const std::size_t width = row_.width();
    if (width == 0) {
      ++setup_.remarks.blank_lines;
      return;
    }
    if (row_.fields.size() < layout.fewest_fields) {
      fail("the row is short: it has " + std::to_string(row_.fields.size()) + " of " +
           std::to_string(layout.fewest_fields) + " fields");
    }
    if (width > layout.most_fields) {
      fail("the row has " + std::to_string(width) + " fields, and the first has " +
           std::to_string(layout.most_fields) + ": a field with " + detail::quote({&layout.delimiter, 1}) +
           " in it needs quotes, and a table below a title needs its columns given by name");
    }

    const Field& field = row_.fields[layout.key];
    std::string_view key = field.has_doubled_quotes ? unescaped_.emplace_back(field.unescaped()) : field.text;
    const std::string_view inner = trimmed(key);
    if (inner.empty()) fail("the key is empty");
    if (setup_.options.trim) key = inner;
    if (setup_.options.integers) {
      batch.integers.push_back(checked(parse_key(key), "key", key));
    } else if (inner.size() != key.size()) {
      warn_of_space(setup_.remarks, setup_.name, buffer_.line(), key);
    }
    if (layout.value) {
      const std::string_view value = row_.fields[*layout.value].text;
      if (trimmed(value).empty()) fail("the value is empty");
      batch.values.push_back(checked(parse_value(value), "value", value));
    }
    batch.texts.push_back(key);
    batch.lines.push_back(buffer_.line());
  }

  [[nodiscard]] u64 checked(Number number, std::string_view what, std::string_view text) const {
    if (number.fault == nullptr) return number.value;
    fail("the " + std::string(what) + " " + detail::quote(text) + " " + number.fault +
         (buffer_.line() == 1 ? "; if this row is a header, say --header" : ""));
  }

  ReaderSetup setup_;
  TextBuffer buffer_;
  std::optional<CsvLayout> layout_;
  Row row_;
  std::deque<std::string> unescaped_;  // keys that are not in the buffer as they stand
};

}  // namespace

std::unique_ptr<Reader> make_csv_reader(ReaderSetup setup) {
  return std::make_unique<CsvReader>(std::move(setup));
}

}  // namespace hyperpeel::cli
