// Chooses between the CPU's hasher and the GPU's. The CUDA library registers its own when it is linked in,
// so that this library does not depend on CUDA.
#pragma once

#include "partition/cost_model.hpp"
#include "partition/device_check.hpp"
#include "partition/key_hasher.hpp"
#include "partition/partitioned_input.hpp"
#include "support/forks.hpp"

namespace hyperpeel::detail {

using GpuHasherFactory = std::function<std::unique_ptr<GpuHasher>(const HasherSetup&)>;

struct DeviceInfo {
  int index = 0;
  std::string name;
  int major = 0;
  int minor = 0;
  u64 memory = 0;
  int driver = 0;   ///< The latest CUDA that the driver can run, such as 13010 for 13.1.
  int runtime = 0;  ///< The CUDA that the program was built with.
};

/// The CUDA library fills this in when it is linked. Its first three functions throw DeviceError if there is
/// no usable GPU.
struct CudaBackend {
  std::unique_ptr<GpuHasher> (*make_hasher)(const HasherSetup&, const GpuChoice&) = nullptr;
  CardRates (*rates_of)(std::optional<int> device) = nullptr;
  std::vector<DeviceInfo> (*list_devices)() = nullptr;
  void (*check_device)(u64 most_keys, const DeviceCheckListener& tell) = nullptr;
};

CudaBackend& cuda_backend();

/// Returns the GPUs. If there is none, it throws DeviceError with the reason.
std::vector<DeviceInfo> list_devices();

/// What Backend::automatic knows of a build beside its next batch.
struct Outlook {
  u64 keys_before = 0;
  u64 expected_keys = 0;            ///< See BuildContext::expected_keys.
  std::optional<CardRates> card{};  ///< Filled in once it is needed.
};

/// Returns why Backend::automatic should leave this batch to the CPU, or an empty string if it should try a
/// GPU. It calls CUDA only if some card could be faster, and then throws DeviceError if there is none.
std::string reason_for_cpu(const Settings& settings, const Batch& next, const Budget& budget,
                           Outlook& outlook);

/// A BackendSelector owns the hasher of a build, and replaces it as the input grows. The build report says
/// which back end is in use, and why.
class BackendSelector {
 public:
  /// If `cuda` is set, it makes the GPU's hasher, in place of the registered one. Throws DeviceError.
  BackendSelector(BuildContext& context, const InputSummary& input, Runs& runs, GpuHasherFactory cuda);
  ~BackendSelector();

  [[nodiscard]] KeyHasher& hasher() const { return gpu_ ? static_cast<KeyHasher&>(*gpu_) : *cpu_; }
  /// One of these two is null.
  [[nodiscard]] CpuHasher* cpu() const { return cpu_.get(); }
  [[nodiscard]] GpuHasher* gpu() const { return gpu_.get(); }

  /// Moves to more threads, or to a GPU, if the next batch makes the build large enough for that.
  void prepare_for(const Batch& next);
  /// Replaces a hasher that has no records, after the values have changed between integers and labels.
  void restart();
  /// Moves the GPU's records to the host after it has run out of memory, and leaves later host keys to the
  /// CPU.
  void fall_back_to_cpu();

  /// Returns the keys that a GPU's hasher has sampled. The caller clears those that it has spilled.
  std::vector<SampledKey>& samples();

 private:
  [[nodiscard]] HasherSetup setup() const;
  void use_cpu(std::string reason);
  void use_gpu();

  BuildContext& context_;
  BuildReport& report_ = context_.report;
  const InputSummary& input_;
  Runs& runs_;
  GpuHasherFactory cuda_;
  bool is_small_ = true;
  bool has_gpu_failed_ = false;
  Outlook outlook_;
  ForkDetector gpu_process_;
  std::unique_ptr<CpuHasher> cpu_;
  std::unique_ptr<GpuHasher> gpu_;
  std::vector<SampledKey> samples_;
};

}  // namespace hyperpeel::detail
