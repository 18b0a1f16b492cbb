// Exceptions become a status, a message and details. Callers allocate a hyperpeel_error, so it cannot grow:
// the details take the end of its message buffer, behind the terminating NUL.
#include "c/boundary.hpp"

namespace hyperpeel::c {
namespace {

struct Details {
  // Kind takes a whole word so that the struct has no padding, whose bytes would be copied into the error.
  enum class Kind : std::uint64_t { none, conflict, budget };  // NOLINT(performance-enum-size)

  Kind kind = Kind::none;
  ConflictError::Conflict conflict{};
  std::uint64_t needed = 0;
};

constexpr std::size_t kDetailsAt = sizeof(hyperpeel_error::message) - sizeof(Details);

hyperpeel_status tell(hyperpeel_error* error, hyperpeel_status status, std::string_view message, int code = 0,
                      const Details& details = {}) {
  if (error == nullptr) return status;
  const bool has_details = details.kind != Details::Kind::none;
  std::size_t length = std::min(message.size(), (has_details ? kDetailsAt : sizeof error->message) - 1);
  // The cut must not split a character.
  while (length != 0 && length < message.size() && (message[length] & 0xc0) == 0x80) --length;
  *error = {code, {}};
  message.copy(error->message, length);
  if (has_details) detail::store(error->message + kDetailsAt, details);
  return status;
}

/// Returns the details of an error. Throws UsageError unless they are of this kind.
Details details_of(const hyperpeel_error* error, Details::Kind kind) {
  const char* message = given(error, "the error")->message;
  const auto details = detail::load<Details>(message + kDetailsAt);
  if (message[kDetailsAt - 1] != '\0' || details.kind != kind)
    throw UsageError("this error is of another kind, and has no such details");
  return details;
}

}  // namespace

hyperpeel_status explain(hyperpeel_error* error) noexcept {
  try {
    throw;
  } catch (const UsageError& found) {
    return tell(error, HYPERPEEL_USAGE_ERROR, found.what());
  } catch (const ConflictError& found) {
    return tell(error, HYPERPEEL_CONFLICT_ERROR, found.what(), 0,
                {Details::Kind::conflict, found.conflict()});
  } catch (const InputError& found) {
    return tell(error, HYPERPEEL_INPUT_ERROR, found.what());
  } catch (const FormatError& found) {
    return tell(error, HYPERPEEL_FORMAT_ERROR, found.what());
  } catch (const IoError& found) {
    return tell(error, HYPERPEEL_IO_ERROR, found.what(), found.code().value());
  } catch (const BudgetError& found) {
    return tell(error, HYPERPEEL_MEMORY_ERROR, found.what(), 0, {Details::Kind::budget, {}, found.needed()});
  } catch (const std::bad_alloc&) {
    return tell(error, HYPERPEEL_MEMORY_ERROR, "out of memory");
  } catch (const Cancelled& found) {
    return tell(error, HYPERPEEL_CANCELLED, found.what());
  } catch (const std::exception& found) {
    return tell(error, HYPERPEEL_OTHER_ERROR, found.what());
  } catch (...) {
    return tell(error, HYPERPEEL_OTHER_ERROR, "an exception of an unknown type");
  }
}

}  // namespace hyperpeel::c

hyperpeel_status hyperpeel_error_get_conflict(const hyperpeel_error* error, hyperpeel_conflict* result) {
  using namespace hyperpeel::c;
  return guarded(nullptr, [&] {
    const auto [high, low, first, second] = details_of(error, Details::Kind::conflict).conflict;
    fill_sized(result, {0, high, low, first, second}, offsetof(hyperpeel_conflict, second_value) + 8,
               "hyperpeel_conflict");
  });
}

hyperpeel_status hyperpeel_error_get_needed_memory(const hyperpeel_error* error, uint64_t* result) {
  using namespace hyperpeel::c;
  return guarded(nullptr,
                 [&] { *given(result, "the result") = details_of(error, Details::Kind::budget).needed; });
}
