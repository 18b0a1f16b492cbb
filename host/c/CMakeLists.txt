# Gives a library of the C interface its header, and its name inside and outside the build tree.
function(hyperpeel_publish_c_library name file_name)
  hyperpeel_publish(${name})
  set_target_properties(hyperpeel-${name} PROPERTIES OUTPUT_NAME ${file_name} LINKER_LANGUAGE CXX)
  target_include_directories(hyperpeel-${name} INTERFACE
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
endfunction()

# Makes a shared library export the C functions alone. No release breaks the ABI, so SOVERSION never changes.
function(hyperpeel_export_c_functions target)
  set(here ${CMAKE_CURRENT_FUNCTION_LIST_DIR})
  if(WIN32)
    target_sources(${target} PRIVATE ${here}/query_exports.def)
    return()
  endif()
  set_target_properties(${target} PROPERTIES SOVERSION 1 LINK_DEPENDS ${here}/exports.map)
  target_link_options(${target} PRIVATE
    "$<IF:$<PLATFORM_ID:Darwin>,LINKER:-exported_symbol$<COMMA>_hyperpeel_*,LINKER:--version-script=${here}/exports.map>")
endfunction()

# A pkg-config file has relative paths, so that an installed tree can be moved.
function(hyperpeel_describe_c_library file_name summary)
  file(RELATIVE_PATH to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
  file(RELATIVE_PATH to_headers ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  configure_file(hyperpeel.pc.in ${PROJECT_BINARY_DIR}/${file_name}.pc @ONLY)
endfunction()

set(query_sources boundary.cpp errors.cpp structure.cpp)

# The library that only queries has objects of its own, because -O3 would make it a third larger.
add_library(hyperpeel-c-query-code OBJECT ../store/queries.cpp ${query_sources} $<$<BOOL:${MINGW}>:mingw_runtime.cpp>)
hyperpeel_conventions(hyperpeel-c-query-code)
set_target_properties(hyperpeel-c-query-code PROPERTIES EXPORT_COMPILE_COMMANDS OFF VISIBILITY_INLINES_HIDDEN ON)
target_link_libraries(hyperpeel-c-query-code PRIVATE hyperpeel::query)
if(NOT MSVC)
  target_compile_options(hyperpeel-c-query-code PRIVATE $<$<CONFIG:Release>:-O2> -ffunction-sections -fdata-sections)
endif()

if(EMSCRIPTEN)  # host/js links these objects into its module.
  return()
endif()

add_library(hyperpeel-c-query SHARED $<TARGET_OBJECTS:hyperpeel-c-query-code>)
hyperpeel_publish_c_library(c-query hyperpeel-query)
hyperpeel_export_c_functions(hyperpeel-c-query)
hyperpeel_describe_c_library(hyperpeel-query "Queries static functions and filters from C")
if(NOT MSVC AND NOT APPLE)
  target_link_options(hyperpeel-c-query PRIVATE LINKER:--gc-sections $<$<CONFIG:Release,MinSizeRel>:-s>)
endif()
if(MINGW)  # The DLL then needs no other file beside it.
  target_link_options(hyperpeel-c-query PRIVATE -static)
  set_target_properties(hyperpeel-c-query PROPERTIES PREFIX "")
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)  # Each of these saves a twentieth of the library's size.
  target_compile_options(hyperpeel-c-query-code PRIVATE -falign-functions=1 -falign-jumps=1)
  set_target_properties(hyperpeel-c-query-code hyperpeel-c-query PROPERTIES INTERPROCEDURAL_OPTIMIZATION_RELEASE ON)
endif()

if(HYPERPEEL_QUERY_ONLY)
  return()
endif()

add_library(hyperpeel-c-code OBJECT builder.cpp ${query_sources})
hyperpeel_conventions(hyperpeel-c-code)
target_link_libraries(hyperpeel-c-code PRIVATE hyperpeel::query)

# The shared and the static library are each self-contained: they need neither hyperpeel::build nor xxHash.
function(hyperpeel_add_c_library name type)
  add_library(hyperpeel-${name} ${type} $<TARGET_OBJECTS:hyperpeel-c-code> $<TARGET_OBJECTS:hyperpeel-build>)
  add_dependencies(hyperpeel-${name} hyperpeel-build)
  hyperpeel_publish_c_library(${name} hyperpeel)
  target_link_libraries(hyperpeel-${name} PRIVATE Threads::Threads)
endfunction()

hyperpeel_add_c_library(c SHARED)
hyperpeel_export_c_functions(hyperpeel-c)
hyperpeel_describe_c_library(hyperpeel "The C interface to static functions and filters")

hyperpeel_add_c_library(c-static STATIC)
target_link_libraries(hyperpeel-c-static INTERFACE stdc++ m)
