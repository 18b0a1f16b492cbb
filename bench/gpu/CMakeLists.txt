set(HYPERPEEL_CUCO_DIR "" CACHE PATH "A folder with cuCollections in cuco/, and the CCCL that it needs in rapids/")

add_library(bench-gpu OBJECT device_builds.cpp rig.cpp yardsticks.cpp)
hyperpeel_conventions(bench-gpu COLD)
target_include_directories(bench-gpu PUBLIC .. ${PROJECT_SOURCE_DIR}/cuda)
target_link_libraries(bench-gpu PUBLIC hyperpeel::query CUDA::toolkit benchmark::benchmark)

function(hyperpeel_add_bench_kernels target)
  add_library(${target} OBJECT join.cu probes.cu)
  hyperpeel_conventions(${target})
  target_compile_options(${target} PRIVATE --extended-lambda)
  target_link_libraries(${target} PRIVATE hyperpeel::query)
endfunction()
hyperpeel_add_bench_kernels(bench-kernels)

if(HYPERPEEL_CUCO_DIR)
  # It takes none of our flags, since those name the toolkit's own CCCL.
  add_library(bench-cuco OBJECT cuco.cu)
  target_include_directories(bench-cuco PRIVATE ${HYPERPEEL_CUCO_DIR} ${HYPERPEEL_CUCO_DIR}/rapids)
  target_compile_options(bench-cuco PRIVATE --extended-lambda --expt-relaxed-constexpr)
  set_target_properties(bench-cuco PROPERTIES CUDA_STANDARD 17)
  target_compile_definitions(bench-gpu PRIVATE HYPERPEEL_HAS_CUCO)
endif()
target_link_libraries(hyperpeel-bench PRIVATE bench-gpu bench-kernels $<TARGET_NAME_IF_EXISTS:bench-cuco>)

# The same on the interpreter, where it also measures the host's side of a CUDA build.
if(TARGET emulated-cuda)
  set(kernels bench-kernels)
  if(NOT HYPERPEEL_INTERPRETS_PRODUCT)
    set(kernels emulated-bench-kernels)
    hyperpeel_add_bench_kernels(${kernels})
  endif()
  hyperpeel_for_emulator(${kernels} 75)
  add_executable(hyperpeel-host-bench host_side.cpp)
  hyperpeel_conventions(hyperpeel-host-bench)
  target_link_libraries(hyperpeel-host-bench PRIVATE
    bench-cpu bench-gpu ${kernels} $<TARGET_NAME_IF_EXISTS:bench-cuco> emulated-cuda)
  add_dependencies(for-python-tests hyperpeel-host-bench)
endif()
