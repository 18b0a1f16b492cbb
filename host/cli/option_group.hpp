// Groups options under one heading of the help, on top of CLI11.
#pragma once

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "cli/input/text/numbers.hpp"
#include "options/names.hpp"

namespace hyperpeel::cli {

/// Options adds options to one group. It parses their values itself, because CLI11's conversions differ
/// between versions and wrap negative numbers around.
class Options {
 public:
  Options(CLI::App* command, std::string group) : command_(command), group_(std::move(group)) {}

  /// Adds an option that may be given several times.
  CLI::Option* repeated(const std::string& name, const std::string& type, const std::string& help,
                        std::vector<std::string>& out) {
    const CLI::callback_t take = [&out](const CLI::results_t& texts) {
      out = texts;
      return true;
    };
    return command_->add_option(name, take, help)->take_all()->type_name(type)->group(group_);
  }

  CLI::Option* custom(const std::string& name, const std::string& type, const std::string& help,
                      const std::function<void(const std::string&)>& take) {
    return command_->add_option_function<std::string>(name, take, help)->type_name(type)->group(group_);
  }

  CLI::Option* text(const std::string& name, const std::string& type, const std::string& help,
                    std::string& out) {
    return custom(name, type, help, [name, &out](const std::string& text) {
      if (text.empty()) detail::refuse_option(name, text, "something");
      out = text;
    });
  }

  template <class T, class Out>
  CLI::Option* number(const std::string& name, const std::string& help, T least, T most, Out& out) {
    return custom(name, "N", help, [=, &out](const std::string& text) {
      const Number number = parse_value(text);
      if (number.fault != nullptr || number.value < least || number.value > most) {
        detail::refuse_option(name, text, "from " + std::to_string(least) + " to " + std::to_string(most));
      }
      out = static_cast<T>(number.value);
    });
  }

  template <class T, class Out>
  CLI::Option* choice(const std::string& name, const std::string& help, Out& out,
                      const detail::Names<T>& names = detail::names_of<T>()) {
    return custom(name, detail::join_names(names), help,
                  [=, &out](const std::string& text) { out = detail::parse_name(name, text, names); });
  }

  CLI::Option* flag(const std::string& name, const std::string& help, const std::function<void()>& set) {
    return command_->add_flag_callback(name, set, help)->group(group_);
  }

  CLI::Option* flag(const std::string& name, const std::string& help, bool& out) {
    return flag(name, help, [&out] { out = true; });
  }

 private:
  CLI::App* command_;
  std::string group_;
};

/// BriefFormatter prints only what argument an option takes. CLI11 would also list the options that it
/// excludes, which the error explains well enough.
class BriefFormatter final : public CLI::Formatter {
 public:
  std::string make_option_opts(const CLI::Option* option) const override {
    const bool takes_word =
        !option->get_positional() && option->get_type_size() != 0 && option->get_expected_max() != 0;
    return (takes_word ? " " + option->get_type_name() : "") +
           (takes_word && option->get_expected_max() > 1 ? "..." : "");
  }
};

/// Hides all but the `common` options from a command's help, and returns a paragraph that names the hidden
/// ones.
inline std::string shorten_help(CLI::App* command, std::span<const std::string_view> common) {
  constexpr std::size_t kWidth = 110;
  std::string names;
  for (CLI::Option* option : command->get_options()) {
    if (option->get_positional() || option->get_group().empty()) continue;
    const std::string name = "--" + option->get_lnames()[0];
    if (std::ranges::count(common, name) != 0) continue;
    option->group("");
    const bool is_full = names.empty() || names.size() - names.rfind('\n') + name.size() > kWidth;
    names += (is_full ? "\n  " : " ") + name;
  }
  return names.empty() ? "" : "More options, which --help-all describes:" + names + "\n\n";
}

}  // namespace hyperpeel::cli
