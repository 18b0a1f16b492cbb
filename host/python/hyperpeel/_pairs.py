"""Pairs each key with its value."""

from collections.abc import Iterable, Iterator, Mapping

from . import _core
from ._chunks import chunks
from ._core import Chunk
from ._errors import InputError
from ._lazy import compute_together, is_lazy
from ._options import Array
from ._order import check_aligned


def pairs(
    keys: Array, values: Array, row: int = 0, stream: int | None = None
) -> Iterator[tuple[Chunk, Chunk]]:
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
    check_aligned(keys, values)
    if values is None:
        for chunk in chunks(keys, row=row, refuses_pairs=not isinstance(keys, Mapping), stream=stream):
            yield chunk, _core.counting(row, len(chunk))
            row += len(chunk)
        return
    key_parts, value_parts = [keys], [values]
    if is_lazy(keys) and is_lazy(values):
        key_parts, value_parts = compute_together(keys, values)
    yield from _zip(_chain(key_parts, False, row, stream), _chain(value_parts, True, row, stream), row)


def _chain(parts: Iterable[Array], values: bool, row: int, stream: int | None) -> Iterator[Chunk]:
    for part in parts:
        for chunk in chunks(part, values=values, row=row, stream=stream):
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
