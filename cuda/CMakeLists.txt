find_package(CUDAToolkit 12.1 REQUIRED GLOBAL)
find_file(HYPERPEEL_NVTX_HEADER nvtx3/nvToolsExt.h HINTS ${CUDAToolkit_INCLUDE_DIRS} NO_DEFAULT_PATH)
if(NOT HYPERPEEL_NVTX_HEADER)
  message(STATUS "hyperpeel: this CUDA toolkit has no NVTX headers, so profilers may not show the stages of a build")
endif()

# The kernels, as a function so that tests can compile the same files for the interpreter's architecture.
function(hyperpeel_add_kernels target)
  file(GLOB_RECURSE kernels CONFIGURE_DEPENDS ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/*.cu)
  add_library(${target} OBJECT ${kernels})
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_FUNCTION_LIST_DIR})
  hyperpeel_conventions(${target})
  target_link_libraries(${target} PRIVATE hyperpeel::query)
  # Our CUB lives in a namespace of its own, and hidden, so that it cannot meet the caller's.
  target_compile_definitions(${target} PRIVATE THRUST_CUB_WRAPPED_NAMESPACE=hyperpeel_cccl)
  set_target_properties(${target} PROPERTIES CUDA_VISIBILITY_PRESET hidden
    UNITY_BUILD OFF)  # Each file takes long alone, and shares little with the others.
endfunction()
hyperpeel_add_kernels(hyperpeel-kernels)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(hyperpeel-cuda-host OBJECT ${sources})
target_include_directories(hyperpeel-cuda-host PRIVATE .)
hyperpeel_conventions(hyperpeel-cuda-host)
target_link_libraries(hyperpeel-cuda-host PRIVATE hyperpeel::query CUDA::toolkit)

add_library(hyperpeel-cuda STATIC $<TARGET_OBJECTS:hyperpeel-cuda-host> $<TARGET_OBJECTS:hyperpeel-kernels>)
hyperpeel_publish(cuda)
set_target_properties(hyperpeel-cuda PROPERTIES LINKER_LANGUAGE CXX)
# The static runtime loads the driver on first use, so a program starts on a machine without one.
target_link_libraries(hyperpeel-cuda PUBLIC hyperpeel::build CUDA::cudart_static PRIVATE ${CMAKE_DL_LIBS})
target_link_options(hyperpeel-cuda INTERFACE LINKER:--undefined=hyperpeel_cuda_linked)
