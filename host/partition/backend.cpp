#include "partition/backend.hpp"

namespace hyperpeel::detail {
namespace {

constexpr const char* kWithoutCuda = "this program was built without CUDA";

const CudaBackend& linked_backend() {
  if (cuda_backend().make_hasher == nullptr) throw DeviceError(kWithoutCuda);
  return cuda_backend();
}

/// Returns how many keys, which the CPU has hashed already, a GPU takes over.
u64 most_adopted(u64 expected_keys) { return std::max(kSmallBuildKeys, expected_keys / 16); }

/// Estimates from a sample how many bytes each key of a batch would send to the device.
double mean_bytes(const Batch& batch, const RecordFormat& format) {
  if (batch.keys.is_encoded()) return static_cast<double>(format.bytes());  // The host hashes such keys.
  const auto beside =
      static_cast<double>((batch.keys.holds_strings() ? 4 : batch.keys.width) + batch.value_bytes());
  if (!batch.keys.holds_strings() || batch.keys.size == 0) return beside;
  constexpr std::size_t kSamples = 16;
  std::size_t bytes = 0;
  for (std::size_t i = 0; i < kSamples; ++i)
    bytes += batch.keys.string(batch.keys.size * i / kSamples).size();
  return beside + static_cast<double>(bytes) / kSamples;
}

}  // namespace

CudaBackend& cuda_backend() {
  static CudaBackend backend;
  return backend;
}

std::vector<DeviceInfo> list_devices() { return linked_backend().list_devices(); }

std::string reason_for_cpu(const Settings& settings, const Batch& next, const Budget& budget,
                           Outlook& outlook) {
  if (cuda_backend().make_hasher == nullptr) return kWithoutCuda;
  if (next.on_device) return {};
  const u64 keys = std::max(outlook.keys_before + next.keys.size, outlook.expected_keys);
  if (keys <= kSmallBuildKeys) return "too few keys to gain from a GPU";
  const unsigned threads = budget.threads();
  const bool spills = keys > budget.room() / settings.format.bytes();
  const bool follows = outlook.keys_before <= most_adopted(outlook.expected_keys);
  const Workload work{.keys = keys,
                      .words = settings.format.words,
                      .key_bytes = mean_bytes(next, settings.format),
                      .are_strings = next.keys.holds_strings(),
                      .threads = threads,
                      .stays_on_device = follows && keys >> 31 == 0 && !spills,
                      .start_seconds = settings.tuning.cuda_start_seconds.value_or(kCudaStartSeconds),
                      .solves_on_device = settings.layout().limits.solves_on_device,
                      .solving_time = settings.layout().limits.solving_time};
  if (!outlook.card && is_faster_on({}, work))
    outlook.card = cuda_backend().rates_of(settings.tuning.gpu.device);
  if (outlook.card && is_faster_on(*outlook.card, work)) return {};
  return "by the cost model, " + std::to_string(threads) + (threads == 1 ? " thread" : " threads") +
         " will finish these keys before a GPU could start and receive them";
}

BackendSelector::BackendSelector(BuildContext& context, const InputSummary& input, Runs& runs,
                                 GpuHasherFactory cuda)
    : context_(context), input_(input), runs_(runs), cuda_(std::move(cuda)) {
  const Backend wanted = context.settings.options.backend;
  if (wanted == Backend::cuda) {
    is_small_ = false;
    context.budget = context.settings.budget_for(kSmallBuildKeys + 1);
    use_gpu();
  } else {
    const bool gives_reason = wanted == Backend::automatic && context.settings.options.report != nullptr;
    use_cpu(gives_reason ? reason_for_cpu(context.settings, {}, context.budget, outlook_) : "");
  }
}

BackendSelector::~BackendSelector() {
  // A forked child must not call CUDA, so it leaks its copy of the GPU's hasher.
  if (gpu_ && !gpu_process_.is_this_process()) std::ignore = gpu_.release();
}

HasherSetup BackendSelector::setup() const {
  const Settings& settings = context_.settings;
  const ValueLimit limit{input_.labels ? 64 : settings.max_value_bits};
  return {settings.format,
          limit,
          context_.budget.hashing_threads(),
          runs_,
          *context_.pool,
          context_.progress,
          settings.options.backend == Backend::automatic,
          context_.budget.threads(),
          most_adopted(context_.expected_keys)};
}

void BackendSelector::use_cpu(std::string reason) {
  cpu_ = make_cpu_hasher(setup());
  gpu_.reset();
  report_.backend = Backend::cpu;
  report_.backend_reason = std::move(reason);
}

void BackendSelector::use_gpu() {
  gpu_ = cuda_ ? cuda_(setup()) : linked_backend().make_hasher(setup(), context_.settings.tuning.gpu);
  cpu_.reset();
  gpu_process_.adopt();
  report_.backend = Backend::cuda;
  report_.backend_reason.clear();
}

void BackendSelector::prepare_for(const Batch& next) {
  outlook_.keys_before = input_.keys;
  outlook_.expected_keys = context_.expected_keys;
  if (is_small_ &&
      (next.on_device || std::max(input_.keys + next.keys.size, outlook_.expected_keys) > kSmallBuildKeys)) {
    hasher().flush();
    is_small_ = false;
    context_.budget = context_.settings.budget_for(kSmallBuildKeys + 1);
    use_cpu(report_.backend_reason);  // The new hasher has the new budget's threads.
  }
  if (context_.settings.options.backend != Backend::automatic || report_.backend == Backend::cuda) return;
  if (is_small_ || (has_gpu_failed_ && !next.on_device)) return;
  try {
    report_.backend_reason = reason_for_cpu(context_.settings, next, context_.budget, outlook_);
    if (!report_.backend_reason.empty()) return;
    hasher().flush();
    use_gpu();
  } catch (const DeviceError& error) {
    has_gpu_failed_ = true;
    report_.backend_reason = error.what();
  }
}

void BackendSelector::restart() {
  if (is_small_) context_.budget = context_.settings.budget_for(0, input_.labels.has_value());
  gpu_.reset();
  report_.backend == Backend::cuda ? use_gpu() : use_cpu(report_.backend_reason);
}

void BackendSelector::fall_back_to_cpu() {
  hasher().flush();
  samples();
  has_gpu_failed_ = true;
  use_cpu("the GPU ran out of memory");
}

std::vector<SampledKey>& BackendSelector::samples() {
  if (gpu_) std::ranges::copy(gpu_->take_samples(), std::back_inserter(samples_));
  return samples_;
}

}  // namespace hyperpeel::detail
