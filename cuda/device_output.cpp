#include "device_output.hpp"

#include "device_solver.hpp"
#include "pipeline/sample_check.hpp"

namespace hyperpeel::detail {
namespace {

class DeviceOutput final : public Output {
 public:
  DeviceOutput(const Settings& settings, const cuda::Resources& resources, std::optional<cudaStream_t> stream)
      : settings_(settings), resources_(resources), stream_(stream) {}

  [[nodiscard]] bool prefers_host_memory(const FilePlan& plan) const override {
    return !plan.solves_on_device();
  }

  [[nodiscard]] ShardDestination begin(const FilePlan& plan, bool keeps_table) override {
    if (!plan.solves_on_device()) return host_.begin(plan, keeps_table);
    structure_ = std::make_unique<DeviceStructure>(plan.header, resources_, stream_);
    const auto note = [this](u64 shard, u8 seed, u64 sum) { structure_->note(shard) = {seed, sum}; };
    return {[](u64 /*shard*/) { return nullptr; },
            [this](u64 shard, const SolvedShard& solved) { upload(shard, solved); },
            DevicePlaces{structure_->context().device(), structure_->file(), note}};
  }

  void end() override {
    if (!structure_) host_.end();
  }
  void discard() override { structure_ ? structure_.reset() : host_.discard(); }

  /// Downloads the seeds and, for each sample, the three segments that its edge lies in.
  void check(std::span<const SampledKey> samples) const override {
    if (!structure_) return host_.check(samples);
    const Header& header = structure_->header();
    const Context& context = structure_->context();
    const DeviceGuard guard(context.device());
    std::vector<u8> seeds(header.geometry.shards());
    context.download(seeds.data(), structure_->file() + header.seeds_offset(), seeds.size());
    for (u64 shard = 0; shard < seeds.size(); ++shard) {
      if (seeds[shard] != structure_->note(shard).seed) throw_wrong_result("a shard has the wrong seed");
    }
    const u64 segment_bytes = u64{header.geometry.segment} / 8 * header.width();
    std::vector<std::byte> segments(3 * segment_bytes + kTailBytes);
    Table table = structure_->table().main;
    table.shard_seeds = seeds.data();
    for (const SampledKey& sample : samples) {
      const Graph& graph = table.graph;
      const u64 high = graph.scattered ? graph.scatter(sample.signature).high : sample.signature.high;
      const u64 offset =
          graph.shard(high) * header.shard_bytes() + graph.first_vertex(high) / graph.segment * segment_bytes;
      context.download(segments.data(), structure_->file() + header.table_offset() + offset,
                       3 * segment_bytes);
      table.entries = bytes_before(segments.data(), offset);
      check_answer(find_in(table, sample.signature), settings_, sample);
    }
  }

  [[nodiscard]] std::unique_ptr<DeviceStructure> take() {
    return structure_ ? std::move(structure_)
                      : std::make_unique<DeviceStructure>(host_.structure(), resources_, stream_);
  }

 private:
  /// Puts a shard that the host has in its place. No kernel checks such a shard, so it is read back and
  /// compared.
  void upload(u64 shard, const SolvedShard& solved) const {
    const Header& header = structure_->header();
    const Context& context = structure_->context();
    const DeviceGuard guard(context.device());
    const auto copy = [&](u64 offset, std::span<const std::byte> bytes) {
      std::byte* place = structure_->file() + offset;
      detail::check(
          cudaMemcpyAsync(place, bytes.data(), bytes.size(), cudaMemcpyHostToDevice, context.stream()),
          "copying to the device");
      std::vector<std::byte> arrived(bytes.size());
      context.download(arrived.data(), place, arrived.size());
      if (!std::ranges::equal(bytes, arrived)) throw_wrong_result("a shard changed on its way to the device");
    };
    const u8 seed = solved.seed_of(Part::main);
    copy(header.shard_offset(shard), solved.entries);
    copy(header.seeds_offset() + shard, std::as_bytes(std::span(&seed, 1)));
    structure_->note(shard) = {seed, entry_sum(solved)};
  }

  const Settings& settings_;
  cuda::Resources resources_;
  std::optional<cudaStream_t> stream_;
  HostOutput host_{settings_, std::nullopt};
  std::unique_ptr<DeviceStructure> structure_;  // Null while the table is built on the host.
};

}  // namespace

std::unique_ptr<DeviceStructure> finish_on_device(LocalBuild& build, const cuda::Resources& resources,
                                                  std::optional<cudaStream_t> stream) {
  DeviceOutput output(build.settings(), resources, stream);
  build.finish_into(output);
  return output.take();
}

}  // namespace hyperpeel::detail
