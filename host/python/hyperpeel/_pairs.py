"""Pairs each key with its value."""

from collections.abc import Iterable, Iterator, Mapping

from . import _core
from ._chunks import chunks
from ._containers import Columns, is_cudf, is_instance
from ._core import Chunk
from ._errors import InputError, warn
from ._lazy import compute_together, is_lazy
from ._options import Array

REORDERED = (
    "keys and values are paired by position, but their indexes have the same labels in another order: "
    "pass values.reindex(keys.index) to pair them by label, or values.values to pair them by position"
)


def pairs(keys: Array, values: Array, row: int = 0) -> Iterator[tuple[Chunk, Chunk]]:
    """Yields chunks of keys and of values of equal length, however each side was cut.

    Without values, the keys of a mapping get the mapping's values, and other keys get their positions.
    """
    if isinstance(values, Mapping):
        raise TypeError(
            "values cannot be a mapping: pass the mapping alone, as the keys, or [values[k] for k in keys]"
        )
    # dict.fromkeys() is the usual way to drop duplicates in order, and has no values.
    if values is None and isinstance(keys, Mapping) and any(value is not None for value in keys.values()):
        values = keys.values()
    if values is None:
        for chunk in chunks(keys, row=row, refuses_pairs=not isinstance(keys, Mapping)):
            yield chunk, _core.counting(row, len(chunk))
            row += len(chunk)
        return
    if isinstance(keys, set | frozenset) or isinstance(values, set | frozenset):
        warn("keys and values are paired in order, and a set's is arbitrary: pass two lists, or a dict")
    if are_reordered(keys, values):
        warn(REORDERED)
    key_parts, value_parts = [keys], [values]
    if is_lazy(keys) and is_lazy(values):
        key_parts, value_parts = compute_together(keys, values)
    yield from _zip(_chain(key_parts, False, row), _chain(value_parts, True, row), row)


def warn_if_keys_are_in_the_index(data: Array, *, is_function: bool) -> None:
    """Warns of a series that maps its index to its items, as one from a dict or from `value_counts` does.

    A series gives its items as the keys. A named column under a meaningful index is an ordinary input to a
    filter, so a filter is warned only of counts, and of numbers that have no name.
    """
    is_table = is_instance(data, "pandas", "DataFrame") or (is_cudf(data) and getattr(data, "ndim", 1) == 2)
    if is_table and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if not (is_instance(data, "pandas", "Series") or (is_cudf(data) and hasattr(type(data), "value_counts"))):
        return
    index = getattr(data, "index", None)
    if index is None or len(index) == 0:
        return
    has_labels = getattr(index.dtype, "kind", "O") not in "iu"
    is_named = any(name is not None for name in index.names)
    has_numbers = getattr(data.dtype, "kind", "O") in "iu"
    is_suspect = has_numbers and (is_function or data.name in (None, "count", "size"))
    if is_suspect and (has_labels or is_named):
        warn(
            "the items of this series are taken as the keys, and its index is ignored: pass "
            + (
                "series.index, series to map the index to the items"
                if is_function
                else "series.index for the index"
            )
            + ", or series.values if the items are the keys"
        )


def are_reordered(keys: Array, values: Array) -> bool:
    """Returns whether these are of pandas, and one was sorted or shuffled without the other."""
    if isinstance(keys, Columns):
        return any(are_reordered(column, values) for column in keys.arrays)
    has_index = is_instance(keys, "pandas", "Series") or is_instance(keys, "pandas", "DataFrame")
    if not (has_index and is_instance(values, "pandas", "Series")):
        return False
    ours, theirs = keys.index, values.index
    if len(ours) != len(theirs) or ours.equals(theirs):
        return False
    return bool(ours.nlevels == theirs.nlevels and ours.isin(theirs).all() and theirs.isin(ours).all())


def _chain(parts: Iterable[Array], values: bool, row: int) -> Iterator[Chunk]:
    for part in parts:
        for chunk in chunks(part, values=values, row=row):
            yield chunk
            row += len(chunk)


def _zip(keys: Iterator[Chunk], values: Iterator[Chunk], row: int) -> Iterator[tuple[Chunk, Chunk]]:
    values = filter(len, values)
    spare: Chunk | None = None
    for chunk in keys:
        if len(chunk) == 0:  # An empty chunk still sets the kind of key.
            yield chunk, _core.counting(row, 0)
        while len(chunk) != 0:
            spare = spare or next(values, None)
            if spare is None:
                raise InputError(f"there are more keys than values: the key in row {row} has none")
            count = min(len(chunk), len(spare))
            yield chunk.slice(0, count), spare.slice(0, count)
            chunk, spare = chunk.slice(count, len(chunk)), spare.slice(count, len(spare))
            row += count
    if spare or next(values, None):
        raise InputError(f"there are more values than keys: the value in row {row} has none")
