#include "cli/input/json/json_row.hpp"

#include <simdjson.h>

#include <bit>
#include <utility>

#include "support/text.hpp"

namespace hyperpeel::cli {

namespace json = simdjson::ondemand;

/// Walk uses simdjson's On Demand parser, which gives a number as it is written, so that no digit is lost in
/// a double.
class JsonParser::Walk {
 public:
  explicit Walk(std::vector<std::string> names) : names_(std::move(names)), fields_(names_.size()) {}

  [[nodiscard]] std::span<const JsonScalar> fields() const { return fields_; }

  JsonRow parse(std::string_view line, std::deque<std::string>& unescaped) try {
    line_ = line;
    unescaped_ = &unescaped;
    row_ = {};
    found_ = 0;
    // simdjson reads past the end of a truncated line, so the padding must be blank.
    padded_.assign(line).append(simdjson::SIMDJSON_PADDING, ' ');
    json::document document = parser_.iterate(padded_.data(), line.size(), padded_.size());
    if (document.type() != json::json_type::object) return bad_row("the line is not a JSON object");
    look_in(document.get_object(), (1U << names_.size()) - 1, 0);
    if (document.current_location().error() != simdjson::OUT_OF_BOUNDS)
      return bad_row("the line goes on after its JSON object");
    for (std::size_t i = 0; i < names_.size() && row_.fault.empty(); ++i) {
      if ((found_ >> i & 1) != 0) continue;
      document.rewind();
      return bad_row("there is no field " + detail::quote(names_[i]) + list_fields(document.get_object()));
    }
    return row_;
  } catch (const simdjson::simdjson_error& error) {
    if (error.error() == simdjson::MEMALLOC) throw std::bad_alloc();
    if (error.error() == simdjson::STRING_ERROR)
      return bad_row(
          "a string has an escape that is no character, as when it is cut inside an emoji's surrogate pair");
    const bool is_whole = line.find('{') < line.rfind('}') && line.rfind('}') != line.npos;
    return bad_row(is_whole ? "the line is not valid JSON (" + std::string(error.what()) + ")"
                            : "the line is not a whole JSON object, as each must be: `jq -c` makes them so");
  }

 private:
  static JsonRow bad_row(std::string fault) { return {.fault = std::move(fault), .is_bad_row = true}; }

  static std::string list_fields(json::object object) {
    constexpr int kMaxListed = 12;
    std::string list;
    int count = 0;
    for (auto field : object) {
      if (count++ == kMaxListed) return list + ", ...";
      list += (list.empty() ? " among " : ", ") + detail::quote(field.unescaped_key().value());
    }
    return list;
  }

  /// Looks for the names that have a bit in `sought`, whose first `matched` characters have led to this
  /// object.
  void look_in(json::object object, unsigned sought, std::size_t matched) {
    for (auto field : object) {
      const std::string_view name = field.unescaped_key();
      unsigned wanted = 0;
      unsigned inner = 0;
      for (unsigned rest = sought; rest != 0; rest &= rest - 1) {
        const int i = std::countr_zero(rest);
        const std::string_view path = std::string_view(names_[i]).substr(matched);
        // The lengths rule out most fields, and cost less to compare than the characters.
        const bool may_be_inner = path.size() > name.size() + 1 && path[name.size()] == '.';
        if ((may_be_inner || path.size() == name.size()) && path.starts_with(name))
          (may_be_inner ? inner : wanted) |= 1U << i;
      }
      if (wanted != 0) {
        take(field.value(), wanted);
      } else if (inner != 0) {
        json::value value = field.value();
        if (value.type() == json::json_type::object)
          look_in(value.get_object(), inner, matched + name.size() + 1);
      }
    }
  }

  void take(json::value value, unsigned wanted) {
    const std::string_view name = names_[std::countr_zero(wanted)];
    const JsonScalar scalar = read(value, name);
    if ((found_ & wanted) != 0) row_.fault = "the field " + detail::quote(name) + " comes twice";
    found_ |= wanted;
    for (; wanted != 0; wanted &= wanted - 1) fields_[std::countr_zero(wanted)] = scalar;
  }

  JsonScalar read(json::value value, std::string_view name) {
    std::string_view token = value.raw_json_token();
    token = token.substr(0, token.find_last_not_of(" \t") + 1);
    token = line_.substr(std::min<std::size_t>(token.data() - padded_.data(), line_.size()), token.size());
    if (token.starts_with('"')) {
      const std::string_view text = value.get_string();
      // Some versions of simdjson accept a lone low surrogate, and return bytes that are not UTF-8.
      const bool is_plain = token.find('\\') == token.npos;
      if (!is_plain && !simdjson::validate_utf8(text)) throw simdjson::simdjson_error(simdjson::STRING_ERROR);
      return {.text = is_plain ? token.substr(1, text.size()) : unescaped_->emplace_back(text),
              .is_string = true};
    }
    if (token == "null" || token == "NaN") return {.text = token.substr(0, 0), .is_null = true};
    if (token == "true" || token == "false") return {.text = token, .is_boolean = true};
    if (token.starts_with('{') || token.starts_with('[')) {
      row_.fault = "the field " + detail::quote(name) + " is " +
                   (token[0] == '[' ? "an array" : "an object") + ", and not a string or a number";
    } else if (token.find_first_of("0123456789") > 1 ||
               token.find_first_not_of("0123456789+-.eE") != token.npos) {
      throw simdjson::simdjson_error(simdjson::TAPE_ERROR);
    }
    return {token};
  }

  std::vector<std::string> names_;
  std::vector<JsonScalar> fields_;
  json::parser parser_;
  std::string padded_;
  std::string_view line_;
  std::deque<std::string>* unescaped_ = nullptr;
  JsonRow row_;
  unsigned found_ = 0;  // A bit for each name.
};

JsonParser::JsonParser(std::vector<std::string> fields) : walk_(std::make_unique<Walk>(std::move(fields))) {}

std::span<const JsonScalar> JsonParser::fields() const { return walk_->fields(); }

JsonParser::~JsonParser() = default;

JsonRow JsonParser::parse(std::string_view line, std::deque<std::string>& unescaped) {
  return walk_->parse(line, unescaped);
}

}  // namespace hyperpeel::cli
