// What filters and functions share: a parsed file, and whatever keeps its bytes alive.
#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include <hyperpeel/detail/format/format.hpp>
#include <hyperpeel/detail/platform/file.hpp>
#include <hyperpeel/detail/query/compound.hpp>
#include <hyperpeel/detail/query/query_checks.hpp>
#include <hyperpeel/keys.hpp>

namespace hyperpeel {

/// OpenOptions say how open() and view() of a Filter or a Function treat the bytes.
struct OpenOptions {
  /// If true, opening reads the whole table once, to verify its checksums. If not, opening takes
  /// constant time for each shard, and damage to the table gives wrong answers, though never a read out of
  /// bounds.
  bool verify_checksums = true;
  /// Whether the bytes are read into private memory. If not, open() maps the file, which may then be
  /// replaced, as mv and save() do, but must not be overwritten in place, as cp does: that gives wrong
  /// answers, or SIGBUS. By default open() copies unless it skips the checksums, and view() does not copy.
  std::optional<bool> copy{};
};

namespace detail {

/// Returns a file's size as a size_t. Throws IoError if it is more than a program of 32 bits can address.
inline std::size_t addressable_size(u64 bytes, const File& file) {
  if (bytes < static_cast<u64>(PTRDIFF_MAX)) return as_size(bytes);
  throw IoError(
      "cannot open " + file.name() + ", whose " + std::to_string(bytes) + " bytes need a 64-bit program",
      EFBIG);
}

/// A Structure is an open file of either kind. It is immutable, and cheap to copy, since copies share the
/// bytes.
class Structure {
 public:
  Structure(std::span<const std::byte> bytes, std::shared_ptr<const void> owner, OpenOptions options)
      : Structure(parse_file(bytes), bytes, std::move(owner), options) {}

  /// Takes the word of whoever has written or parsed the bytes that this is their header.
  Structure(Header header, std::span<const std::byte> bytes, std::shared_ptr<const void> owner,
            OpenOptions options)
      : owner_(std::move(owner)),
        bytes_(bytes),
        header_(std::move(header)),
        single_(make_table(header_, bytes.data()),
                !header_.scheme || (header_.kind == Kind::filter && !header_.has(Part::front))) {
    if (header_.scheme) compound_ = std::make_shared<Compound>(header_, *header_.scheme, bytes);
    if (options.verify_checksums) verify_shards(header_, bytes);
  }

  // The functions that are slow to compile are templates, so that they are compiled only where they are
  // called. With HYPERPEEL_LINKED, they come from the library instead.

  template <class = void>
  static Structure open(const File& file, OpenOptions options);

  template <class = void>
  static Structure view(std::span<const std::byte> bytes, OpenOptions options);

  /// Returns this structure if it is of the given kind, and throws UsageError if not.
  Structure&& expect(Kind kind, const std::string& name) && {
    if (header_.kind == kind) return std::move(*this);
    throw UsageError(name + " holds a " + std::string(to_string(header_.kind)) + ", not a " +
                     std::string(to_string(kind)));
  }

  void save(const NativePath& path) const { write_whole(path, bytes_); }

  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] const Table& table() const { return single_.table(); }
  [[nodiscard]] std::span<const std::byte> bytes() const { return bytes_; }

  /// Returns null for a plain table.
  [[nodiscard]] const Dictionary* dictionary() const { return compound_ ? &compound_->dictionary : nullptr; }

  [[nodiscard]] std::string_view label(u64 value) const {
    if (!header_.has_labels())
      throw UsageError("this " + std::string(to_string(header_.kind)) + " has no labels");
    const Dictionary& all = compound_->dictionary;
    if (value < all.labels()) return all.label(as_size(value));
    throw UsageError("there is no label " + std::to_string(value) + " among " + std::to_string(all.labels()));
  }

  /// Asks a filter. A `Key` is a u64, a string, an EncodableKey, or the Signature of any of those.
  template <class Key>
  [[nodiscard]] HYPERPEEL_HOST_INLINE bool contains(const Key& key) const {
    return single_.contains(signature_of(key), Otherwise<false>{*this});
  }

  /// Asks a function. Unless it `Checks`, only the value of the Answer means anything.
  template <bool Checks, class Key>
  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer get(const Key& key) const {
    return single_.find(signature_of(key), Otherwise<Checks>{*this});
  }

  /// Asks a filter or a function.
  template <class Key>
  [[nodiscard]] Answer find(const Key& key) const {
    const Signature signature = signature_of(key);
    return header_.kind == Kind::filter ? Answer{0, contains(signature)} : get<true>(signature);
  }

  /// Answers for a batch of keys. `room` is the length of the outputs, either of which may be null.
  template <class = void>
  void find(const Keys& keys, u64* values, void* found, std::size_t room) const;

  /// Does the same, and gives the values as numbers of a type, and not as they are stored. Throws UsageError
  /// if `values` is not null and the file has another type.
  template <class = void>
  void find_as(const Keys& keys, ValueType type, void* values, void* found, std::size_t room) const;

 private:
  /// What a single query must do to a string, worked out when the file is opened.
  enum class Strings : u8 { as_they_are, trimmed, otherwise };

  static Strings strings_of(const Header& header) {
    const Folding folding = header.folding;
    if (!header.key_type.takes(KeyKind::bytes) || folding.ignore_case || folding.is_strict())
      return Strings::otherwise;
    return folding.trim ? Strings::trimmed : Strings::as_they_are;
  }

  template <bool Checks>
  struct Otherwise {
    const Structure& structure;

    HYPERPEEL_HOST_INLINE Answer operator()(Signature signature) const {
      const Compound* compound = structure.compound_.get();
      return compound != nullptr ? compound->find<Checks>(signature.high, signature.low)
                                 : structure.single_.find_in_any(signature.high, signature.low);
    }
  };

  [[nodiscard]] static Signature signature_of(Signature signature) { return signature; }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Signature signature_of(u64 integer) const {
    if (!header_.key_type.takes_integers()) refuse_key_type(header_, KeyKind::integer);
    return table().hasher.hash(integer);
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Signature signature_of(std::string_view key) const {
    const Text text{key.data(), key.size()};
    if (strings_ == Strings::as_they_are || (strings_ == Strings::trimmed && has_visible_ends(text)))
        [[likely]] {
      return hash_bytes(key, table().seed);
    }
    check_key_type(header_, KeyKind::bytes);
    check_form(header_.folding, 0, text);
    return hash_folded(key, header_.folding, table().seed);
  }

  template <EncodableKey Key>
  [[nodiscard]] HYPERPEEL_HOST_INLINE Signature signature_of(const Key& key) const {
    const auto fields = encoded(key);
    check_key_type(header_, fields.type());
    for (unsigned column = 0; const KeyField& field : fields.fields) {
      if (is_string(field.kind)) check_form(header_.folding, column, field.text);
      ++column;
    }
    return fields.signature(header_.folding, table().seed);
  }

  template <class Void>
  void find_encoded(const Column& keys, u64* values, u8* found) const;

  /// Reads a pipe. Memory grows only with the bytes that really come, whatever the header claims.
  static Structure read_stream(const File& file, OpenOptions options) {
    auto bytes = std::make_shared<std::vector<std::byte>>(sizeof(RawHeader));
    bytes->resize(file.read(*bytes));
    const std::size_t limit = addressable_size(decode_header(*bytes).file_bytes(), file) + 1;
    for (bool more = true; more && bytes->size() < limit;) {
      const std::size_t had = bytes->size();
      bytes->resize(std::min(limit, 2 * had));
      const std::size_t size = had + file.read(std::span(*bytes).subspan(had));
      more = size == bytes->size();
      bytes->resize(size);
    }
    return {*bytes, bytes, options};
  }

  std::shared_ptr<const void> owner_;
  std::span<const std::byte> bytes_;
  Header header_;
  Strings strings_ = strings_of(header_);
  SingleQuery single_;
  std::shared_ptr<const Compound> compound_;  // Null for a plain table.
};

template <class>
Structure Structure::open(const File& file, OpenOptions options) try {
  const std::size_t size = addressable_size(file.regular_size().value_or(0), file);
  if (size == 0) return read_stream(file, options);
  if (!options.copy.value_or(options.verify_checksums)) {
    const std::shared_ptr<const std::byte> mapped = file.map(size);
    return {{mapped.get(), size}, mapped, options};
  }
  std::byte start[sizeof(RawHeader)];
  decode_header({start, file.read_some_at(0, start)});  // Some other large file is refused before it is read.
  const std::shared_ptr<std::byte> copy = allocate_pages(size);
  if (!copy) {
    throw IoError(file.name() +
                      " is too large for the free memory (to map it, set the option copy to false, or in C "
                      "give HYPERPEEL_OPEN_MAP)",
                  ENOMEM);
  }
  // If the file has shrunk meanwhile, the parser finds it truncated.
  return {{copy.get(), file.read_some_at(0, {copy.get(), size})}, copy, options};
} catch (const FormatError& error) {
  throw FormatError(file.name() + ": " + error.what());
}

template <class>
Structure Structure::view(std::span<const std::byte> bytes, OpenOptions options) {
  if (!options.copy.value_or(false) || bytes.empty()) return {bytes, nullptr, options};
  const std::shared_ptr<std::byte> copy = allocate_pages(bytes.size());
  if (!copy) throw std::bad_alloc();
  std::memcpy(copy.get(), bytes.data(), bytes.size());
  return {{copy.get(), bytes.size()}, copy, options};
}

template <class Void>
void Structure::find(const Keys& keys, u64* values, void* found, std::size_t room) const {
  check_keys(header_, keys.column());
  if (room < keys.size()) {
    throw UsageError(std::to_string(keys.size()) + " keys, but room for only " + std::to_string(room) +
                     " answers");
  }
  if (keys.size() == 0) return;
  const Column column = keys.column().folded(header_.folding);
  if (column.folding.is_strict()) check_forms(column);
  auto* flags = static_cast<u8*>(found);
  if (column.is_encoded()) return find_encoded<Void>(column, values, flags);
  if (!compound_) return find_batch<Void>(single_, column, values, flags);
  column.holds_strings() ? CompoundBatch<std::string_view>(*compound_).find(column, values, flags)
                         : CompoundBatch<u64>(*compound_).find(column, values, flags);
}

/// Hashes times or rows a stretch at a time, so that each table of the file is asked about their signatures.
/// Where one table waits on memory, keys of two words are hashed during that wait instead.
template <class Void>
HYPERPEEL_ATTRIBUTES(noinline)
void Structure::find_encoded(const Column& keys, u64* values, u8* found) const {
  if (!compound_ && keys.encoded_type.has_two_words() && waits_on_memory(table(), keys.size))
    return find_batch<Void>(single_, keys, values, found);
  constexpr std::size_t kStep = 1024;
  u64 high[kStep];
  u64 low[kStep];
  const bool needs_low = header_.geometry.full_signatures;
  if (!needs_low) std::fill_n(low, std::min(kStep, keys.size), 0);
  for (std::size_t start = 0; start < keys.size; start += kStep) {
    const std::size_t count = std::min(kStep, keys.size - start);
    hash_encoded(keys.slice(start, count), header_.seed, high, low, needs_low);
    const Column signatures = Column::of_signatures(high, low, count);
    compound_ ? CompoundBatch<Signature>(*compound_).find(signatures, values, found)
              : find_batch<Void>(single_, signatures, values, found);
    if (values != nullptr) values += count;
    if (found != nullptr) found += count;
  }
}

template <class Void>
void Structure::find_as(const Keys& keys, ValueType type, void* values, void* found, std::size_t room) const {
  const ValueType held = header_.value_type;
  if (values != nullptr) check_value_type(header_, type);
  if (values == nullptr || held == ValueType::unsigned_int || room < keys.size())
    return find<Void>(keys, static_cast<u64*>(values), found, room);
  constexpr std::size_t kStep = 2048;
  u64 stored[kStep];
  for (std::size_t start = 0; start < keys.size(); start += kStep) {
    const std::size_t count = std::min(kStep, keys.size() - start);
    find<Void>(Keys(keys.column().slice(start, count)), stored,
               found != nullptr ? static_cast<u8*>(found) + start : nullptr, count);
    // Each common case has a loop of its own, in which the types are constants.
    const auto give = [&](auto zero, ValueType from, ValueType to) HYPERPEEL_ATTRIBUTES(always_inline) {
      using Bits = decltype(zero);
      std::byte* out = static_cast<std::byte*>(values) + start * sizeof(Bits);
      for (std::size_t i = 0; i < count; ++i)
        store(out + i * sizeof(Bits), static_cast<Bits>(from_stored(stored[i], from, to)));
    };
    constexpr ValueType kAsStored = ValueType::unsigned_int;
    if (held == ValueType::signed_int) {
      give(u64{}, ValueType::signed_int, ValueType::signed_int);
    } else if (type == ValueType::float16) {
      give(u16{}, kAsStored, kAsStored);
    } else if (type == ValueType::float32) {
      held == type ? give(u32{}, kAsStored, kAsStored) : give(u32{}, held, type);
    } else {
      held == type ? give(u64{}, kAsStored, kAsStored) : give(u64{}, held, type);
    }
  }
}

#ifdef HYPERPEEL_LINKED  // hyperpeel::build has these instances.
extern template Structure Structure::open<void>(const File&, OpenOptions);
extern template Structure Structure::view<void>(std::span<const std::byte>, OpenOptions);
extern template void Structure::find<void>(const Keys&, u64*, void*, std::size_t) const;
extern template void Structure::find_as<void>(const Keys&, ValueType, void*, void*, std::size_t) const;
#endif

/// Queryable has the members that Filter and Function have in common.
template <class Derived, Kind K>
class Queryable {
 public:
  /// Reads a file into memory, or maps it as `options` say. Throws IoError, also for a file that is too large
  /// for the free memory; FormatError if the file is damaged; or UsageError if it holds the other kind of
  /// structure.
  [[nodiscard]] static Derived open(const std::filesystem::path& path, OpenOptions options = {}) {
    const File file = File::open(path);
    return Derived(Structure::open(file, options).expect(K, file.name()));
  }

  /// Uses a file's bytes in place, at any alignment. Unless `options.copy` is true, they must outlive the
  /// result and its copies. Throws as open() does.
  [[nodiscard]] static Derived view(std::span<const std::byte> bytes, OpenOptions options = {}) {
    return Derived(Structure::view(bytes, options).expect(K, "the buffer"));
  }

  /// Writes the file, which appears whole or not at all. Throws IoError.
  void save(const std::filesystem::path& path) const { structure_.save(path); }

  /// Returns the bytes that save() writes. They last as long as this object or a copy of it.
  [[nodiscard]] std::span<const std::byte> bytes() const { return structure_.bytes(); }

  /// Returns the kind, the widths, the size and the other facts in the file's header.
  [[nodiscard]] Info info() const { return structure_.header().info(); }

  /// Returns the number of distinct keys.
  [[nodiscard]] std::uint64_t size() const { return structure_.header().keys; }

  /// Not part of the public interface.
  [[nodiscard]] const Structure& structure() const { return structure_; }

 private:
  friend Derived;
  explicit Queryable(Structure structure) : structure_(std::move(structure)) {}

  Structure structure_;
};

}  // namespace detail
}  // namespace hyperpeel
