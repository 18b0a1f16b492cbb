// What filters and functions share: a parsed file, and whatever keeps its bytes alive.
#pragma once

#include <sys/mman.h>

#include <memory>
#include <vector>

#include <hyperpeel/detail/batch.hpp>
#include <hyperpeel/detail/file.hpp>
#include <hyperpeel/detail/format.hpp>
#include <hyperpeel/keys.hpp>

namespace hyperpeel {

struct OpenOptions {
  /// Reads the whole table once. Without it, opening takes constant time for each shard, and damage to
  /// the table gives wrong answers, though never a read out of bounds.
  bool verify_checksums = true;
  /// Reads the file into memory of this process. Use it if the file may be overwritten or truncated while
  /// it is open, as cp does: a mapped file would then give wrong answers, or raise SIGBUS.
  bool copy = false;
};

namespace detail {

inline Table make_table(const Header& header, const std::byte* file) {
  const auto* seeds = reinterpret_cast<const u8*>(file + header.seeds_offset());
  return {.graph = Graph(header.geometry),
          .hasher = IntegerHasher(header.seed),
          .seed = header.seed,
          .entries = file + header.table_offset(),
          .shard_seeds = header.geometry.has_shard_seeds() ? seeds : nullptr,
          .width = header.width(),
          .value_mask = low_mask(header.value_bits()),
          .fingerprint_mask = low_mask(header.fingerprint_bits()),
          .fingerprint_shift = header.value_bits() % 64,
          .has_keys = header.keys != 0};
}

[[noreturn]] __attribute__((cold)) inline void refuse_key_kind(const Header& header) {
  throw UsageError("this " + std::string(to_string(header.kind)) +
                   (header.key_kind == KeyKind::integer
                        ? " holds integer keys, but was asked about a string"
                        : " holds string keys, but was asked about an integer"));
}

inline void check_key_kind(const Header& header, KeyKind kind) {
  if (header.key_kind != kind && header.key_kind != KeyKind::any) refuse_key_kind(header);
}

/// Maps a file for reading or, without one, new memory for writing. Null if that fails.
inline std::shared_ptr<std::byte> map_bytes(std::size_t size, const File* file) {
  void* address = file != nullptr
                      ? ::mmap(nullptr, size, PROT_READ, MAP_SHARED, file->descriptor(), 0)
                      : ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (address == MAP_FAILED) return nullptr;
#ifdef MADV_HUGEPAGE
  ::madvise(address, size, MADV_HUGEPAGE);
#endif
  return {static_cast<std::byte*>(address), [size](std::byte* mapped) { ::munmap(mapped, size); }};
}

/// Immutable, and cheap to copy: copies share the bytes.
class Structure {
 public:
  Structure(std::span<const std::byte> bytes, std::shared_ptr<const void> owner, OpenOptions options)
      : owner_(std::move(owner)),
        bytes_(bytes),
        header_(parse_file(bytes)),
        table_(make_table(header_, bytes.data())) {
    if (options.verify_checksums) verify_shards(header_, bytes);
    const Geometry& geometry = header_.geometry;
    is_plain_ =
        table_.graph.shape == Shape::fuse3 && !geometry.scattered && table_.width <= PackedReader::kMostBits;
    is_byte_filter_ = is_plain_ && table_.has_keys && header_.key_kind == KeyKind::integer &&
                      header_.kind == Kind::filter && header_.bits == 8 && !geometry.full_signatures;
    const auto factors = std::make_shared<std::vector<u64>>(geometry.shards());
    for (u64 shard = 0; shard < geometry.shards(); ++shard) {
      (*factors)[shard] = table_.shard_factor(shard);
      has_one_factor_ &= (*factors)[shard] == factors->front();
    }
    factors_ = {factors, factors->data()};
  }

  static Structure open(const File& file, OpenOptions options) {
    try {
      const struct stat status = file.status();
      if (!S_ISREG(status.st_mode) || status.st_size == 0) return read_stream(file, options);
      const auto size = static_cast<std::size_t>(status.st_size);
      const std::shared_ptr<std::byte> bytes = map_bytes(size, options.copy ? nullptr : &file);
      if (!bytes) file.fail(options.copy ? "copy" : "map");
      // A file that has shrunk meanwhile is then found to be truncated.
      return {{bytes.get(), options.copy ? file.read_some_at(0, {bytes.get(), size}) : size}, bytes, options};
    } catch (const FormatError& error) {
      throw FormatError(file.name() + ": " + error.what());
    }
  }

  static Structure view(std::span<const std::byte> bytes, OpenOptions options) {
    if (!options.copy || bytes.empty()) return {bytes, nullptr, options};
    const std::shared_ptr<std::byte> copy = map_bytes(bytes.size(), nullptr);
    if (!copy) throw std::bad_alloc();
    std::memcpy(copy.get(), bytes.data(), bytes.size());
    return {{copy.get(), bytes.size()}, copy, options};
  }

  /// Passes itself on if it is of this kind.
  Structure&& expect(Kind kind, const std::string& name) && {
    if (header_.kind == kind) return std::move(*this);
    throw UsageError(name + " holds a " + std::string(to_string(header_.kind)) + ", not a " +
                     std::string(to_string(kind)));
  }

  void save(const std::filesystem::path& path) const {
    PendingFile pending(path);
    pending.file().write_at(0, bytes_);
    pending.commit();
  }

  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] const Table& table() const { return table_; }
  [[nodiscard]] std::span<const std::byte> bytes() const { return bytes_; }

  /// The fewer instructions a query takes, the more of them a CPU keeps waiting on memory at once.
  /// So the commonest filter has a path with nothing general in it.
  [[nodiscard]] HYPERPEEL_HOST_INLINE bool contains(u64 integer) const {
    if (!is_byte_filter_) [[unlikely]] {
      return find(integer).found;
    }
    const Signature signature = table_.hasher.hash(integer);
    const u64 entry = table_.combine<Shape::fuse3, ByteReader>(edge<false>(signature));
    return static_cast<u8>(entry) == static_cast<u8>(Graph::fingerprint<false>(signature));
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer find(u64 integer) const {
    check_key_kind(header_, KeyKind::integer);
    return find(table_.hasher.hash(integer));
  }

  [[nodiscard]] Answer find(std::string_view key) const {
    check_key_kind(header_, KeyKind::bytes);
    return find(hash_bytes(key, table_.seed));
  }

  /// `room` is the length of the outputs, either of which may be null.
  void find(const Keys& keys, u64* values, void* found, std::size_t room) const {
    if (keys.size() != 0) check_key_kind(header_, keys.kind());
    if (room < keys.size()) {
      throw UsageError(std::to_string(keys.size()) + " keys, but room for only " + std::to_string(room) +
                       " answers");
    }
    find_batch(table_, has_one_factor_ ? nullptr : factors_.get(), keys.column(), values,
               static_cast<u8*>(found));
  }

 private:
  template <bool Full>
  [[nodiscard]] HYPERPEEL_HOST_INLINE Edge edge(Signature signature) const {
    return table_.edge<Shape::fuse3, Full>(signature, factors_.get()[table_.graph.shard(signature.high)]);
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer find(Signature signature) const {
    if (!is_plain_) [[unlikely]] {
      return find_in_any(signature);
    }
    return table_.decode(table_.combine<Shape::fuse3, PackedReader>(edge<true>(signature)),
                         table_.fingerprint(signature));
  }

  [[nodiscard]] __attribute__((noinline, pure)) Answer find_in_any(Signature signature) const {
    return table_.find(signature);
  }

  /// Memory grows only with the bytes that really come, whatever the header claims.
  static Structure read_stream(const File& file, OpenOptions options) {
    auto bytes = std::make_shared<std::vector<std::byte>>(sizeof(RawHeader));
    bytes->resize(file.read(*bytes));
    const u64 limit = decode_header(*bytes).file_bytes() + 1;
    for (bool more = true; more && bytes->size() < limit;) {
      const std::size_t had = bytes->size();
      bytes->resize(std::min<u64>(limit, 2 * had));
      const std::size_t size = had + file.read(std::span(*bytes).subspan(had));
      more = size == bytes->size();
      bytes->resize(size);
    }
    return {*bytes, bytes, options};
  }

  std::shared_ptr<const void> owner_;
  std::span<const std::byte> bytes_;
  Header header_;
  Table table_;
  bool is_plain_ = false;  // whether it has three fused sides, unscattered, and one load reads an entry
  bool is_byte_filter_ = false;
  std::shared_ptr<const u64> factors_;  // of each shard, so that its seed costs a query no arithmetic
  bool has_one_factor_ = true;
};

/// The members that Filter and Function have in common.
template <class Derived, Kind K>
class Queryable {
 public:
  /// Maps the file, or reads it if it is a pipe. Unless `options.copy` is set, it must not be changed in
  /// place while it is open; replacing it, as save() does, is safe.
  [[nodiscard]] static Derived open(const std::filesystem::path& path, OpenOptions options = {}) {
    return Derived(Structure::open(File::open(path), options).expect(K, path.string()));
  }

  /// Uses a file's bytes in place, at any alignment. Unless `options.copy` is set, they must outlive
  /// the result and its copies.
  [[nodiscard]] static Derived view(std::span<const std::byte> bytes, OpenOptions options = {}) {
    return Derived(Structure::view(bytes, options).expect(K, "the buffer"));
  }

  /// The file appears whole or not at all.
  void save(const std::filesystem::path& path) const { structure_.save(path); }

  /// What save() writes.
  [[nodiscard]] std::span<const std::byte> bytes() const { return structure_.bytes(); }
  [[nodiscard]] Info info() const { return structure_.header().info(); }

  /// The number of distinct keys.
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
