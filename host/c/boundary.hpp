// Converts what crosses between C and the library: errors, handles and columns.
#pragma once

#include <hyperpeel/detail/query/structure.hpp>
#include <hyperpeel/hyperpeel.h>

struct hyperpeel_structure {
  hyperpeel::detail::Structure structure;
};

namespace hyperpeel::c {

/// Fills in `error` from the exception that is being handled, and returns its status.
hyperpeel_status explain(hyperpeel_error* error) noexcept;

template <class Work>
hyperpeel_status guarded(hyperpeel_error* error, const Work& work) noexcept {
  try {
    work();
    return HYPERPEEL_OK;
  } catch (...) {
    return explain(error);
  }
}

[[noreturn]] void refuse_null(const char* name);

template <class T>
T* given(T* pointer, const char* name) {
  if (pointer == nullptr) refuse_null(name);
  return pointer;
}

/// Fills in a struct that starts with its size, which the caller may have compiled for another release.
/// `first_size` is its size in the release that introduced it.
template <class Sized>
void fill_sized(Sized* result, Sized known, std::size_t first_size, const std::string& name) {
  known.size = given(result, "the result")->size;
  if (known.size < first_size) throw UsageError("set the size of a " + name + " to its sizeof");
  std::memset(result, 0, known.size);
  std::memcpy(result, &known, std::min<std::size_t>(known.size, sizeof known));
}

/// Converts one of HYPERPEEL_VALUES_*. Throws UsageError for any other number.
ValueType to_value_type(std::int64_t number);

/// These convert a C column. They throw UsageError if it is null or invalid.
Keys to_keys(const hyperpeel_column* keys);
detail::Column to_values(const hyperpeel_column& values);

}  // namespace hyperpeel::c
