"""Refuses containers whose items would be paired, numbered or chosen otherwise than their owner expects."""

from collections.abc import Iterator

from ._containers import Columns, Uuids, is_cudf, is_instance
from ._errors import InputError
from ._options import Array


def check_aligned(*arrays: Array) -> None:
    """Raises InputError unless the position of an item means something, and the same in all the arrays."""
    parts = [part for array in arrays for part in _parts(array)]
    if any(isinstance(part, set | frozenset) for part in parts):
        raise InputError(
            "a set has no order to pair or number its items by: pass sorted(items), or a dict of keys and "
            "values"
        )
    indexes = [part.index for part in parts if _has_index(part)]
    if any(len(index) == len(indexes[0]) and not index.equals(indexes[0]) for index in indexes[1:]):
        raise InputError(
            "these series have different indexes: pass b.reindex(a.index) to pair them by label, or "
            "b.values to pair them by position"
        )


def check_not_a_mapping(data: Array, *, is_function: bool) -> None:
    """Raises InputError for a series whose keys may be in its index, as in one from a dict or `value_counts`.

    A named column under a meaningful index is an ordinary input to a filter. For a function, which has no
    other values, it is as likely to be a mapping.
    """
    if _has_index(data) and data.ndim == 2 and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if not _has_index(data) or data.ndim != 1 or len(data.index) == 0:
        return
    index = data.index
    has_labels = getattr(index.dtype, "kind", "O") not in "iu" or any(
        name is not None for name in index.names
    )
    are_counts = data.name in ("count", "size", "proportion") and type(index).__name__ != "RangeIndex"
    if are_counts or (has_labels and (is_function or data.name is None)):
        mapping = (
            "series.index, series to map the index to the items"
            if is_function
            else "series.index for the index"
        )
        raise InputError(
            f"the keys of this series could be its index or its items: pass {mapping}, or series.values if "
            "the items are the keys"
        )


def _has_index(data: Array) -> bool:
    if is_cudf(data):
        return hasattr(type(data), "iloc") and getattr(data, "index", None) is not None
    return is_instance(data, "pandas", "Series") or is_instance(data, "pandas", "DataFrame")


def _parts(array: Array) -> Iterator[Array]:
    if isinstance(array, Columns):
        for column in array.arrays:
            yield from _parts(column)
    else:
        yield array.strings if isinstance(array, Uuids) else array
