"""Brings the times of NumPy, pandas and Arrow to the units that the library reads."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._containers import is_instance
from ._errors import InputError

# NumPy's names for the values of the library's TimeUnit, in their order.
UNITS = ["D", "s", "ms", "us", "ns"]
_NANOSECONDS = {"D": 86_400 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_NEAREST_UNIT = {"generic": "s", "Y": "D", "M": "D", "W": "D", "h": "s", "m": "s"}
_MOST_DAYS = (1 << 63) // 86_400  # Beyond this, the seconds would overflow.


def in_known_unit(times: NDArray[Any]) -> tuple[NDArray[Any], str]:
    """Returns the times in one of UNITS, and that unit. Raises InputError if that would change any."""
    own, _ = np.datetime_data(times.dtype)
    unit = own if own in UNITS else _NEAREST_UNIT.get(own, "ns")
    try:
        converted = times.astype(f"M8[{unit}]", copy=False)
    except OverflowError as error:
        raise InputError(f"a time of {times.dtype} is too far from 1970 to be a key") from error
    if converted is times and unit != "D":
        return times, unit
    is_wrong = converted.astype(times.dtype, copy=False) != times
    if unit == "D":
        is_wrong |= np.abs(converted.view(np.int64)) > _MOST_DAYS
    if np.any(is_wrong := is_wrong & ~np.isnat(times)):
        raise InputError(
            f"the time {times[np.argmax(is_wrong)]} cannot be a key: it is finer than a nanosecond, or "
            "too far from 1970"
        )
    return converted, unit


def split_time(item: object) -> tuple[int, int, bool] | datetime.date | None:
    """Returns the seconds and nanoseconds of a time, and whether it has a zone; or None for any other type.

    An object of another subclass of date or datetime is returned as one of that class itself.
    """
    if is_instance(item, "pandas", "Timestamp"):
        stamp: Any = item
        return *_split_numpy(stamp.to_datetime64()), stamp.tzinfo is not None
    if is_instance(item, "pyarrow", "TimestampScalar"):
        scalar: Any = item
        seconds, nanoseconds = divmod(scalar.value * _NANOSECONDS[scalar.type.unit], 10**9)
        return seconds, nanoseconds, bool(scalar.type.tz)
    if is_instance(item, "pyarrow", "Date32Scalar") or is_instance(item, "pyarrow", "Date64Scalar"):
        day: Any = item
        return split_time(day.as_py())
    if isinstance(item, np.datetime64):
        return *_split_numpy(item), False
    if isinstance(item, datetime.datetime):
        return datetime.datetime.combine(datetime.datetime.date(item), datetime.datetime.timetz(item))
    return datetime.date(item.year, item.month, item.day) if isinstance(item, datetime.date) else None


def _split_numpy(time: Any) -> tuple[int, int]:
    times, unit = in_known_unit(np.array([time]))
    return divmod(int(times.view(np.int64)[0]) * _NANOSECONDS[unit], 10**9)
