#include "options/settings.hpp"

#include <hyperpeel/detail/keys/hash.hpp>
#include <hyperpeel/detail/platform/isa.hpp>
#include <hyperpeel/version.hpp>

#include "encodings/excluded/excluded.hpp"
#include "encodings/labels/labels.hpp"
#include "records/buckets.hpp"
#include "support/machine.hpp"
#include "support/text.hpp"

namespace hyperpeel::detail {
namespace {

constexpr unsigned kMaxThreads = 4096;

void check_metadata(const Metadata& metadata) {
  constexpr std::size_t kMostEntries = 1024;
  constexpr std::size_t kMostBytes = 64 << 10;
  std::size_t bytes = 0;
  for (const auto& [name, text] : metadata) bytes += name.size() + text.size();
  if (metadata.size() > kMostEntries || bytes > kMostBytes)
    throw UsageError("metadata may have 1,024 entries, whose names and texts have 64 KiB together");
  for (const auto& [name, text] : metadata) {
    if (name.empty()) throw UsageError("each entry of the metadata needs a name");
    if (!is_utf8(name) || !is_utf8(text) || (name + text).find('\0') != std::string::npos)
      throw UsageError("the metadata " + quote(name) + " must be text in UTF-8, without NUL");
  }
}

void check(Kind kind, const BuildOptions& options) {
  const auto require = [](bool holds, const char* message) {
    if (!holds) throw UsageError(message);
  };
  const unsigned bits = options.bits.value_or(1);
  require(kind == Kind::filter || kind == Kind::function, "unknown kind");
  if (bits < 1 || bits > 64) throw UsageError("bits must be from 1 to 64, not " + std::to_string(bits));
  require(kind == Kind::function || options.check_bits == 0, "check bits are for functions, not filters");
  const bool has_floats = is_float(options.value_type.value_or(ValueType::unsigned_int));
  require(options.check_bits <= (has_floats ? 63 : 64 - bits),
          "bits and check bits together must be at most 64");
  if (options.value_type) {
    require(kind == Kind::function, "value_type is for functions, not filters");
    require(!to_string(*options.value_type).empty(), "unknown value_type");
  }
  require(!options.epsilon || (*options.epsilon > 0 && *options.epsilon < 1),
          "epsilon must be more than 0 and less than 1");
  require(!options.overhead || (*options.overhead > 0 && *options.overhead < 100),
          "overhead must be more than 0 and less than 100");
  if (options.threads > kMaxThreads)
    throw UsageError("threads must be at most " + std::to_string(kMaxThreads));
  require(kind == Kind::function || !options.compress, "compress is for functions, not filters");
  require(kind == Kind::filter || !options.exclude, "exclude is for filters, not functions");
  require(kind == Kind::filter || options.on_conflict != OnConflict::exclude,
          "a function settles a conflict by first or last: exclude is for filters");
  check_combination(options, options.value_type.value_or(ValueType::unsigned_int));
  check_metadata(options.metadata);
  require(!options.resume || !options.job.empty(), "resume needs a job name");
}

std::filesystem::path checked_temp_dir(const std::filesystem::path& given) {
  std::error_code error;
  if (!std::filesystem::is_directory(given, error)) {
    throw IoError("cannot use " + given.string() + " as the temporary folder",
                  error ? error.value() : ENOTDIR);
  }
  return std::filesystem::absolute(given);  // The program may change its working directory during the build.
}

/// Returns a digest that changes with anything that decides a key's record and its bucket. Saved records are
/// then refused by a program that makes them differently, even if that program has the same version.
u64 digest_of_record_format(const RecordFormat& format) {
  const Signature integer = IntegerHasher(format.seed).hash(1);
  const Signature text = hash_bytes("key", format.seed);
  const u64 samples[] = {
      format.words,         integer.high, integer.low, text.high, text.low, hash_label("label", format.seed),
      bucket_of(text.high), kLog2Buckets, kMember,     kExcluded};
  return checksum(std::as_bytes(std::span(samples)));
}

}  // namespace

bool needs_full_signatures(Kind kind, unsigned bits) {
  // A local signature adds keys / 2^64 to the false-positive rate: at 16 bits and 10^12 keys, 0.4% of it. A
  // function must never merge two keys, at any size.
  return kind == Kind::function || bits > 16;
}

Settings::Settings(Kind build_kind, const BuildOptions& build_options, const Tuning& build_tuning)
    : kind(build_kind), options(build_options), tuning(build_tuning) {
  check(kind, options);
  active_isa();  // Refuses a bad HYPERPEEL_ISA now, and not in the middle of the build.
  if (kind == Kind::filter && !options.bits) options.bits = 8;
  if (options.exclude && options.on_conflict != OnConflict::exclude) options.on_conflict = OnConflict::error;
  max_value_bits = options.bits.value_or(64 - options.check_bits);
  plan = {.layout = options.layout,
          .epsilon = options.epsilon,
          .overhead = options.overhead,
          .full_signatures = options.exclude || needs_full_signatures(kind, max_value_bits),
          .log2_shards = tuning.log2_shards,
          .solver = options.solver};
  format = {(plan.full_signatures ? 2U : 1U) + (kind == Kind::function || options.exclude ? 1U : 0U),
            options.seed, options.on_conflict};
  static_cast<void>(budget_for(0));
  if (!options.temp_dir.empty()) options.temp_dir = checked_temp_dir(options.temp_dir);
}

std::filesystem::path Settings::temp_dir() const {
  if (!options.temp_dir.empty()) return options.temp_dir;
  const char* variable = std::getenv("TMPDIR");
  // /tmp is often in memory, where spilling would gain nothing.
  return variable != nullptr && *variable != '\0' ? variable : "/var/tmp";
}

u64 Settings::tag() const {
  const u64 deciding[] = {static_cast<u64>(kind),
                          options.bits.value_or(0),
                          options.check_bits,
                          static_cast<u64>(options.layout),
                          std::bit_cast<u64>(plan.epsilon.value_or(0)),
                          std::bit_cast<u64>(plan.overhead.value_or(0)),
                          options.seed,
                          u64{options.compress ? 1U : 0U} | u64{options.exclude ? 2U : 0U} |
                              static_cast<u64>(options.solver) << 2 | u64{options.ignore_case ? 16U : 0U} |
                              u64{options.trim ? 32U : 0U} |
                              (options.value_type ? static_cast<u64>(*options.value_type) + 1 : 0) << 8,
                          static_cast<u64>(options.on_conflict),
                          hash_bytes(HYPERPEEL_VERSION, 0).high,
                          digest_of_record_format(format),
                          hash_bytes(options.input_version, 0).high,
                          hash_bytes(NamedText{{}, options.metadata}.encode(), 0).high};
  return checksum(std::as_bytes(std::span(deciding)));
}

Budget Settings::budget_for(u64 keys, bool has_labels) const {
  constexpr u64 kMemoryForFew = u64{64} << 20;
  const bool are_few = keys <= kSmallBuildKeys;
  const unsigned threads = options.threads != 0 ? options.threads : (are_few ? 1 : recent_resources().cpus);
  if (options.memory != 0) return {options.memory, threads};
  // Even a few keys need much memory if they have long codewords or long labels.
  const bool is_small = are_few && !options.compress && !has_labels;
  return {
      is_small ? kMemoryForFew : std::max(recent_resources().memory / 5 * 4, Budget::memory_for(0, threads)),
      threads};
}

}  // namespace hyperpeel::detail
