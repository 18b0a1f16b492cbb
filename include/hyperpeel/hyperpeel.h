// The C interface: building on the CPU, and querying. Link libhyperpeel (pkg-config: hyperpeel).
// A function that can fail returns a status, and explains any but HYPERPEEL_OK in `error`, which may be NULL.
#ifndef HYPERPEEL_H
#define HYPERPEEL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// NOLINTBEGIN(modernize-use-using, performance-enum-size): this is C

/// Later releases may add others.
typedef int32_t hyperpeel_status;
enum {
  HYPERPEEL_OK = 0,
  HYPERPEEL_USAGE_ERROR = 1,     ///< the call is wrong whatever the data
  HYPERPEEL_INPUT_ERROR = 2,     ///< the keys or values are wrong
  HYPERPEEL_CONFLICT_ERROR = 3,  ///< one key came with two values, or as a member and excluded
  HYPERPEEL_FORMAT_ERROR = 4,    ///< a file is damaged, or from a later release
  HYPERPEEL_IO_ERROR = 5,
  HYPERPEEL_MEMORY_ERROR = 6,  ///< the budget is too small, or memory ran out
  HYPERPEEL_CANCELLED = 7,
  HYPERPEEL_OTHER_ERROR = 8
};

/// The caller's own, so that it does not matter on which thread it is read.
typedef struct hyperpeel_error {
  int32_t system_error;  ///< errno, for HYPERPEEL_IO_ERROR; otherwise 0
  char message[1020];    ///< UTF-8 if paths are, and cut short if need be
} hyperpeel_error;

/// A filter or a function. It is immutable, so threads may share it.
typedef struct hyperpeel_structure hyperpeel_structure;

/// Calls from several threads take turns.
typedef struct hyperpeel_builder hyperpeel_builder;

enum { HYPERPEEL_FILTER = 1, HYPERPEEL_FUNCTION = 2 };
enum { HYPERPEEL_KEYS_ANY = 0, HYPERPEEL_KEYS_INTEGER = 1, HYPERPEEL_KEYS_BYTES = 2 };
enum {
  HYPERPEEL_LAYOUT_FUSE = 1,
  HYPERPEEL_LAYOUT_MWHC = 2,
  HYPERPEEL_LAYOUT_UNSHARDED = 3,
  HYPERPEEL_LAYOUT_FUSE4 = 4,
  HYPERPEEL_LAYOUT_FINE = 5
};
enum {
  HYPERPEEL_ON_CONFLICT_ERROR = 0,
  HYPERPEEL_ON_CONFLICT_FIRST = 1,
  HYPERPEEL_ON_CONFLICT_LAST = 2,
  HYPERPEEL_ON_CONFLICT_EXCLUDE = 3  ///< a filter rejects a key that is both a member and excluded
};
enum {
  HYPERPEEL_PHASE_HASH = 0,
  HYPERPEEL_PHASE_SORT = 1,
  HYPERPEEL_PHASE_SOLVE = 2,
  HYPERPEEL_PHASE_WRITE = 3
};

/// Such as "0.2.0".
const char* hyperpeel_version(void);

// Details of errors. They lie in the hyperpeel_error, behind its message, so a copy of it has them too.

/// Set `size` to its sizeof. For labels and excluded keys, the values are only numbers that stand for them.
typedef struct hyperpeel_conflict {
  uint32_t size;
  uint64_t signature_high;  ///< XXH3-128 of the key, under the build's seed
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

typedef struct hyperpeel_slice {
  const void* bytes;
  size_t length;
} hyperpeel_slice;

enum {
  HYPERPEEL_INT8 = 1,
  HYPERPEEL_UINT8 = 2,
  HYPERPEEL_INT16 = 3,
  HYPERPEEL_UINT16 = 4,
  HYPERPEEL_INT32 = 5,
  HYPERPEEL_UINT32 = 6,
  HYPERPEEL_INT64 = 7,
  HYPERPEEL_UINT64 = 8,
  HYPERPEEL_SLICES = 9,  ///< `data` is an array of hyperpeel_slice
  HYPERPEEL_OFFSETS32 =
      10,  ///< as in Arrow: key i is the bytes of `data` from offsets[i] up to offsets[i + 1]
  HYPERPEEL_OFFSETS64 = 11
};

/// A batch of keys, or of values: integers that are not negative, or strings as labels. It is not needed
/// after the call.
typedef struct hyperpeel_column {
  int32_t type;
  size_t count;
  const void* data;
  const void* offsets;  ///< count + 1 signed integers, for the two types that have them
} hyperpeel_column;

// Files

enum {
  HYPERPEEL_OPEN_SKIP_CHECKSUMS = 1,  ///< damage to the table then gives wrong answers, though no bad read
  HYPERPEEL_OPEN_COPY = 2             ///< into private memory, so that the file or buffer may change
};

/// Maps a file, which may then be replaced, but not changed in place. On failure, the result is NULL.
hyperpeel_status hyperpeel_open(const char* path, uint32_t flags, hyperpeel_structure** result,
                                hyperpeel_error* error);

/// Uses a file's bytes in place, at any alignment. They must outlive the result.
hyperpeel_status hyperpeel_view(const void* bytes, size_t length, uint32_t flags,
                                hyperpeel_structure** result, hyperpeel_error* error);

/// The file appears whole or not at all.
hyperpeel_status hyperpeel_save(const hyperpeel_structure* structure, const char* path,
                                hyperpeel_error* error);

/// What hyperpeel_save writes. It lasts as long as the structure.
hyperpeel_status hyperpeel_get_bytes(const hyperpeel_structure* structure, hyperpeel_slice* result,
                                     hyperpeel_error* error);

/// NULL is ignored.
void hyperpeel_close(hyperpeel_structure* structure);

/// Set `size` to its sizeof. Later releases add members at the end; those that the library lacks are zeroed.
typedef struct hyperpeel_info {
  uint32_t size;
  int32_t kind;
  int32_t key_kind;
  int32_t layout;
  uint32_t format_version;
  uint32_t bits;
  uint32_t check_bits;
  uint32_t signature_bits;
  uint64_t keys;
  uint64_t shards;
  uint64_t seed;
  uint64_t bytes;
  double overhead;
  double entropy;  ///< negative if the file does not know it
  uint64_t labels;
  uint64_t excluded;
  uint32_t ignore_case;  ///< 1 if it was built with --ignore-case: every query then folds its keys
  uint32_t trim;         ///< 1 if with --trim too
} hyperpeel_info;

hyperpeel_status hyperpeel_get_info(const hyperpeel_structure* structure, hyperpeel_info* result,
                                    hyperpeel_error* error);

// Queries. `found` gets 1 or 0: whether a filter accepts the key, or a function's check bits do.
// `value` gets a function's value, which is arbitrary for a key outside its set. Either may be NULL.
// Asking about the other kind of key (integer or string) is a HYPERPEEL_USAGE_ERROR.

/// Convert a signed key as C does, by extending its sign.
hyperpeel_status hyperpeel_find_integer(const hyperpeel_structure* structure, uint64_t key, uint64_t* value,
                                        uint8_t* found, hyperpeel_error* error);

hyperpeel_status hyperpeel_find_bytes(const hyperpeel_structure* structure, const void* bytes, size_t length,
                                      uint64_t* value, uint8_t* found, hyperpeel_error* error);

/// Each output has room for keys->count. It is several times faster than asking one by one.
hyperpeel_status hyperpeel_find_batch(const hyperpeel_structure* structure, const hyperpeel_column* keys,
                                      uint64_t* values, uint8_t* found, hyperpeel_error* error);

/// The text for a value of a function that was built from labels. It lasts as long as the structure.
hyperpeel_status hyperpeel_get_label(const hyperpeel_structure* structure, uint64_t value,
                                     hyperpeel_slice* result, hyperpeel_error* error);

// Builds

/// Called now and then, on the calling thread alone. `total` is 0 while keys are still coming.
/// Return 0 to go on, and anything else to cancel.
typedef int32_t (*hyperpeel_progress)(void* context, int32_t phase, uint64_t done, uint64_t total);

/// Called on the calling thread when a build mends something, such as a damaged checkpoint. The message lasts
/// only for the call.
typedef void (*hyperpeel_warning)(void* context, const char* message);

/// As hyperpeel::BuildOptions; zero is the default of each. Set `size` to its sizeof. Later releases add
/// members at the end, and a library refuses one that it lacks unless that is zero. Strings are copied.
typedef struct hyperpeel_options {
  uint32_t size;
  uint32_t bits;
  uint32_t check_bits;
  int32_t layout;
  int32_t on_conflict;
  uint32_t threads;
  double overhead;
  double epsilon;
  uint64_t seed;
  uint64_t memory;
  const char* temp_dir;
  const char* job;
  const char* input_version;
  uint64_t resume;
  hyperpeel_progress progress;
  void* progress_context;
  uint32_t compress;
  uint32_t exclude;
  hyperpeel_warning on_warning;
  void* warning_context;
} hyperpeel_options;

/// `kind` is HYPERPEEL_FILTER or HYPERPEEL_FUNCTION. `options` may be NULL.
hyperpeel_status hyperpeel_builder_new(int32_t kind, const hyperpeel_options* options,
                                       hyperpeel_builder** result, hyperpeel_error* error);

/// `values` is NULL for a filter, and for a function from each key to its position among all those added.
/// A HYPERPEEL_USAGE_ERROR changes nothing, and nor does a batch that is refused for its length, or for an
/// integer value after earlier batches. After any other failure, the builder can only be freed.
hyperpeel_status hyperpeel_builder_add(hyperpeel_builder* builder, const hyperpeel_column* keys,
                                       const hyperpeel_column* values, hyperpeel_error* error);

/// Keys that a filter must reject. It needs the option `exclude`.
hyperpeel_status hyperpeel_builder_exclude(hyperpeel_builder* builder, const hyperpeel_column* keys,
                                           hyperpeel_error* error);

/// With a path, shards go to that file as they are solved. One of `path` and `result` may be NULL.
/// After a HYPERPEEL_IO_ERROR it can be called again. Otherwise the builder takes no more keys.
hyperpeel_status hyperpeel_builder_finish(hyperpeel_builder* builder, const char* path,
                                          hyperpeel_structure** result, hyperpeel_error* error);

/// As hyperpeel::BuildReport. Set `size` to its sizeof; later releases add members at the end.
typedef struct hyperpeel_report {
  uint32_t size;
  uint32_t attempts;  ///< graph seeds tried
  uint32_t solver_threads;
  uint64_t duplicates;     ///< keys dropped
  uint64_t spilled_bytes;  ///< written to the temporary folder as signatures
  uint64_t resumed_keys;
  uint64_t resumed_shards;
  double hash_seconds;
  double sort_seconds;
  double solve_seconds;
  double write_seconds;
} hyperpeel_report;

/// Says how the build went, once hyperpeel_builder_finish has succeeded.
hyperpeel_status hyperpeel_builder_get_report(const hyperpeel_builder* builder, hyperpeel_report* result,
                                              hyperpeel_error* error);

/// NULL is ignored.
void hyperpeel_builder_free(hyperpeel_builder* builder);

// NOLINTEND(modernize-use-using, performance-enum-size)

#ifdef __cplusplus
}
#endif

#endif
