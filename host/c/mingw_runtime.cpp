// MinGW's DLL has the C++ runtime inside it. That runtime's report of an uncaught exception takes 70 kB, and
// no exception leaves the C interface, so this definition takes its place.
#include <cstdlib>

namespace __gnu_cxx {

void __verbose_terminate_handler() { std::abort(); }

}  // namespace __gnu_cxx
