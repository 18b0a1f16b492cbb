find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module GLOBAL)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG QUIET)
if(NOT nanobind_FOUND)
  hyperpeel_fetch(nanobind wjakob/nanobind v2.10.2)
endif()

set(sources arrow.cpp builders.cpp chunk.cpp dlpack.cpp items.cpp module.cpp queries.cpp quick_queries.cpp)
if(TARGET hyperpeel-cuda)
  list(APPEND sources gpu_present.cpp)
else()
  list(APPEND sources gpu_absent.cpp)
endif()

# nanobind's own targets are made by its first module; the code is an object library, so that tests can
# link it a second time, with the emulator.
add_library(hyperpeel-bindings OBJECT ${sources})
hyperpeel_conventions(hyperpeel-bindings)
set_target_properties(hyperpeel-bindings PROPERTIES CXX_VISIBILITY_PRESET hidden)

# The systems that manylinux covers have a libstdc++ from before C++20.
set(own_runtime -static-libstdc++ -static-libgcc)
if(HYPERPEEL_MANYLINUX)
  target_link_options(hyperpeel-main INTERFACE ${own_runtime})
endif()

# Makes the module for a wheel, and also a package that can be imported from FOLDER.
function(hyperpeel_add_module target folder backend)
  nanobind_add_module(${target} NOMINSIZE NB_SUPPRESS_WARNINGS $<TARGET_OBJECTS:hyperpeel-bindings>)
  target_link_libraries(${target} PRIVATE hyperpeel::build ${backend})
  target_link_options(${target} PRIVATE LINKER:--exclude-libs,ALL)
  if(HYPERPEEL_MANYLINUX)
    target_link_options(${target} PRIVATE ${own_runtime} LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
  endif()
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME _core LINKER_LANGUAGE CXX LIBRARY_OUTPUT_DIRECTORY ${folder}/hyperpeel)
  file(MAKE_DIRECTORY ${folder}/hyperpeel)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/include ${folder}/hyperpeel/include SYMBOLIC)
  file(GLOB files CONFIGURE_DEPENDS hyperpeel/*.py)
  foreach(file IN LISTS files)
    cmake_path(GET file FILENAME name)
    file(CREATE_LINK ${file} ${folder}/hyperpeel/${name} SYMBOLIC)
  endforeach()
endfunction()

hyperpeel_add_module(hyperpeel-python ${PROJECT_BINARY_DIR}/python $<TARGET_NAME_IF_EXISTS:hyperpeel-cuda>)
set_target_properties(nanobind-static PROPERTIES UNITY_BUILD OFF SYSTEM ON EXPORT_COMPILE_COMMANDS OFF)
target_link_libraries(hyperpeel-bindings PRIVATE hyperpeel::query nanobind-static)
if(TARGET hyperpeel-cuda)
  target_include_directories(hyperpeel-bindings PRIVATE ${PROJECT_SOURCE_DIR}/cuda)
  target_link_libraries(hyperpeel-bindings PRIVATE CUDA::toolkit)
  if(HYPERPEEL_TESTS)
    hyperpeel_add_module(emulated-python ${PROJECT_BINARY_DIR}/emulated-python emulated-cuda)
  endif()
endif()

# With these, PYTHON python/launcher.py in the build folder is the command that pip installs.
configure_file(launcher.py ${PROJECT_BINARY_DIR}/python/launcher.py COPYONLY)
file(CREATE_LINK ${PROJECT_BINARY_DIR}/bin ${PROJECT_BINARY_DIR}/python/hyperpeel/bin SYMBOLIC)

if(SKBUILD)
  install(TARGETS hyperpeel-python LIBRARY DESTINATION hyperpeel)
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/include DESTINATION hyperpeel)  # For get_include().
  install(TARGETS hyperpeel-cli RUNTIME DESTINATION hyperpeel/bin)
  install(PROGRAMS launcher.py DESTINATION ${SKBUILD_SCRIPTS_DIR} RENAME hyperpeel)
  if(HYPERPEEL_MANYLINUX)
    # conda-forge's compiler puts its own folder on the search path of all that it links. Setting another path
    # erases that text, which removing it alone would leave in the file.
    foreach(file IN ITEMS $<TARGET_FILE_NAME:hyperpeel-python> bin/hyperpeel)
      foreach(step IN ITEMS "--set-rpath /" --remove-rpath)
        install(CODE "execute_process(COMMAND patchelf ${step} \"\${CMAKE_INSTALL_PREFIX}/hyperpeel/${file}\"
                                      COMMAND_ERROR_IS_FATAL ANY)")
      endforeach()
    endforeach()
  endif()
endif()
