// The C interface, which builds on the CPU and queries. Link libhyperpeel (pkg-config: hyperpeel).
// The small and portable libhyperpeel-query has all the functions but hyperpeel_builder_*. On Windows, paths
// are UTF-8. A function that can fail returns a status. Unless that is HYPERPEEL_OK, it also fills in
// `error`, which may be NULL.
#ifndef HYPERPEEL_H
#define HYPERPEEL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// NOLINTBEGIN(modernize-use-using, performance-enum-size): this is C

/// A status says whether a call succeeded, and if not, why. Later releases may add other statuses.
typedef int32_t hyperpeel_status;
enum {
  HYPERPEEL_OK = 0,
  HYPERPEEL_USAGE_ERROR = 1,     ///< The call is wrong whatever the data.
  HYPERPEEL_INPUT_ERROR = 2,     ///< The keys or values are wrong.
  HYPERPEEL_CONFLICT_ERROR = 3,  ///< A key has two values, or is both a member and excluded.
  HYPERPEEL_FORMAT_ERROR = 4,    ///< A file is damaged, or from a later release.
  HYPERPEEL_IO_ERROR = 5,        ///< The system refused a file operation.
  HYPERPEEL_MEMORY_ERROR = 6,    ///< The budget is too small, or memory ran out.
  HYPERPEEL_CANCELLED = 7,       ///< The progress callback cancelled the build.
  HYPERPEEL_OTHER_ERROR = 8      ///< The message names the cause.
};

/// A hyperpeel_error explains a failure. The caller allocates it, so any thread may read it.
typedef struct hyperpeel_error {
  int32_t system_error;  ///< errno for HYPERPEEL_IO_ERROR, and otherwise 0.
  char message[1020];    ///< This text is UTF-8 if paths are, and is cut short if need be.
} hyperpeel_error;

/// A structure is a filter or a function. It is immutable, so threads may share it.
typedef struct hyperpeel_structure hyperpeel_structure;

/// A builder is a build in progress. Threads may share it, and their calls take turns.
typedef struct hyperpeel_builder hyperpeel_builder;

/// The kinds of structure.
enum { HYPERPEEL_FILTER = 1, HYPERPEEL_FUNCTION = 2 };
/// The kinds of key. A structure whose builder was never given a batch has HYPERPEEL_KEYS_ANY.
enum {
  HYPERPEEL_KEYS_ANY = 0,
  HYPERPEEL_KEYS_INTEGER = 1,
  HYPERPEEL_KEYS_BYTES = 2,
  HYPERPEEL_KEYS_DATETIME = 3,  ///< A date, or a time without a zone.
  HYPERPEEL_KEYS_INSTANT = 4,   ///< A time with a zone.
  HYPERPEEL_KEYS_COLUMNS = 5,   ///< A key has several columns, each of one of the other kinds.
  HYPERPEEL_KEYS_UUID = 6,      ///< A query may also give it as a string: its text, or its 16 bytes.
  HYPERPEEL_KEYS_HEX = 7        ///< A query gives a digest as a string: its hexadecimal digits, or its bytes.
};
/// A key has at most this many columns.
enum { HYPERPEEL_MAX_KEY_COLUMNS = 8 };
/// The layouts, which docs/layouts.md compares.
enum {
  HYPERPEEL_LAYOUT_FUSE = 1,
  HYPERPEEL_LAYOUT_MWHC = 2,
  HYPERPEEL_LAYOUT_UNSHARDED = 3,
  HYPERPEEL_LAYOUT_FUSE4 = 4,
  HYPERPEEL_LAYOUT_FINE = 5,
  HYPERPEEL_LAYOUT_FUSE2 = 6,
  HYPERPEEL_LAYOUT_BLOCKS = 7
};
/// These say what a build does when one key comes with two values.
enum {
  HYPERPEEL_ON_CONFLICT_ERROR = 0,   ///< The build fails with HYPERPEEL_CONFLICT_ERROR.
  HYPERPEEL_ON_CONFLICT_FIRST = 1,   ///< A function keeps the first value.
  HYPERPEEL_ON_CONFLICT_LAST = 2,    ///< A function keeps the last value.
  HYPERPEEL_ON_CONFLICT_EXCLUDE = 3  ///< A filter rejects a key that is both a member and excluded.
};
/// The solvers, which hyperpeel::Solver explains.
enum { HYPERPEEL_SOLVER_STACK = 0, HYPERPEEL_SOLVER_ROUNDS = 1 };
/// The types of a function's values, which hyperpeel::ValueType explains.
enum {
  HYPERPEEL_VALUES_UINT = 1,
  HYPERPEEL_VALUES_INT = 2,
  HYPERPEEL_VALUES_FLOAT16 = 3,
  HYPERPEEL_VALUES_FLOAT32 = 4,
  HYPERPEEL_VALUES_FLOAT64 = 5
};
/// The phases of a build, as hyperpeel_progress gets them.
enum {
  HYPERPEEL_PHASE_HASH = 0,
  HYPERPEEL_PHASE_SORT = 1,
  HYPERPEEL_PHASE_SOLVE = 2,
  HYPERPEEL_PHASE_WRITE = 3
};

/// Returns the library's release number, such as "0.3.0".
const char* hyperpeel_version(void);

// The details of an error are stored in the hyperpeel_error, behind its message, so a copy has them too.

/// A conflict identifies a key and its two values. The caller sets `size` to sizeof(hyperpeel_conflict). For
/// labels and excluded keys the values are internal numbers, and only the message is meaningful. Signed
/// and real values are given as their bits.
typedef struct hyperpeel_conflict {
  uint32_t size;
  uint64_t signature_high;  ///< The high half of the key's XXH3-128, under the build's seed.
  uint64_t signature_low;
  uint64_t first_value;
  uint64_t second_value;
} hyperpeel_conflict;

/// Reads the details of a HYPERPEEL_CONFLICT_ERROR. For any other error, it returns HYPERPEEL_USAGE_ERROR.
hyperpeel_status hyperpeel_error_get_conflict(const hyperpeel_error* error, hyperpeel_conflict* result);

/// Reads a value of the option `memory` that gets past a HYPERPEEL_MEMORY_ERROR. If the error is not about
/// that budget, as when the system had no memory, it returns HYPERPEEL_USAGE_ERROR.
hyperpeel_status hyperpeel_error_get_needed_memory(const hyperpeel_error* error, uint64_t* result);

// Columns

/// A slice is a run of bytes, which need not end in NUL.
typedef struct hyperpeel_slice {
  const void* bytes;
  size_t length;
} hyperpeel_slice;

/// A time is `seconds` and `nanoseconds` after the start of 1970. Either may be negative.
typedef struct hyperpeel_time {
  int64_t seconds;
  int64_t nanoseconds;
} hyperpeel_time;

/// The types of a column. For the integer types, `data` is an array of that type.
enum {
  HYPERPEEL_INT8 = 1,
  HYPERPEEL_UINT8 = 2,
  HYPERPEEL_INT16 = 3,
  HYPERPEEL_UINT16 = 4,
  HYPERPEEL_INT32 = 5,
  HYPERPEEL_UINT32 = 6,
  HYPERPEEL_INT64 = 7,
  HYPERPEEL_UINT64 = 8,
  HYPERPEEL_SLICES = 9,  ///< `data` is an array of hyperpeel_slice.
  /// As in Arrow, item i is the bytes of `data` from offsets[i] up to offsets[i + 1].
  HYPERPEEL_OFFSETS32 = 10,
  HYPERPEEL_OFFSETS64 = 11,
  HYPERPEEL_FLOAT16 = 12,  ///< The three types of float are for values only.
  HYPERPEEL_FLOAT32 = 13,
  HYPERPEEL_FLOAT64 = 14,
  /// The remaining types are for keys only. With this one, `data` is an array of hyperpeel_column, and
  /// `count` is their number. Those have equal counts, and key i is item i of each.
  HYPERPEEL_COLUMNS = 15,
  HYPERPEEL_DATE32 = 16,  ///< `data` is an array of int32_t: days since 1970. A date is its midnight.
  /// Times without a zone. `data` is an array of int64_t: units since the start of 1970.
  HYPERPEEL_DATETIME_S = 17,
  HYPERPEEL_DATETIME_MS = 18,
  HYPERPEEL_DATETIME_US = 19,
  HYPERPEEL_DATETIME_NS = 20,
  HYPERPEEL_DATETIME = 21,  ///< `data` is an array of hyperpeel_time.
  /// The same for times with a zone, which are counted in UTC.
  HYPERPEEL_INSTANT_S = 22,
  HYPERPEEL_INSTANT_MS = 23,
  HYPERPEEL_INSTANT_US = 24,
  HYPERPEEL_INSTANT_NS = 25,
  HYPERPEEL_INSTANT = 26,
  HYPERPEEL_UUIDS = 27,  ///< `data` has 16 bytes for each UUID, in the order of its text.
  /// `data` is an array of hyperpeel_slice. Each is a digest as wide as the first: its bytes, or its digits.
  HYPERPEEL_DIGESTS = 28,
  HYPERPEEL_INT128 = 29,  ///< `data` has the low and then the high uint64_t of each key.
  HYPERPEEL_UINT128 = 30
};

/// A column is a batch of keys or of values. Values are integers, floats, or strings as labels.
/// A column is not needed after the call that takes it.
typedef struct hyperpeel_column {
  int32_t type;  ///< One of the types above.
  size_t count;
  const void* data;     ///< Points to the items, or to their bytes.
  const void* offsets;  ///< For the two types with offsets, this points to count + 1 signed integers.
} hyperpeel_column;

// Files

/// The flags of hyperpeel_open and hyperpeel_view.
enum {
  /// Skips reading the table for its checksums. Damage then gives wrong answers, though no bad read.
  HYPERPEEL_OPEN_SKIP_CHECKSUMS = 1,
  /// Copies the bytes into private memory, so that the file or buffer may change.
  HYPERPEEL_OPEN_COPY = 2,
  /// Maps the file, which may then be replaced, as mv does, but must not be overwritten in place, as cp does.
  HYPERPEEL_OPEN_MAP = 4
};

/// Reads a file into memory. It maps the file instead with HYPERPEEL_OPEN_MAP, or with
/// HYPERPEEL_OPEN_SKIP_CHECKSUMS alone. On failure, the result is NULL.
hyperpeel_status hyperpeel_open(const char* path, uint32_t flags, hyperpeel_structure** result,
                                hyperpeel_error* error);

/// Opens a file's bytes in place, at any alignment. Without HYPERPEEL_OPEN_COPY, they must outlive the
/// result.
hyperpeel_status hyperpeel_view(const void* bytes, size_t length, uint32_t flags,
                                hyperpeel_structure** result, hyperpeel_error* error);

/// Writes a structure to `path`. The file appears whole or not at all.
hyperpeel_status hyperpeel_save(const hyperpeel_structure* structure, const char* path,
                                hyperpeel_error* error);

/// Returns the bytes that hyperpeel_save writes. They last as long as the structure.
hyperpeel_status hyperpeel_get_bytes(const hyperpeel_structure* structure, hyperpeel_slice* result,
                                     hyperpeel_error* error);

/// Frees a structure. NULL is ignored.
void hyperpeel_close(hyperpeel_structure* structure);

/// Describes a structure, as hyperpeel::Info does. The caller sets `size` to sizeof(hyperpeel_info).
/// Later releases add members at the end, and a library zeroes those that it does not know.
typedef struct hyperpeel_info {
  uint32_t size;
  int32_t kind;             ///< HYPERPEEL_FILTER or HYPERPEEL_FUNCTION.
  int32_t key_kind;         ///< One of HYPERPEEL_KEYS_*.
  int32_t layout;           ///< One of HYPERPEEL_LAYOUT_*.
  uint32_t format_version;  ///< The file's version, as in docs/format.md.
  uint32_t bits;            ///< The width of a filter's fingerprints or a function's values.
  uint32_t check_bits;      ///< A function has this many fingerprint bits beside each value.
  uint32_t signature_bits;  ///< Keys were reduced to hashes of this width: 64 or 128.
  uint64_t keys;            ///< The number of distinct keys.
  uint64_t shards;          ///< The table has this many independent parts.
  uint64_t seed;
  uint64_t bytes;        ///< The size of the whole file.
  double overhead;       ///< Table bits / (keys * (bits + check_bits)) - 1, or 0 without keys.
  double entropy;        ///< The values' entropy in bits a key, or negative if unknown.
  uint64_t labels;       ///< The number of distinct labels, or 0 if values are integers.
  uint64_t excluded;     ///< A filter was built to reject this many distinct keys.
  uint32_t ignore_case;  ///< 1 if it was built with `ignore_case`: queries then fold case.
  uint32_t trim;         ///< 1 if it was built with `trim`: queries then trim their keys.
  int64_t value_type;    ///< One of HYPERPEEL_VALUES_*.
  /// One of HYPERPEEL_KEYS_* for each column of a key, and then zeros.
  uint8_t column_kinds[HYPERPEEL_MAX_KEY_COLUMNS];
  double false_positive_rate;  ///< 1 for a function without check bits, which accepts every key.
  uint32_t digest_bytes;       ///< The width of keys of the kind HYPERPEEL_KEYS_HEX.
  uint32_t metadata_entries;
} hyperpeel_info;

/// Fills in `result`, whose `size` the caller has set.
hyperpeel_status hyperpeel_get_info(const hyperpeel_structure* structure, hyperpeel_info* result,
                                    hyperpeel_error* error);

/// Returns the name that a column of the keys, counted from 0, had in the build. It is empty if there was
/// none, and lasts as long as the structure.
hyperpeel_status hyperpeel_get_column_name(const hyperpeel_structure* structure, uint32_t column,
                                           hyperpeel_slice* result, hyperpeel_error* error);

/// Returns an entry of the metadata, counted from 0 in the order of the names. Both strings end in NUL, and
/// last as long as the structure.
hyperpeel_status hyperpeel_get_metadata(const hyperpeel_structure* structure, uint32_t entry,
                                        const char** name, const char** text, hyperpeel_error* error);

// Queries
//
// `found` gets 1 or 0: whether a filter accepts the key, or a function's check bits do. It must be NULL for a
// function without check bits, which cannot tell.
// `value` gets a function's value, which is arbitrary for a key outside its set. Either may be NULL.
// Asking about another kind of key is a HYPERPEEL_USAGE_ERROR. So is asking for a
// signed or real value, except with hyperpeel_find_batch_as.

/// Queries one integer key. Convert a signed key as C does, by extending its sign.
hyperpeel_status hyperpeel_find_integer(const hyperpeel_structure* structure, uint64_t key, uint64_t* value,
                                        uint8_t* found, hyperpeel_error* error);

/// Queries the string key of `length` bytes.
hyperpeel_status hyperpeel_find_bytes(const hyperpeel_structure* structure, const void* bytes, size_t length,
                                      uint64_t* value, uint8_t* found, hyperpeel_error* error);

/// Queries a column of keys, several times faster than one by one. Each output must have room for an
/// answer to each key. A time, or a key of several columns, is asked about as a batch of one.
hyperpeel_status hyperpeel_find_batch(const hyperpeel_structure* structure, const hyperpeel_column* keys,
                                      uint64_t* values, uint8_t* found, hyperpeel_error* error);

/// Queries a column of keys, and gives the values as uint64_t, int64_t or floats, as `value_type` says. That
/// is one of HYPERPEEL_VALUES_*, and must be the function's own type or a wider float.
hyperpeel_status hyperpeel_find_batch_as(const hyperpeel_structure* structure, const hyperpeel_column* keys,
                                         int32_t value_type, void* values, uint8_t* found,
                                         hyperpeel_error* error);

/// Returns the label for a value of a function that was built from labels. It lasts as long as the structure.
hyperpeel_status hyperpeel_get_label(const hyperpeel_structure* structure, uint64_t value,
                                     hyperpeel_slice* result, hyperpeel_error* error);

// Builds

/// A build calls its progress callback now and then, on the calling thread alone. `done` and `total` count
/// keys, and `total` is 0 while keys are still being added. Return 0 to go on, and anything else to cancel.
typedef int32_t (*hyperpeel_progress)(void* context, int32_t phase, uint64_t done, uint64_t total);

/// A build calls its warning callback, on the calling thread, when it recovers from something such as a
/// damaged checkpoint. The message lasts only for the call.
typedef void (*hyperpeel_warning)(void* context, const char* message);

/// The options of a build, which hyperpeel::BuildOptions explains more fully. Zero is the default
/// of each. The caller sets `size` to sizeof(hyperpeel_options). Later releases add members at the end, and a
/// library refuses one that it does not know unless it is zero. Strings are copied.
typedef struct hyperpeel_options {
  uint32_t size;
  uint32_t bits;                 ///< From 1 to 64. By default, 8 for a filter, and enough for all values.
  uint32_t check_bits;           ///< A function stores this many fingerprint bits, to tell absent keys.
  int32_t layout;                ///< One of HYPERPEEL_LAYOUT_*. The default is `fine`.
  int32_t on_conflict;           ///< One of HYPERPEEL_ON_CONFLICT_*.
  uint32_t threads;              ///< The build uses at most this many threads: by default, one a CPU.
  double overhead;               ///< The most space beyond keys * bits: 0.2 is a fifth more.
  double epsilon;                ///< Bounds the share of space that uneven shards may cost.
  uint64_t seed;                 ///< Seeds the hash of the keys.
  uint64_t memory;               ///< The build holds at most this many bytes, and spills the rest.
  const char* temp_dir;          ///< The build spills here. The default is $TMPDIR, or /var/tmp.
  const char* job;               ///< Names the work in `temp_dir`, so that it outlives a crash.
  const char* input_version;     ///< Work is resumed only under the same text.
  uint64_t resume;               ///< If it is 1, the build continues from the work that `job` left.
  hyperpeel_progress progress;   ///< This callback reports progress, and may cancel.
  void* progress_context;        ///< Passed to `progress`.
  uint32_t compress;             ///< If it is 1, a function takes about the entropy of its values.
  uint32_t exclude;              ///< If it is 1, hyperpeel_builder_exclude may be called.
  hyperpeel_warning on_warning;  ///< This callback gets warnings.
  void* warning_context;         ///< Passed to `on_warning`.
  int64_t solver;                ///< One of HYPERPEEL_SOLVER_*.
  uint32_t ignore_case;          ///< If it is 1, ASCII capitals count as small letters, in queries too.
  uint32_t trim;                 ///< If it is 1, white space around a string key is ignored, in queries too.
  int64_t value_type;  ///< One of HYPERPEEL_VALUES_*. By default, UINT or the type of the floats given.
  /// Text for the file to keep, in UTF-8: a name, its text, the next name and so on, and then NULL.
  const char* const* metadata;
} hyperpeel_options;

/// Starts a build. `kind` is HYPERPEEL_FILTER or HYPERPEEL_FUNCTION. `options` may be NULL.
hyperpeel_status hyperpeel_builder_new(int32_t kind, const hyperpeel_options* options,
                                       hyperpeel_builder** result, hyperpeel_error* error);

/// Adds a batch. `values` is NULL for a filter, and for a function that maps each key to its position among
/// all those added. A HYPERPEEL_USAGE_ERROR changes nothing, and nor does a batch that is refused for its
/// length, or for an integer value after earlier batches. After any other failure, the builder can only be
/// freed.
hyperpeel_status hyperpeel_builder_add(hyperpeel_builder* builder, const hyperpeel_column* keys,
                                       const hyperpeel_column* values, hyperpeel_error* error);

/// Adds keys that a filter must reject. It needs the option `exclude`.
hyperpeel_status hyperpeel_builder_exclude(hyperpeel_builder* builder, const hyperpeel_column* keys,
                                           hyperpeel_error* error);

/// Solves the shards, and returns the structure in `result`. With a `path`, each shard is written to that
/// file as it is solved. One of `path` and `result` may be NULL. After a HYPERPEEL_IO_ERROR it can be called
/// again. Otherwise the builder takes no more keys.
hyperpeel_status hyperpeel_builder_finish(hyperpeel_builder* builder, const char* path,
                                          hyperpeel_structure** result, hyperpeel_error* error);

/// A report says how a build went, as hyperpeel::BuildReport does. The caller sets `size` to
/// sizeof(hyperpeel_report). Later releases add members at the end.
typedef struct hyperpeel_report {
  uint32_t size;
  uint32_t attempts;         ///< This many graph seeds were tried for the whole file.
  uint32_t solver_threads;   ///< This many threads solved shards.
  uint64_t duplicates;       ///< This many duplicate keys were dropped.
  uint64_t spilled_bytes;    ///< This many bytes of signatures went to the temporary folder.
  uint64_t resumed_keys;     ///< This many keys had been partitioned by an earlier run.
  uint64_t resumed_shards;   ///< This many shards had been solved by an earlier run.
  double hash_seconds;       ///< Covers hashing, partitioning and spilling.
  double sort_seconds;       ///< Covers sorting and removing duplicates.
  double solve_seconds;      ///< Covers solving the shards, in all attempts.
  double write_seconds;      ///< Covers making the output file durable.
  uint64_t fallback_shards;  ///< HYPERPEEL_SOLVER_ROUNDS left this many shards to the stack solver.
} hyperpeel_report;

/// Fills in `result`, whose `size` the caller has set, once hyperpeel_builder_finish has succeeded.
hyperpeel_status hyperpeel_builder_get_report(const hyperpeel_builder* builder, hyperpeel_report* result,
                                              hyperpeel_error* error);

/// Frees a builder, finished or not. NULL is ignored.
void hyperpeel_builder_free(hyperpeel_builder* builder);

// NOLINTEND(modernize-use-using, performance-enum-size)

#ifdef __cplusplus
}
#endif

#endif
