#include <fstream>

#include <hyperpeel/version.hpp>

#include "cli/commands.hpp"
#include "cli/terminal/json.hpp"
#include "partition/backend.hpp"
#include "support/machine.hpp"

namespace hyperpeel::cli {
namespace {

using detail::DeviceCheck;

std::string dotted(int major, int minor) { return std::to_string(major) + "." + std::to_string(minor); }
std::string cuda_version(int number) { return dotted(number / 1000, number % 1000 / 10); }

/// Returns the driver's version, such as 580.65.06, which the CUDA runtime does not report.
std::string driver_release() {
  std::string release;
  return std::ifstream("/sys/module/nvidia/version") >> release ? release : "unknown";
}

std::string to_line(const detail::DeviceInfo& device) {
  return "cuda " + std::to_string(device.index) + ": " + device.name + ", compute capability " +
         dotted(device.major, device.minor) + ", " + detail::format_size(device.memory) + "\n";
}

std::string_view to_string(DeviceCheck::Outcome outcome) {
  if (outcome == DeviceCheck::Outcome::identical) return "identical";
  return outcome == DeviceCheck::Outcome::failed ? "failed" : "skipped";
}

std::string to_line(const DeviceCheck& check) {
  const auto stages = [](const BuildReport::Seconds& seconds) {
    return "hash " + fixed(1e3 * seconds.hash, 1) + ", sort " + fixed(1e3 * seconds.sort, 1) + ", solve " +
           fixed(1e3 * seconds.solve, 1) + " ms";
  };
  const std::string details = check.outcome == DeviceCheck::Outcome::identical
                                  ? "cuda: " + stages(check.cuda) + "; cpu: " + stages(check.cpu)
                                  : check.cause;
  return check.name + ", " + with_commas(check.keys) + " keys: " + std::string(to_string(check.outcome)) +
         " (" + details + ")\n";
}

Json to_json(const DeviceCheck& check) {
  const auto stages = [](const BuildReport::Seconds& seconds) {
    return Json{{"hash", seconds.hash}, {"sort", seconds.sort}, {"solve", seconds.solve}};
  };
  return {{"name", check.name},
          {"keys", check.keys},
          {"outcome", to_string(check.outcome)},
          {"cause", check.cause},
          {"cuda_seconds", stages(check.cuda)},
          {"cpu_seconds", stages(check.cpu)}};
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
  // Each line is printed as soon as it is known, so that a crash does not lose the earlier ones.
  const auto say = [&](const std::string& line) {
    if (!arguments.json) print(line);
  };
  const std::string_view isa = detail::kIsaNames[static_cast<std::size_t>(detail::active_isa().load())];
  if (arguments.check) say("hyperpeel " HYPERPEEL_VERSION "\n");
  say("cpu: " + std::to_string(detail::usable_cpus()) + " threads, " + std::string(isa) + "\n");
  Json cards = Json::array();
  for (const detail::DeviceInfo& device : devices) {
    say(to_line(device));
    cards.push_back({{"name", device.name},
                     {"compute_capability", dotted(device.major, device.minor)},
                     {"memory", device.memory},
                     {"driver", driver_release()},
                     {"driver_cuda", cuda_version(device.driver)},
                     {"runtime_cuda", cuda_version(device.runtime)}});
  }
  if (devices.empty()) say("cuda: none (" + reason + ")\n");

  Json checks = Json::array();
  unsigned failures = 0;
  if (arguments.check) {
    say("driver: " + driver_release() + ", for CUDA " + cuda_version(devices[0].driver) + "; runtime: CUDA " +
        cuda_version(devices[0].runtime) + "\n");
    detail::cuda_backend().check_device(arguments.most_keys, [&](const DeviceCheck& check) {
      say(to_line(check));
      checks.push_back(to_json(check));
      failures += check.outcome == DeviceCheck::Outcome::failed ? 1 : 0;
    });
  }
  if (arguments.json) {
    print(to_text({{"threads", detail::usable_cpus()},
                   {"isa", isa},
                   {"cuda", cards},
                   {"reason", reason},
                   {"checked", arguments.check && failures == 0},
                   {"checks", checks}}) +
          "\n");
  }
  if (failures != 0)
    throw DeviceError(std::to_string(failures) +
                      " checks failed: use --backend cpu, and report the lines above");
}

}  // namespace hyperpeel::cli
