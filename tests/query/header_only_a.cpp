// With header_only_b.cpp: the query headers in two translation units, with nothing to link and no warning.
#include <algorithm>

#include <hyperpeel/filter.hpp>
#include <hyperpeel/function.hpp>

bool has_value(const hyperpeel::Function& function, const char* key, std::uint64_t value);

int main(int argc, char** argv) try {
  if (argc != 2) return 2;
  const std::filesystem::path reference = argv[1];
  const auto filter = hyperpeel::Filter::open(reference / "filter-integers-8.hpl");
  const int keys[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9};  // a block for the vector code, and a tail
  bool answers[std::size(keys)] = {};
  filter.contains(keys, answers);
  const bool all_found = std::ranges::all_of(answers, std::identity{});
  const auto function = hyperpeel::Function::open(reference / "function-strings-9.hpl");
  return filter.contains(5) && all_found && function.get("key 3") == 3 && has_value(function, "key 7", 7) ? 0
                                                                                                          : 1;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
