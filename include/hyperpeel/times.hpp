// Dates and times as keys, on the host and on a device. A time is the same key whatever its unit.
#pragma once

#include <hyperpeel/detail/platform/hide_macros.inc>  // Must come first.
#include <hyperpeel/detail/platform/base.hpp>
#include <hyperpeel/kinds.hpp>

namespace hyperpeel {

/// A TimeUnit says what an integer counts, from the start of 1 January 1970. Every day has 86,400 seconds.
enum class TimeUnit : std::uint8_t { days, seconds, milliseconds, microseconds, nanoseconds };

namespace detail {

inline constexpr i64 kSecondsInDay = 86'400;
inline constexpr i64 kNanosecondsInSecond = 1'000'000'000;

/// A TimeOf is `seconds` and `nanoseconds` after the start of 1970. Either may be negative, and
/// `nanoseconds` may be a second or more.
template <KeyKind Kind>
struct TimeOf {
  static constexpr KeyKind kKind = Kind;

  std::int64_t seconds = 0;
  std::int64_t nanoseconds = 0;

  /// Returns the time that is `ticks` of this unit after the start of 1970.
  HYPERPEEL_INLINE static constexpr TimeOf of(std::int64_t ticks, TimeUnit unit) {
    if (unit == TimeUnit::nanoseconds) return divided<kNanosecondsInSecond>(ticks);
    if (unit == TimeUnit::microseconds) return divided<1'000'000>(ticks);
    if (unit == TimeUnit::milliseconds) return divided<1'000>(ticks);
    return {static_cast<i64>(static_cast<u64>(ticks) * (unit == TimeUnit::days ? kSecondsInDay : 1)), 0};
  }

  /// Returns the same time with `nanoseconds` from 0 to 999,999,999, which is how it is hashed.
  [[nodiscard]] HYPERPEEL_INLINE constexpr TimeOf normalized() const {
    const TimeOf part = divided<kNanosecondsInSecond>(nanoseconds);
    return {static_cast<i64>(static_cast<u64>(seconds) + static_cast<u64>(part.seconds)), part.nanoseconds};
  }

 private:
  /// The division rounds down, so that a time before 1970 has a fraction that is not negative.
  template <i64 TicksInSecond>
  HYPERPEEL_INLINE static constexpr TimeOf divided(i64 ticks) {
    const i64 rest = ticks % TicksInSecond;
    return {ticks / TicksInSecond - (rest < 0 ? 1 : 0),
            (rest < 0 ? rest + TicksInSecond : rest) * (kNanosecondsInSecond / TicksInSecond)};
  }
};

}  // namespace detail

/// A DateTime is a time without a zone, as a wall clock shows it; a date is its midnight. Write
/// `DateTime{seconds, nanoseconds}` or `DateTime::of(ticks, unit)`.
using DateTime = detail::TimeOf<KeyKind::datetime>;

/// An Instant is a time with a zone, counted in UTC. It is another kind of key than a DateTime.
using Instant = detail::TimeOf<KeyKind::instant>;

namespace detail {

template <class T>
concept SplitTime = std::same_as<T, DateTime> || std::same_as<T, Instant>;

// std::chrono's time points are recognised by their members, since <chrono> is slow to compile. The clock of
// a sys_time converts to time_t, and that of a local_time cannot even be read.
template <class T>
concept SystemTimePoint = requires { T::clock::to_time_t; };

template <class T>
concept TimePoint =
    std::signed_integral<typename T::rep> && (SystemTimePoint<T> || !requires { T::clock::now(); });

template <TimePoint T>
inline constexpr KeyKind kKindOfTimePoint = SystemTimePoint<T> ? KeyKind::instant : KeyKind::datetime;

template <TimePoint T>
HYPERPEEL_HD consteval TimeUnit unit_of() {
  constexpr i64 kSeconds = T::period::num;
  constexpr i64 kTicks = T::period::den;
  static_assert(kSeconds == 1
                    ? kTicks == 1 || kTicks == 1'000 || kTicks == 1'000'000 || kTicks == 1'000'000'000
                    : kSeconds == kSecondsInDay && kTicks == 1,
                "use time_point_cast: a key counts days, seconds, milliseconds, microseconds or nanoseconds");
  if (kTicks == 1) return kSeconds == 1 ? TimeUnit::seconds : TimeUnit::days;
  if (kTicks == 1'000) return TimeUnit::milliseconds;
  return kTicks == 1'000'000 ? TimeUnit::microseconds : TimeUnit::nanoseconds;
}

}  // namespace detail
}  // namespace hyperpeel

#include <hyperpeel/detail/platform/restore_macros.inc>
