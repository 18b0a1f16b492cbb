"""Unwraps the containers of other libraries, down to an array whose memory holds the items themselves.

Containers are recognised by type, because a frame or a series exposes its labels as attributes. No library is
imported here: if the caller has not imported one, the data cannot come from it.
"""

import os
import sys
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._core import Place
from ._errors import UsageError
from ._lazy import is_lazy_frame
from ._options import Array


@dataclass(frozen=True)
class Columns:
    """Holds the columns of keys, each in a container of its own."""

    arrays: Sequence[Array]
    names: Sequence[object] = ()
    """The columns' labels, if they have any."""

    def __len__(self) -> int:
        return len(self.arrays[0])


@dataclass(frozen=True)
class Zoned:
    """Marks times as instants, where their container has lost the zone on the way to Arrow."""

    times: Array


@dataclass(frozen=True)
class Uuids:
    """Marks strings as UUIDs."""

    strings: Array

    def __len__(self) -> int:
        return len(self.strings)


def can_be_read_again(data: Array) -> bool:
    """Only a sized container or an array is sure to give the same items a second time."""
    if isinstance(data, Columns):
        return all(map(can_be_read_again, data.arrays))
    if isinstance(data, Uuids):
        return can_be_read_again(data.strings)
    return isinstance(data, Sized) or hasattr(data, "__cuda_array_interface__")


def is_instance(data: Array, module: str, name: str) -> bool:
    found = getattr(sys.modules.get(module), name, None)
    return isinstance(found, type) and isinstance(data, found)


def is_cudf(data: Array) -> bool:
    return hasattr(type(data), "to_pylibcudf") or type(data).__module__.startswith("cudf.core")


def unwrap(data: Array, place: Place) -> Array:
    """Returns an array, or Columns for a table of several."""
    if (table := _columns_of(data)) is not None:
        if len(table.arrays) == 1:
            return unwrap(table.arrays[0], place)
        check_several_columns(len(table.arrays), place)
        return table
    if is_cudf(data):
        return _unwrap_cudf(data, place)
    if is_instance(data, "pandas", "Series") or is_instance(data, "pandas", "Index"):
        return _unwrap_pandas(data, place)
    if is_instance(data, "pandas.api.extensions", "ExtensionArray"):
        return _unwrap_pandas(sys.modules["pandas"].Series(data, copy=False), place)
    if is_instance(data, "polars", "Series") and data.dtype == sys.modules["polars"].Object:
        return data.to_list()  # Polars would export the objects' addresses.
    if is_instance(data, "polars", "LazyFrame"):
        place.refuse_type("a LazyFrame: collect it first")
    if is_lazy_frame(data):  # Iterating over one would give its labels as the keys.
        place.refuse_type("a Dask data frame: compute it first, or use hyperpeel.dask")
    if _wraps_numpy(data):
        return data.to_numpy()
    return _unwrap_pylibcudf(data, place)


def _columns_of(data: Array) -> Columns | None:
    """Returns the columns of a table, or None for anything else. Arrow's are split by the extension."""
    if isinstance(data, Columns):
        return data
    if is_instance(data, "pandas", "DataFrame") or (is_cudf(data) and getattr(data, "ndim", 1) == 2):
        labels = list(getattr(data, "columns", ()))
        return Columns([data.iloc[:, i] for i in range(data.shape[1])], labels)
    if is_instance(data, "pandas", "MultiIndex") or is_instance(data, "cudf", "MultiIndex"):
        return Columns([data.get_level_values(i) for i in range(data.nlevels)], list(data.names))
    if is_instance(data, "polars", "DataFrame"):
        return Columns(data.get_columns(), data.columns)
    if hasattr(data, "__arrow_c_device_array__") and callable(getattr(data, "columns", None)):
        return Columns(data.columns())  # A table of pylibcudf.
    return None


def is_table_source(data: Array) -> bool:
    """Returns whether this stands for files of Parquet or Arrow, whose columns are read by name."""
    return isinstance(data, os.PathLike) or is_instance(data, "pyarrow.dataset", "Dataset")


def check_columns(table: str, names: list[Any], wanted: list[Any]) -> None:
    """Raises UsageError unless the table has each wanted column once. None stands for an unnamed one."""
    for name in wanted:
        if name is None:
            raise UsageError(f"{table} has the columns {names}: name that of the keys in key_column")
        if name not in names:
            raise UsageError(f"{table} has no column {name!r}, only {names}")
        if names.count(name) > 1:
            raise UsageError(f"the names of these columns repeat in {table}: {names}")


def check_several_columns(count: int, place: Place) -> None:
    """Raises TypeError unless a table of so many columns, which is not one, can stand at this place."""
    if place.holds_values or count == 0:
        place.refuse_type(f"a table of {count} columns: select one")
    if place.column:
        place.refuse_type(f"a table of {count} columns: put them beside the other columns")


def _wraps_numpy(data: Array) -> bool:
    return (
        hasattr(data, "to_numpy")
        and isinstance(getattr(data, "dtype", None), np.dtype)
        and not hasattr(data, "__cuda_array_interface__")
    )


class _ArrowOnly:
    """Wraps an Arrow stream, so that no other interface of its producer is used."""

    def __init__(self, capsule: object) -> None:
        self._capsule = capsule

    def __arrow_c_stream__(self) -> object:
        return self._capsule


def _unwrap_pandas(data: Any, place: Place) -> Array:
    if place.allows_nulls and data.dtype == np.dtype(object):
        return np.where(np.asarray(data.isna()), np.array(None), data.to_numpy())  # A null may be NaN or NA.
    if place.allows_nulls and place.holds_values and isinstance(data.dtype, np.dtype):
        return np.ma.MaskedArray(data.to_numpy(), np.asarray(data.isna()))  # NaN is the null of pandas.
    if isinstance(data.dtype, np.dtype):
        return data.to_numpy()
    series = sys.modules["pandas"].Series(data.array, copy=False)
    try:
        return _ArrowOnly(series.__arrow_c_stream__())
    except (AttributeError, ImportError, TypeError, ValueError, OverflowError):
        # The export fails with an older pandas, without pyarrow, or for a type that Arrow lacks.
        return series.to_numpy(dtype=object, na_value=None)


def _unwrap_cudf(data: Any, place: Place) -> Array:
    dtype = getattr(data, "dtype", None)
    if dtype is not None and getattr(dtype, "name", None) == "category":
        _check_may_copy(place, "a categorical column", "astype")
        dtype = dtype.categories.dtype
        data = data.astype(dtype)  # A categorical column holds codes, not the items.
    has_nulls = place.allows_nulls and getattr(data, "null_count", 1) != 0  # Only Arrow carries nulls.
    if getattr(dtype, "kind", "O") in "iub" and not has_nulls and hasattr(data, "__cuda_array_interface__"):
        return data
    if not hasattr(type(data), "to_pylibcudf"):
        place.refuse_type(f"{dtype} in a cuDF without to_pylibcudf: upgrade it, or pass to_arrow()")
    column = _unwrap_pylibcudf(data.to_pylibcudf()[0], place)
    return Zoned(column) if getattr(dtype, "tz", None) is not None else column


def _unwrap_pylibcudf(data: Array, place: Place) -> Array:
    is_column = hasattr(data, "__arrow_c_device_array__") and callable(getattr(data, "offset", None))
    if not is_column or data.offset() == 0:
        return data
    # A sliced column of strings is exported with all its offsets, as if it started at the first.
    _check_may_copy(place, "a slice of a column", "copy")
    return data.copy()


def _check_may_copy(place: Place, what: str, method: str) -> None:
    """A copy of ours would be freed on cuDF's stream, while the caller's stream may still have to read it."""
    if place.stream is not None:
        raise TypeError(
            f"with a stream, {what} of cuDF cannot be read in place: pass what its {method} returns"
        )
