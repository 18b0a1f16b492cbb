// A program may have its own use for xxHash.
#include <xxhash.h>

#include <hyperpeel/filter.hpp>
#include <hyperpeel/function.hpp>

bool has_value(const hyperpeel::Function& function, const char* key, std::uint64_t value) {
  const char* const keys[] = {key};
  std::uint64_t values[1] = {};
  function.get(keys, values);
  return values[0] == value && function.get(key) == value;
}
