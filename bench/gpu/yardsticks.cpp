// What our times on a GPU stand beside: other structures, and the speed of the card's memory.
#include "peer.hpp"
#include "probes.hpp"
#include "rig.hpp"

namespace bench {
namespace {

using hyperpeel::detail::check;

class PlainBloom final : public Peer {
 public:
  explicit PlainBloom(const Rig& rig)
      : stream_(rig.stream()), memory_(rig.context(), 32 * bloom_blocks(rig.size())) {
    check(cudaMemsetAsync(memory_.as<void>(), 0, memory_.size(), stream_), "clearing memory");
    check(launch_bloom_add(filter(), rig.keys(), rig.size(), stream_), "adding keys");
  }

  void query(const u64* keys, u64 count, void* answers) const override {
    check(launch_bloom_query(filter(), keys, count, static_cast<bool*>(answers), stream_), "querying");
  }

  [[nodiscard]] u64 bytes() const override { return memory_.size(); }

 private:
  [[nodiscard]] SectorBloom filter() const { return {memory_.as<u32>(), memory_.size() / 32}; }

  cudaStream_t stream_;
  DeviceBuffer memory_;
};

std::unique_ptr<Peer> make_peer(const std::string& name, const Rig& rig) {
  if (name == "bloom") return std::make_unique<PlainBloom>(rig);
#ifdef HYPERPEEL_HAS_CUCO
  if (name == "cuco-bloom") return make_cuco_bloom(rig.keys(), rig.size(), rig.stream());
  if (name == "cuco-map") return make_cuco_map(rig.keys(), rig.size(), rig.stream());
#endif
  throw std::runtime_error("skipped: this program was built without " + name);
}

/// Takes peer=bloom, cuco-bloom or cuco-map. A build includes its allocation, as ours does.
void time_peer(Rig& rig, benchmark::State& state, const Spec& spec) {
  const std::string name = spec.text("peer", "bloom");
  std::unique_ptr<Peer> peer;
  rig.repeat([&] {
    peer.reset();
    rig.context().wait();
    rig.time("build_ns", [&] { peer = make_peer(name, rig); });
  });
  state.counters["bits_per_key"] = 8 * static_cast<double>(peer->bytes()) / static_cast<double>(rig.size());
  const Query query = [&](const u64* keys, u64 count, void* answers) { peer->query(keys, count, answers); };
  const bool is_map = name == "cuco-map";
  rig.time_queries(query, is_map);
  if (!is_map) rig.false_positive_rate(query);
}

/// Copies the keys, and reads at random in a table as large as our 8-bit filter of them.
void time_memory(Rig& rig, benchmark::State& /*state*/, const Spec& /*spec*/) {
  const DeviceBuffer out(rig.context(), 8 * rig.size());
  rig.time_launches("copy_ns", [&] {
    check(cudaMemcpyAsync(out.as<void>(), rig.keys(), out.size(), cudaMemcpyDeviceToDevice, rig.stream()),
          "copying");
  });
  const DeviceBuffer table(rig.context(), rig.size() + rig.size() / 9);
  check(cudaMemsetAsync(table.as<void>(), 1, table.size(), rig.stream()), "filling memory");
  for (const bool are_three : {false, true}) {
    rig.time_launches(are_three ? "three_reads_ns" : "one_read_ns", [&] {
      check(launch_random_reads(rig.keys(), rig.size(), table.as<unsigned char>(), table.size(), are_three,
                                out.as<bool>(), rig.stream()),
            "reading");
    });
  }
}

const Registration kGpuPeer("gpu-peer", on_gpu<time_peer>);
const Registration kGpuMemory("gpu-memory", on_gpu<time_memory>);

}  // namespace
}  // namespace bench
