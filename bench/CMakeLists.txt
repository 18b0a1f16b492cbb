hyperpeel_need_package(benchmark benchmark::benchmark benchmark google/benchmark v1.8.3)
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

add_library(bench-cpu OBJECT main.cpp builds.cpp cores.cpp entropy.cpp queries.cpp peers.cpp rounds.cpp value_types.cpp)
hyperpeel_conventions(bench-cpu)
target_link_libraries(bench-cpu PUBLIC hyperpeel::build benchmark::benchmark)
set_source_files_properties(peers.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)  # BBHash is free with names
# Looked for here, and not by the preprocessor, so that installing it after a first build takes effect.
find_path(HYPERPEEL_BBHASH_DIR BooPHF.h)
if(HYPERPEEL_BBHASH_DIR)
  target_include_directories(bench-cpu SYSTEM PRIVATE ${HYPERPEEL_BBHASH_DIR})
  set_source_files_properties(peers.cpp PROPERTIES COMPILE_DEFINITIONS HYPERPEEL_HAS_BBHASH)
endif()

hyperpeel_add_bench_program(bench)
target_link_libraries(hyperpeel-bench PRIVATE bench-cpu)
if(TARGET hyperpeel-cuda)
  add_subdirectory(gpu)
endif()
