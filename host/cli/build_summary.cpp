#include "cli/build_summary.hpp"

#include <unistd.h>

#include "cli/terminal/json.hpp"
#include "plan/graph_plan.hpp"

namespace hyperpeel::cli {
namespace {

std::string describe_space(const Info& info) {
  if ((!info.entropy && info.excluded == 0) || info.keys == 0)
    return fixed(100 * info.overhead, 1) + "% overhead";
  return fixed(8 * static_cast<double>(info.bytes) / static_cast<double>(info.keys), 3) + " bits a key" +
         (info.entropy ? ", for an entropy of " + fixed(*info.entropy, 3) : "");
}

/// Returns a line for the summary if the layout has rounded the width up, so far that another would be
/// smaller.
std::string describe_rounding(const Info& info, unsigned needed_bits) {
  const Layout leanest = detail::leanest_layout().layout;
  const std::optional<detail::GraphPlan> other =
      needed_bits == info.bits ? std::nullopt
                               : detail::plan_graph({.layout = leanest}, info.keys, std::nullopt, 0);
  if (!other) return "";
  const u64 bytes =
      detail::Header{.bits = needed_bits, .check_bits = info.check_bits, .geometry = other->geometry}
          .file_bytes();
  if (bytes >= info.bytes) return "";
  return "\nbits rounded up from " + std::to_string(needed_bits) + ": --layout " +
         std::string(to_string(leanest)) + " would take about " + with_commas(bytes) + " bytes";
}

std::string name_of(Format format) {
  if (format == Format::fixed) return "binary keys";
  return std::string(
      std::ranges::find(kFormatNames, format, &detail::Names<Format>::value_type::second)->first);
}

std::string describe(const Reading& reading) {
  if (reading.format != Format::csv) return name_of(reading.format);
  return "csv, delimiter " +
         (reading.delimiter.size() == 1 ? "'" + reading.delimiter + "'" : reading.delimiter) +
         (reading.has_header ? ", with a header" : ", no header");
}

std::string describe_false_positives(const Info& info) {
  return info.false_positive_rate ? "false-positive rate " + describe_rate(info)
                                  : "other keys get arbitrary values";
}

/// The second device is how WSL shows a card.
bool has_gpu_driver() { return ::access("/dev/nvidiactl", F_OK) == 0 || ::access("/dev/dxg", F_OK) == 0; }

}  // namespace

std::string summary_json(const Outcome& outcome) {
  const BuildReport& report = outcome.report;
  const Reading& first = outcome.readings.at(0);
  const bool is_table = first.format == Format::csv;
  const auto& [hash, sort, solve, write] = report.seconds;
  Json json = to_json(outcome.info);
  json.update({{"format", name_of(first.format)},
               {"delimiter", is_table ? Json(first.delimiter) : Json()},
               {"header", is_table ? Json(first.has_header) : Json()},
               {"backend", to_string(report.backend)},
               {"backend_reason", report.backend_reason},
               {"attempts", report.attempts},
               {"duplicates", report.duplicates},
               {"blank_lines", outcome.blank_lines},
               {"bad_rows", outcome.bad_rows},
               {"skipped_nulls", outcome.skipped_nulls},
               {"solver_threads", report.solver_threads},
               {"spilled_bytes", report.spilled_bytes},
               {"resumed_keys", report.resumed_keys},
               {"resumed_shards", report.resumed_shards},
               {"gpu_shards", report.gpu_shards},
               {"fallback_shards", report.fallback_shards}});
  json["seconds"] = {
      {"read", outcome.read_seconds},  {"hash", hash}, {"sort", sort}, {"solve", solve}, {"write", write},
      {"total", outcome.total_seconds}};
  return to_text(json);
}

std::string summary_text(const std::string& file, const Outcome& outcome) {
  const auto& [info, report, key_type, readings, blank_lines, bad_rows, skipped_nulls, read_seconds,
               total_seconds] = outcome;
  std::string text = on_one_line(file) + ": " + std::to_string(info.bits) + "-bit " +
                     std::string(to_string(info.kind)) + " of " + with_commas(info.keys) + " keys, " +
                     with_commas(info.bytes) + " bytes (" + describe_space(info) + "), built in " +
                     fixed(total_seconds, 2) + " s on " + std::string(to_string(report.backend));
  if (!report.backend_reason.empty() && has_gpu_driver()) text += " (" + report.backend_reason + ")";
  for (const Reading& reading : readings)
    text += (&reading == readings.data() ? "\nread as " : ", and as ") + describe(reading);
  text += "; " + describe_false_positives(info);
  text += describe_rounding(info, report.needed_bits);
  const auto note = [&](u64 count, const char* what) {
    if (count != 0) text += "\n" + std::string(what) + ": " + with_commas(count);
  };
  if (info.value_type != ValueType::unsigned_int)
    text += "\nvalue type: " + std::string(to_string(info.value_type));
  note(info.labels, "labels");
  note(info.excluded, "keys excluded");
  note(report.duplicates, "duplicates dropped");
  note(blank_lines, "blank lines skipped");
  note(bad_rows, "bad rows skipped");
  note(skipped_nulls, "rows with a null skipped");
  note(report.spilled_bytes, "bytes spilled to disk");
  note(report.resumed_keys, "keys resumed");
  note(report.resumed_shards, "shards resumed");
  note(report.gpu_shards, "shards solved on the GPU");
  note(report.fallback_shards, "shards left to the CPU's usual solver");
  return text;
}

}  // namespace hyperpeel::cli
