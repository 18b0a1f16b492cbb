#include "cli/terminal/json.hpp"

namespace hyperpeel::cli {

Json to_json(const Info& info) {
  Json kinds = Json::array();
  for (const KeyKind kind : info.column_kinds) {
    if (kind != KeyKind::any) kinds.push_back(to_string(kind));
  }
  return {{"kind", to_string(info.kind)},
          {"keys", info.keys},
          {"bits", info.bits},
          {"check_bits", info.check_bits},
          {"layout", to_string(info.layout)},
          {"shards", info.shards},
          {"bytes", info.bytes},
          {"overhead", info.overhead},
          {"key_kind", to_string(info.key_kind)},
          {"signature_bits", info.signature_bits},
          {"seed", info.seed},
          {"format_version", info.format_version},
          {"entropy", info.entropy ? Json(*info.entropy) : Json()},
          {"labels", info.labels},
          {"excluded", info.excluded},
          {"ignore_case", info.ignore_case},
          {"trim", info.trim},
          {"value_type", to_string(info.value_type)},
          {"column_kinds", kinds},
          {"column_names", info.column_names},
          {"digest_bytes", info.digest_bytes},
          {"false_positive_rate", info.false_positive_rate ? Json(*info.false_positive_rate) : Json()},
          {"metadata", info.metadata}};
}

std::string as_json_string(std::string_view text) { return to_text(text); }

void print_as_json(const Info& info, std::initializer_list<std::pair<const char*, std::uint64_t>> more) {
  Json json = to_json(info);
  for (const auto& [name, number] : more) json[name] = number;
  print(to_text(json) + "\n");
}

}  // namespace hyperpeel::cli
