// Usage: ask FILE [HOW], for a line about each key on standard input. HOW is "map", to map the file,
// or "save", to save it as FILE.saved and ask that. An error is printed, and gives the status 1.
#ifdef _WIN32
// With MSVC, <windows.h> defines these two macros. The headers must compile after it, and leave them defined.
#include <windows.h>
#define min(a, b) broken
#define max(a, b) broken
#include <hyperpeel/columns.hpp>
#include <hyperpeel/error.hpp>
#include <hyperpeel/filter.hpp>
#include <hyperpeel/function.hpp>
#if !defined(min) || !defined(max)
#error "the headers have removed the program's macros"
#endif
#undef min
#undef max
#endif

#include "../../support/answers.hpp"

namespace {

int ask(std::filesystem::path path, const std::string& how) try {
  if (how == "save") {
    const auto filter = hyperpeel::Filter::open(path);
    path += ".saved";
    filter.save(path);
  }
  answers::print_all(path, {.copy = how != "map"});
  return 0;
} catch (const hyperpeel::IoError& error) {
  const bool is_absent = error.code() == std::errc::no_such_file_or_directory;
  std::cout << (is_absent ? "absent: " : "IoError: ") << error.what() << '\n';
  return 1;
} catch (const hyperpeel::FormatError& error) {
  std::cout << "FormatError: " << error.what() << '\n';
  return 1;
} catch (const std::exception& error) {
  std::cout << "unexpected: " << error.what() << '\n';
  return 2;
}

}  // namespace

#ifdef _WIN32
int wmain(int argc, wchar_t** argv) {
#else
int main(int argc, char** argv) {
#endif
  return ask(argv[1], argc > 2 ? std::filesystem::path(argv[2]).string() : "");
}
