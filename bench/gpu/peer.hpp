// Another structure that users could take on a GPU. This header includes nothing of ours, since cuCollections
// is compiled with its own version of CCCL.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>
#include <memory>

namespace bench {

class Peer {
 public:
  virtual ~Peer() = default;

  /// Writes a bool for each key or, for a map, its 64-bit value. It does not wait.
  virtual void query(const std::uint64_t* keys, std::uint64_t count, void* answers) const = 0;
  [[nodiscard]] virtual std::uint64_t bytes() const = 0;
};

/// Returns the blocks of 256 bits with which a Bloom filter accepts about one stranger in 256, as our 8 bits
/// do.
inline std::uint64_t bloom_blocks(std::uint64_t keys) { return keys * 1285 / 100 / 256 + 1; }

// Each allocates a structure and fills it, in the order of the stream. The map gives each key its position.
std::unique_ptr<Peer> make_cuco_bloom(const std::uint64_t* keys, std::uint64_t count, cudaStream_t stream);
std::unique_ptr<Peer> make_cuco_map(const std::uint64_t* keys, std::uint64_t count, cudaStream_t stream);

}  // namespace bench
