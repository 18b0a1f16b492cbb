find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
  count/*.cpp encodings/*.cpp layouts/*.cpp options/*.cpp partition/*.cpp pipeline/*.cpp plan/*.cpp records/*.cpp
  solver/*.cpp store/*.cpp support/*.cpp values/*.cpp)
add_library(hyperpeel-build STATIC ${sources})
hyperpeel_conventions(hyperpeel-build)
# A unity build has four parts, so that two cores finish about together.
set_target_properties(hyperpeel-build PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(file IN LISTS sources)
  string(REGEX MATCH "^(layouts/peeling|layouts|partition|records)" folder ${file})
  string(REPLACE records partition folder "${folder}")
  string(MAKE_C_IDENTIFIER "part_${folder}" group)
  set_source_files_properties(${file} PROPERTIES UNITY_GROUP ${group})
endforeach()
hyperpeel_publish(build)
target_link_libraries(hyperpeel-build PUBLIC hyperpeel::query PRIVATE Threads::Threads)

if(HYPERPEEL_C)
  add_subdirectory(c)
endif()
if(HYPERPEEL_CLI OR HYPERPEEL_TESTS OR HYPERPEEL_FUZZ OR HYPERPEEL_PYTHON)
  add_subdirectory(cli)
endif()
if(HYPERPEEL_PYTHON)
  add_subdirectory(python)
endif()
