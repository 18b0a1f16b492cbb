#pragma once

#include "python/gpu.hpp"

namespace hyperpeel::python {

class StructureHandle {
 public:
  explicit StructureHandle(detail::Structure structure)
      : structure_(std::make_shared<const detail::Structure>(std::move(structure))) {}

  /// Throws UsageError once it has been closed.
  [[nodiscard]] const detail::Structure& get() const {
    if (!structure_) throw UsageError("this structure has been closed");
    return *structure_;
  }

  /// Whatever releases the GIL or runs Python must use this, since another thread may close the handle.
  [[nodiscard]] std::shared_ptr<const detail::Structure> share() const { return {structure_, &get()}; }

  void close() { structure_.reset(); }

 private:
  std::shared_ptr<const detail::Structure> structure_;
};

/// Sets the Python error that a bound function would raise for this exception.
void raise_in_python(const std::exception_ptr& thrown) noexcept;

/// Bytes that are not UTF-8 become surrogate escapes, as they do in a file's name.
inline PyObject* to_str(std::string_view text) {
  return PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "surrogateescape");
}

/// Makes the class Structure, with its queries of one key and of a few.
nb::class_<StructureHandle> bind_quick_queries(nb::module_& module);

void bind_structure(nb::module_& module);
void bind_builders(nb::module_& module);

}  // namespace hyperpeel::python
