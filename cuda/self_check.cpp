#include "self_check.hpp"

#include "options/combinations.hpp"
#include "runtime.hpp"

namespace hyperpeel::detail {
namespace {

/// Returns test keys, of which one in seven is a duplicate.
std::vector<u64> make_integers(std::size_t count) {
  std::vector<u64> integers(count);
  for (std::size_t i = 0; i < count; ++i) integers[i] = mix(i % 7 == 6 ? i / 7 : i);
  return integers;
}

/// Returns strings that reach every branch of the hash: most are short, and a few are longer than its blocks.
std::vector<std::string> make_strings(std::span<const u64> integers) {
  std::vector<std::string> strings;
  for (const u64 integer : integers)
    strings.emplace_back(std::to_string(integer)).resize(integer % (integer % 101 == 0 ? 2100 : 260), '.');
  return strings;
}

std::string suffix_for(const TableLayout& layout) {
  if (!layout.limits.solves_on_device) return "";
  return " in " +
         std::string(layout.solver != Solver::stack ? to_string(layout.solver) : to_string(layout.layout));
}

/// Builds on each back end with the same options, and fills in the outcome.
template <class OnCpu, class OnGpu>
void compare(DeviceCheck& check, const TableLayout& layout, const OnCpu& on_cpu, const OnGpu& on_gpu) {
  BuildReport report;
  BuildOptions options{.layout = layout.layout,
                       .on_conflict = OnConflict::last,
                       .backend = Backend::cpu,
                       .report = &report,
                       .solver = layout.solver};
  const auto expected = on_cpu(options);
  check.cpu = report.seconds;
  options.backend = Backend::cuda;
  try {
    if (!std::ranges::equal(expected.bytes(), on_gpu(options).bytes()))
      throw DeviceError("the CUDA and CPU back ends differ");
    if (layout.limits.solves_on_device && report.gpu_shards == 0)
      throw DeviceError("the device had no room to solve a shard");
    check.cuda = report.seconds;
  } catch (const DeviceError& error) {
    check.outcome = DeviceCheck::Outcome::failed;
    check.cause = error.what();
  }
}

/// Builds an index from a copy of the keys on the device, leaves it there, and asks it there about every key.
/// `memory` is the build's budget on the device.
Function build_and_ask_on_device(std::span<const u64> keys, const BuildOptions& options, u64 memory) {
  const Context context({}, std::nullopt);
  const DeviceBuffer copy = DeviceBuffer::copy_of(context, std::as_bytes(keys));
  const cuda::Keys device_keys(copy.as<u64>(), keys.size());
  const cuda::DeviceFunction index =
      cuda::build_device_index(device_keys, options, {.memory = memory}, context.stream());
  const DeviceBuffer answers(context, keys.size_bytes());
  index.get(device_keys, answers.as<u64>(), context.stream());
  std::vector<u64> positions(keys.size());
  context.download(positions.data(), answers.as<u64>(), answers.size());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (positions[i] >= keys.size() || keys[positions[i]] != keys[i])
      throw DeviceError("a query on the device gave a wrong answer");
  }
  return index.to_host(context.stream());
}

}  // namespace

void check_device(u64 most_keys, const DeviceCheckListener& tell) {
  constexpr u64 kOneTile = 1000;  // CUB sorts these with another kernel.
  std::vector<u64> sizes = {kOneTile, DeviceCheck::kMediumKeys};
  if (most_keys > sizes.back()) sizes.push_back(most_keys);
  const TableLayout& usual = layout_of(BuildOptions{}.layout);
  bool has_failed = false;
  for (const u64 size : sizes) {
    const bool is_large = size > DeviceCheck::kMediumKeys;
    const bool is_skipped = is_large && has_failed;
    const std::vector<u64> integers = make_integers(is_skipped ? 0 : size);
    const auto run = [&](const std::string& name, const TableLayout& layout, const auto& on_cpu,
                         const auto& on_gpu) {
      DeviceCheck check{name + suffix_for(layout), size};
      if (is_skipped)
        return tell({check.name, size, DeviceCheck::Outcome::skipped, "a smaller check failed"});
      compare(check, layout, on_cpu, on_gpu);
      has_failed |= check.outcome == DeviceCheck::Outcome::failed;
      tell(check);
    };
    const auto filter = [&](const BuildOptions& options) { return build_filter(integers, options); };
    const auto index = [&](const BuildOptions& options) { return build_index(integers, options); };
    const auto tight_index = [&](BuildOptions options) {
      // This overhead takes a ring of 96 KiB, which some cards keep in global memory.
      if (options.solver != Solver::stack && size >= 10'000'000) options.overhead = 0.17;
      return build_index(integers, options);
    };
    const auto staying = [&](const BuildOptions& options) {
      return build_and_ask_on_device(integers, options, 0);
    };
    // A key of a function takes 50 bytes of the budget. These repeat, so that there is room to solve a shard.
    std::vector<u64> repeated = integers;
    for (std::size_t i = size / 4; i < repeated.size(); ++i) repeated[i] = repeated[i - size / 4];
    const auto repeated_index = [&](const BuildOptions& options) { return build_index(repeated, options); };
    const auto in_runs = [&](const BuildOptions& options) {
      return build_and_ask_on_device(repeated, options, 32 * size);
    };
    for (const TableLayout* layout : all_layouts()) {
      if (layout != &usual && !layout->limits.solves_on_device) continue;
      run("integer filter", *layout, filter, filter);
      run("integer function", *layout, tight_index, tight_index);
      run("device keys, table and queries", *layout, index, staying);
      if (size != kOneTile) run("more than the device holds", *layout, repeated_index, in_runs);
    }
    if (is_large) continue;
    const std::vector<std::string> strings = make_strings(integers);
    const auto string_filter = [&](BuildOptions options) {
      options.bits = 32;
      return build_filter(strings, options);
    };
    run("string filter", usual, string_filter, string_filter);
  }
}

}  // namespace hyperpeel::detail
