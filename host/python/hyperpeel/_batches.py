"""Runs a batch query chunk by chunk, for a table in host memory or on a device."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._chunks import chunks, flat_chunks, shape_of, writable
from ._core import Chunk, refuse_finding
from ._errors import UsageError
from ._options import Array

Nulls: TypeAlias = Literal["error", "absent"]


@dataclass(frozen=True)
class Query:
    run: Callable[[Chunk, Chunk | None, Chunk | None, bool], None]
    """Takes the keys, the outputs for values and for the mask, and whether nulls are allowed."""
    key_kind: str
    stream: int | None = None

    def shape_of(self, keys: Array) -> tuple[int, ...]:
        """Returns the shape that the answers must have, or () for one row.

        The rows of an array may be meant as keys where its items cannot be, and are then refused with advice.
        """
        shape = shape_of(keys)
        are_integers = isinstance(keys, np.ndarray) and keys.dtype.kind in "iu"
        is_meant_by_rows = self.key_kind == "columns" or (
            are_integers and self.key_kind not in ("integer", "any")
        )
        return () if is_meant_by_rows else shape

    def chunks(self, keys: Array, allows_nulls: bool) -> Iterator[Chunk]:
        read = flat_chunks if self.shape_of(keys) else chunks
        return read(keys, allows_nulls=allows_nulls, stream=self.stream)


def ask(
    query: Query,
    keys: Array,
    outs: tuple[Array, Array],
    *,
    values: str | None,
    found: bool,
    nulls: Nulls = "error",
) -> tuple[Any, Any]:
    """Returns the values and the mask, in `outs` if it has any. One that was not asked for is empty.

    `values` is the function's value type, or None if no values are wanted.
    """
    dtype = np.dtype({"uint": "uint64", "int": "int64"}.get(values or "uint", values or ""))
    if nulls not in ("error", "absent"):
        raise UsageError(f"nulls must be 'error' or 'absent', not {nulls!r}")
    allows_nulls = nulls == "absent"
    if outs[0] is not None or outs[1] is not None:
        _fill(query, keys, outs, allows_nulls)
        return outs
    value_parts, found_parts = [], []
    for chunk in query.chunks(keys, allows_nulls):
        value_parts.append(np.empty(len(chunk) if values else 0, dtype))
        found_parts.append(np.empty(len(chunk) if found else 0, np.bool_))
        query.run(
            chunk,
            writable(value_parts[-1]) if values else None,
            writable(found_parts[-1]) if found else None,
            allows_nulls,
        )
    shape = query.shape_of(keys)
    return _joined(value_parts, dtype, shape if values else ()), _joined(
        found_parts, np.dtype(bool), shape if found else ()
    )


def ask_both(
    query: Query, value_type: str, keys: Array, out: tuple[Array, Array] | None, nulls: Nulls
) -> tuple[Any, Any]:
    """Returns the values and the mask, for the methods named `find`."""
    if out is not None and (not isinstance(out, tuple) or [part is None for part in out] != [False] * 2):
        raise TypeError("out must be a tuple of two arrays: the values and the mask")
    return ask(query, keys, out or (None, None), values=value_type, found=True, nulls=nulls)


def check_can_find(check_bits: int) -> None:
    if check_bits == 0:
        refuse_finding()


def ask_values(
    query: Query, value_type: str, check_bits: int, keys: Array, out: Array, labels: NDArray[np.object_]
) -> Any:
    """Returns the values, for the methods named `get`. Those of absent keys are masked."""
    if check_bits != 0 and out is not None:
        room = writable(out, query.stream)
        # A mask on the device would need memory there, and a wait to read it.
        mask = None if room is not None and room.device is not None else np.empty(len(room or ()), np.bool_)
        if mask is not None and ask_both(query, value_type, keys, (out, mask), "error")[1].all():
            return out
        raise UsageError("out has no room to say which keys are absent: use find(keys, out=(values, mask))")
    values, found = ask(query, keys, (out, None), values=value_type, found=check_bits != 0)
    if out is None and len(labels) != 0:
        values = labels[values]
    return values if check_bits == 0 else np.ma.MaskedArray(values, mask=~found)


def _fill(query: Query, keys: Array, outs: tuple[Array, Array], allows_nulls: bool) -> None:
    for out in outs:
        if shape_of(out) not in ((), query.shape_of(keys)):
            raise UsageError(f"out has the shape {shape_of(out)}, which is not that of the keys")
    rooms = [None if out is None else writable(out, query.stream) for out in outs]
    sizes = {len(room or ()) for out, room in zip(outs, rooms, strict=True) if out is not None}
    done = 0
    for chunk in query.chunks(keys, allows_nulls):
        if done + len(chunk) > min(sizes):
            raise UsageError(f"out has room for {min(sizes)} answers, but there are more keys")
        parts = [None if room is None else room.slice(done, len(chunk)) for room in rooms]
        query.run(chunk, parts[0], parts[1], allows_nulls)
        done += len(chunk)
    if sizes != {done}:
        raise UsageError(f"out has room for {max(sizes)} answers, but there are {done} keys")


def _joined(parts: list[NDArray[Any]], dtype: np.dtype[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    whole = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, dtype), *parts])
    return whole.reshape(shape) if shape else whole
