# The flags that the project's own targets share. None of them reaches a consumer.

include(CheckCXXCompilerFlag)
# Skylake and its successors decode a loop afresh on every turn if its branch lies on a 32-byte boundary.
check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries HYPERPEEL_CAN_ALIGN_BRANCHES)

# HEADER_ONLY is for a target that queries without linking hyperpeel::build. COLD is for code that
# takes longer to optimise than it will ever run.
function(hyperpeel_conventions target)
  if(NOT HEADER_ONLY IN_LIST ARGN)
    target_compile_definitions(${target} PRIVATE HYPERPEEL_LINKED)
  endif()
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/host)
  if(HYPERPEEL_WERROR)
    set_target_properties(${target} PROPERTIES COMPILE_WARNING_AS_ERROR ON)
  endif()
  if(MSVC)  # It knows none of the flags below.
    return()
  endif()
  if(COLD IN_LIST ARGN)
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release,RelWithDebInfo>:-Og> $<$<CONFIG:Sanitized>:-O0>)
  endif()
  set(warnings -Wall -Wextra -Wconversion -Wshadow)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION MATCHES "^12\\.")
    list(APPEND warnings -Wno-restrict)  # It fires inside std::string's operator+ (GCC bug 105651).
  endif()
  list(JOIN warnings "," joined)
  target_compile_options(${target} PRIVATE
    # Without contraction, the planner's arithmetic rounds alike on every CPU.
    "$<$<COMPILE_LANGUAGE:CXX>:${warnings};-ffp-contract=off>"
    # These flags make Clang match GCC: -Wconversion ignores signs, and libstdc++ 12 may use what it deprecates.
    "$<$<COMPILE_LANG_AND_ID:CXX,Clang,AppleClang>:-Wno-sign-conversion;-Wno-deprecated-declarations>"
    "$<$<COMPILE_LANGUAGE:CUDA>:-Xcompiler=${joined}>")
  # nvcc adds its own headers with -I, so the host compiler would warn about the CUB of CUDA 12.1.
  foreach(folder IN LISTS CMAKE_CUDA_TOOLKIT_INCLUDE_DIRECTORIES)
    target_compile_options(${target} PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:-isystem=${folder}>")
  endforeach()
  if(CMAKE_VERSION VERSION_LESS 3.25.2)  # Older versions do not know that nvcc has C++20.
    target_compile_options(${target} PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:-std=c++20>")
  else()
    set_target_properties(${target} PROPERTIES CUDA_STANDARD 20)
  endif()
  if(HYPERPEEL_CAN_ALIGN_BRANCHES)
    target_compile_options(${target} PRIVATE "$<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wa,-mbranches-within-32B-boundaries>")
  endif()
endfunction()

# Makes the target hyperpeel-NAME known as hyperpeel::NAME, in the build tree and once installed.
function(hyperpeel_publish name)
  add_library(hyperpeel::${name} ALIAS hyperpeel-${name})
  set_target_properties(hyperpeel-${name} PROPERTIES EXPORT_NAME ${name})
endfunction()
