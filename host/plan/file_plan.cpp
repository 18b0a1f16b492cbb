#include "plan/file_plan.hpp"

#include <cmath>

#include "encodings/compressed/compressed.hpp"
#include "encodings/excluded/excluded.hpp"
#include "encodings/plain/plain.hpp"

namespace hyperpeel::detail {
namespace {

/// After this many attempts the planner gives up on a prefix code. The attempts that follow are as sure to
/// succeed as those of a plain function.
constexpr unsigned kCodedAttempts = 24;

std::unique_ptr<ValueEncoding> choose_encoding(const BuildOptions& options, const InputSummary& input) {
  if (options.exclude) return std::make_unique<ExcludingEncoding>();
  std::unique_ptr<ValueEncoding> numbers;
  input.labels ? numbers.reset(new LabelEncoding(*input.labels)) : numbers.reset(new PlainEncoding);
  return options.compress ? std::make_unique<CompressedEncoding>(std::move(numbers)) : std::move(numbers);
}

Header header_for(const Settings& settings, const InputSummary& input, u64 keys) {
  const BuildOptions& options = settings.options;
  Header header{.kind = settings.kind,
                .key_type = options.ignore_case && !input.key_type.has(KeyKind::bytes) ? KeyKind::bytes
                                                                                       : input.key_type,
                .check_bits = options.check_bits,
                .keys = keys,
                .seed = options.seed,
                .geometry = {},
                .value_type = options.value_type.value_or(input.value_type)};
  header.folding = folding_of(options, header.key_type);
  if (!input.column_names.empty() || !options.metadata.empty())
    header.set_text({input.column_names, options.metadata});
  return header;
}

class FilePlanner {
 public:
  FilePlanner(const Settings& settings, const InputSummary& input, const KeyCounts& key_counts,
              unsigned attempt)
      : settings_(settings),
        key_counts_(key_counts),
        encoding_(choose_encoding(settings.options, input)),
        proposal_{header_for(settings, input, key_counts.keys()), &key_counts.values,
                  facts_of(settings.plan.layout).entry_step, attempt < kCodedAttempts},
        number_(attempt),
        attempt_(settings.options.compress && !proposal_.may_be_coded ? attempt - kCodedAttempts : attempt) {}

  [[nodiscard]] FilePlan plan() {
    const unsigned needed = settings_.options.bits.value_or(std::max(1U, bit_width(key_counts_.value_union)));
    proposal_.set_bits(is_float(header_.value_type) ? 8 * bytes_of(header_.value_type) : needed);
    encoding_->propose(proposal_);
    std::optional<FilePlan> best = proposal_.first ? draft(std::move(*proposal_.first)) : draft_plain();
    proposal_.scheme.entropy = proposal_.entropy_of_others;
    for (Coding& coding : proposal_.others) {
      try {
        std::optional<FilePlan> other = draft(std::move(coding));
        if (other && (!best || other->header.file_bytes() < best->header.file_bytes()))
          best = std::move(other);
      } catch (const UsageError&) {
        continue;  // One of its tables, a coded one or one of few keys, cannot meet the overhead.
      }
    }
    if (!best)
      throw Error("no graph could be solved in " + std::to_string(number_) + " attempts" +
                  (settings_.plan.overhead ? ": allow a larger overhead" : ""));
    best->encoding = encoding_;
    best->layout = &settings_.layout();
    best->needed_bits = proposal_.needed_bits;
    best->attempt = number_;
    return std::move(*best);
  }

 private:
  [[nodiscard]] std::optional<FilePlan> draft_plain() const {
    const u64 largest = key_counts_.largest_shard(plan_log2_shards(settings_.plan, header_.keys));
    PlanOptions options = settings_.plan;
    options.entry_bits = header_.width();
    const std::optional<GraphPlan> graph = plan_graph(options, header_.keys, largest, attempt_);
    if (!graph) return std::nullopt;
    FilePlan file_plan{header_, {*graph}};
    file_plan.header.geometry = graph->geometry;
    return file_plan;
  }

  [[nodiscard]] std::optional<FilePlan> draft(Coding coding) const {
    FilePlan file_plan{.header = header_, .dictionary = coding.dictionary(header_.bits, proposal_.labels)};
    Scheme& scheme = file_plan.header.scheme.emplace(proposal_.scheme);
    scheme.is_coded = coding.is_coded();
    scheme.bits = coding.bits;
    scheme.front_bits = coding.front_bits;
    scheme.dictionary_bytes = static_cast<u32>(file_plan.dictionary.size());
    scheme.dominant = header_.kind == Kind::function ? coding.dominant : 0;
    file_plan.coding = std::make_shared<Coding>(std::move(coding));
    if (!plan_tables(file_plan, false)) return std::nullopt;
    const auto scatters = [](const GraphPlan& plan) { return plan.geometry.scattered; };
    if (std::ranges::any_of(file_plan.graphs, scatters) && !plan_tables(file_plan, true)) return std::nullopt;
    const auto& [main, front, check] = file_plan.graphs;
    scheme.front = {front.geometry.segment, front.geometry.segments};
    scheme.check = {check.geometry.segment, check.geometry.segments};
    file_plan.header.geometry = main.geometry;
    return file_plan;
  }

  /// Plans the graph of each table. All tables have the same shards, so that solving a shard of the main
  /// table needs only one shard of the front table.
  bool plan_tables(FilePlan& file_plan, bool scatters) const {
    const Coding& coding = *file_plan.coding;
    const u64 equations[] = {static_cast<u64>(std::ceil(coding.equations + coding.spread)),
                             static_cast<u64>(coding.front_keys),
                             file_plan.header.has(Part::check) ? header_.keys : 0};
    const std::optional clump = coding.is_coded() ? std::optional(coding.clump) : std::nullopt;
    PlanOptions options = settings_.plan;
    const unsigned for_check = plan_log2_shards(options, equations[2]);
    options.clump = clump;
    const unsigned log2_shards = std::max(for_check, plan_log2_shards(options, equations[0]));
    const unsigned counted = std::min(log2_shards, key_counts_.resolution());
    options.log2_shards = log2_shards;
    options.scatters = scatters || is_skewed(key_counts_.keys(), counted, key_counts_.largest_shard(counted));
    for (const Part part : kParts) {
      if (!file_plan.header.has(part)) continue;
      options.clump = part == Part::main ? clump : std::nullopt;
      options.entry_bits = file_plan.header.of(part).width();
      const std::optional<GraphPlan> plan =
          plan_graph(options, equations[static_cast<u8>(part)], std::nullopt, attempt_);
      if (!plan || !is_sound(plan->geometry)) return false;
      file_plan.graphs[static_cast<u8>(part)] = *plan;
    }
    return true;
  }

  const Settings& settings_;
  const KeyCounts& key_counts_;
  std::shared_ptr<ValueEncoding> encoding_;
  Proposal proposal_;
  const Header& header_ = proposal_.header;
  unsigned number_;
  unsigned attempt_;  // plan_graph() gets this number, which starts again when a prefix code is given up.
};

}  // namespace

CheckpointKey FilePlan::checkpoint_key() const {
  u64 digest = encode_header(header, std::as_bytes(std::span(dictionary))).header_checksum;
  for (const GraphPlan& graph : graphs)
    digest = mix(digest + 2 * u64{graph.unknowns} + (graph.eliminates ? 1 : 0) + (u64{graph.ring} << 32));
  return {assumes_distinct ? ~0U : attempt, digest, shards(), header.joined_bytes()};
}

FilePlan plan_file(const Settings& settings, const InputSummary& input, const KeyCounts& key_counts,
                   unsigned attempt) {
  // One table's least overhead may not do for the next, or for the shards that it leads to.
  std::optional<Settings> trial;
  while (true) {
    try {
      FilePlan file_plan = FilePlanner(trial ? *trial : settings, input, key_counts, attempt).plan();
      if (!trial) return file_plan;
      break;
    } catch (const OverheadError& error) {
      if (!trial) trial.emplace(settings);
      trial->plan.overhead =
          std::max(error.least, std::round(trial->plan.overhead.value_or(0) * 1e4 + 1) / 1e4);
    }
  }
  throw OverheadError(settings.plan, key_counts.keys(), trial->plan.overhead.value_or(0));
}

u64 most_file_bytes(const Settings& settings, u64 keys) {
  Header header = header_for(settings, {}, keys);
  const unsigned bits =
      is_float(header.value_type) ? 8 * bytes_of(header.value_type) : settings.options.bits.value_or(64);
  header.bits =
      static_cast<unsigned>(round_up(bits + header.check_bits, facts_of(settings.plan.layout).entry_step));
  header.check_bits = 0;
  PlanOptions options = settings.plan;
  options.entry_bits = std::min(header.bits, 64U);
  header.geometry = plan_graph(options, keys, std::nullopt, 0).value_or(GraphPlan{}).geometry;
  // A table may be grown for a later attempt, and one for fewer keys may be planned with more overhead.
  return header.file_bytes() + header.geometry.shards() * header.shard_bytes() / 4 + 16 * header.bits +
         kTableAlignment;
}

std::optional<FilePlan> plan_assuming_distinct(const Settings& settings, const InputSummary& input,
                                               const KeyCounts& record_counts) try {
  constexpr double kNeverByChance = 7;  // A bucket is never this many standard deviations above the mean.
  const u64 records = record_counts.keys();
  const double mean = static_cast<double>(records) / static_cast<double>(record_counts.per_range.size());
  const auto largest = static_cast<double>(std::ranges::max(record_counts.per_range));
  if (largest > mean + kNeverByChance * (std::sqrt(mean) + 1)) return std::nullopt;
  if (plan_log2_shards(settings.plan, records) > record_counts.resolution()) return std::nullopt;
  FilePlan plan = plan_file(settings, input, record_counts, 0);
  plan.assumes_distinct = true;
  const GraphPlan& graph = plan.graphs[static_cast<u8>(Part::main)];
  if ((graph.eliminates && graph.unknowns == 0) || graph.geometry.scattered) return std::nullopt;
  return plan;
} catch (const Error&) {
  return std::nullopt;  // The distinct keys are fewer, and may still have a plan.
}

}  // namespace hyperpeel::detail
