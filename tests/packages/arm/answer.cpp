// Usage: answer FILE, for a line about each key on standard input; or answer COUNT OUTPUT, to build an index
// and, in OUTPUT.fuse2 and OUTPUT.blocks, filters.
#include <numeric>

#include <hyperpeel/build.hpp>

#include "../../support/answers.hpp"

int main(int argc, char** argv) {
  if (argc == 3) {
    std::vector<int> keys(std::stoul(argv[1]));
    std::iota(keys.begin(), keys.end(), 0);
    hyperpeel::build_index(keys).save(argv[2]);
    for (const hyperpeel::Layout layout : {hyperpeel::Layout::fuse2, hyperpeel::Layout::blocks})
      hyperpeel::build_filter(keys, {.layout = layout})
          .save(argv[2] + ("." + std::string(to_string(layout))));
    return 0;
  }
  answers::print_all(argv[1]);
}
