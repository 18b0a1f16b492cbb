#include "cli/run.hpp"

int main(int argc, char** argv) { return hyperpeel::cli::run(argc, argv); }
