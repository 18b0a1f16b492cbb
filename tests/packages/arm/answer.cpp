// Usage: answer FILE, for a line about each key on standard input; or answer COUNT OUTPUT, to build an index
// and, in OUTPUT.fuse2, a filter.
#include <numeric>

#include <hyperpeel/build.hpp>

#include "../../support/answers.hpp"

int main(int argc, char** argv) {
  if (argc == 3) {
    std::vector<int> keys(std::stoul(argv[1]));
    std::iota(keys.begin(), keys.end(), 0);
    hyperpeel::build_index(keys).save(argv[2]);
    hyperpeel::build_filter(keys, {.layout = hyperpeel::Layout::fuse2}).save(argv[2] + std::string(".fuse2"));
    return 0;
  }
  answers::print_all(argv[1]);
}
