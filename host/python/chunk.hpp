// A Chunk is a piece of the caller's keys or values, with whatever keeps their memory alive.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <hyperpeel/keys.hpp>

#include "python/gil.hpp"

namespace hyperpeel::python {

namespace nb = nanobind;
using detail::Column;
using detail::Form;
using detail::i64;
using detail::u64;
using detail::u8;

/// A stream of the caller's, numbered as in DLPack: 1 is the legacy default stream, and 2 the per-thread one.
using StreamNumber = std::optional<std::uintptr_t>;

/// A Chunk may be copied and destroyed only under the GIL, because its owner may hold Python objects.
struct Chunk {
  Column column;
  std::shared_ptr<void> owner;
  std::optional<int> device{};  ///< It is empty for host memory.
  bool holds_bools = false;     ///< The column reads them as integers of one byte.

  template <class T>
  static Chunk owning(std::vector<T> items, std::shared_ptr<void> also = nullptr) {
    const auto held =
        std::make_shared<std::pair<std::vector<T>, std::shared_ptr<void>>>(std::move(items), std::move(also));
    return {Keys(held->first).column(), held};
  }

  /// Returns a chunk over what detail::pack_column() has made.
  static Chunk of_packed(std::vector<u64> words);

  /// Returns a chunk for rows that are all null, and so of no kind of key.
  static Chunk of_no_kind(std::size_t rows) { return {Column::of_counting(0, rows), nullptr}; }
  [[nodiscard]] bool has_kind() const { return column.form != Form::counting; }
};

/// A Place says where a chunk lies in the input, for messages and for the rules on what it may hold.
struct Place {
  bool holds_values;
  std::optional<u64> row{};   ///< Empty for a key that is not part of a sequence.
  bool allows_nulls = false;  ///< If nulls are allowed, they are marked in the column's validity bits.
  /// Set for the keys of a function that has no values, where pairs are probably keys and values.
  bool refuses_pairs = false;
  std::string column{};   ///< In a column of a key, this is what messages call that column.
  StreamNumber stream{};  ///< If there is one, arrays on a device are ordered on it, and not waited for.

  /// Returns the place of one column of the keys. Its `name` may be empty.
  [[nodiscard]] Place in_column(unsigned index, const std::string& name) const {
    return {holds_values,
            row,
            allows_nulls,
            false,
            name.empty() ? detail::describe_column(index) : "the column " + name,
            stream};
  }

  [[nodiscard]] std::string item(u64 index) const {
    return (column.empty() ? "" : column + " of ") + (holds_values ? "the value" : "the key") +
           (row ? " in row " + std::to_string(*row + index) : "");
  }

  [[noreturn]] void refuse_type(const std::string& type) const {
    const std::string rule = holds_values ? "values must be integers, floats, str or bytes"
                                          : "keys must be integers, str, bytes, UUIDs, dates or datetimes";
    const char* advice =
        !holds_values && type.starts_with("float")
            ? ": if a blank has made floats of integers, read the column as Int64; or else cast it to string"
            : "";
    throw nb::type_error(
        ((column.empty() ? "" : "in " + column + ", ") + rule + ", not " + type + advice).c_str());
  }
};

/// Nulls collects the null rows of a chunk in host memory.
class Nulls {
 public:
  explicit Nulls(const Place& place) : place_(place) {}

  /// Records a null row. Throws InputError unless nulls are allowed.
  void note(std::size_t index, const char* called = "");

  [[nodiscard]] bool has(std::size_t index) const {
    return index / 8 < validity_.size() && detail::is_null(validity_.data(), index);
  }

  /// Returns the chunk with its validity bits set. The keys in null rows can be read, but are unspecified.
  [[nodiscard]] Chunk mark(Chunk chunk);

 private:
  Place place_;
  std::vector<u8> validity_;
};

/// Issues a Python UserWarning that points at the caller's own line.
void warn(const std::string& message);

/// Returns an int or a float of Python's, for the bits of a number of this type.
nb::object to_python(u64 bits, ValueType type);

/// Makes keys of several columns, and adds the null rows of any of them to `nulls`. On a device each column
/// keeps its own validity bits. The keys get the `names` only if every column has one.
Chunk join_columns(std::vector<Chunk> chunks, Nulls& nulls, detail::ColumnNames names = {});

void bind_chunks(nb::module_& module);
void bind_arrow(nb::module_& module);
void bind_dlpack(nb::module_& module);

}  // namespace hyperpeel::python
