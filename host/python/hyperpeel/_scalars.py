"""Converts single keys and values of the types that the extension does not know itself."""

import datetime
import decimal
import sys
import uuid

import numpy as np

from ._containers import is_instance
from ._times import split_time


def to_plain(item: object, is_value: bool) -> object:
    """Returns the item in a form that the extension knows, or None if it cannot be a key (or a value).

    A NumPy float gives its bits and its width in bytes, so that it keeps its type. A time gives what
    `split_time` returns, and NaT gives Ellipsis. A UUID gives a tuple of its bytes alone.
    """
    if isinstance(item, decimal.Decimal):
        is_whole = item.is_finite() and item.adjusted() < 100 and item == item.to_integral_value()
        return int(item) if is_whole else None
    if is_value:
        if isinstance(item, np.float16 | np.float32):
            return int.from_bytes(item.tobytes(), sys.byteorder), item.itemsize
        return int(item) if isinstance(item, np.bool_) else None
    if isinstance(item, uuid.UUID):
        return (item.bytes,)
    if isinstance(item, np.void) and item.dtype.names is None:
        return item.tobytes()
    is_time = isinstance(item, datetime.date | np.datetime64) or is_instance(
        item, "pyarrow", "TimestampScalar"
    )
    return ... if is_time and is_missing(item) else split_time(item)


def is_missing(item: object) -> bool:
    """Returns whether the item is NaN, NaT, or the null of pandas, NumPy's masked arrays or Arrow."""
    if isinstance(item, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(item != item)
    if isinstance(item, decimal.Decimal):
        return item.is_nan()
    if is_instance(item, "pyarrow", "Scalar"):
        return not getattr(item, "is_valid", True)
    markers = [("pandas", "NA"), ("pandas", "NaT"), ("numpy.ma", "masked")]
    return any(item is getattr(sys.modules.get(module), name, None) for module, name in markers)
