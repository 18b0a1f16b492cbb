# Makes hyperpeel.wasm, from the C interface that only queries. It stands alone, without Emscripten's JavaScript.
add_executable(hyperpeel-wasm wasm_module.cpp ../support/iso_time.cpp ../support/calendar.cpp
                              $<TARGET_OBJECTS:hyperpeel-c-query-code>)
hyperpeel_conventions(hyperpeel-wasm)
target_link_libraries(hyperpeel-wasm PRIVATE hyperpeel::query)
set_target_properties(hyperpeel-wasm PROPERTIES OUTPUT_NAME hyperpeel SUFFIX .wasm)
foreach(target IN ITEMS hyperpeel-wasm hyperpeel-c-query-code)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE OFF)
  target_compile_options(${target} PRIVATE -fwasm-exceptions)
endforeach()

set(exports malloc free hyperpeel_view hyperpeel_close hyperpeel_get_info hyperpeel_get_column_name
            hyperpeel_get_metadata hyperpeel_get_label hyperpeel_find_batch_as hyperpeel_parse_time hyperpeel_name_layout)
list(TRANSFORM exports PREPEND _)
list(JOIN exports "," exports)
target_link_options(hyperpeel-wasm PRIVATE
  -fwasm-exceptions --no-entry -sSTANDALONE_WASM -sEXPORTED_FUNCTIONS=${exports} -sMALLOC=emmalloc
  -sALLOW_MEMORY_GROWTH -sINITIAL_HEAP=0 -sMAXIMUM_MEMORY=2GB
  -sSTACK_SIZE=256KB  # A batch query keeps up to 80 kB there.
  -Wl,--stack-first,--strip-all
  # Linking above -O1 runs Binaryen, and conda-forge's is too old for its Emscripten. The code is optimised already.
  -O1 -Wno-version-check)
