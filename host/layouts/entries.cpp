#include "layouts/entries.hpp"

#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {
namespace {

template <class Entry>
void pack(const std::byte* entries, u64 count, unsigned width, std::byte* out) {
  u64 word = 0;
  unsigned filled = 0;
  for (u64 i = 0; i < count; ++i) {
    const u64 entry = load<Entry>(entries + i * sizeof(Entry));
    word |= entry << filled;
    filled += width;
    if (filled >= 64) {
      store(out, word);
      out += 8;
      filled -= 64;
      word = entry >> 1 >> (width - filled - 1);
    }
  }
  std::memcpy(out, &word, filled / 8);
}

}  // namespace

void pack_entries(const std::byte* entries, u64 count, unsigned width, std::byte* out) {
  with_entry_type(
      width, [&]<class Entry>(Entry) { with_isa([&](auto) { pack<Entry>(entries, count, width, out); }); });
}

}  // namespace hyperpeel::detail
