#include "spot_check.hpp"

#include <hyperpeel/detail/keys/key_columns.hpp>

namespace hyperpeel::detail {
namespace {

/// A SampledColumns is the key of a Sample, as a column of one item.
struct SampledColumns {
  /// Bit i of `signs` says whether the integers of column i are signed.
  SampledColumns(const Sample& copy, KeyType type, unsigned signs) : sample(copy) {
    std::string_view rest(sample.bytes, sample.length);
    const auto take = [&](std::size_t count) {
      if (count > rest.size()) throw_wrong_result("a sampled key is cut short");
      return std::exchange(rest, rest.substr(count)).substr(0, count);
    };
    std::vector<Column> columns;
    columns.reserve(type.columns());
    for (unsigned i = 0; i < type.columns(); ++i) {
      const bool is_signed = (signs >> i & 1) != 0;
      if (is_string(type.column(i))) {
        const std::string_view text = take(i + 1 == type.columns() ? rest.size() : load<u64>(take(8).data()));
        columns.push_back(Column::of_fixed(text.data(), text.size(), 1, 0));
      } else if (type == KeyKind::integer && rest.size() == 16) {
        columns.push_back(Column::of_wide(take(16).data(), is_signed, 1));
      } else if (type.column(i) == KeyKind::integer) {
        columns.push_back(Column::of_numbers(is_signed ? 'i' : 'u', take(8).data(), 8, 1, 8));
      } else {
        columns.push_back(Column::of_times(reinterpret_cast<const DateTime*>(take(16).data()), 1));
        columns.back().encoded_type = type.column(i);
      }
    }
    keys = KeyColumns::join(std::move(columns));
  }
  SampledColumns(const SampledColumns&) = delete;
  SampledColumns& operator=(const SampledColumns&) = delete;

  Sample sample;
  KeyColumns keys;
};

}  // namespace

std::optional<KeyColumns> fetch_item(const Context& context, const Column& column, u64 index) {
  const DeviceBuffer buffer(context, sizeof(Sample));
  check(launch_sample({column.slice(index, 1), {}, 0, 0}, 1, buffer.as<Sample>(), context.stream()),
        "fetching a key");
  Sample sample{};
  context.download(&sample, buffer.as<void>(), sizeof sample);
  if (sample.length > Sample::kLongest) return std::nullopt;
  unsigned signs = 0;
  for (unsigned i = 0; i < column.key_type().columns(); ++i) signs |= column.part(i).is_signed ? 1U << i : 0;
  const auto held = std::make_shared<SampledColumns>(sample, column.key_type(), signs);
  Column item = held->keys.column;
  if (column.holds_floats()) item = Column::of_floats(item.data, column.width, 1, 8);
  return KeyColumns{item, held};
}

std::array<FirstIndex, 2> locate_conflict(const Context& context, const ConflictError& error, u64 seed,
                                          const Column& keys, const std::optional<Column>& values) {
  const auto& [high, low, first_value, second_value] = error.conflict();
  const ValueType type = error.value_type();
  const HashInput input{keys, values ? values->as(type) : Column::of_counting(0, keys.size, 0), seed, 0};
  std::array<FirstIndex, 2> places{};
  const DeviceBuffer buffer = DeviceBuffer::copy_of(context, std::as_bytes(std::span(places)));
  check(launch_find_conflict(input, {high, low}, values ? to_stored(first_value, type) : 0,
                             values ? to_stored(second_value, type) : 0, buffer.as<FirstIndex>(),
                             context.stream()),
        "looking for a conflict");
  context.download(places.data(), buffer.as<void>(), sizeof places);
  return {places[0], places[values ? 1 : 0]};
}

void SpotCheck::take(const HashInput& input, cudaStream_t stream) {
  constexpr unsigned kFromOneBatch = 16;
  folding_ = input.keys.folding;
  key_type_ = input.keys.key_type();
  unsigned first = taken_;
  unsigned count = 0;
  do {
    count = static_cast<unsigned>(
        std::min<u64>({kFromOneBatch, HashFindings::kMaxSamples - first, input.keys.size}));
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
  unchecked_.insert(unchecked_.end(), found->samples + std::exchange(fetched_, taken),
                    found->samples + taken);
  return found->report;
}

std::vector<SampledKey> SpotCheck::collect() {
  if (taken_ != fetched_) fetch();
  for (const Sample& sample : std::exchange(unchecked_, {})) {
    if (sample.length > Sample::kLongest) continue;
    // The host hashes a sample as it does a batch, and so with xxHash itself.
    const Signature signature =
        hash_key(SampledColumns(sample, key_type_, 0).keys.column.folded(folding_), 0, seed_);
    if (signature != sample.signature) throw_wrong_result("its hash of a key differs from xxHash's");
    collected_.push_back({signature, sample.value});
  }
  return std::exchange(collected_, {});
}

}  // namespace hyperpeel::detail
