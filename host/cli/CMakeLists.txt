hyperpeel_need_cli11()
hyperpeel_need_compressors()
hyperpeel_need_simdjson()

# Apart from main(), so that tests can link the command with other runtimes, and fuzzers its readers.
add_library(hyperpeel-command STATIC
  built_file.cpp output.cpp query.cpp verify.cpp
  input/binary.cpp input/csv.cpp input/csv_keys.cpp input/csv_row.cpp input/decode.cpp input/encoding.cpp
  input/input.cpp input/json_row.cpp input/line_ends.cpp input/line_keys.cpp input/lines.cpp input/numbers.cpp
  input/parts.cpp input/read_ahead.cpp input/reader.cpp input/text_buffer.cpp input/utf16_watch.cpp
  $<TARGET_OBJECTS:hyperpeel-command-setup>)
hyperpeel_conventions(hyperpeel-command)
target_link_libraries(hyperpeel-command PUBLIC hyperpeel::build PRIVATE hyperpeel::compressors simdjson::simdjson)

# What runs once for a command, a file or a block, and not for each key.
add_library(hyperpeel-command-setup OBJECT
  arguments.cpp build.cpp conflict.cpp device_check.cpp devices.cpp info.cpp progress_bar.cpp run.cpp signals.cpp
  input/csv_layout.cpp input/csv_sample.cpp input/decompress.cpp input/doubts.cpp input/folders.cpp
  input/foreign.cpp input/formats.cpp input/given_keys.cpp input/hosts.cpp input/notes.cpp input/npy.cpp
  input/plain_list.cpp input/preview.cpp input/ragged_row.cpp input/row_doubts.cpp input/source.cpp
  input/unwrap.cpp)
hyperpeel_conventions(hyperpeel-command-setup COLD)
target_link_libraries(hyperpeel-command-setup PRIVATE hyperpeel::query CLI11::CLI11 hyperpeel::compressors)

add_library(hyperpeel-main OBJECT main.cpp)
hyperpeel_conventions(hyperpeel-main)
target_link_libraries(hyperpeel-main PUBLIC hyperpeel-command)

add_executable(hyperpeel-cli)
set_target_properties(hyperpeel-cli PROPERTIES OUTPUT_NAME hyperpeel LINKER_LANGUAGE CXX)
target_link_libraries(hyperpeel-cli PRIVATE hyperpeel-main $<TARGET_NAME_IF_EXISTS:hyperpeel-cuda>)
