#include <latch>
#include <set>
#include <thread>

#include "count/value_counter.hpp"
#include "support/helpers.hpp"
#include "support/machine.hpp"
#include "support/text.hpp"

namespace hyperpeel::testing {
namespace {

TEST(Pages, AFirstTouchChangesNothing) {
  const Pages pages(3 * kHugePage + 12'345);
  for (const std::size_t place : {std::size_t{0}, kHugePage + 70'000}) pages.data()[place] = std::byte{7};
  first_touch(pages.data() + 1, pages.size() - 1);
  EXPECT_EQ(std::count(pages.data(), pages.data() + pages.size(), std::byte{0}), pages.size() - 2);
}

TEST(Pages, ZeroedOnesAreNeverUsedOnes) {
  for (const std::size_t size : {std::size_t{100}, kHugePage / 2, kHugePage, 3 * kHugePage}) {
    std::fill_n(Pages(size, false).data(), size, std::byte{7});
    const Pages pages(size);
    EXPECT_EQ(std::count(pages.data(), pages.data() + size, std::byte{0}), size);
  }
}

TEST(Pages, BuffersThatSharePagesNeverOverlap) {
  std::vector<Pages> buffers(12);
  for (u64 turn = 0; turn < 300; ++turn) {
    const std::size_t index = mix(turn) % buffers.size();
    const std::span old(buffers[index].data(), buffers[index].size());
    for (std::size_t i = 0; i < old.size(); i += 4096) ASSERT_EQ(old[i], std::byte(index));
    buffers[index] = Pages((1 + mix(~turn) % 10) * (turn % 4 == 0 ? kHugePage / 2 : kHugePage / 13), false);
    ASSERT_EQ(reinterpret_cast<std::uintptr_t>(buffers[index].data()) % 64, 0U);
    std::memset(buffers[index].data(), static_cast<int>(index), buffers[index].size());
  }
}

TEST(Threads, ManyCountValuesAsOneDoes) {
  std::vector<ValueCount> counts(60'000);
  for (u64 i = 0; i < counts.size(); ++i) counts[i] = {mix(mix(i) % 9000) >> i % 2 * 30, 1 + i % 3};
  const auto count_on = [&](unsigned threads) {
    ValueCounter counter(500, {counts[4].value}, true);
    ThreadPool().run(60, threads,
                     [&](u64 part, unsigned) { counter.add(std::span(counts).subspan(part * 1000, 1000)); });
    const Histogram histogram = counter.finish();
    std::vector<u64> all(histogram.rest.begin(), histogram.rest.end());
    for (const auto& list : {histogram.known, histogram.outliers}) {
      for (const auto& [value, count] : list) all.insert(all.end(), {value, count});
    }
    EXPECT_EQ(histogram.known.size(), 501U);
    EXPECT_GE(histogram.outliers.size(), 499U);
    return all;
  };
  const std::vector<u64> expected = count_on(1);
  for (const unsigned threads : {2, 3, 8}) EXPECT_EQ(count_on(threads), expected);
}

TEST(Threads, EveryTaskRunsOnceAndNoWorkerIsShared) {
  ThreadPool pool;
  std::vector<int> runs(1000);
  std::vector<std::atomic<int>> busy(48);
  pool.run(runs.size(), 48, [&](u64 task, unsigned worker) {
    EXPECT_EQ(++busy.at(worker), 1);
    ++runs[task];
    --busy[worker];
  });
  EXPECT_THAT(runs, ::testing::Each(1));
}

TEST(Threads, WhenAWorkerThrowsTheOthersStopAndTheCallerGetsIt) {
  ThreadPool pool;
  ProgressReporter progress;
  std::atomic<int> started = 0;
  const auto task = [&](u64 index, unsigned /*worker*/) {
    ++started;
    if (index == 3) throw std::logic_error("task 3");
    while (true) {  // only being stopped ends this
      progress.advance(1);
      std::this_thread::yield();
    }
  };
  EXPECT_ERROR(pool.run(1000, 8, progress, task), std::logic_error, "task 3");
  EXPECT_LE(started, 8);
  pool.run(5, 2, progress, [&](u64, unsigned) { progress.advance(1); });  // The pool works again.
}

TEST(Threads, TheSameOnesServeStepAfterStep) {
  ThreadPool pool;
  static thread_local bool has_served = false;
  std::atomic<unsigned> newcomers{0};
  for (unsigned step = 0; step < 300; ++step) {
    const unsigned threads = 1 + step % 5;
    std::vector<int> runs(step % 11);
    pool.run(runs.size(), threads, [&](u64 task, unsigned worker) {
      EXPECT_LT(worker, threads);
      newcomers += std::exchange(has_served, true) ? 0 : 1;
      std::atomic<u64> inner{0};
      pool.run_slices(8, 1, step % 50 == 0 ? 2 : 1, [&](u64 from, u64 to) { inner += to - from; });
      runs[task] += static_cast<int>(inner);
      std::this_thread::sleep_for(std::chrono::microseconds(step % 3 * 300));
    });
    ASSERT_THAT(runs, ::testing::Each(8));
    EXPECT_ERROR(
        pool.run(9, threads, [](u64 task, unsigned) { throw Error("task " + std::to_string(task)); }), Error,
        "task 0");
  }
  EXPECT_GT(newcomers, 1U);
  EXPECT_LE(newcomers, 5U);
}

/// Returns the id of each thread that this process has.
std::set<std::string> thread_ids() {
  std::set<std::string> ids;
  for (const auto& entry : fs::directory_iterator("/proc/self/task")) ids.insert(entry.path().filename());
  return ids;
}

/// Builds from batches, and returns how many threads were started for it, as the progress callback sees them.
std::size_t count_threads_of_build(std::size_t keys, std::size_t batches, unsigned threads) {
  std::jthread([] {}).join();  // A sanitizer starts a thread of its own beside the first.
  const std::set<std::string> before = thread_ids();
  std::set<std::string> seen = before;
  const auto look = [&](const Progress& /*progress*/) { return seen.merge(thread_ids()), true; };
  FilterBuilder builder({.backend = Backend::cpu, .threads = threads, .progress = look});
  for (u64 batch = 0; batch < batches; ++batch) {
    builder.add(random_keys(keys / batches, batch));
    look({});
  }
  EXPECT_EQ(builder.finish().size(), keys);
  // A thread that has been joined may stay in the list for a moment.
  for (int tries = 0; tries < 1000 && thread_ids().size() > before.size(); ++tries)
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  EXPECT_LE(thread_ids().size(), before.size()) << "a finished builder has kept its threads";
  return seen.size() - before.size();
}

TEST(Threads, ABuildStartsEachOnceAndASmallBuildNone) {
  EXPECT_EQ(count_threads_of_build(kSmallBuildKeys, 1, 0), 0U);
  EXPECT_EQ(count_threads_of_build(1'200'000, 6, 3), 2U);
}

TEST(Threads, APoolWorksOnBothSidesOfAFork) {
  std::optional<ThreadPool> pool(std::in_place);
  // Neither task can end before the other has begun, so this returns only if a second thread takes one.
  const auto run_two_at_once = [&] {
    std::latch both_have_begun(2);
    pool->run(2, 2, [&](u64, unsigned) { both_have_begun.arrive_and_wait(); });
  };
  run_two_at_once();
  for (const bool child_uses_pool : {true, false}) {
    const pid_t child = ::fork();
    if (child == 0) {
      ::alarm(60);
      if (child_uses_pool) run_two_at_once();
      pool.reset();
      ::_exit(0);
    }
    int status = -1;
    ASSERT_EQ(::waitpid(child, &status, 0), child);
    EXPECT_EQ(status, 0);
    run_two_at_once();
  }
}

TEST(Machine, ContainerLimitsBoundMemoryAndCpus) {
  const TempDir root;
  write_file(root / "proc/meminfo", "MemTotal: 900000 kB\nMemAvailable: 800000 kB\n");
  EXPECT_EQ(available_memory(root.path()), 800'000U * 1024);

  write_file(root / "proc/self/cgroup", "0::/pod/app\n");
  write_file(root / "sys/fs/cgroup/pod/app/memory.max", "max\n");
  write_file(root / "sys/fs/cgroup/pod/memory.max", "500000000\n");
  write_file(root / "sys/fs/cgroup/pod/memory.stat", "anon 100000000\nfile 300000000\n");
  write_file(root / "sys/fs/cgroup/pod/app/cpu.max", "50000 100000\n");
  EXPECT_EQ(available_memory(root.path()), 400'000'000U);
  EXPECT_EQ(usable_cpus(root.path()), 1U);

  write_file(root / "proc/self/cgroup", "4:memory:/docker/1\n3:cpu,cpuacct:/docker/1\n");
  write_file(root / "sys/fs/cgroup/memory/memory.limit_in_bytes", "200000000\n");
  write_file(root / "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "100000\n");
  write_file(root / "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(available_memory(root.path()), 200'000'000U);
  EXPECT_EQ(usable_cpus(root.path()), 1U);
}

TEST(Machine, SoftLimitsHiddenParentsAndFilesInMemoryBoundItToo) {
  const TempDir root;
  write_file(root / "proc/meminfo", "MemAvailable: 800000 kB\n");
  write_file(root / "proc/self/cgroup", "0::/\n");
  write_file(root / "sys/fs/cgroup/memory.max", "500000000\n");
  write_file(root / "sys/fs/cgroup/memory.high", "max\n");
  write_file(root / "sys/fs/cgroup/memory.stat",
             "anon 1000\nfile 90000000\nshmem_thp 7\nshmem 80000000\nslab_unreclaimable 2000\n");
  EXPECT_EQ(available_memory(root.path()), 419'997'000U);
  write_file(root / "sys/fs/cgroup/memory.high", "300000000\n");
  EXPECT_EQ(available_memory(root.path()), 219'997'000U);

  write_file(root / "proc/self/cgroup", "4:memory:/pod/app\n");
  write_file(root / "sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n");
  write_file(root / "sys/fs/cgroup/memory/memory.stat",
             "hierarchical_memory_limit 200000000\ntotal_rss 1000\ntotal_shmem 50000000\n");
  EXPECT_EQ(available_memory(root.path()), 149'999'000U);
}

TEST(Text, KeysAreEscaped) {
  EXPECT_EQ(quote("a\"b\\\n\x1b[0m\xff\u00e9\u009b"), R"("a\"b\\\n\x1b[0m\xffé\u009b")");
  EXPECT_THAT(quote(std::string(5000, 'x')), ::testing::EndsWith("\"... (5000 bytes)"));
}

TEST(Text, OnlyWellFormedUtf8HasALength) {
  EXPECT_EQ(utf8_length("\U0001F600"), 4U);
  EXPECT_EQ(utf8_length("\u20ac"), 3U);
  for (const char* bad :
       {"\xc0\x80", "\xe0\x80\x80", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe2\x82", "\x80"}) {
    EXPECT_EQ(utf8_length(bad), 0U) << quote(bad);
  }
}

}  // namespace
}  // namespace hyperpeel::testing
