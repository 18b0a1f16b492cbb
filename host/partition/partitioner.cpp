#include "partition/partitioner.hpp"

#include "encodings/excluded/excluded.hpp"
#include "partition/batch_check.hpp"
#include "support/machine.hpp"

namespace hyperpeel::detail {

Batch Partitioner::make_batch(const Column& keys, std::optional<Column> values, bool on_device) const {
  const Settings& settings = context_.settings;
  if (settings.kind == Kind::function && !values) values = Column::of_counting(input_.keys, keys.size);
  if (settings.options.exclude && !values) values = Column::of_counting(kMember, keys.size, 0);
  if (values) values = values->as(settings.options.value_type.value_or(values->implied_type()));
  Folding folding = folding_of(settings.options);
  if (input_.keys != 0) {  // Plain strings may follow UUIDs or digests.
    folding.uuids = input_.key_type.uuid_columns();
    folding.digest_bytes = input_.key_type.digest_bytes();
  }
  const Batch batch{keys.folded(folding), values, input_.keys, on_device};
  if (on_device && target_.needs_digests) throw UsageError("a named job takes keys in host memory only");
  check_kinds(settings, input_, batch);
  return batch;
}

void Partitioner::prepare(const Batch& batch) {
  if (changes_value_kind(input_, batch)) {
    const BuildOptions& options = context_.settings.options;
    input_.labels.reset();
    if (batch.has_labels()) input_.labels.emplace(options.seed, options.check_bits);
    backend_.restart();
  }
  backend_.prepare_for(batch);
}

void Partitioner::check(const Batch& batch) const {
  backend_.hasher().admit(batch);
  if (!batch.on_device) check_forms(context_, batch);
  check_values(context_, input_, batch);
}

void Partitioner::add(const Batch& batch) {
  if (input_.key_type == KeyKind::any) context_.progress.begin(Phase::hash, 0);
  if (input_.keys == 0) {
    std::tie(input_.key_type, input_.value_type) = std::pair(batch.keys.key_type(), batch.value_type());
    input_.column_names.clear();
  }
  if (input_.column_names.empty() && batch.keys.names() != nullptr &&
      batch.keys.key_type() == input_.key_type)
    input_.column_names = *batch.keys.names();
  const Stopwatch stopwatch = context_.time(context_.report.seconds.hash);
  if (input_.labels && batch.values) return add_labelled(batch, *batch.values, *input_.labels);
  add_records(batch);
}

/// A record holds the hash of its label, so the labels are hashed first, a part of the batch at a time.
void Partitioner::add_labelled(const Batch& batch, const Column& labels, Labels& known) {
  const Budget& budget = context_.budget;
  const std::size_t step = std::size_t{budget.hashing_threads()} << 15;
  std::vector<u64> hashes(std::min(step, labels.size));
  for (std::size_t start = 0; start < labels.size; start += step) {
    Batch part = batch.slice(start, std::min(step, labels.size - start));
    known.add(labels.slice(start, part.keys.size), part.position, *context_.pool, budget.hashing_threads(),
              hashes.data());
    if (known.bytes() > budget.room() / 2) {
      const u64 needed = Budget::memory_for(4 * known.bytes(), budget.threads());
      throw LabelBudgetError(
          "the memory budget is too small for the labels: those so far need a budget of at least " +
              format_size(needed),
          needed);
    }
    part.values = Column::of_integers(hashes.data(), part.keys.size);
    add_records(part);
  }
}

void Partitioner::add_records(Batch batch) {
  for (u64 count = 0; batch.keys.size != 0; batch = batch.slice(count, batch.keys.size - count)) {
    if (const std::optional<u64> saved = resume_.saved_keys()) {
      count = std::min<u64>(batch.keys.size, *saved);
      resume_.compare(count, summarize(batch.slice(0, count)), input_.kinds());
      context_.report.resumed_keys += count;
      context_.progress.advance(count);
    } else {
      const u64 offered = spiller_.make_room(batch);
      count = backend_.hasher().add(batch.slice(0, offered));
      spiller_.note_held(count, summarize(batch.slice(0, count)));
      if (count != offered) backend_.fall_back_to_cpu();
    }
  }
}

/// Adds keys to the summary of the input. Returns their digest, or 0 if the build needs no digests.
u64 Partitioner::summarize(const Batch& part) {
  const u64 digest = target_.needs_digests ? digest_batch(context_, part) : 0;
  input_.keys += part.keys.size;
  input_.digest += digest;
  return digest;
}

const Buckets* Partitioner::collect(unsigned resolution) {
  BuildReport& report = context_.report;
  const Stopwatch stopwatch =
      context_.time(report.backend == Backend::cuda ? report.seconds.sort : report.seconds.hash);
  if (!sorted_ && backend_.gpu() != nullptr) sorted_ = backend_.gpu()->sort_in_place(resolution);
  if (sorted_ || spiller_.outgrows_host()) return sorted_.get();
  if (const Buckets* few = backend_.cpu() != nullptr ? backend_.cpu()->unpartitioned() : nullptr) return few;
  backend_.hasher().finish();
  return &runs_;
}

void Partitioner::release_records() {
  sorted_.reset();
  runs_.release(*context_.pool, context_.budget.threads());
}

}  // namespace hyperpeel::detail
