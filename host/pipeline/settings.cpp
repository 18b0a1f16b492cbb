#include "pipeline/settings.hpp"

#include <hyperpeel/detail/hash.hpp>
#include <hyperpeel/detail/isa.hpp>
#include <hyperpeel/version.hpp>

#include "front/cpu_front_end.hpp"
#include "front/spill.hpp"
#include "support/machine.hpp"

namespace hyperpeel::detail {
namespace {

constexpr u64 kMebibyte = u64{1} << 20;
constexpr u64 kSmallestRoom = 16 * kMebibyte;
constexpr u64 kThreadBytes = kHashingBytes + kSpillBufferBytes + kMebibyte / 4;
constexpr unsigned kMostThreads = 4096;

unsigned hashing_threads_within(u64 memory, unsigned threads) {
  return static_cast<unsigned>(std::clamp<u64>(memory / 16 / kThreadBytes, 1, threads));
}

/// The rest goes to hashing threads, small buffers, and the ends of huge pages.
u64 room_within(u64 memory, unsigned threads) {
  const u64 overhead = 4 * kMebibyte + memory / 128 + hashing_threads_within(memory, threads) * kThreadBytes;
  return memory - std::min(memory, overhead);
}

void check(Kind kind, const BuildOptions& options) {
  const auto require = [](bool holds, const std::string& message) {
    if (!holds) throw UsageError(message);
  };
  const unsigned bits = options.bits.value_or(1);
  require(kind == Kind::filter || kind == Kind::function, "unknown kind");
  require(bits >= 1 && bits <= 64, "bits must be from 1 to 64, not " + std::to_string(bits));
  require(kind == Kind::function || options.check_bits == 0, "check bits are for functions, not filters");
  require(options.check_bits <= 64 - bits, "bits and check bits together must be at most 64");
  require(!to_string(options.layout).empty(), "unknown layout");
  require(!options.epsilon || (*options.epsilon > 0 && *options.epsilon < 1),
          "epsilon must be more than 0 and less than 1");
  require(options.threads <= kMostThreads, "threads must be at most " + std::to_string(kMostThreads));
  require(!options.resume || !options.job.empty(), "resume needs a job name");
}

std::filesystem::path choose_temp_dir(const std::filesystem::path& given) {
  if (given.empty()) {
    const char* variable = std::getenv("TMPDIR");
    return variable != nullptr && *variable != '\0' ? variable : "/var/tmp";  // /tmp is often memory itself
  }
  std::error_code error;
  if (!std::filesystem::is_directory(given, error)) {
    throw IoError("cannot use " + given.string() + " as the temporary folder",
                  error ? error.value() : ENOTDIR);
  }
  return given;
}

}  // namespace

Settings::Settings(Kind build_kind, const BuildOptions& build_options, const Tuning& build_tuning)
    : kind(build_kind), options(build_options), tuning(build_tuning) {
  check(kind, options);
  active_isa();  // a bad HYPERPEEL_ISA is refused now, not in the middle
  if (kind == Kind::filter && !options.bits) options.bits = 8;
  limit = {options.bits.value_or(64 - options.check_bits)};
  plan = {.layout = options.layout,
          .epsilon = options.epsilon.value_or(default_epsilon(options.layout)),
          .full_signatures = needs_full_signatures(kind, limit.bits),
          .log2_shards = tuning.log2_shards};
  format = {(plan.full_signatures ? 2U : 1U) + (kind == Kind::function ? 1U : 0U), options.seed,
            options.on_conflict};
  threads = options.threads != 0 ? options.threads : usable_cpus();
  memory = options.memory != 0 ? options.memory : std::max(available_memory() / 5 * 4, budget_for(0));
  hashing_threads = hashing_threads_within(memory, threads);
  room = room_within(memory, threads);
  if (room < kSmallestRoom) {
    throw BudgetError("a memory budget of " + format_size(memory) + " is too small: any build needs " +
                          format_size(budget_for(0)),
                      budget_for(0));
  }
  temp_dir = choose_temp_dir(options.temp_dir);

  const u64 deciding[] = {static_cast<u64>(kind),
                          options.bits.value_or(0),
                          options.check_bits,
                          static_cast<u64>(options.layout),
                          std::bit_cast<u64>(plan.epsilon),
                          options.seed,
                          static_cast<u64>(options.on_conflict),
                          hash_bytes(HYPERPEEL_VERSION, 0).high,
                          hash_bytes(options.input_version, 0).high};
  tag = checksum(std::as_bytes(std::span(deciding)));
}

u64 Settings::budget_for(u64 wanted) const {
  wanted = std::max(wanted, kSmallestRoom);
  u64 budget = round_up(wanted, kMebibyte);
  // One thread's worth to spare, so that no larger budget falls short by starting another.
  while (room_within(budget, threads) < wanted + kThreadBytes) budget += round_up(budget / 256, kMebibyte);
  return budget;
}

void Settings::require_room(u64 shared, u64 each) const {
  if (shared + each <= room) return;
  // With half as much again, whatever the reader's share of that larger budget, the rest is enough.
  const u64 needed = budget_for((shared + each) / 2 * 3);
  const std::string limit_met = explain_memory_limit(needed);
  throw BudgetError("a memory budget of " + format_size(memory) + " is too small for one shard: " +
                        (limit_met.empty() ? format_size(needed) + " would do" : limit_met),
                    needed);
}

unsigned Settings::threads_within(u64 shared, u64 each) const {
  require_room(shared, each);
  return static_cast<unsigned>(std::min<u64>(threads, (room - shared) / std::max<u64>(each, 1)));
}

}  // namespace hyperpeel::detail
