// Stands in for the emulator where tests run on a real card.
#include "emulator/control.hpp"

namespace emulator {

bool is_active() { return false; }
void configure(const Settings& /*settings*/) {}
Counters counters() { return {}; }
std::vector<std::string> kernel_names() { return {}; }
std::string fault() { return {}; }
std::string leaks() { return {}; }
void run_ptx(const std::string& /*ptx*/, void* /*argument*/, unsigned /*blocks*/, unsigned /*threads*/) {}
Mode usual_mode() { return {}; }
void set_mode(const Mode& /*mode*/) {}
void fail_call(std::uint64_t /*call*/) {}
void take_memory_but(std::uint64_t /*bytes*/) {}

}  // namespace emulator
