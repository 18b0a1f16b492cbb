// Keys, checks and scratch space that the tests share. Everything is seeded.
#pragma once

#include <sys/resource.h>
#include <sys/wait.h>

#include <cmath>
#include <csignal>
#include <fstream>
#include <numeric>

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <hyperpeel/build.hpp>

#include "pipeline/local_build.hpp"

/// Expects an exception of this type whose message has all these parts.
#define EXPECT_ERROR(statement, Type, ...) \
  EXPECT_TRUE(::hyperpeel::testing::throws<Type>([&] { static_cast<void>(statement); }, {__VA_ARGS__}))

namespace hyperpeel::testing {

using namespace detail;
namespace fs = std::filesystem;

/// Under seed 0, their signatures have the same high word: the same local signature.
inline constexpr u64 kTwins[] = {0xdadfc8bd0c85a090, 0x59a12d45ea7b48fa};

/// The layouts whose entries may have any width.
inline const std::vector<Layout> kAnyWidth = [] {
  std::vector<Layout> layouts(std::begin(kLayouts), std::end(kLayouts));
  std::erase_if(layouts, [](Layout layout) { return facts_of(layout).entry_step != 1; });
  return layouts;
}();

inline constexpr Tuning kSpillsOften{.log2_shards = 3, .max_records_in_memory = 10'000};

template <class Type>
::testing::AssertionResult throws(const std::function<void()>& action,
                                  const std::vector<std::string>& parts) {
  try {
    action();
  } catch (const Type& error) {
    for (const std::string& part : parts) {
      if (std::string_view(error.what()).find(part) != std::string_view::npos) continue;
      return ::testing::AssertionFailure() << "no \"" << part << "\" in: " << error.what();
    }
    return ::testing::AssertionSuccess();
  }
  return ::testing::AssertionFailure() << "nothing was thrown";
}

/// Distinct, also from those of any other seed.
inline std::vector<u64> random_keys(std::size_t count, u64 seed = 0) {
  std::vector<u64> keys(count);
  for (std::size_t i = 0; i < count; ++i) keys[i] = mix((seed << 40) + i + 1);
  return keys;
}

inline std::vector<u64> sequence(std::size_t count, u64 first = 0) {
  std::vector<u64> keys(count);
  std::iota(keys.begin(), keys.end(), first);
  return keys;
}

/// Distinct integers give distinct strings, of many lengths.
inline std::vector<std::string> as_strings(const std::vector<u64>& keys) {
  std::vector<std::string> strings;
  strings.reserve(keys.size());
  for (const u64 key : keys)
    strings.push_back(std::to_string(key) + std::string(key % 97 == 0 ? key % 700 : key % 20, '-'));
  return strings;
}

/// Keys chosen by their hash, as when data was partitioned by it upstream.
inline std::vector<u64> skewed_keys(std::size_t count, unsigned zero_bits) {
  std::vector<u64> keys;
  for (u64 key = 0; keys.size() < count; ++key) {
    if (leading(IntegerHasher(0).hash(key).high, zero_bits) == 0) keys.push_back(key);
  }
  return keys;
}

inline std::size_t count_accepted(const Filter& filter, const Keys& keys) {
  std::vector<u8> answers(keys.size());
  filter.contains(keys, answers);
  return static_cast<std::size_t>(std::ranges::count(answers, 1));
}

inline std::vector<u64> get_all(const Function& function, const Keys& keys) {
  std::vector<u64> values(keys.size());
  function.get(keys, values);
  return values;
}

/// Within five standard deviations, on either side.
inline ::testing::AssertionResult is_binomial(std::size_t hits, std::size_t trials, unsigned bits) {
  const double chance = std::ldexp(1, -static_cast<int>(bits));
  const double mean = static_cast<double>(trials) * chance;
  const double bound = 5 * std::sqrt(mean * (1 - chance)) + (mean > 1e-3 ? 2 : 0);
  if (std::abs(static_cast<double>(hits) - mean) <= bound) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure()
         << hits << " of " << trials << " at " << bits << " bits; expected " << mean;
}

template <class A, class B>
bool same_bytes(const A& a, const B& b) {
  return std::ranges::equal(a.bytes(), b.bytes());
}

/// Builds through the internal plan, in batches. A function without values is an index.
inline Structure build_tuned(Kind kind, const Keys& keys, const std::optional<Values>& values,
                             const BuildOptions& options, const Tuning& tuning,
                             std::size_t batch = ~std::size_t{0}, const GpuHasherFactory& cuda = {}) {
  LocalBuild build(kind, options, tuning, cuda);
  std::size_t done = 0;
  do {
    const std::size_t count = std::min(batch, keys.size() - done);
    build.add(keys.column().slice(done, count),
              values ? std::optional(values->column().slice(done, count)) : std::nullopt);
    done += count;
  } while (done < keys.size());
  return build.finish();
}

class TempDir {
 public:
  TempDir() {
    std::string name = (fs::temp_directory_path() / "hyperpeel-test-XXXXXX").string();
    if (::mkdtemp(name.data()) == nullptr) throw IoError("cannot create " + name, errno);
    path_ = name;
  }
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;
  ~TempDir() {
    std::error_code ignored;
    fs::remove_all(path_, ignored);
  }

  [[nodiscard]] const fs::path& path() const { return path_; }
  fs::path operator/(const std::string& name) const { return path_ / name; }
  [[nodiscard]] std::ptrdiff_t entries() const {
    return std::distance(fs::recursive_directory_iterator(path_), {});
  }

 private:
  fs::path path_;
};

inline std::vector<std::byte> read_file(const fs::path& path) {
  const File file = File::open(path);
  std::vector<std::byte> bytes(file.size());
  file.read_at(0, bytes);
  return bytes;
}

inline void write_file(const fs::path& path, std::string_view text) {
  fs::create_directories(path.parent_path());
  std::ofstream(path, std::ios::binary) << text;
}

inline void flip_byte(const fs::path& path, u64 offset) {
  const File file = File::open(path, O_RDWR);
  std::byte byte[1];
  file.read_at(offset, byte);
  byte[0] ^= std::byte{1};
  file.write_at(offset, byte);
}

/// What this process has read, from the kernel's count: "rchar:" for bytes, "syscr:" for calls.
inline std::optional<u64> count_reads(std::string_view field) {
  std::ifstream counts("/proc/self/io");
  u64 count = 0;
  for (std::string name; counts >> name >> count;) {
    if (name == field) return count;
  }
  return std::nullopt;
}

/// Returns what `action` returns in a forked child, and false if it throws there.
inline bool holds_in_child(const std::function<bool()>& action) {
  const pid_t child = ::fork();
  if (child == 0) {
    try {
      std::_Exit(action() ? 0 : 1);
    } catch (...) {
      std::_Exit(2);
    }
  }
  int status = -1;
  return ::waitpid(child, &status, 0) == child && status == 0;
}

/// While it lasts, writing a file beyond so many bytes fails, as it would on a full disk.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t bytes) : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    ::getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit limit{bytes, before_.rlim_max};
    ::setrlimit(RLIMIT_FSIZE, &limit);
  }
  FileSizeLimit(const FileSizeLimit&) = delete;
  FileSizeLimit& operator=(const FileSizeLimit&) = delete;
  ~FileSizeLimit() {
    ::setrlimit(RLIMIT_FSIZE, &before_);
    std::signal(SIGXFSZ, handler_);
  }

 private:
  void (*handler_)(int);
  rlimit before_{};
};

/// Calls `visit` under each instruction set that this CPU has.
inline void for_each_isa(const std::function<void()>& visit) {
  const Isa before = active_isa();
  const bool used_carryless = uses_carryless();
  always_prefetches = true;
  for (const Isa isa : {Isa::portable, Isa::avx2, Isa::avx512}) {
    if (isa > best_isa()) continue;
    SCOPED_TRACE(kIsaNames[static_cast<u8>(isa)]);
    active_isa() = isa;
    uses_carryless() = isa != Isa::portable && has_carryless();
    visit();
  }
  always_prefetches = false;
  uses_carryless() = used_carryless;
  active_isa() = before;
}

}  // namespace hyperpeel::testing
