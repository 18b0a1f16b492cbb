#include "cli/input/given_reader.hpp"

#include <deque>
#include <utility>

#include "cli/input/csv/csv_row.hpp"
#include "cli/input/text/key_cells.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

class GivenReader final : public Reader {
 public:
  explicit GivenReader(const InputOptions& options) : options_(options) {}

  bool next(KeyBatch& batch) override {
    if (std::exchange(has_ended_, true)) return false;
    batch.cell_type = options_.cell_type;
    for (const std::string_view key : options_.given_keys) {
      if (options_.has_cells()) {
        take_cells(key, batch);
        continue;
      }
      batch.texts.push_back(options_.trim ? trimmed(key) : key);
      if (!options_.integers) continue;
      const Number number = parse_whole_key(key, options_.spelling, batch);
      if (number.fault != nullptr) throw InputError(number_error(Role::keys, key, number, {}));
      batch.integers.push_back(number.value);
    }
    return true;
  }

 private:
  void take_cells(std::string_view key, KeyBatch& batch) {
    const std::vector texts = options_.cell_type.has_several_columns() ? split(key) : std::vector{key};
    if (const std::string error = append_cells(texts, options_, options_.spelling, batch); !error.empty())
      throw InputError(error);
    batch.texts.push_back(batch.cells_of(batch.texts.size())[0].text);
  }

  std::vector<std::string_view> split(std::string_view key) {
    const Syntax syntax{options_.delimiter.value_or(','), options_.has_quotes(),
                        options_.splits_at_white_space};
    Row row;
    parse_row(key, syntax, true, row);
    if (row.status != Row::Status::whole || row.bytes != key.size() ||
        row.fields.size() != options_.cell_type.columns()) {
      throw InputError("the file holds " + describe_keys(options_.cell_type) + ", but --key " +
                       detail::quote(key) + " is not one row of CSV with as many fields: a field with " +
                       detail::quote({&syntax.delimiter, 1}) + " in it needs quotes");
    }
    std::vector<std::string_view> texts;
    texts.reserve(row.fields.size());
    for (const Field& field : row.fields) texts.emplace_back(unescaped_.emplace_back(field.unescaped()));
    return texts;
  }

  const InputOptions& options_;
  bool has_ended_ = false;
  std::deque<std::string> unescaped_;
};

}  // namespace

std::unique_ptr<Reader> make_given_reader(const InputOptions& options) {
  return std::make_unique<GivenReader>(options);
}

}  // namespace hyperpeel::cli
