find_package(Threads REQUIRED)

add_library(hyperpeel-build STATIC
  layouts/algebra/basis.cpp layouts/algebra/dense_system.cpp layouts/algebra/elimination.cpp solver/solver.cpp
  layouts/peeling/aside_chooser.cpp layouts/peeling/mender.cpp layouts/shard.cpp encodings/recoder.cpp
  layouts/peeling/graph_solver.cpp layouts/peeling/paper_lists.cpp solver/shard_scheduler.cpp solver/seeded_solver.cpp
  layouts/entries.cpp layouts/rounds/rounds_peeler.cpp layouts/rounds/rounds_solver.cpp
  layouts/fuse2/field_algebra.cpp layouts/fuse2/wide_peeler.cpp layouts/peeling/small_graph.cpp
  pipeline/api.cpp pipeline/build_output.cpp pipeline/builder_state.cpp pipeline/conflict.cpp pipeline/driver.cpp pipeline/job.cpp
  pipeline/local_build.cpp pipeline/piece_writer.cpp pipeline/sample_check.cpp
  count/key_counter.cpp count/value_counter.cpp options/budget.cpp options/names.cpp options/settings.cpp
  layouts/bounds.cpp plan/file_plan.cpp layouts/mended/forecast.cpp plan/graph_plan.cpp
  layouts/rounds/rounds.cpp layouts/paper/paper.cpp layouts/spending.cpp layouts/fuse2/fuse2.cpp
  store/queries.cpp store/table_writer.cpp store/work_folder.cpp
  support/calendar.cpp support/first_touch.cpp support/forks.cpp support/machine.cpp support/pages.cpp support/progress.cpp
  support/iso_time.cpp support/text.cpp support/thread_pool.cpp
  encodings/labels/labels.cpp encodings/compressed/prefix_code.cpp encodings/compressed/compressed.cpp values/value_text.cpp
  partition/backend.cpp partition/batch_check.cpp partition/cost_model.cpp partition/cpu_hasher.cpp
  partition/key_hasher.cpp partition/hash_records.cpp partition/partitioner.cpp partition/resume_check.cpp
  partition/spill_store.cpp partition/spiller.cpp records/key_counts.cpp records/range_reader.cpp
  records/runs.cpp records/sorter.cpp records/spill.cpp records/split.cpp)
hyperpeel_conventions(hyperpeel-build)
# A unity build has four parts. They are listed slowest first, so that two cores finish about together.
set_target_properties(hyperpeel-build PROPERTIES UNITY_BUILD_MODE GROUP)
get_target_property(files hyperpeel-build SOURCES)
foreach(file IN LISTS files)
  string(REGEX MATCH "^(layouts/peeling|solver|pipeline|partition|records)" folder ${file})
  string(REPLACE records partition folder "${folder}")
  string(REPLACE layouts/peeling solver folder "${folder}")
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
