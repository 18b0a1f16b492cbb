#include "spot_check.hpp"

#include <hyperpeel/detail/keys/key_columns.hpp>

namespace hyperpeel::detail {
namespace {

/// Hashes a sample as the host hashes a batch, and so with xxHash itself.
Signature hash_on_host(const Sample& sample, KeyType type, Folding folding, u64 seed) {
  std::string_view rest(sample.bytes, sample.length);
  const auto take = [&](std::size_t count) {
    if (count > rest.size()) throw_wrong_result("a sampled key is cut short");
    return std::exchange(rest, rest.substr(count)).substr(0, count);
  };
  std::string_view fields[kMaxKeyColumns];
  std::vector<Column> columns;
  columns.reserve(type.columns());
  for (unsigned i = 0; i < type.columns(); ++i) {
    if (is_string(type.column(i))) {
      fields[i] = take(i + 1 == type.columns() ? rest.size() : load<u64>(take(8).data()));
      columns.push_back(Column::of_objects(&fields[i], 1));
    } else if (type.column(i) == KeyKind::integer) {
      columns.push_back(Column::of_integers(reinterpret_cast<const u64*>(take(8).data()), 1));
    } else {
      columns.push_back(Column::of_times(reinterpret_cast<const DateTime*>(take(16).data()), 1));
    }
  }
  return hash_key(KeyColumns::join(std::move(columns)).column.folded(folding), 0, seed);
}

}  // namespace

void SpotCheck::take(const HashInput& input, cudaStream_t stream) {
  constexpr unsigned kFromOneBatch = 16;
  folding_ = input.keys.folding;
  key_type_ = input.keys.key_type();
  unsigned first = taken_;
  unsigned count = 0;
  do {
    count = static_cast<unsigned>(std::min<u64>({kFromOneBatch, HashFindings::kMaxSamples - first, input.keys.size}));
    if (count == 0) return;
  } while (!taken_.compare_exchange_weak(first, first + count));
  check(launch_sample(input, count, findings_->samples + first, stream), "sampling keys");
}

void SpotCheck::note(const Batch& on_host) {
  constexpr std::size_t kMaxNoted = 256;
  const std::size_t last = on_host.keys.size - 1;
  const std::size_t steps = std::clamp<std::size_t>(last >> 14, 3, kMaxNoted / 2);
  for (std::size_t step = 0; step <= steps && noted_ < kMaxNoted; ++step, ++noted_) {
    const std::size_t index = last * step / steps;
    collected_.push_back(
        {hash_key(on_host.keys, index, seed_), on_host.values ? on_host.values->value(index) : 0});
  }
}

KernelReport SpotCheck::fetch() {
  const unsigned taken = taken_;
  const auto found = std::make_unique<HashFindings>();
  context_.download(found.get(), findings_,
                    sizeof(KernelReport) + (taken != fetched_ ? taken : 0) * sizeof(Sample));
  unchecked_.insert(unchecked_.end(), found->samples + std::exchange(fetched_, taken), found->samples + taken);
  return found->report;
}

std::vector<SampledKey> SpotCheck::collect() {
  if (taken_ != fetched_) fetch();
  for (const Sample& sample : std::exchange(unchecked_, {})) {
    if (sample.length > Sample::kLongest) continue;
    const Signature signature = hash_on_host(sample, key_type_, folding_, seed_);
    if (signature != sample.signature) throw_wrong_result("its hash of a key differs from xxHash's");
    collected_.push_back({signature, sample.value});
  }
  return std::exchange(collected_, {});
}

}  // namespace hyperpeel::detail
