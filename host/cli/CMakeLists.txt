hyperpeel_need_cli11()
hyperpeel_need_compressors()
hyperpeel_need_package(simdjson simdjson::simdjson simdjson simdjson/simdjson v3.10.1 SYSTEM)
hyperpeel_need_package(nlohmann_json nlohmann_json::nlohmann_json nlohmann_json nlohmann/json v3.11.3 SYSTEM)

# This library is the command without main(), so that tests and fuzzers can link it.
add_library(hyperpeel-command STATIC
  built_file.cpp query.cpp verify.cpp terminal/output.cpp input/given_reader.cpp input/input.cpp
  input/typed_keys.cpp value_appender.cpp
  input/binary/binary_reader.cpp
  input/csv/csv_keys.cpp input/csv/csv_reader.cpp input/csv/csv_row.cpp input/csv/row_faults.cpp
  input/json/json_row.cpp
  input/lines/line_ends.cpp input/lines/line_keys.cpp input/lines/line_reader.cpp
  input/stream/decode.cpp input/stream/read_ahead.cpp input/stream/reader.cpp
  input/text/dates.cpp input/text/key_cells.cpp input/text/numbers.cpp input/text/parse_ahead.cpp input/text/signs.cpp
  input/text/text_buffer.cpp input/text/text_encoding.cpp
  $<TARGET_OBJECTS:hyperpeel-command-setup>)
hyperpeel_conventions(hyperpeel-command)
target_link_libraries(hyperpeel-command PUBLIC hyperpeel::build PRIVATE hyperpeel::compressors simdjson::simdjson)

# These files run once for a command, a file or a block, and not for each key.
add_library(hyperpeel-command-setup OBJECT
  arguments.cpp build.cpp build_summary.cpp conflict_report.cpp devices.cpp info.cpp run.cpp
  terminal/json.cpp terminal/progress_bar.cpp terminal/signals.cpp input/binary/npy.cpp input/json/preview.cpp
  input/csv/csv_layout.cpp input/csv/csv_sample.cpp input/detect/detect_format.cpp input/detect/folders.cpp
  input/detect/formats.cpp input/detect/unsupported_formats.cpp input/lines/first_look.cpp
  input/stream/decompress.cpp input/stream/source.cpp input/tables/table_reader.cpp)
hyperpeel_conventions(hyperpeel-command-setup COLD)
target_link_libraries(hyperpeel-command-setup PRIVATE hyperpeel::query CLI11::CLI11 nlohmann_json::nlohmann_json hyperpeel::compressors)

add_library(hyperpeel-main OBJECT main.cpp)
hyperpeel_conventions(hyperpeel-main)
target_link_libraries(hyperpeel-main PUBLIC hyperpeel-command)

add_executable(hyperpeel-cli)
set_target_properties(hyperpeel-cli PROPERTIES OUTPUT_NAME hyperpeel LINKER_LANGUAGE CXX)
target_link_libraries(hyperpeel-cli PRIVATE hyperpeel-main $<TARGET_NAME_IF_EXISTS:hyperpeel-cuda>)
