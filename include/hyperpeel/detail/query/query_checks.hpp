// What a query must pass before it is answered. A file holds no keys, so a question in the wrong form would
// otherwise get a wrong answer that nobody can notice.
#pragma once

#include <algorithm>

#include <hyperpeel/detail/format/header.hpp>
#include <hyperpeel/detail/keys/column.hpp>
#include <hyperpeel/detail/keys/digest.hpp>

namespace hyperpeel::detail {

[[noreturn]] HYPERPEEL_ATTRIBUTES(cold, noinline) inline void refuse_key_type(const Header& header,
                                                                              KeyType asked) {
  std::string message = "this ";
  message.append(to_string(header.kind)).append(" holds ").append(describe_keys(header.key_type));
  message += ", but was asked about ";
  if (asked == KeyKind::integer || asked == KeyKind::bytes) {
    message += asked == KeyKind::integer ? "an integer" : "a string";
  } else {
    message += describe_keys(asked);
  }
  if (asked.takes(header.key_type) && asked.has(KeyKind::uuid))
    message += ": give each UUID as the build had it, as text (str(u)) or as 16 bytes (u.bytes)";
  throw UsageError(message);
}

inline void check_key_type(const Header& header, KeyType asked) {
  if (!header.key_type.takes(asked)) refuse_key_type(header, asked);
}

[[noreturn]] HYPERPEEL_ATTRIBUTES(cold) inline void refuse_value_type(ValueType held, ValueType wanted) {
  throw UsageError("this function's values are of type " + std::string(to_string(held)) +
                   ", but it was asked for " + std::string(to_string(wanted)) + ": ask for its own type");
}

HYPERPEEL_HOST_INLINE void check_value_type(const Header& header, ValueType wanted) {
  if (!can_give(header.value_type, wanted)) refuse_value_type(header.value_type, wanted);
}

/// Throws UsageError unless numbers of so many bytes hold every value of a function. An integer's `wanted`
/// type says whether it has a sign.
inline void check_can_hold(const Header& header, ValueType wanted, unsigned bytes) {
  const ValueType held = header.value_type;
  if (held != ValueType::unsigned_int || wanted != ValueType::signed_int) check_value_type(header, wanted);
  const unsigned bits = bit_width(header.largest_value());
  const unsigned room = 8 * bytes - (held != wanted ? 1 : 0);
  if (is_float(held) || bits <= room) return;
  throw UsageError("this function's values have " + std::to_string(bits) +
                   " bits, and the integers for them have room for " + std::to_string(room) +
                   ": give wider ones, or build it with fewer bits");
}

[[noreturn]] HYPERPEEL_ATTRIBUTES(cold, noinline) inline void refuse_finding() {
  throw UsageError(
      "a function without check_bits cannot tell which keys it has: build it with some, or ask for values "
      "alone");
}

/// Throws UsageError unless the file can tell its own keys from others.
HYPERPEEL_HOST_INLINE void check_can_find(const Header& header) {
  if (header.check_bits == 0 && header.kind == Kind::function) refuse_finding();
}

/// Appends a user's text to a message, cut short, and with no character that could garble a terminal.
HYPERPEEL_ATTRIBUTES(cold, noinline) inline void append_shown(std::string& message, std::string_view text) {
  constexpr std::size_t kLongest = 60;
  message += '"';
  for (const char c : text.substr(0, kLongest)) message += c >= ' ' && c <= '~' ? c : '?';
  message += text.size() > kLongest ? "...\"" : "\"";
}

/// Says what is wrong with a string that is not well formed under a strict folding.
HYPERPEEL_ATTRIBUTES(cold, noinline) inline std::string fault_of_form(Folding folding) {
  if (folding.uuids != 0) return "is not a UUID, which has 32 hexadecimal digits or 16 bytes";
  return "is not one of these digests, which have " + std::to_string(2 * folding.digest_bytes) +
         " hexadecimal digits or " + std::to_string(folding.digest_bytes) + " bytes";
}

[[noreturn]] HYPERPEEL_ATTRIBUTES(cold, noinline) inline void refuse_form(Folding folding, Text text) {
  std::string message = "the key ";
  append_shown(message, {text.bytes, as_size(text.length)});
  throw InputError(message.append(" ").append(fault_of_form(folding)));
}

HYPERPEEL_ATTRIBUTES(noinline, pure) inline bool has_form(Folding folding, Text text) {
  return is_well_formed(text, folding);
}

/// Throws InputError if one column of a key must be a UUID or a digest under this folding, and is none.
HYPERPEEL_HOST_INLINE void check_form(Folding folding, unsigned column, Text text) {
  const Folding own = folding.of_column(column);
  if (own.is_strict() && !has_form(own, text)) refuse_form(own, text);
}

/// Returns how many strings at the start of a column are surely digests. Those that lie side by side are
/// checked many at a time.
inline std::size_t count_plain_digests(const Column& strings) {
  constexpr std::size_t kStep = 256;
  std::size_t plain = 0;
  while (plain < strings.size) {
    const Column some = strings.slice(plain, std::min(kStep, strings.size - plain));
    if (!some.adjacent_digests(nullptr).has_value()) break;
    plain += some.size;
  }
  return plain;
}

/// Returns the first row of a batch in host memory, which has been folded, and the first column of that row
/// in which check_form() would throw; or the size of the batch.
HYPERPEEL_ATTRIBUTES(noinline) inline std::pair<std::size_t, unsigned> find_ill_formed(const Column& keys) {
  std::pair<std::size_t, unsigned> first{keys.size, 0};
  for (unsigned column = 0; column < keys.key_type().columns(); ++column) {
    const Column part = keys.part(column);
    if (!part.folding.is_strict() || !part.holds_strings()) continue;
    for (std::size_t i = count_plain_digests(part); i < first.first; ++i) {
      if (keys.is_null(i)) continue;
      const std::string_view text = part.string(i);
      if (!is_well_formed({text.data(), text.size()}, part.folding)) first = {i, column};
    }
  }
  return first;
}

HYPERPEEL_ATTRIBUTES(noinline) inline void check_forms(const Column& keys) {
  const auto [row, column] = find_ill_formed(keys);
  if (row == keys.size) return;
  const Column part = keys.part(column);
  refuse_form(part.folding, {part.string(row).data(), part.string(row).size()});
}

/// Throws UsageError if `given` has the names of `held` in another order, whatever the case of their ASCII
/// letters. Any other names say nothing about the order.
HYPERPEEL_ATTRIBUTES(cold, noinline)
inline void check_column_order(const ColumnNames& held, const ColumnNames& given) {
  const auto is_same = [](std::string_view a, std::string_view b) {
    return std::ranges::equal(a, b, [](u8 x, u8 y) { return lower_case(x) == lower_case(y); });
  };
  if (held.size() != given.size() || std::ranges::equal(held, given, is_same)) return;
  for (const std::string& name : held) {
    const auto is_it = [&](const std::string& other) { return is_same(name, other); };
    if (std::ranges::count_if(held, is_it) != std::ranges::count_if(given, is_it)) return;
  }
  std::string message;
  for (const ColumnNames* names : {&given, &held}) {
    for (const std::string& name : *names) {
      message +=
          &name != names->data() ? ", " : (names == &given ? "the columns are " : ", but the build has ");
      append_shown(message, name);
    }
  }
  throw UsageError(message += ": put them in that order or, if this one is meant, give them without names");
}

/// Throws UsageError unless the file can be asked about keys of this kind, with columns in this order.
inline void check_keys(const Header& header, const Column& keys) {
  if (keys.names() != nullptr && header.text) check_column_order(header.text->column_names, *keys.names());
  if (keys.size != 0) check_key_type(header, keys.key_type());
}

}  // namespace hyperpeel::detail
