# Defines hyperpeel::query, hyperpeel::build and, where it was built and a CUDA toolkit is found,
# hyperpeel::cuda. Each is also a component.
include(CMakeFindDependencyMacro)
find_dependency(Threads)

if(NOT TARGET hyperpeel::xxhash)
  find_path(HYPERPEEL_XXHASH_INCLUDE_DIR xxhash.h)
  if(NOT HYPERPEEL_XXHASH_INCLUDE_DIR)
    set(hyperpeel_FOUND FALSE)
    set(hyperpeel_NOT_FOUND_MESSAGE "hyperpeel needs xxhash.h (Debian: libxxhash-dev)")
    return()
  endif()
  add_library(hyperpeel::xxhash INTERFACE IMPORTED)
  target_include_directories(hyperpeel::xxhash INTERFACE ${HYPERPEEL_XXHASH_INCLUDE_DIR})
endif()
include(${CMAKE_CURRENT_LIST_DIR}/hyperpeel-targets.cmake)

if(EXISTS ${CMAKE_CURRENT_LIST_DIR}/hyperpeel-cuda-targets.cmake AND
   (NOT hyperpeel_FIND_COMPONENTS OR "cuda" IN_LIST hyperpeel_FIND_COMPONENTS))
  find_package(CUDAToolkit QUIET)
  if(CUDAToolkit_FOUND)
    include(${CMAKE_CURRENT_LIST_DIR}/hyperpeel-cuda-targets.cmake)
  endif()
endif()

foreach(hyperpeel_component IN LISTS hyperpeel_FIND_COMPONENTS)
  if(TARGET hyperpeel::${hyperpeel_component})
    set(hyperpeel_${hyperpeel_component}_FOUND TRUE)
  elseif(hyperpeel_FIND_REQUIRED_${hyperpeel_component})
    set(hyperpeel_FOUND FALSE)
    set(hyperpeel_NOT_FOUND_MESSAGE
        "hyperpeel::${hyperpeel_component} was not built, or needs a CUDA toolkit that was not found")
  endif()
endforeach()
