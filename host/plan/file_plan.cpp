#include "plan/file_plan.hpp"

#include <cmath>

#include <hyperpeel/detail/format/format.hpp>

namespace hyperpeel::detail {
namespace {

/// After this many attempts the planner gives up on a prefix code. The attempts that follow are as sure to
/// succeed as those of a plain function.
constexpr unsigned kCodedAttempts = 24;

class FilePlanner {
 public:
  FilePlanner(const Settings& settings, const InputSummary& input, const KeyCounts& key_counts,
              unsigned attempt)
      : settings_(settings),
        key_counts_(key_counts),
        number_(attempt),
        may_be_coded_(settings.options.compress && attempt < kCodedAttempts),
        attempt_(settings.options.compress && !may_be_coded_ ? attempt - kCodedAttempts : attempt),
        header_{.kind = settings.kind,
                .key_type = settings.options.ignore_case && !input.key_type.has(KeyKind::bytes)
                                ? KeyKind::bytes
                                : input.key_type,
                .bits = settings.options.bits.value_or(std::max(1U, bit_width(key_counts.value_union))),
                .check_bits = settings.options.check_bits,
                .keys = key_counts.keys(),
                .seed = settings.options.seed,
                .geometry = {},
                .value_type = settings.options.value_type.value_or(input.value_type)} {
    header_.folding = folding_of(settings.options, header_.key_type);
    if (!input.column_names.empty()) header_.set_text({input.column_names});
    set_bits(is_float(header_.value_type) ? 8 * bytes_of(header_.value_type) : header_.bits);
  }

  [[nodiscard]] FilePlan of_numbers() const {
    std::optional<FilePlan> best;
    const u64 largest =
        std::ranges::max(key_counts_.shard_sizes(plan_log2_shards(settings_.plan, header_.keys)));
    PlanOptions options = settings_.plan;
    options.entry_bits = header_.width();
    if (header_.width() > 64) {
      best = draft(plain_encoding(header_.keys, header_.bits), {});
    } else if (const std::optional<GraphPlan> plan = plan_graph(options, header_.keys, largest, attempt_)) {
      best = {header_, {*plan}};
      best->header.geometry = plan->geometry;
    }
    if (settings_.options.compress)
      compress(key_counts_.values, best, {.entropy = static_cast<float>(entropy_of(key_counts_.values))});
    return settled(std::move(best));
  }

  [[nodiscard]] FilePlan of_labels(const Labels& labels) {
    std::vector<ValueCount> sorted = key_counts_.values.known;
    std::ranges::sort(sorted, {}, [&](const ValueCount& known) { return labels.text(known.value); });
    WordMap numbers;
    for (ValueCount& known : sorted) {
      labels_.push_back(labels.text(known.value));
      numbers.add(std::exchange(known.value, labels_.size() - 1), labels_.size());
    }
    const Histogram histogram{std::move(sorted)};
    set_bits(bit_width(std::max<u64>(labels_.size(), 2) - 1));
    const Scheme scheme{.has_labels = true,
                        .entropy = static_cast<float>(entropy_of(histogram)),
                        .labels = static_cast<u32>(labels_.size())};
    std::optional<FilePlan> best = draft(plain_encoding(header_.keys, header_.bits), scheme);
    if (settings_.options.compress) compress(histogram, best, scheme);
    FilePlan file_plan = settled(std::move(best));
    file_plan.label_numbers = std::move(numbers);
    return file_plan;
  }

  [[nodiscard]] FilePlan of_exclusion() {
    const std::vector<ValueCount>& known = key_counts_.values.known;
    const u64 excluded = !known.empty() && known.back().value == kExcluded ? known.back().count : 0;
    header_.keys -= excluded;
    return settled(draft(exclusion_encoding(header_.keys, excluded, header_.bits), {.excluded = excluded}));
  }

 private:
  void set_bits(unsigned needed) {
    needed_bits_ = needed;
    header_.bits = round_bits(settings_.plan.layout, needed, header_.check_bits);
  }

  [[nodiscard]] FilePlan settled(std::optional<FilePlan> file_plan) const {
    if (!file_plan)
      throw Error("no graph could be solved in " + std::to_string(number_) + " attempts" +
                  (settings_.plan.overhead ? ": allow a larger overhead" : ""));
    file_plan->solver = settings_.plan.solver;
    file_plan->needed_bits = needed_bits_;
    file_plan->attempt = number_;
    return std::move(*file_plan);
  }

  /// Replaces `best` with any compressed encoding that makes a smaller file.
  void compress(const Histogram& histogram, std::optional<FilePlan>& best, const Scheme& scheme) const {
    for (Encoding& encoding : compressed_encodings(histogram, header_.bits, may_be_coded_)) {
      // `best` started as this plain encoding.
      if (encoding.front_bits == 0 && encoding.listed.empty()) continue;
      std::optional<FilePlan> drafted;
      try {
        drafted = draft(std::move(encoding), scheme);
      } catch (const UsageError&) {
        continue;  // One of its tables, a coded one or one of few keys, cannot meet the overhead.
      }
      if (drafted && (!best || drafted->header.file_bytes() < best->header.file_bytes()))
        best = std::move(drafted);
    }
  }

  [[nodiscard]] std::optional<FilePlan> draft(Encoding encoding, Scheme scheme) const {
    FilePlan file_plan{.header = header_, .dictionary = write_dictionary(encoding, header_.bits, labels_)};
    scheme.is_coded = encoding.is_coded();
    scheme.bits = encoding.bits;
    scheme.front_bits = encoding.front_bits;
    scheme.dictionary_bytes = static_cast<u32>(file_plan.dictionary.size());
    scheme.dominant = header_.kind == Kind::function ? encoding.dominant : 0;
    file_plan.header.scheme = scheme;
    file_plan.encoding = std::move(encoding);
    if (!plan_tables(file_plan, false)) return std::nullopt;
    const auto scatters = [](const GraphPlan& plan) { return plan.geometry.scattered; };
    if (std::ranges::any_of(file_plan.graphs, scatters) && !plan_tables(file_plan, true)) return std::nullopt;
    const auto& [main, front, check] = file_plan.graphs;
    scheme.front = {front.geometry.segment, front.geometry.segments};
    scheme.check = {check.geometry.segment, check.geometry.segments};
    file_plan.header.scheme = scheme;
    file_plan.header.geometry = main.geometry;
    return file_plan;
  }

  /// Plans the graph of each table. All tables have the same shards, so that solving a shard of the main
  /// table needs only one shard of the front table.
  bool plan_tables(FilePlan& file_plan, bool scatters) const {
    const Encoding& encoding = file_plan.encoding;
    const u64 equations[] = {static_cast<u64>(std::ceil(encoding.equations + encoding.spread)),
                             static_cast<u64>(encoding.front_keys),
                             file_plan.header.has(Part::check) ? header_.keys : 0};
    const std::optional clump = encoding.is_coded() ? std::optional(encoding.clump) : std::nullopt;
    PlanOptions options = settings_.plan;
    const unsigned for_check = plan_log2_shards(options, equations[2]);
    options.clump = clump;
    const unsigned log2_shards = std::max(for_check, plan_log2_shards(options, equations[0]));
    const unsigned counted = std::min(log2_shards, key_counts_.resolution());
    options.log2_shards = log2_shards;
    options.scatters = scatters || is_skewed(key_counts_.keys(), counted,
                                             std::ranges::max(key_counts_.shard_sizes(counted)));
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
  unsigned number_;
  bool may_be_coded_;
  unsigned attempt_;  // plan_graph() gets this number, which starts again when a prefix code is given up.
  Header header_;
  unsigned needed_bits_ = 0;
  std::vector<std::string_view> labels_;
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
  const auto plan = [&](const Settings& given) {
    FilePlanner planner(given, input, key_counts, attempt);
    if (given.options.exclude) return planner.of_exclusion();
    return input.labels ? planner.of_labels(*input.labels) : planner.of_numbers();
  };
  // One table's least overhead may not do for the next, or for the shards that it leads to.
  std::optional<Settings> trial;
  while (true) {
    try {
      FilePlan file_plan = plan(trial ? *trial : settings);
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
