// Implements the C functions that open and query files.
#include <hyperpeel/version.hpp>

#include "c/boundary.hpp"

namespace {

using namespace hyperpeel;
using namespace hyperpeel::c;

static_assert(HYPERPEEL_FUNCTION == static_cast<int>(Kind::function) &&
              HYPERPEEL_KEYS_HEX == static_cast<int>(KeyKind::hex) &&
              HYPERPEEL_MAX_KEY_COLUMNS == kMaxKeyColumns);

OpenOptions to_open_options(std::uint32_t flags) {
  const std::uint32_t how = flags & ~std::uint32_t{HYPERPEEL_OPEN_SKIP_CHECKSUMS};
  if (how != 0 && how != HYPERPEEL_OPEN_COPY && how != HYPERPEEL_OPEN_MAP)
    throw UsageError("unknown flags, or both to copy and to map: " + std::to_string(flags));
  return {.verify_checksums = how == flags,
          .copy = how != 0 ? std::optional(how == HYPERPEEL_OPEN_COPY) : std::nullopt};
}

const detail::Structure& unwrap(const hyperpeel_structure* handle) {
  return given(handle, "the structure")->structure;
}

template <class Key>
void ask(const detail::Structure& structure, Key key, std::uint64_t* value, std::uint8_t* found) {
  if (value != nullptr) check_value_type(structure.header(), ValueType::unsigned_int);
  if (found != nullptr) check_can_find(structure.header());
  const detail::Answer answer = structure.find(key);
  if (value != nullptr) *value = answer.value;
  if (found != nullptr) *found = answer.found ? 1 : 0;
}

}  // namespace

const char* hyperpeel_version() { return HYPERPEEL_VERSION; }

hyperpeel_status hyperpeel_open(const char* path, uint32_t flags, hyperpeel_structure** result,
                                hyperpeel_error* error) {
  return guarded(error, [&] {
    *given(result, "the result") = nullptr;
    const OpenOptions options = to_open_options(flags);
    *result = new hyperpeel_structure{detail::Structure::open(
        detail::File::open(detail::path_from_utf8(given(path, "the path"))), options)};
  });
}

hyperpeel_status hyperpeel_view(const void* bytes, size_t length, uint32_t flags,
                                hyperpeel_structure** result, hyperpeel_error* error) {
  return guarded(error, [&] {
    *given(result, "the result") = nullptr;
    const std::span all(static_cast<const std::byte*>(length != 0 ? given(bytes, "the buffer") : bytes),
                        length);
    *result = new hyperpeel_structure{detail::Structure::view(all, to_open_options(flags))};
  });
}

hyperpeel_status hyperpeel_save(const hyperpeel_structure* structure, const char* path,
                                hyperpeel_error* error) {
  return guarded(error, [&] { unwrap(structure).save(detail::path_from_utf8(given(path, "the path"))); });
}

hyperpeel_status hyperpeel_get_bytes(const hyperpeel_structure* structure, hyperpeel_slice* result,
                                     hyperpeel_error* error) {
  return guarded(error, [&] {
    const std::span bytes = unwrap(structure).bytes();
    *given(result, "the result") = {bytes.data(), bytes.size()};
  });
}

void hyperpeel_close(hyperpeel_structure* structure) { delete structure; }

hyperpeel_status hyperpeel_get_info(const hyperpeel_structure* structure, hyperpeel_info* result,
                                    hyperpeel_error* error) {
  return guarded(error, [&] {
    const Info info = unwrap(structure).header().info();
    hyperpeel_info known{0,
                         static_cast<int>(info.kind),
                         static_cast<int>(info.key_kind),
                         static_cast<int>(info.layout),
                         info.format_version,
                         info.bits,
                         info.check_bits,
                         info.signature_bits,
                         info.keys,
                         info.shards,
                         info.seed,
                         info.bytes,
                         info.overhead,
                         info.entropy.value_or(-1),
                         info.labels,
                         info.excluded,
                         info.ignore_case ? 1U : 0U,
                         info.trim ? 1U : 0U,
                         static_cast<int>(info.value_type) + HYPERPEEL_VALUES_UINT,
                         {},
                         info.false_positive_rate.value_or(1),
                         info.digest_bytes,
                         static_cast<std::uint32_t>(info.metadata.size())};
    detail::store(known.column_kinds, info.column_kinds);
    fill_sized(result, known, 72, "hyperpeel_info");
  });
}

hyperpeel_status hyperpeel_get_column_name(const hyperpeel_structure* structure, uint32_t column,
                                           hyperpeel_slice* result, hyperpeel_error* error) {
  return guarded(error, [&] {
    const detail::Header& header = unwrap(structure).header();
    if (column >= header.key_type.columns()) throw UsageError("the keys have no such column");
    const bool has_names = header.text && !header.text->column_names.empty();
    const std::string_view name = has_names ? header.text->column_names[column] : std::string_view("");
    *given(result, "the result") = {name.data(), name.size()};
  });
}

hyperpeel_status hyperpeel_get_metadata(const hyperpeel_structure* structure, uint32_t entry,
                                        const char** name, const char** text, hyperpeel_error* error) {
  return guarded(error, [&] {
    const detail::NamedText* named = unwrap(structure).header().text.get();
    if (named == nullptr || entry >= named->metadata.size())
      throw UsageError("the metadata has no such entry");
    const auto found = std::next(named->metadata.begin(), static_cast<std::ptrdiff_t>(entry));
    *given(name, "the result") = found->first.c_str();
    *given(text, "the result") = found->second.c_str();
  });
}

hyperpeel_status hyperpeel_find_integer(const hyperpeel_structure* structure, uint64_t key, uint64_t* value,
                                        uint8_t* found, hyperpeel_error* error) {
  return guarded(error, [&] { ask(unwrap(structure), key, value, found); });
}

hyperpeel_status hyperpeel_find_bytes(const hyperpeel_structure* structure, const void* bytes, size_t length,
                                      uint64_t* value, uint8_t* found, hyperpeel_error* error) {
  return guarded(error, [&] {
    const std::string_view key(length != 0 ? static_cast<const char*>(given(bytes, "the key")) : "", length);
    ask(unwrap(structure), key, value, found);
  });
}

hyperpeel_status hyperpeel_find_batch(const hyperpeel_structure* structure, const hyperpeel_column* keys,
                                      uint64_t* values, uint8_t* found, hyperpeel_error* error) {
  return hyperpeel_find_batch_as(structure, keys, HYPERPEEL_VALUES_UINT, values, found, error);
}

hyperpeel_status hyperpeel_find_batch_as(const hyperpeel_structure* structure, const hyperpeel_column* keys,
                                         int32_t value_type, void* values, uint8_t* found,
                                         hyperpeel_error* error) {
  return guarded(error, [&] {
    const Keys batch = to_keys(keys);
    if (found != nullptr) check_can_find(unwrap(structure).header());
    unwrap(structure).find_as(batch, to_value_type(value_type), values, found, batch.size());
  });
}

hyperpeel_status hyperpeel_get_label(const hyperpeel_structure* structure, uint64_t value,
                                     hyperpeel_slice* result, hyperpeel_error* error) {
  return guarded(error, [&] {
    const std::string_view label = unwrap(structure).label(value);
    *given(result, "the result") = {label.data(), label.size()};
  });
}
