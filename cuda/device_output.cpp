#include "device_output.hpp"

#include <map>

#include "batch_memory.hpp"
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
            DevicePlaces{structure_->context().device(), structure_->context().stream(), structure_->file(),
                         note}};
  }

  void end() override {
    if (!structure_) host_.end();
  }
  void discard() override { structure_ ? structure_.reset() : host_.discard(); }

  /// The host answers for each sample itself, from the few groups of entries that the sample needs.
  void check(std::span<const SampledKey> samples) const override {
    if (!structure_) return host_.check(samples);
    const Header& header = structure_->header();
    std::vector<u8> seeds(header.geometry.shards());
    for (u64 shard = 0; shard < seeds.size(); ++shard) seeds[shard] = structure_->note(shard).seed;
    Table table = structure_->table().main;
    table.shard_seeds = seeds.data();
    const auto answer = [&](Signature signature, const GroupReader& group_at) {
      if (table.graph.scattered) signature = table.graph.scatter(signature);
      return table.decode(device_layout_of(header).read(table, signature, group_at),
                          table.fingerprint(signature));
    };

    const u64 words = header.width();  // Those of a group.
    const std::vector<u64> zeros(words + 1);
    std::vector<u64> offsets;
    std::map<u64, std::size_t> places;
    for (const SampledKey& sample : samples) {
      answer(sample.signature, [&](u64 group) {
        if (places.emplace(group, offsets.size()).second)
          offsets.push_back(header.table_offset() + 8 * words * group);
        return reinterpret_cast<const std::byte*>(zeros.data());
      });
    }
    const std::vector<u64> groups = gather(offsets);
    if (std::memcmp(&groups[offsets.size() * words], seeds.data(), seeds.size()) != 0)
      throw_wrong_result("a shard has the wrong seed");
    for (const SampledKey& sample : samples) {
      const auto group_at = [&](u64 group) {
        return reinterpret_cast<const std::byte*>(&groups[places.at(group) * words]);
      };
      check_answer(answer(sample.signature, group_at), settings_, sample);
    }
  }

  [[nodiscard]] std::unique_ptr<DeviceStructure> take() {
    return structure_ ? std::move(structure_)
                      : std::make_unique<DeviceStructure>(host_.structure(), resources_, stream_);
  }

 private:
  /// Downloads the groups at these offsets in the file, and then all the seeds, in one copy.
  [[nodiscard]] std::vector<u64> gather(std::span<const u64> offsets) const {
    const Header& header = structure_->header();
    const Context& context = structure_->context();
    const DeviceGuard guard(context.device());
    const u64 bytes = 8 * offsets.size() * header.width() + header.geometry.shards();
    const DeviceBuffer wanted = DeviceBuffer::copy_of(context, std::as_bytes(offsets));
    const DeviceBuffer found(context, bytes);
    detail::check(launch_gather(structure_->file(), wanted.as<u64>(), offsets.size(), header.width(),
                                structure_->table().main.shard_seeds, header.geometry.shards(),
                                found.as<u64>(), context.stream()),
                  "sampling the table");
    std::vector<u64> arrived(divide_up(bytes, 8));
    context.download(arrived.data(), found.as<void>(), bytes);
    return arrived;
  }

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
