// Usage: answer FILE, for a line about each key on standard input; or answer COUNT OUTPUT, to build an index
// and, in OUTPUT.fuse2, a filter.
#include <iostream>
#include <numeric>

#include <hyperpeel/build.hpp>

namespace {

/// Whether each key is found, and its value: in a batch, and then alone.
template <class Key>
void answer(const char* path, const std::vector<Key>& keys) {
  std::vector<std::uint8_t> found(keys.size());
  std::vector<std::uint64_t> values(keys.size());
  if (std::filesystem::path(path).filename().string().starts_with("filter")) {
    const auto filter = hyperpeel::Filter::open(path);
    filter.contains(keys, found);
    for (std::size_t i = 0; i < keys.size(); ++i)
      std::cout << +found[i] << " 0 " << filter.contains(keys[i]) << " 0\n";
    return;
  }
  const auto function = hyperpeel::Function::open(path);
  function.find(keys, values, found);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    std::cout << +found[i] << ' ' << values[i] << ' ' << function.find(keys[i]).has_value() << ' '
              << function.get(keys[i]) << '\n';
  }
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
