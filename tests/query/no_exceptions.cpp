// Is compiled with -fno-exceptions, and asks a reference file through a FilterRef while `new` is forbidden.
#include <fstream>

#include <hyperpeel/ref.hpp>

namespace {
bool forbids_new = false;
}

void* operator new(std::size_t bytes) {
  void* memory = forbids_new ? nullptr : std::malloc(bytes);
  if (memory == nullptr) std::abort();
  return memory;
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*bytes*/) noexcept { std::free(memory); }

int main(int count, char** arguments) {
  for (const char* path : std::span(arguments, static_cast<std::size_t>(count)).subspan(1)) {
    static char bytes[1 << 16];
    forbids_new = false;
    const auto size =
        static_cast<std::size_t>(std::ifstream(path, std::ios::binary).read(bytes, sizeof bytes).gcount());
    forbids_new = true;
    const auto filter = hyperpeel::FilterRef::view(std::as_bytes(std::span(bytes, size)));
    int accepted = 0;
    for (int key = -600; filter && key < 300; ++key)
      accepted += filter->contains(key) ? (key < 0 ? -1 : 1) : 0;
    if (accepted < 290) return 1;
  }
  return count > 1 ? 0 : 1;
}
