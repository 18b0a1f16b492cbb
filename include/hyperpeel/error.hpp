// Everything that the library throws derives from Error, apart from std::bad_alloc and whatever a
// progress callback throws.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <system_error>

namespace hyperpeel {

class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The call is wrong whatever the data: an option out of range, or the wrong kind of key.
class UsageError : public Error {
 public:
  using Error::Error;
};

/// The keys or values are wrong. The message names the place.
class InputError : public Error {
 public:
  using Error::Error;
};

/// One key came with two values, or as both a member and an excluded key. Labels and those two roles are
/// told in the message; `conflict()` then has only numbers that stand for them.
class ConflictError : public InputError {
 public:
  struct Conflict {
    std::uint64_t signature_high;  ///< XXH3-128 of the key, under the build's seed
    std::uint64_t signature_low;
    std::uint64_t first_value;
    std::uint64_t second_value;
  };

  ConflictError(const std::string& message, const Conflict& conflict)
      : InputError(message), conflict_(conflict) {}
  explicit ConflictError(const Conflict& conflict)
      : ConflictError("one key has two values, " + std::to_string(conflict.first_value) + " and " +
                          std::to_string(conflict.second_value),
                      conflict) {}

  [[nodiscard]] const Conflict& conflict() const noexcept { return conflict_; }

 private:
  Conflict conflict_;
};

/// A built file or a temporary one is damaged, or from a later release.
class FormatError : public Error {
 public:
  using Error::Error;
};

/// The operating system refused a file operation.
class IoError : public Error {
 public:
  IoError(const std::string& action, int error_number)
      : Error(action + ": " + std::generic_category().message(error_number)),
        code_(error_number, std::generic_category()) {}

  [[nodiscard]] std::error_code code() const noexcept { return code_; }

 private:
  std::error_code code_;
};

/// BuildOptions::memory is too small.
class BudgetError : public Error {
 public:
  BudgetError(const std::string& message, std::uint64_t needed) : Error(message), needed_(needed) {}

  /// A budget, in bytes, that gets past this point.
  [[nodiscard]] std::uint64_t needed() const noexcept { return needed_; }

 private:
  std::uint64_t needed_;
};

/// There is no usable GPU, a CUDA call failed, or the GPU gave a wrong result.
class DeviceError : public Error {
 public:
  using Error::Error;
};

/// The progress callback returned false.
class Cancelled : public Error {
 public:
  Cancelled() : Error("the build was cancelled") {}
};

}  // namespace hyperpeel
