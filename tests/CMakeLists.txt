hyperpeel_need_package(GTest GTest::gmock_main googletest google/googletest v1.14.0)
include(GoogleTest)

function(hyperpeel_test_code target)
  hyperpeel_conventions(${target})
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_FUNCTION_LIST_DIR})
  # The tests' own code is slow to optimise, and none of it is hot.
  target_compile_options(${target} PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-O$<IF:$<CONFIG:Sanitized>,0,1>>)
endfunction()

add_executable(library-tests
  count/unsorted_test.cpp options/budget_test.cpp partition/offline_test.cpp
  pipeline/build_test.cpp pipeline/cases_test.cpp pipeline/recovery_test.cpp plan/plan_test.cpp
  query/columns_test.cpp query/compound_test.cpp query/folding_test.cpp query/format_test.cpp query/query_test.cpp
  query/questions_test.cpp query/ref_test.cpp records/records_test.cpp solver/interface_test.cpp
  solver/races_test.cpp layouts/rounds_test.cpp layouts/peeling_test.cpp
  layouts/pairs_test.cpp layouts/small_test.cpp layouts/wave_test.cpp layouts/fuse2_test.cpp
  layouts/blocks_test.cpp layouts/whole_bytes_test.cpp
  store/resume_test.cpp support/support_test.cpp encodings/entropy_test.cpp values/types_test.cpp)
hyperpeel_test_code(library-tests)
target_link_libraries(library-tests PRIVATE hyperpeel::build GTest::gmock_main)
gtest_discover_tests(library-tests DISCOVERY_MODE PRE_TEST)

function(hyperpeel_header_only_code target)
  hyperpeel_conventions(${target} HEADER_ONLY)
  set_target_properties(${target} PROPERTIES COMPILE_WARNING_AS_ERROR ON UNITY_BUILD OFF)
  target_link_libraries(${target} PRIVATE hyperpeel::query)
endfunction()

add_executable(header-only query/header_only_a.cpp query/header_only_b.cpp)
hyperpeel_header_only_code(header-only)
target_compile_options(header-only PRIVATE $<$<CONFIG:Sanitized>:-O0>)
set_source_files_properties(query/header_only_b.cpp PROPERTIES COMPILE_OPTIONS -O0)  # a program may mix levels
add_test(NAME Query.TheHeadersNeedNothingLinked COMMAND header-only ${CMAKE_CURRENT_SOURCE_DIR}/reference/v1)

add_executable(no-exceptions query/no_exceptions.cpp)
hyperpeel_header_only_code(no-exceptions)
target_compile_options(no-exceptions PRIVATE -fno-exceptions)
add_test(NAME Ref.NeedsNoExceptionsAndNoHeap WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/reference
  COMMAND no-exceptions v1/filter-integers-8.hpl v4/filter-integers-8-blocks.hpl v4/filter-integers-8-excluding-fuse2.hpl)

# As GCC sees them under -march=native. Compiled only, since this CPU may lack AVX-512.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64 AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  add_library(header-only-avx512 OBJECT query/header_only_a.cpp)
  hyperpeel_header_only_code(header-only-avx512)
  set_target_properties(header-only-avx512 PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  target_compile_options(header-only-avx512 PRIVATE -march=x86-64-v4)
endif()

# The command, for the tests in cli/, with a hand on each of its file operations.
add_executable(hyperpeel-faulty cli/faults.cpp)
hyperpeel_test_code(hyperpeel-faulty)
target_link_libraries(hyperpeel-faulty PRIVATE hyperpeel-main)
foreach(call open read pread pwrite fstat access ftruncate fsync flock mkdir rename linkat)
  target_link_options(hyperpeel-faulty PRIVATE LINKER:--wrap=${call})
endforeach()

if(TARGET hyperpeel-cuda)
  add_subdirectory(emulator)

  add_library(cuda-test-code OBJECT
    cuda/test_kernels.cu cuda/backends_test.cpp cuda/device_blocks_test.cpp cuda/device_columns_test.cpp cuda/emulator_test.cpp cuda/guards_test.cpp
    cuda/fixed_costs_test.cpp cuda/guest_test.cpp cuda/scarcity_test.cpp cuda/kernels_test.cpp cuda/pipeline_test.cpp
    cuda/queries_test.cpp cuda/rounds_test.cpp cuda/rounds_guards_test.cpp cuda/tour_test.cpp)
  hyperpeel_test_code(cuda-test-code)
  hyperpeel_for_emulator(cuda-test-code 75)
  target_include_directories(cuda-test-code PRIVATE ${PROJECT_SOURCE_DIR}/cuda)
  target_link_libraries(cuda-test-code PUBLIC hyperpeel::query CUDA::toolkit GTest::gmock_main)

  add_executable(emulated-tests)
  target_link_libraries(emulated-tests PRIVATE cuda-test-code emulated-cuda)
  add_executable(gpu-tests emulator/absent.cpp)
  hyperpeel_test_code(gpu-tests)
  target_link_libraries(gpu-tests PRIVATE cuda-test-code hyperpeel::cuda)
  set_target_properties(emulated-tests gpu-tests PROPERTIES LINKER_LANGUAGE CXX)
  gtest_discover_tests(emulated-tests TEST_PREFIX emulated. DISCOVERY_MODE PRE_TEST)

  # The same again, where a card would be free to differ. Sanitizers would see no other host code.
  if(NOT CMAKE_BUILD_TYPE STREQUAL Sanitized)
    set(portable "OnDevice.*:Backends.*:DeviceBlocks.*:Kernels.*:Queries.*:Rounds.*:Tour.*-*Xxh3*:*AQuarterOfAMillion*")
    gtest_discover_tests(emulated-tests TEST_PREFIX eager. TEST_FILTER ${portable} DISCOVERY_MODE PRE_TEST
      TEST_LIST eager_tests PROPERTIES ENVIRONMENT EMULATOR_EAGER=1)
    gtest_discover_tests(emulated-tests TEST_PREFIX pageable. DISCOVERY_MODE PRE_TEST
      TEST_FILTER "OnDevice.*:Kernels.*-*Xxh3*" TEST_LIST pageable_tests
      PROPERTIES ENVIRONMENT EMULATOR_READS_PAGEABLE_MEMORY=1)
    hyperpeel_add_kernels(hopper-kernels)
    hyperpeel_for_emulator(hopper-kernels 90-virtual)
    hyperpeel_add_emulated_cuda(hopper-cuda hopper-kernels)
    add_executable(hopper-tests)
    set_target_properties(hopper-tests PROPERTIES LINKER_LANGUAGE CXX)
    target_link_libraries(hopper-tests PRIVATE cuda-test-code hopper-cuda)
    gtest_discover_tests(hopper-tests TEST_PREFIX compute_90. TEST_FILTER ${portable} DISCOVERY_MODE PRE_TEST
      PROPERTIES ENVIRONMENT EMULATOR_SEED=90)
  endif()
  gtest_discover_tests(gpu-tests TEST_PREFIX gpu. TEST_FILTER -OnEmulator.*:Scarcity.*:Pool.* DISCOVERY_MODE PRE_TEST)
else()
  add_test(NAME cuda.NotBuilt COMMAND sh -c "echo 'built without CUDA, so its tests did not run'; exit 77")
  set_tests_properties(cuda.NotBuilt PROPERTIES SKIP_RETURN_CODE 77)
endif()

# What each part of `./dev test` needs, of whatever this configuration has.
function(hyperpeel_test_part part)
  add_custom_target(for-${part}-tests)
  foreach(target IN LISTS ARGN)
    if(TARGET ${target})
      add_dependencies(for-${part}-tests ${target})
    endif()
  endforeach()
endfunction()
hyperpeel_test_part(cuda emulated-tests hopper-tests gpu-tests)
hyperpeel_test_part(cli hyperpeel-cli hyperpeel-faulty hyperpeel-emulated hyperpeel-python)
hyperpeel_test_part(c hyperpeel-cli hyperpeel-c hyperpeel-c-static hyperpeel-c-query)
hyperpeel_test_part(python hyperpeel-cli hyperpeel-python emulated-python)
hyperpeel_test_part(docs hyperpeel-cli hyperpeel-c hyperpeel-c-static hyperpeel-c-query hyperpeel-python hyperpeel-emulated)
