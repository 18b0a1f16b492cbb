// The WebAssembly module is the C interface that only queries, and the functions here.
#include <hyperpeel/hyperpeel.h>
#include <hyperpeel/info.hpp>

#include "support/iso_time.hpp"

#ifdef __wasm32__  // src/module.ts and src/info.ts have these sizes and offsets.
static_assert(sizeof(hyperpeel_column) == 16 && sizeof(hyperpeel_slice) == 8 &&
              sizeof(hyperpeel_error) == 1024);
static_assert(sizeof(hyperpeel_info) >= 136 && offsetof(hyperpeel_info, keys) == 32 &&
              offsetof(hyperpeel_info, ignore_case) == 96 && offsetof(hyperpeel_info, column_kinds) == 112);
#endif

/// Parses a time in ISO 8601, for a file whose times have a zone or not. Returns null, or else how
/// the text is at fault.
extern "C" const char* hyperpeel_parse_time(const char* text, std::size_t length, hyperpeel_time* time,
                                            bool needs_zone) {
  const hyperpeel::detail::IsoTime parsed = hyperpeel::detail::parse_iso_time({text, length});
  *time = {parsed.time.seconds, parsed.time.nanoseconds};
  if (parsed.fault != nullptr) return parsed.fault;
  return parsed.has_zone == needs_zone ? nullptr : hyperpeel::detail::fault_of_zone(parsed);
}

extern "C" const char* hyperpeel_name_layout(hyperpeel::Layout layout) { return to_string(layout).data(); }
