// The heart of the programs that query the reference files on other platforms. It uses only public names.
#pragma once

#include <iostream>
#include <sstream>

#include <hyperpeel/filter.hpp>
#include <hyperpeel/function.hpp>

namespace answers {

using hyperpeel::KeyKind;

/// A TextColumn has the fields of one column of the input, in each form that its kind could ask for.
struct TextColumn {
  void add(const std::string& field) {
    std::int64_t first = 0;
    std::int64_t second = 0;
    std::istringstream(field) >> first >> second;
    strings.push_back(field);
    integers.push_back(first);
    datetimes.push_back({first, second});
    instants.push_back({first, second});
  }

  /// Calls `visit` with the vector that holds items of this kind.
  template <class Visit>
  auto with(KeyKind kind, Visit visit) const {
    if (kind == KeyKind::datetime) return visit(datetimes);
    if (kind == KeyKind::instant) return visit(instants);
    return kind == KeyKind::bytes || kind >= KeyKind::uuid ? visit(strings) : visit(integers);
  }

  std::vector<std::string> strings;
  std::vector<std::int64_t> integers;
  std::vector<hyperpeel::DateTime> datetimes;
  std::vector<hyperpeel::Instant> instants;
};

/// Input has a key from each line of standard input. The byte 0x1f separates its columns.
class Input {
 public:
  explicit Input(const hyperpeel::Info& info) : kinds_(info.column_kinds) {
    for (std::string line; std::getline(std::cin, line);) {
      std::istringstream fields(line);
      std::size_t count = 0;
      for (std::string field; std::getline(fields, field, '\x1f'); ++count) {
        if (count == columns_.size()) columns_.emplace_back();
        columns_[count].add(field);
      }
    }
  }

  [[nodiscard]] hyperpeel::Keys keys() const {
    std::vector<hyperpeel::Keys> list;
    list.reserve(columns_.size());
    for (std::size_t i = 0; i < columns_.size(); ++i)
      list.push_back(columns_[i].with(kinds_[i], [](const auto& items) { return hyperpeel::Keys(items); }));
    return hyperpeel::Keys::columns(list);
  }

  /// Calls `ask` with one key. The reference files have three shapes of key with several columns.
  template <class Ask>
  void with_key(std::size_t i, Ask ask) const {
    const std::vector<TextColumn>& all = columns_;
    if (all.size() == 1) return all[0].with(kinds_[0], [&](const auto& items) { ask(items[i]); });
    if (kinds_[0] == KeyKind::uuid) return ask(hyperpeel::columns(all[0].strings[i], all[1].strings[i]));
    if (all.size() == 2) return ask(hyperpeel::columns(all[0].integers[i], all[1].integers[i]));
    ask(hyperpeel::columns(all[0].strings[i], all[1].integers[i], all[2].datetimes[i], all[3].instants[i]));
  }

 private:
  std::array<KeyKind, hyperpeel::kMaxKeyColumns> kinds_;
  std::vector<TextColumn> columns_;
};

template <class Value>
void print_values(const hyperpeel::Function& function) {
  const Input input(function.info());
  std::vector<std::uint8_t> found(input.keys().size(), 1);
  std::vector<Value> values(found.size());
  const bool can_find = function.info().check_bits != 0;
  can_find ? function.find_as(input.keys(), values, found) : function.get_as(input.keys(), values);
  std::cout.precision(17);
  for (std::size_t i = 0; i < found.size(); ++i) {
    input.with_key(i, [&](const auto& key) {
      std::cout << +found[i] << ' ' << values[i] << ' '
                << (!can_find || function.find_as<Value>(key).has_value()) << ' '
                << function.get_as<Value>(key) << '\n';
    });
  }
}

/// Prints whether each key of the input is found, and its value: in a batch, and then alone.
inline void print_all(const std::filesystem::path& path, hyperpeel::OpenOptions options = {}) {
  if (path.filename().u8string().starts_with(u8"filter")) {
    const auto filter = hyperpeel::Filter::open(path, options);
    const Input input(filter.info());
    std::vector<std::uint8_t> found(input.keys().size());
    filter.contains(input.keys(), found);
    for (std::size_t i = 0; i < found.size(); ++i)
      input.with_key(
          i, [&](const auto& key) { std::cout << +found[i] << " 0 " << filter.contains(key) << " 0\n"; });
    return;
  }
  const auto function = hyperpeel::Function::open(path, options);
  const hyperpeel::ValueType type = function.info().value_type;
  if (type == hyperpeel::ValueType::unsigned_int) return print_values<std::uint64_t>(function);
  if (type == hyperpeel::ValueType::signed_int) return print_values<std::int64_t>(function);
  print_values<double>(function);
}

}  // namespace answers
