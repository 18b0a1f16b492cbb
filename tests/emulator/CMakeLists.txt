# Shared, so that a Python test can reach the same device as the module that it tests.
add_library(emulator SHARED
  device.cpp instructions.cpp memory.cpp parser.cpp races.cpp runtime_device.cpp runtime_launch.cpp
  runtime_memory.cpp scheduler.cpp)
hyperpeel_conventions(emulator)
target_compile_features(emulator PUBLIC cxx_std_20)
# It checks device accesses itself, and under sanitizers would be ten times slower.
target_compile_options(emulator PRIVATE -O3 -fno-semantic-interposition -fno-sanitize=all -U_GLIBCXX_ASSERTIONS)
target_include_directories(emulator PUBLIC ..)
target_link_libraries(emulator PUBLIC CUDA::toolkit PRIVATE hyperpeel::compressors)

# Gives a target PTX that the interpreter can read with any nvcc. The card's bundle keeps the product's own flags.
function(hyperpeel_for_emulator target architecture)
  if(HYPERPEEL_CARD)
    return()
  endif()
  set(uncompressed -Xfatbin=-compress=false)
  if(CMAKE_CUDA_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
    set(uncompressed --no-compress)
  endif()
  target_compile_options(${target} PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:${uncompressed}>)
  set_target_properties(${target} PROPERTIES CUDA_ARCHITECTURES ${architecture})
endfunction()

set(kernels hyperpeel-kernels)
if(NOT HYPERPEEL_INTERPRETS_PRODUCT)
  set(kernels emulated-kernels)
  hyperpeel_add_kernels(${kernels})
endif()
hyperpeel_for_emulator(${kernels} 75)

# hyperpeel::cuda, with the emulator in place of the runtime.
function(hyperpeel_add_emulated_cuda target kernels)
  add_library(${target} STATIC $<TARGET_OBJECTS:hyperpeel-cuda-host> $<TARGET_OBJECTS:${kernels}>)
  set_target_properties(${target} PROPERTIES LINKER_LANGUAGE CXX)
  target_link_libraries(${target} PUBLIC hyperpeel::build emulator PRIVATE ${CMAKE_DL_LIBS})
  target_link_options(${target} INTERFACE LINKER:--undefined=hyperpeel_cuda_linked)
endfunction()
hyperpeel_add_emulated_cuda(emulated-cuda ${kernels})

add_executable(hyperpeel-emulated)
set_target_properties(hyperpeel-emulated PROPERTIES LINKER_LANGUAGE CXX)
target_link_libraries(hyperpeel-emulated PRIVATE hyperpeel-main emulated-cuda)
