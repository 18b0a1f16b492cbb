// Usage: answer FILE, for a line about each key on standard input; or answer COUNT OUTPUT, to build an index
// and, in OUTPUT.fuse2, a filter.
#include <iostream>
#include <numeric>

#include <hyperpeel/build.hpp>

namespace {

template <class Value, class Key>
void print_values(const hyperpeel::Function& function, const std::vector<Key>& keys) {
  std::vector<std::uint8_t> found(keys.size());
  std::vector<Value> values(keys.size());
  function.find_as(keys, values, found);
  std::cout.precision(17);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    std::cout << +found[i] << ' ' << values[i] << ' ' << function.find_as<Value>(keys[i]).has_value() << ' '
              << function.get_as<Value>(keys[i]) << '\n';
  }
}

/// Whether each key is found, and its value: in a batch, and then alone.
template <class Key>
void answer(const char* path, const std::vector<Key>& keys) {
  std::vector<std::uint8_t> found(keys.size());
  if (std::filesystem::path(path).filename().string().starts_with("filter")) {
    const auto filter = hyperpeel::Filter::open(path);
    filter.contains(keys, found);
    for (std::size_t i = 0; i < keys.size(); ++i)
      std::cout << +found[i] << " 0 " << filter.contains(keys[i]) << " 0\n";
    return;
  }
  const auto function = hyperpeel::Function::open(path);
  const hyperpeel::ValueType type = function.info().value_type;
  if (type == hyperpeel::ValueType::unsigned_int) return print_values<std::uint64_t>(function, keys);
  if (type == hyperpeel::ValueType::signed_int) return print_values<std::int64_t>(function, keys);
  print_values<double>(function, keys);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc == 3) {
    std::vector<int> keys(std::stoul(argv[1]));
    std::iota(keys.begin(), keys.end(), 0);
    hyperpeel::build_index(keys).save(argv[2]);
    hyperpeel::build_filter(keys, {.layout = hyperpeel::Layout::fuse2}).save(argv[2] + std::string(".fuse2"));
    return 0;
  }
  std::vector<std::string> lines;
  for (std::string line; std::getline(std::cin, line);) lines.push_back(line);
  if (lines.at(0).find_first_not_of("-0123456789") != std::string::npos) return answer(argv[1], lines), 0;
  std::vector<std::int64_t> integers(lines.size());
  std::ranges::transform(lines, integers.begin(), [](const std::string& line) { return std::stoll(line); });
  answer(argv[1], integers);
}
