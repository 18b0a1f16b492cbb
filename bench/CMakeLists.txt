hyperpeel_need_benchmark()
hyperpeel_need_cli11()

function(hyperpeel_add_bench_program name)
  add_executable(hyperpeel-${name} ${ARGN})
  hyperpeel_conventions(hyperpeel-${name})
  target_link_libraries(hyperpeel-${name} PRIVATE hyperpeel::build $<TARGET_NAME_IF_EXISTS:hyperpeel-cuda>)
  set_target_properties(hyperpeel-${name} PROPERTIES LINKER_LANGUAGE CXX)
endfunction()

hyperpeel_add_bench_program(demo demo.cpp)
hyperpeel_add_bench_program(plan plan.cpp)
hyperpeel_add_bench_program(sweep sweep.cpp)
target_link_libraries(hyperpeel-sweep PRIVATE CLI11::CLI11)

hyperpeel_add_bench_program(bench main.cpp builds.cpp cores.cpp queries.cpp peers.cpp)
target_link_libraries(hyperpeel-bench PRIVATE benchmark::benchmark)
set_source_files_properties(peers.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)  # BBHash is free with names
# Looked for here, and not by the preprocessor, so that installing it after a first build takes effect.
find_path(HYPERPEEL_BBHASH_DIR BooPHF.h)
if(HYPERPEEL_BBHASH_DIR)
  target_include_directories(hyperpeel-bench SYSTEM PRIVATE ${HYPERPEEL_BBHASH_DIR})
  set_source_files_properties(peers.cpp PROPERTIES COMPILE_DEFINITIONS HYPERPEEL_HAS_BBHASH)
endif()
if(TARGET hyperpeel-cuda)
  target_sources(hyperpeel-bench PRIVATE gpu.cpp)
  target_include_directories(hyperpeel-bench PRIVATE ${PROJECT_SOURCE_DIR}/cuda)
endif()
