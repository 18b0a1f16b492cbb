// Does what ask.cpp does, through the C library that only queries. The first line of standard input is the
// path, in UTF-8. Each key is asked about in a batch of one, and then alone if the interface has a call for
// that.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <hyperpeel/hyperpeel.h>

static hyperpeel_error error;

static void must(hyperpeel_status status) {
  if (status == HYPERPEEL_OK) return;
  printf("%s: %s\n",
         status == HYPERPEEL_FORMAT_ERROR ? "FormatError" : (error.system_error == 2 ? "absent" : "IoError"),
         error.message);
  exit(1);
}

static int read_line(char* line, int room) {
  if (fgets(line, room, stdin) == NULL) return 0;
  line[strcspn(line, "\n")] = '\0';
  return 1;
}

static void print(uint8_t found, uint64_t bits, int32_t type, char end) {
  double real = 0;
  memcpy(&real, &bits, sizeof real);
  if (type == HYPERPEEL_VALUES_UINT) printf("%d %" PRIu64 "%c", found, bits, end);
  if (type == HYPERPEEL_VALUES_INT) printf("%d %" PRId64 "%c", found, (int64_t)bits, end);
  if (type == HYPERPEEL_VALUES_FLOAT64) printf("%d %.17g%c", found, real, end);
}

static void answer(const hyperpeel_structure* structure, const hyperpeel_info* info, char* line) {
  hyperpeel_column columns[HYPERPEEL_MAX_KEY_COLUMNS] = {{0}};
  hyperpeel_slice strings[HYPERPEEL_MAX_KEY_COLUMNS] = {{0}};
  hyperpeel_time numbers[HYPERPEEL_MAX_KEY_COLUMNS] = {{0}};
  const int32_t types[] = {HYPERPEEL_INT64,    HYPERPEEL_INT64,   HYPERPEEL_SLICES,
                           HYPERPEEL_DATETIME, HYPERPEEL_INSTANT, 0,
                           HYPERPEEL_SLICES,   HYPERPEEL_SLICES};
  size_t count = 0;
  for (char* field = strtok(line, "\x1f"); field != NULL; field = strtok(NULL, "\x1f"), ++count) {
    const int32_t type = types[info->column_kinds[count]];
    strings[count] = (hyperpeel_slice){field, strlen(field)};
    numbers[count].seconds = strtoll(field, &field, 10);
    numbers[count].nanoseconds = strtoll(field, &field, 10);
    columns[count] = (hyperpeel_column){type, 1, &numbers[count], NULL};
    if (type == HYPERPEEL_SLICES) columns[count].data = &strings[count];
  }
  const int32_t type =
      info->value_type > HYPERPEEL_VALUES_INT ? HYPERPEEL_VALUES_FLOAT64 : (int32_t)info->value_type;
  const hyperpeel_column keys = {HYPERPEEL_COLUMNS, count, columns, NULL};
  uint64_t value = 0;
  uint8_t found = 1;
  uint8_t* flag = info->kind == HYPERPEEL_FILTER || info->check_bits != 0 ? &found : NULL;
  must(hyperpeel_find_batch_as(structure, &keys, type, &value, flag, &error));
  print(found, value, type, ' ');
  uint64_t* unsigned_value = type == HYPERPEEL_VALUES_UINT ? &value : NULL;
  if (info->key_kind == HYPERPEEL_KEYS_INTEGER)
    must(hyperpeel_find_integer(structure, (uint64_t)numbers[0].seconds, unsigned_value, flag, &error));
  if (info->key_kind == HYPERPEEL_KEYS_BYTES || info->key_kind >= HYPERPEEL_KEYS_UUID)
    must(hyperpeel_find_bytes(structure, strings[0].bytes, strings[0].length, unsigned_value, flag, &error));
  print(found, value, type, '\n');
}

int main(int argc, char** argv) {
  const char* how = argc > 1 ? argv[1] : "";
  char line[1000];
  hyperpeel_structure* structure = NULL;
  if (!read_line(line, sizeof line - 10)) return 2;
  must(hyperpeel_open(line, strcmp(how, "map") == 0 ? HYPERPEEL_OPEN_MAP : 0, &structure, &error));
  if (strcmp(how, "save") == 0) {
    memcpy(line + strlen(line), ".saved", sizeof ".saved");
    must(hyperpeel_save(structure, line, &error));
    hyperpeel_close(structure);
    must(hyperpeel_open(line, 0, &structure, &error));
  }
  hyperpeel_info info = {.size = sizeof info};
  must(hyperpeel_get_info(structure, &info, &error));
  while (read_line(line, sizeof line)) answer(structure, &info, line);
  hyperpeel_close(structure);
  return 0;
}
