#include "support/iso_time.hpp"

#include "support/calendar.hpp"

namespace hyperpeel::detail {
namespace {

class IsoParser {
 public:
  explicit IsoParser(std::string_view text) : rest_(text) {}

  IsoTime parse() {
    const int year = digits(4);
    is_extended_ = skip("-");
    const int month = digits(2);
    is_valid_ &= skip("-") == is_extended_;
    const int day = digits(2);
    IsoTime result;
    if (!rest_.empty()) {
      is_valid_ &= skip(is_extended_ ? "Tt " : "Tt");
      result.time = time_of_day();
      result.has_zone = !rest_.empty();
      if (result.has_zone) result.time.seconds -= zone_offset();
    }
    if (!is_valid_ || !rest_.empty()) return {.fault = kNotIso};
    const std::optional<i64> midnight = midnight_of(year, month, day);
    if (year == 0 || !midnight) return {.fault = "is no day of the years 1 to 9999"};
    result.time.seconds += *midnight;
    result.fault = fault_;
    return result;
  }

 private:
  [[nodiscard]] bool is_at_digit() const { return !rest_.empty() && rest_[0] >= '0' && rest_[0] <= '9'; }

  bool skip(std::string_view any_of) {
    const bool is_there = !rest_.empty() && any_of.find(rest_[0]) != any_of.npos;
    if (is_there) rest_.remove_prefix(1);
    return is_there;
  }

  bool skip_word(std::string_view word) {
    const bool is_there = rest_.starts_with(word);
    if (is_there) rest_.remove_prefix(word.size());
    return is_there;
  }

  int digits(int count) {
    int number = 0;
    for (; count != 0 && is_at_digit(); --count, rest_.remove_prefix(1))
      number = 10 * number + (rest_[0] - '0');
    is_valid_ &= count == 0;
    return number;
  }

  /// Returns whether minutes or seconds follow, and skips the colon before them.
  bool goes_on() { return is_extended_ ? skip(":") : is_at_digit(); }

  DateTime time_of_day() {
    int hour = digits(rest_.find(':') == 1 ? 1 : 2);
    is_valid_ &= goes_on();
    const int minute = digits(2);
    const bool has_seconds = goes_on();
    const int second = has_seconds ? digits(2) : 0;
    const i64 nanoseconds = has_seconds && skip(".,") ? fraction() : 0;
    const bool is_morning = skip_word(" AM") || skip_word(" am");
    if (is_morning || skip_word(" PM") || skip_word(" pm")) {
      is_valid_ &= hour >= 1 && hour <= 12;
      hour = hour % 12 + (is_morning ? 0 : 12);
    }
    if (hour > 23 || minute > 59 || second > 59)
      fault_ = "has a time of day after 23:59:59, which no key can have";
    return {3600 * hour + 60 * minute + second, nanoseconds};
  }

  i64 fraction() {
    is_valid_ &= is_at_digit();
    i64 nanoseconds = 0;
    for (i64 unit = kNanosecondsInSecond / 10; is_at_digit(); unit /= 10) {
      const int digit = digits(1);
      if (unit == 0 && digit != 0) fault_ = "is finer than a nanosecond";
      nanoseconds += digit * unit;
    }
    return nanoseconds;
  }

  /// Returns how many seconds the zone is ahead of UTC. Programs mix the two forms here, as in 18:30:00+0100.
  int zone_offset() {
    skip(" ");
    if (skip("Zz") || skip_word("UTC") || skip_word("GMT")) return 0;
    const int sign = rest_.starts_with('-') ? -1 : 1;
    is_valid_ &= skip("+-");
    const int hours = digits(2);
    const int minutes = skip(":") || is_at_digit() ? digits(2) : 0;
    is_valid_ &= hours <= 23 && minutes <= 59;
    return sign * (3600 * hours + 60 * minutes);
  }

  std::string_view rest_;
  bool is_extended_ = false;  // Set if the date has hyphens, so that the time must have colons.
  bool is_valid_ = true;
  const char* fault_ = nullptr;
};

}  // namespace

IsoTime parse_iso_time(std::string_view text) { return IsoParser(text).parse(); }

}  // namespace hyperpeel::detail
