find_package(Threads REQUIRED)

add_library(hyperpeel-build STATIC
  solver/backlog.cpp solver/basis.cpp solver/by_index.cpp solver/by_signature.cpp solver/dense_system.cpp
  solver/elimination.cpp solver/mender.cpp solver/shard.cpp solver/solver.cpp
  plan/bounds.cpp plan/code.cpp plan/encoding.cpp plan/forecast.cpp plan/plan.cpp plan/sizing.cpp
  store/queries.cpp store/table_writer.cpp store/work_folder.cpp
  support/crew.cpp support/first_touch.cpp support/forks.cpp support/machine.cpp support/pages.cpp
  support/standby.cpp support/text.cpp
  pipeline/api.cpp pipeline/attempt.cpp pipeline/backend.cpp pipeline/blueprint.cpp pipeline/budget.cpp
  pipeline/build.cpp pipeline/cost_model.cpp pipeline/intake.cpp pipeline/labels.cpp pipeline/names.cpp
  pipeline/piece_writer.cpp pipeline/ranges.cpp pipeline/recoder.cpp pipeline/sample_check.cpp pipeline/settings.cpp
  pipeline/stages.cpp pipeline/value_counter.cpp
  front/cpu_front_end.cpp front/front_end.cpp front/range_reader.cpp front/runs.cpp front/signatures.cpp
  front/sorter.cpp front/spill.cpp front/split.cpp)
hyperpeel_conventions(hyperpeel-build)
# A unity build has four parts. They are listed slowest first, so that two cores finish about together.
set_target_properties(hyperpeel-build PROPERTIES UNITY_BUILD_MODE GROUP)
get_target_property(files hyperpeel-build SOURCES)
foreach(file IN LISTS files)
  string(REGEX MATCH "^(solver|front|pipeline)" folder ${file})
  set_source_files_properties(${file} PROPERTIES UNITY_GROUP "part_${folder}")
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
