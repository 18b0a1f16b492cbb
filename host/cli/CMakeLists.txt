hyperpeel_need_cli11()
hyperpeel_need_compressors()

# Apart from main(), so that tests can link the command with other runtimes, and fuzzers its readers.
add_library(hyperpeel-command STATIC
  arguments.cpp build.cpp built_file.cpp conflict.cpp device_check.cpp devices.cpp info.cpp output.cpp
  progress_bar.cpp query.cpp signals.cpp verify.cpp
  input/binary.cpp input/csv.cpp input/csv_keys.cpp input/csv_layout.cpp input/csv_row.cpp input/csv_sample.cpp input/decode.cpp
  input/decompress.cpp input/doubts.cpp input/encoding.cpp input/foreign.cpp input/input.cpp input/line_ends.cpp
  input/lines.cpp input/numbers.cpp input/parts.cpp input/read_ahead.cpp input/reader.cpp input/source.cpp
  input/text_buffer.cpp input/unwrap.cpp input/utf16_watch.cpp)
hyperpeel_conventions(hyperpeel-command)
target_link_libraries(hyperpeel-command PUBLIC hyperpeel::build PRIVATE CLI11::CLI11 hyperpeel::compressors)

add_library(hyperpeel-main OBJECT main.cpp)
hyperpeel_conventions(hyperpeel-main)
target_link_libraries(hyperpeel-main PUBLIC hyperpeel-command)

add_executable(hyperpeel-cli)
set_target_properties(hyperpeel-cli PROPERTIES OUTPUT_NAME hyperpeel LINKER_LANGUAGE CXX)
target_link_libraries(hyperpeel-cli PRIVATE hyperpeel-main $<TARGET_NAME_IF_EXISTS:hyperpeel-cuda>)
