// Every exception that the library throws derives from Error, apart from std::bad_alloc and whatever the
// caller's own callbacks throw.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <system_error>

#include <hyperpeel/detail/platform/hide_macros.inc>  // Must come first.
#include <hyperpeel/info.hpp>

namespace hyperpeel {

/// Error is the base of the library's exceptions. what() names the cause.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A UsageError means that the call is wrong whatever the data, as with an option out of range or the wrong
/// kind of key.
class UsageError : public Error {
 public:
  using Error::Error;
};

/// An InputError means that the keys or values are wrong. The message names the place.
class InputError : public Error {
 public:
  using Error::Error;
};

/// A ConflictError means that one key came with two values, or as both a member and an excluded key.
class ConflictError : public InputError {
 public:
  /// A Conflict identifies the key and its two values. For labels and for excluded keys, the values are
  /// internal numbers, and only the message is meaningful. Signed and real values are given as their bits.
  struct Conflict {
    std::uint64_t signature_high;  ///< The high half of the key's XXH3-128, under the build's seed.
    std::uint64_t signature_low;
    std::uint64_t first_value;
    std::uint64_t second_value;
  };

  ConflictError(const std::string& message, const Conflict& conflict,
                ValueType value_type = ValueType::unsigned_int)
      : InputError(message), conflict_(conflict), value_type_(value_type) {}
  explicit ConflictError(const Conflict& conflict)
      : ConflictError("one key has two values, " + std::to_string(conflict.first_value) + " and " +
                          std::to_string(conflict.second_value),
                      conflict) {}

  /// Returns the key's signature and its two values.
  [[nodiscard]] const Conflict& conflict() const noexcept { return conflict_; }

  /// Returns the type whose bits the two values are.
  [[nodiscard]] ValueType value_type() const noexcept { return value_type_; }

 private:
  Conflict conflict_;
  ValueType value_type_;
};

/// A FormatError means that a built file or a temporary one is damaged, or comes from a later release.
class FormatError : public Error {
 public:
  using Error::Error;
};

/// An IoError means that the operating system refused a file operation.
class IoError : public Error {
 public:
  IoError(const std::string& action, int error_number)
      : Error(action + ": " + std::generic_category().message(error_number)),
        code_(error_number, std::generic_category()) {}

  /// Returns the system's error, which can be compared with std::errc.
  [[nodiscard]] std::error_code code() const noexcept { return code_; }

 private:
  std::error_code code_;
};

/// A BudgetError means that BuildOptions::memory is too small, or the buffer that a build was given.
class BudgetError : public Error {
 public:
  BudgetError(const std::string& message, std::uint64_t needed) : Error(message), needed_(needed) {}

  /// Returns a size for that one, in bytes, with which the build gets past this point.
  [[nodiscard]] std::uint64_t needed() const noexcept { return needed_; }

 private:
  std::uint64_t needed_;
};

/// A DeviceError means that there is no usable GPU, that a CUDA call failed, or that the GPU gave a wrong
/// result.
class DeviceError : public Error {
 public:
  using Error::Error;
};

/// Cancelled is thrown when BuildOptions::progress returns false.
class Cancelled : public Error {
 public:
  Cancelled() : Error("the build was cancelled") {}
};

}  // namespace hyperpeel

#include <hyperpeel/detail/platform/restore_macros.inc>
