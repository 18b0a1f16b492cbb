"""Converts single keys and values of the types that the extension does not know itself."""

import decimal
import sys
import uuid

import numpy as np

from ._containers import is_instance


def to_plain(item: object, is_value: bool) -> bytes | int | tuple[int, int] | None:
    """Returns the item as bytes or an int, or None if it cannot be a key (or a value, if `is_value`).

    A NumPy float gives its bits and its width in bytes, so that it keeps its type.
    """
    if is_value:
        if isinstance(item, np.float16 | np.float32):
            return int.from_bytes(item.tobytes(), sys.byteorder), item.itemsize
        return int(item) if isinstance(item, np.bool_) else None
    if isinstance(item, uuid.UUID):
        return item.bytes
    if isinstance(item, np.void) and item.dtype.names is None:
        return item.tobytes()
    return None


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
