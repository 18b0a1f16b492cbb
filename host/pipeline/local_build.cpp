#include "pipeline/local_build.hpp"

#include "partition/hash_records.hpp"
#include "support/machine.hpp"

namespace hyperpeel::detail {

LocalBuild::LocalBuild(Kind kind, const BuildOptions& options, const Tuning& tuning,
                       const GpuHasherFactory& cuda, std::shared_ptr<ThreadPool> pool)
    : context_(kind, options, tuning, std::move(pool)),
      state_(context_,
             std::make_unique<Partitioner>(context_, cuda, store_.target(),
                                           options.resume ? store_.resume() : ResumeCheck()),
             [this] { store_.adopt_after_fork(); }) {}

void LocalBuild::sign(const Column& keys, std::vector<u64>& signatures) const {
  if (!hashes_on_gpu_)
    detail::sign(keys.folded(folding_of(settings().options)), settings().format, signatures);
}

void LocalBuild::add_signed(const Column& keys, const std::optional<Column>& values,
                            std::span<const u64> signatures) {
  std::optional<Column> column;
  if (!signatures.empty())
    column = Column::of_signatures(signatures.data(), signatures.last(keys.size).data(), keys.size);
  state_.add(keys, values, false, column);
  hashes_on_gpu_ = context_.report.backend == Backend::cuda;
}

Structure LocalBuild::finish(const std::optional<std::filesystem::path>& path) {
  HostOutput output(context_.settings, path);
  const u64 bytes = finish_into(output).file_bytes();
  // A mapping would go wrong if another program wrote over the file.
  return path && bytes <= std::min(context_.budget.room(), recent_resources().memory / 2)
             ? output.read_back()
             : output.structure();
}

Info LocalBuild::write(const std::filesystem::path& path) {
  HostOutput output(context_.settings, path);
  return finish_into(output).info();
}

std::span<std::byte> LocalBuild::write(std::span<std::byte> buffer) {
  HostOutput output(context_.settings, buffer);
  return buffer.first(finish_into(output).file_bytes());
}

Header LocalBuild::finish_into(Output& output) {
  Header header;
  state_.finish([&](Partitioner& partitioner) {
    Driver driver(context_, collect_records(partitioner));
    header = driver.run(output);
    context_.report.duplicates =
        partitioner.input().keys - header.keys - (header.scheme ? header.scheme->excluded : 0);
    std::vector<SampledKey> samples = store_.buckets().samples();
    std::ranges::copy(partitioner.samples(), std::back_inserter(samples));
    context_.progress.begin(Phase::write, header.keys);
    driver.publish(output, samples);
    // The records are kept until the output is in place, so that a failure to write it loses nothing.
    partitioner.release_records();
  });
  store_.discard();
  context_.pool.reset();
  if (BuildReport* report = context_.settings.options.report) *report = context_.report;
  return header;
}

/// Brings all the records to one place: memory, a GPU or the disk.
DriverInput LocalBuild::collect_records(Partitioner& partitioner) {
  const InputSummary& input = partitioner.input();
  if (store_.needs_all_records()) {
    DriverInput on_disk = spill_records(partitioner);
    context_.progress.begin(Phase::sort, input.keys);
    return on_disk;
  }
  context_.progress.begin(Phase::sort, input.keys);
  const Buckets* buckets = partitioner.collect(count_resolution(context_.settings.plan, input.keys));
  if (buckets == nullptr) return spill_records(partitioner);
  PartitionedInput records{&input, buckets, partitioner.solver_device()};
  if (!partitioner.holds_records()) return {std::move(records)};
  return {std::move(records), nullptr, [this, &partitioner] { return spill_records(partitioner); }};
}

DriverInput LocalBuild::spill_records(Partitioner& partitioner) {
  const Stopwatch stopwatch = context_.time(context_.report.seconds.hash);
  const InputSummary& input = partitioner.input();
  if (partitioner.holds_records()) partitioner.spill();
  partitioner.release_records();
  WorkFolder* folder = store_.checkpoints();
  if (folder != nullptr)
    folder->end_input(extend_tag(context_.settings.tag(), input.keys, input.digest), input.keys);
  return {{&input, &store_.buckets(), partitioner.solver_device()}, folder};
}

}  // namespace hyperpeel::detail
