// cuCollections' Bloom filter and static map, with their default policies.
#include <cuco/bloom_filter.cuh>
#include <cuco/static_map.cuh>

#include <thrust/iterator/counting_iterator.h>
#include <thrust/iterator/transform_iterator.h>

#include "peer.hpp"

namespace bench {
namespace {

using u64 = std::uint64_t;

class Bloom final : public Peer {
 public:
  Bloom(const u64* keys, u64 count, cudaStream_t stream)
      : stream_(stream), filter_(bloom_blocks(count), {}, {}, {}, stream) {
    filter_.add_async(keys, keys + count, stream);
  }

  void query(const u64* keys, u64 count, void* answers) const override {
    filter_.contains_async(keys, keys + count, static_cast<bool*>(answers), stream_);
  }

  [[nodiscard]] u64 bytes() const override { return 32 * static_cast<u64>(filter_.block_extent()); }

 private:
  cudaStream_t stream_;
  cuco::bloom_filter<u64> filter_;
};

struct WithPosition {
  const u64* keys;

  __device__ cuco::pair<u64, u64> operator()(u64 index) const { return {keys[index], index}; }
};

class Map final : public Peer {
 public:
  Map(const u64* keys, u64 count, cudaStream_t stream)
      : stream_(stream),
        map_(count, kLoad, cuco::empty_key{~u64{0}}, cuco::empty_value{~u64{0}}, {}, {}, {}, {}, {}, stream) {
    const auto pairs = thrust::make_transform_iterator(thrust::counting_iterator<u64>(0), WithPosition{keys});
    map_.insert_async(pairs, pairs + count, stream);
  }

  void query(const u64* keys, u64 count, void* answers) const override {
    map_.find_async(keys, keys + count, static_cast<u64*>(answers), stream_);
  }

  [[nodiscard]] u64 bytes() const override { return 16 * map_.capacity(); }

 private:
  static constexpr double kLoad = 0.5;  // cuDF's joins take this.

  cudaStream_t stream_;
  cuco::static_map<u64, u64> map_;
};

}  // namespace

std::unique_ptr<Peer> make_cuco_bloom(const u64* keys, u64 count, cudaStream_t stream) {
  return std::make_unique<Bloom>(keys, count, stream);
}

std::unique_ptr<Peer> make_cuco_map(const u64* keys, u64 count, cudaStream_t stream) {
  return std::make_unique<Map>(keys, count, stream);
}

}  // namespace bench
