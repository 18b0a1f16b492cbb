#include <hyperpeel/build.hpp>

#include "cli/commands.hpp"
#include "cli/output.hpp"
#include "pipeline/backend.hpp"
#include "support/machine.hpp"

namespace hyperpeel::cli {
namespace {

/// Builds the same things on both back ends, and returns a line for each. Throws if any differ.
std::string compare_backends() {
  // The two sizes reach both of CUB's sorts. One key in seven comes again.
  std::string lines;
  for (const std::size_t size : {std::size_t{1000}, std::size_t{50'000}}) {
    std::vector<u64> integers(size);
    std::vector<std::string> strings(size);
    for (std::size_t i = 0; i < size; ++i) {
      integers[i] = detail::mix(i % 7 == 6 ? i / 7 : i);
      // Every branch of the hash: most strings are short, and a few are longer than its blocks.
      strings[i] = std::to_string(integers[i]);
      strings[i].resize(integers[i] % (integers[i] % 101 == 0 ? 2100 : 260), '.');
    }
    const auto compare = [&](const std::string& what, const auto& build) {
      BuildOptions options{.on_conflict = OnConflict::last, .backend = Backend::cpu};
      const auto on_cpu = build(options);
      options.backend = Backend::cuda;
      const std::string name = what + " of " + with_commas(size);
      if (!std::ranges::equal(on_cpu.bytes(), build(options).bytes())) {
        throw DeviceError(name +
                          " keys: the CUDA and CPU back ends differ; use --backend cpu, and report this");
      }
      lines += name + " keys: identical\n";
    };
    compare("integer filter", [&](const BuildOptions& options) { return build_filter(integers, options); });
    compare("integer function", [&](const BuildOptions& options) { return build_index(integers, options); });
    compare("string filter", [&](BuildOptions options) {
      options.bits = 32;
      return build_filter(strings, options);
    });
  }
  return lines;
}

}  // namespace

void run_devices(const Arguments& arguments) {
  std::vector<detail::DeviceInfo> devices;
  std::string reason;
  try {
    devices = detail::list_devices();
  } catch (const DeviceError& error) {
    if (arguments.check) throw DeviceError("nothing was checked: " + std::string(error.what()));
    reason = error.what();
  }
  const std::string_view isa = detail::kIsaNames[static_cast<std::size_t>(detail::active_isa().load())];
  std::string text = "cpu: " + std::to_string(detail::usable_cpus()) + " threads, " + std::string(isa) + "\n";
  std::string list;
  for (const auto& [index, name, major, minor, memory] : devices) {
    const std::string capability = std::to_string(major) + "." + std::to_string(minor);
    text.append("cuda ")
        .append(std::to_string(index))
        .append(": ")
        .append(name)
        .append(", compute capability ");
    text.append(capability).append(", ").append(detail::format_size(memory)).append("\n");
    list += list.empty() ? "" : ", ";
    list += Json().text("name", name).text("compute_capability", capability).integer("memory", memory).str();
  }
  if (devices.empty()) text += "cuda: none (" + reason + ")\n";
  if (arguments.check) text += compare_backends();
  if (!arguments.json) return print(text);
  print(Json()
            .integer("threads", detail::usable_cpus())
            .text("isa", isa)
            .raw("cuda", "[" + list + "]")
            .text("reason", reason)
            .raw("checked", arguments.check ? "true" : "false")
            .str() +
        "\n");
}

}  // namespace hyperpeel::cli
