// A C99 program that uses all of the interface. It reads named.hpl, and leaves files for test_c.py to
// compare.
#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <hyperpeel/hyperpeel.h>

static hyperpeel_error error;

static void expect(int holds, int line) {
  if (holds) return;
  (void)fprintf(stderr, "line %d fails; the last message was: %s\n", line, error.message);
  exit(1);
}

static void expect_status(hyperpeel_status got, hyperpeel_status wanted, const char* part, int line) {
  expect(got == wanted && strstr(error.message, part) != NULL, line);
}

#define EXPECT(holds) expect(holds, __LINE__)
#define OK(call) expect((call) == HYPERPEEL_OK, __LINE__)
#define FAILS(call, status, part) expect_status(call, HYPERPEEL_##status, part, __LINE__)

static hyperpeel_status build(int32_t kind, const hyperpeel_options* options, hyperpeel_column keys,
                              const hyperpeel_column* values, hyperpeel_structure** result) {
  hyperpeel_builder* builder = NULL;
  hyperpeel_status status = hyperpeel_builder_new(kind, options, &builder, &error);
  if (status == HYPERPEEL_OK) status = hyperpeel_builder_add(builder, &keys, values, &error);
  if (status == HYPERPEEL_OK) status = hyperpeel_builder_finish(builder, NULL, result, &error);
  hyperpeel_builder_free(builder);
  return status;
}

static void integers(void) {
  enum { kCount = 50000 };
  static int32_t keys[kCount];
  static uint64_t values[kCount];
  static uint8_t found[kCount];
  for (int i = 0; i < kCount; ++i) keys[i] = i - 100;
  const hyperpeel_options options = {.size = sizeof options,
                                     .check_bits = 30,
                                     .layout = HYPERPEEL_LAYOUT_FUSE4,
                                     .threads = 2,
                                     .overhead = 0.2,
                                     .seed = 7};
  const hyperpeel_column all = {HYPERPEEL_INT32, kCount, keys, NULL};
  const hyperpeel_column start = {HYPERPEEL_INT32, 1000, keys, NULL};
  const hyperpeel_column rest = {HYPERPEEL_INT32, kCount - 1000, keys + 1000, NULL};
  const hyperpeel_column no_strings = {HYPERPEEL_OFFSETS32, 0, NULL, NULL};
  hyperpeel_builder* builder = NULL;
  OK(hyperpeel_builder_new(HYPERPEEL_FUNCTION, &options, &builder, &error));
  OK(hyperpeel_builder_add(builder, &start, NULL, &error));
  FAILS(hyperpeel_builder_add(builder, &start, &no_strings, &error), USAGE_ERROR, "integers and labels");
  OK(hyperpeel_builder_add(builder, &rest, NULL, &error));
  FAILS(hyperpeel_builder_finish(builder, NULL, NULL, &error), USAGE_ERROR, "both NULL");
  OK(hyperpeel_builder_finish(builder, "index.hpl", NULL, &error));
  FAILS(hyperpeel_builder_add(builder, &rest, NULL, &error), USAGE_ERROR, "finished");
  hyperpeel_builder_free(builder);

  hyperpeel_structure* function = NULL;
  OK(hyperpeel_open("index.hpl", 0, &function, &error));
  OK(hyperpeel_find_batch(function, &all, values, found, &error));
  for (int i = 0; i < kCount; ++i) EXPECT(found[i] == 1 && values[i] == (uint64_t)i);
  OK(hyperpeel_find_integer(function, (uint64_t)-1, values, found, NULL));
  EXPECT(found[0] == 1 && values[0] == 99);
  OK(hyperpeel_find_integer(function, kCount, NULL, found, NULL));
  EXPECT(found[0] == 0);
  const int8_t narrow = -2;
  OK(hyperpeel_find_batch(function, &(hyperpeel_column){HYPERPEEL_INT8, 1, &narrow, NULL}, values, NULL,
                          NULL));
  OK(hyperpeel_find_batch(function, &(hyperpeel_column){HYPERPEEL_UINT8, 1, &narrow, NULL}, values + 1, NULL,
                          NULL));
  EXPECT(values[0] == 98 && values[1] == 354);
  FAILS(hyperpeel_find_bytes(function, "a", 1, NULL, found, &error), USAGE_ERROR, "integer keys");

  struct {
    hyperpeel_info info;
    uint64_t later;
  } grown = {{.size = sizeof grown}, 5};
  OK(hyperpeel_get_info(function, &grown.info, &error));
  EXPECT(grown.info.kind == HYPERPEEL_FUNCTION && grown.info.key_kind == HYPERPEEL_KEYS_INTEGER &&
         grown.later == 0);
  EXPECT(grown.info.keys == kCount && grown.info.bits == 16 && grown.info.seed == 7 &&
         grown.info.overhead <= 0.2);
  grown.info.size = 0;
  FAILS(hyperpeel_get_info(function, &grown.info, &error), USAGE_ERROR, "sizeof");
  hyperpeel_close(function);
}

static void strings(void) {
  const hyperpeel_slice slices[] = {{"red", 3}, {NULL, 0}, {"green", 5}, {"red", 3}};
  const int32_t narrow[] = {1, 4, 4, 9, 10};
  const int64_t wide[] = {1, 4, 4, 9, 10};
  const hyperpeel_options options = {.size = sizeof options, .bits = 20};
  hyperpeel_structure* filter = NULL;
  OK(build(HYPERPEEL_FILTER, &options, (hyperpeel_column){HYPERPEEL_SLICES, 4, slices, NULL}, NULL, &filter));
  OK(hyperpeel_save(filter, "words.hpl", &error));

  hyperpeel_slice file;
  OK(hyperpeel_get_bytes(filter, &file, &error));
  char* bytes = malloc(file.length);
  EXPECT(bytes != NULL);
  memcpy(bytes, file.bytes, file.length);
  hyperpeel_close(filter);
  bytes[file.length - 12] ^= 1;
  FAILS(hyperpeel_view(bytes, file.length, 0, &filter, &error), FORMAT_ERROR, "");
  EXPECT(filter == NULL);
  bytes[file.length - 12] ^= 1;
  OK(hyperpeel_view(bytes, file.length, HYPERPEEL_OPEN_COPY | HYPERPEEL_OPEN_SKIP_CHECKSUMS, &filter,
                    &error));
  free(bytes);

  uint8_t found[8];
  const char* text = "?redgreen!";
  OK(hyperpeel_find_batch(filter, &(hyperpeel_column){HYPERPEEL_OFFSETS32, 4, text, narrow}, NULL, found,
                          &error));
  OK(hyperpeel_find_batch(filter, &(hyperpeel_column){HYPERPEEL_OFFSETS64, 4, text, wide}, NULL, found + 4,
                          &error));
  EXPECT(memcmp(found, "\1\1\1\0\1\1\1\0", 8) == 0);
  OK(hyperpeel_find_bytes(filter, NULL, 0, NULL, found, &error));
  OK(hyperpeel_find_bytes(filter, "blue", 4, NULL, found + 1, &error));
  EXPECT(found[0] == 1 && found[1] == 0);
  FAILS(hyperpeel_save(filter, "no/folder", &error), IO_ERROR, "no/folder");
  EXPECT(error.system_error == ENOENT);
  hyperpeel_close(filter);
}

static int32_t stop_solving(void* calls, int32_t phase, uint64_t done, uint64_t total) {
  ++*(int*)calls;
  return phase == HYPERPEEL_PHASE_SOLVE && done <= total;
}

static void failures(void) {
  const int16_t numbers[] = {5, 5, -1};
  const uint64_t values[] = {1, 2, 3};
  const int32_t falling[] = {0, 2, 1};
  const hyperpeel_column keys = {HYPERPEEL_INT16, 3, numbers, NULL};
  const hyperpeel_column with = {HYPERPEEL_UINT64, 3, values, NULL};
  hyperpeel_structure* result = NULL;
  FAILS(build(HYPERPEEL_FUNCTION, NULL, keys, &with, &result), CONFLICT_ERROR, "1 and 2");
  FAILS(build(HYPERPEEL_FUNCTION, NULL, with, &keys, &result), INPUT_ERROR, "position 2 is negative");
  FAILS(build(HYPERPEEL_FILTER, NULL, keys, &with, &result), USAGE_ERROR, "no values");
  FAILS(build(257, NULL, keys, NULL, &result), USAGE_ERROR, "unknown kind");
  FAILS(build(HYPERPEEL_FILTER, NULL, (hyperpeel_column){0, 1, numbers, NULL}, NULL, &result), USAGE_ERROR,
        "type");
  FAILS(build(HYPERPEEL_FILTER, NULL, (hyperpeel_column){HYPERPEEL_INT8, 1, NULL, NULL}, NULL, &result),
        USAGE_ERROR, "NULL");
  FAILS(
      build(HYPERPEEL_FILTER, NULL, (hyperpeel_column){HYPERPEEL_OFFSETS32, 2, "ab", falling}, NULL, &result),
      USAGE_ERROR, "row 1");
  FAILS(hyperpeel_open("index.hpl", 8, &result, &error), USAGE_ERROR, "flags");
  FAILS(hyperpeel_find_integer(NULL, 1, NULL, NULL, &error), USAGE_ERROR, "NULL");

  char path[3001] = "x";
  for (size_t i = 1; i + 2 < sizeof path; i += 2) memcpy(path + i, "\xc3\xa9", 3);
  for (int shift = 0; shift < 2; ++shift) {
    FAILS(hyperpeel_open(path + shift, 0, &result, &error), IO_ERROR, "");
    EXPECT(strlen(error.message) > 1000 && error.message[strlen(error.message) - 1] == '\xa9');
  }

  int calls = 0;
  struct {
    hyperpeel_options options;
    uint64_t later;
  } grown = {{.size = sizeof grown, .progress = stop_solving, .progress_context = &calls}, 0};
  FAILS(build(HYPERPEEL_FILTER, &grown.options, keys, NULL, &result), CANCELLED, "cancelled");
  EXPECT(calls > 1);
  grown.options.memory = 1;
  FAILS(build(HYPERPEEL_FILTER, &grown.options, keys, NULL, &result), MEMORY_ERROR, "too small");
  grown.later = 1;
  FAILS(build(HYPERPEEL_FILTER, &grown.options, keys, NULL, &result), USAGE_ERROR, "later release");
  grown.options.size = 0;
  FAILS(build(HYPERPEEL_FILTER, &grown.options, keys, NULL, &result), USAGE_ERROR, "sizeof");

  uint64_t value = 0;
  const hyperpeel_options last = {.size = sizeof last, .on_conflict = HYPERPEEL_ON_CONFLICT_LAST};
  OK(build(HYPERPEEL_FUNCTION, &last, keys, &with, &result));
  OK(hyperpeel_find_integer(result, 5, &value, NULL, NULL));
  EXPECT(value == 2);
  hyperpeel_close(result);
}

static void labels_and_exclusions(void) {
  enum { kCount = 20000 };
  static int32_t keys[kCount];
  static hyperpeel_slice labels[kCount];
  static uint8_t found[kCount];
  for (int i = 0; i < kCount; ++i) {
    keys[i] = i;
    labels[i] = i % 100 == 0 ? (hyperpeel_slice){"rare", 4} : (hyperpeel_slice){"usual", 5};
  }
  const hyperpeel_column all = {HYPERPEEL_INT32, kCount, keys, NULL};
  const hyperpeel_options small = {.size = sizeof small, .compress = 1};
  hyperpeel_structure* built = NULL;
  OK(build(HYPERPEEL_FUNCTION, &small, all, &(hyperpeel_column){HYPERPEEL_SLICES, kCount, labels, NULL},
           &built));
  uint64_t value = 0;
  hyperpeel_slice label;
  OK(hyperpeel_find_integer(built, 300, &value, NULL, &error));
  OK(hyperpeel_get_label(built, value, &label, &error));
  EXPECT(label.length == 4 && memcmp(label.bytes, "rare", 4) == 0);
  FAILS(hyperpeel_get_label(built, 2, &label, &error), USAGE_ERROR, "no label");
  hyperpeel_info info = {.size = sizeof info};
  OK(hyperpeel_get_info(built, &info, &error));
  EXPECT(info.labels == 2 && info.entropy > 0.08 && info.entropy < 0.081 && info.bytes < kCount / 32);
  hyperpeel_close(built);

  const hyperpeel_options exact = {.size = sizeof exact, .bits = 1, .exclude = 1};
  hyperpeel_builder* builder = NULL;
  OK(hyperpeel_builder_new(HYPERPEEL_FILTER, &exact, &builder, &error));
  OK(hyperpeel_builder_add(builder, &(hyperpeel_column){HYPERPEEL_INT32, 100, keys, NULL}, NULL, &error));
  OK(hyperpeel_builder_exclude(builder, &(hyperpeel_column){HYPERPEEL_INT32, kCount - 100, keys + 100, NULL},
                               &error));
  OK(hyperpeel_builder_finish(builder, NULL, &built, &error));
  hyperpeel_builder_free(builder);
  OK(hyperpeel_find_batch(built, &all, NULL, found, &error));
  for (int i = 0; i < kCount; ++i) EXPECT(found[i] == (i < 100));
  OK(hyperpeel_get_info(built, &info, &error));
  EXPECT(info.keys == 100 && info.excluded == kCount - 100 && info.entropy < 0);
  hyperpeel_close(built);
}

static void details_of_errors(void) {
  const int16_t numbers[] = {5, 5};
  const uint64_t values[] = {7, 1ULL << 40};
  const hyperpeel_column keys = {HYPERPEEL_INT16, 2, numbers, NULL};
  hyperpeel_structure* result = NULL;
  hyperpeel_conflict conflict = {.size = sizeof conflict};
  hyperpeel_options options = {.size = sizeof options, .memory = 1};
  FAILS(
      build(HYPERPEEL_FUNCTION, NULL, keys, &(hyperpeel_column){HYPERPEEL_UINT64, 2, values, NULL}, &result),
      CONFLICT_ERROR, "two values");
  const hyperpeel_error copy = error;
  OK(hyperpeel_error_get_conflict(&copy, &conflict));
  EXPECT(conflict.first_value == 7 && conflict.second_value == 1ULL << 40 && conflict.signature_high != 0);
  EXPECT(hyperpeel_error_get_needed_memory(&error, &options.memory) == HYPERPEEL_USAGE_ERROR);

  FAILS(build(HYPERPEEL_FILTER, &options, keys, NULL, &result), MEMORY_ERROR, "too small");
  EXPECT(hyperpeel_error_get_conflict(&error, &conflict) == HYPERPEEL_USAGE_ERROR);
  OK(hyperpeel_error_get_needed_memory(&error, &options.memory));
  OK(build(HYPERPEEL_FILTER, &options, keys, NULL, &result));
  hyperpeel_close(result);
  FAILS(hyperpeel_open("absent", 0, &result, &error), IO_ERROR, "absent");
  EXPECT(hyperpeel_error_get_needed_memory(&error, &options.memory) == HYPERPEEL_USAGE_ERROR);
  EXPECT(hyperpeel_error_get_conflict(NULL, &conflict) == HYPERPEEL_USAGE_ERROR);
}

static void solvers(void) {
  const int32_t numbers[] = {-1, 0, 7};
  const hyperpeel_column keys = {HYPERPEEL_INT32, 3, numbers, NULL};
  hyperpeel_options options = {.size = sizeof options, .solver = HYPERPEEL_SOLVER_ROUNDS};
  hyperpeel_structure* filter = NULL;
  OK(build(HYPERPEEL_FILTER, &options, keys, NULL, &filter));
  OK(hyperpeel_save(filter, "rounds.hpl", &error));
  hyperpeel_close(filter);
  const hyperpeel_options in_words = {.size = sizeof in_words, .layout = HYPERPEEL_LAYOUT_FUSE2};
  OK(build(HYPERPEEL_FILTER, &in_words, keys, NULL, &filter));
  OK(hyperpeel_save(filter, "fuse2.hpl", &error));
  hyperpeel_close(filter);
  options.epsilon = 0.1;
  FAILS(build(HYPERPEEL_FILTER, &options, keys, NULL, &filter), USAGE_ERROR,
        "rounds does not work with epsilon");
  options.solver = 2;
  FAILS(build(HYPERPEEL_FILTER, &options, keys, NULL, &filter), USAGE_ERROR, "unknown solver");
}

static void folded_keys(void) {
  const hyperpeel_slice words[] = {{" Red", 4}, {"GREEN", 5}};
  const hyperpeel_column keys = {HYPERPEEL_SLICES, 2, words, NULL};
  hyperpeel_options options = {.size = sizeof options, .trim = 1};
  hyperpeel_structure* filter = NULL;
  OK(build(HYPERPEEL_FILTER, &options, keys, NULL, &filter));
  OK(hyperpeel_save(filter, "trimmed.hpl", &error));
  hyperpeel_close(filter);
  options.ignore_case = 1;
  OK(build(HYPERPEEL_FILTER, &options, keys, NULL, &filter));
  OK(hyperpeel_save(filter, "folded.hpl", &error));
  hyperpeel_close(filter);
}

static void typed_values(void) {
  const int32_t integers[] = {-3, 4};
  const float floats[] = {0.5F, -2.25F};
  const hyperpeel_column keys = {HYPERPEEL_INT32, 2, integers, NULL};
  const hyperpeel_column reals = {HYPERPEEL_FLOAT32, 2, floats, NULL};
  const hyperpeel_options options = {.size = sizeof options, .value_type = HYPERPEEL_VALUES_INT};
  hyperpeel_structure* function = NULL;
  int64_t signed_answers[2];
  uint64_t unsigned_answers[2];
  double real_answers[2];
  OK(build(HYPERPEEL_FUNCTION, &options, keys, &keys, &function));
  OK(hyperpeel_find_batch_as(function, &keys, HYPERPEEL_VALUES_INT, signed_answers, NULL, &error));
  EXPECT(signed_answers[0] == -3 && signed_answers[1] == 4);
  FAILS(hyperpeel_find_batch(function, &keys, unsigned_answers, NULL, &error), USAGE_ERROR, "of type int");
  FAILS(hyperpeel_find_integer(function, 4, unsigned_answers, NULL, &error), USAGE_ERROR, "of type int");
  hyperpeel_close(function);

  FAILS(build(HYPERPEEL_FILTER, NULL, reals, NULL, &function), USAGE_ERROR, "");
  OK(build(HYPERPEEL_FUNCTION, NULL, keys, &reals, &function));
  hyperpeel_info info = {.size = sizeof info};
  OK(hyperpeel_get_info(function, &info, &error));
  EXPECT(info.value_type == HYPERPEEL_VALUES_FLOAT32);
  OK(hyperpeel_find_batch_as(function, &keys, HYPERPEEL_VALUES_FLOAT64, real_answers, NULL, &error));
  EXPECT(real_answers[0] == 0.5 && real_answers[1] == -2.25);
  FAILS(hyperpeel_find_batch_as(function, &keys, 99, real_answers, NULL, &error), USAGE_ERROR, "value_type");
  OK(hyperpeel_save(function, "reals.hpl", &error));
  hyperpeel_close(function);
}

static void second_tries_and_reports(void) {
  const int16_t numbers[] = {5, 5, 6};
  const hyperpeel_options options = {
      .size = sizeof options, .bits = 30, .on_conflict = HYPERPEEL_ON_CONFLICT_EXCLUDE, .exclude = 1};
  hyperpeel_builder* builder = NULL;
  hyperpeel_structure* filter = NULL;
  hyperpeel_report report = {.size = sizeof report};
  uint8_t found[3];
  const hyperpeel_column keys = {HYPERPEEL_INT16, 3, numbers, NULL};
  OK(hyperpeel_builder_new(HYPERPEEL_FILTER, &options, &builder, &error));
  OK(hyperpeel_builder_add(builder, &keys, NULL, &error));
  OK(hyperpeel_builder_exclude(builder, &(hyperpeel_column){HYPERPEEL_INT16, 1, numbers + 2, NULL}, &error));
  FAILS(hyperpeel_builder_finish(builder, "no/folder", NULL, &error), IO_ERROR, "no/folder");
  FAILS(hyperpeel_builder_get_report(builder, &report, &error), USAGE_ERROR, "not finished");
  OK(hyperpeel_builder_finish(builder, NULL, &filter, &error));
  OK(hyperpeel_builder_get_report(builder, &report, &error));
  EXPECT(report.duplicates == 2 && report.attempts >= 1 && report.solve_seconds > 0);
  OK(hyperpeel_find_batch(filter, &keys, NULL, found, &error));
  EXPECT(memcmp(found, "\1\1\0", 3) == 0);
  hyperpeel_builder_free(builder);
  hyperpeel_close(filter);
}

static void count_warning(void* warnings, const char* message) {
  *(int*)warnings += strstr(message, "piece-0") != NULL;
}

static void warnings(void) {
  int count = 0;
  const hyperpeel_options options = {.size = sizeof options,
                                     .temp_dir = ".",
                                     .job = "job",
                                     .resume = 1,
                                     .on_warning = count_warning,
                                     .warning_context = &count};
  hyperpeel_builder* builder = NULL;
  glob_t folders;
  char path[100];
  OK(hyperpeel_builder_new(HYPERPEEL_FILTER, &options, &builder, &error));
  EXPECT(glob("hyperpeel-*", 0, NULL, &folders) == 0);
  (void)snprintf(path, sizeof path, "%s/piece-0", folders.gl_pathv[0]);
  globfree(&folders);
  FILE* empty_piece = fopen(path, "w");
  EXPECT(empty_piece != NULL && fclose(empty_piece) == 0);
  hyperpeel_builder_free(builder);
  OK(hyperpeel_builder_new(HYPERPEEL_FILTER, &options, &builder, &error));
  EXPECT(count == 1);
  hyperpeel_builder_free(builder);
}

static void columns_and_times(void) {
  const int8_t ids[] = {-1, 2};
  const hyperpeel_slice names[] = {{"x", 1}, {"yz", 2}};
  const int32_t days[] = {-1, 19782};
  const int64_t milliseconds[] = {-1500, 0};
  hyperpeel_column list[] = {{HYPERPEEL_INT8, 2, ids, NULL},
                             {HYPERPEEL_SLICES, 2, names, NULL},
                             {HYPERPEEL_DATE32, 2, days, NULL},
                             {HYPERPEEL_INSTANT_MS, 2, milliseconds, NULL}};
  const hyperpeel_column keys = {HYPERPEEL_COLUMNS, 4, list, NULL};
  const hyperpeel_options options = {.size = sizeof options, .check_bits = 30};
  hyperpeel_structure* function = NULL;
  OK(build(HYPERPEEL_FUNCTION, &options, keys, NULL, &function));
  OK(hyperpeel_save(function, "columns.hpl", &error));
  hyperpeel_info info = {.size = sizeof info};
  OK(hyperpeel_get_info(function, &info, &error));
  const uint8_t kinds[HYPERPEEL_MAX_KEY_COLUMNS] = {HYPERPEEL_KEYS_INTEGER, HYPERPEEL_KEYS_BYTES,
                                                    HYPERPEEL_KEYS_DATETIME, HYPERPEEL_KEYS_INSTANT};
  EXPECT(info.key_kind == HYPERPEEL_KEYS_COLUMNS && memcmp(info.column_kinds, kinds, sizeof kinds) == 0);

  const hyperpeel_time instants[] = {{-2, 500000000}, {0, 0}};
  list[3] = (hyperpeel_column){HYPERPEEL_INSTANT, 2, instants, NULL};
  uint64_t values[2];
  uint8_t found[2];
  int64_t ticks[] = {-86400, (int64_t)19782 * 86400};
  for (int32_t type = HYPERPEEL_DATETIME_S; type <= HYPERPEEL_DATETIME_NS; ++type) {
    if (type != HYPERPEEL_DATETIME_S) ticks[0] *= 1000, ticks[1] *= 1000;
    list[2] = (hyperpeel_column){type, 2, ticks, NULL};
    OK(hyperpeel_find_batch(function, &keys, values, found, &error));
    EXPECT(found[0] == 1 && found[1] == 1 && values[0] == 0 && values[1] == 1);
  }
  list[3].type = HYPERPEEL_DATETIME;
  FAILS(hyperpeel_find_batch(function, &keys, values, found, &error), USAGE_ERROR, "datetime, datetime)");
  list[3].count = 1;
  FAILS(hyperpeel_find_batch(function, &keys, values, found, &error), USAGE_ERROR, "4th column");
  list[3].type = HYPERPEEL_FLOAT64;
  FAILS(hyperpeel_find_batch(function, &keys, values, found, &error), USAGE_ERROR, "floats cannot be keys");
  list[3] = keys;
  FAILS(hyperpeel_find_batch(function, &keys, values, found, &error), USAGE_ERROR, "columns of its own");
  FAILS(hyperpeel_find_integer(function, 1, values, found, &error), USAGE_ERROR, "keys of 4 columns");
  hyperpeel_close(function);
  FAILS(build(HYPERPEEL_FILTER, NULL, (hyperpeel_column){HYPERPEEL_COLUMNS, 2, NULL, NULL}, NULL, &function),
        USAGE_ERROR, "list of columns is NULL");
  FAILS(build(HYPERPEEL_FILTER, NULL, (hyperpeel_column){HYPERPEEL_COLUMNS, 9, list, NULL}, NULL, &function),
        USAGE_ERROR, "not 9");
  FAILS(build(HYPERPEEL_FUNCTION, NULL, list[0], &list[2], &function), USAGE_ERROR, "not values");
  FAILS(build(HYPERPEEL_FUNCTION, NULL, list[0], &keys, &function), USAGE_ERROR, "one column");
}

static void uuids_and_names(void) {
  const char bytes[] = "sixteen bytes #0sixteen bytes #1";
  const char text[] = "73697874-6565-6E20-6279-746573202331";
  hyperpeel_structure* function = NULL;
  OK(build(HYPERPEEL_FUNCTION, NULL, (hyperpeel_column){HYPERPEEL_UUIDS, 2, bytes, NULL}, NULL, &function));
  uint64_t value = 0;
  uint8_t found = 0;
  OK(hyperpeel_find_bytes(function, text, strlen(text), &value, NULL, &error));
  EXPECT(value == 1);
  FAILS(hyperpeel_find_bytes(function, text, 35, &value, NULL, &error), INPUT_ERROR, "not a UUID");
  FAILS(hyperpeel_find_bytes(function, text, 36, &value, &found, &error), USAGE_ERROR, "check_bits");
  hyperpeel_close(function);

  FAILS(hyperpeel_open("named.hpl", HYPERPEEL_OPEN_MAP | HYPERPEEL_OPEN_COPY, &function, &error), USAGE_ERROR,
        "");
  OK(hyperpeel_open("named.hpl", HYPERPEEL_OPEN_MAP, &function, &error));
  hyperpeel_slice name;
  OK(hyperpeel_get_column_name(function, 1, &name, &error));
  EXPECT(name.length == 3 && memcmp(name.bytes, "dst", 3) == 0);
  hyperpeel_close(function);
}

static void digests_wide_integers_and_metadata(void) {
  const hyperpeel_slice digests[] = {{"00FF10", 6}, {"\1\2\3", 3}};
  const char* const metadata[] = {"source", "a test", "by", "", NULL};
  const hyperpeel_options options = {.size = sizeof options, .check_bits = 16, .metadata = metadata};
  hyperpeel_structure* function = NULL;
  OK(build(HYPERPEEL_FUNCTION, &options, (hyperpeel_column){HYPERPEEL_DIGESTS, 2, digests, NULL}, NULL,
           &function));
  uint64_t value = 0;
  OK(hyperpeel_find_bytes(function, "010203", 6, &value, NULL, &error));
  EXPECT(value == 1);
  FAILS(hyperpeel_find_bytes(function, "0102", 4, &value, NULL, &error), INPUT_ERROR, "6 hexadecimal digits");
  hyperpeel_info info = {.size = sizeof info};
  OK(hyperpeel_get_info(function, &info, &error));
  EXPECT(info.key_kind == HYPERPEEL_KEYS_HEX && info.digest_bytes == 3 && info.metadata_entries == 2);
  EXPECT(info.false_positive_rate * 65536 == 1);
  const char* name = NULL;
  const char* text = NULL;
  OK(hyperpeel_get_metadata(function, 1, &name, &text, &error));
  EXPECT(strcmp(name, "source") == 0 && strcmp(text, "a test") == 0);
  FAILS(hyperpeel_get_metadata(function, 2, &name, &text, &error), USAGE_ERROR, "no such entry");
  hyperpeel_close(function);

  const uint64_t wide[] = {7, 1, UINT64_MAX, UINT64_MAX, 7, 0};
  OK(build(HYPERPEEL_FUNCTION, NULL, (hyperpeel_column){HYPERPEEL_INT128, 3, wide, NULL}, NULL, &function));
  OK(hyperpeel_find_integer(function, 7, &value, NULL, &error));
  EXPECT(value == 2);
  OK(hyperpeel_find_integer(function, (uint64_t)-1, &value, NULL, &error));
  EXPECT(value == 1);
  hyperpeel_close(function);
}

int main(void) {
  digests_wide_integers_and_metadata();
  uuids_and_names();
  details_of_errors();
  second_tries_and_reports();
  solvers();
  folded_keys();
  typed_values();
  columns_and_times();
  warnings();
  integers();
  strings();
  failures();
  labels_and_exclusions();
  return puts(hyperpeel_version()) < 0;
}
