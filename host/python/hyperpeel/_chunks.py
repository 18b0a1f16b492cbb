"""Turns whatever holds keys or values into chunks that the library reads in place."""

import json
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import _core
from ._containers import Columns, Uuids, Zoned, check_several_columns, is_instance, unwrap
from ._core import Chunk, Place
from ._errors import InputError, UsageError
from ._options import Array
from ._tensors import is_tensor, to_tensor
from ._times import UNITS, in_known_unit

# Strings that cannot be read in place are converted this many at a time.
_STEP = 1 << 18
_MOST_COLUMNS = 8
_ADVICE_FOR_ITEMS = "; if each item counts, pass array.ravel()"


def chunks(data: Array, *, allows_nulls: bool, stream: int | None) -> Iterator[Chunk]:
    """Yields the keys of any container as chunks."""
    return chunks_at(data, Place(False, 0, allows_nulls, False).on(stream))


def flat_chunks(data: Array, *, allows_nulls: bool, stream: int | None) -> Iterator[Chunk]:
    """Yields every item of an array of several dimensions as a key, row by row."""
    place = Place(False, 0, allows_nulls, False).on(stream)
    if isinstance(data, np.ndarray):
        return _from_numpy(np.ma.ravel(data) if np.ma.isMaskedArray(data) else np.ravel(data), place)
    tensor = to_tensor(data, place)
    return iter(()) if tensor is None else tensor.chunks()


def shape_of(data: Array) -> tuple[int, ...]:
    """Returns the shape of an array that has several dimensions, and () for anything else."""
    if not isinstance(data, np.ndarray) and (not is_tensor(data) or hasattr(data, "columns")):
        return ()
    shape = getattr(data, "shape", None) or getattr(data, "__cuda_array_interface__", {}).get("shape", ())
    return tuple(shape) if len(shape) > 1 else ()


def chunks_at(data: Array, place: Place) -> Iterator[Chunk]:
    if isinstance(data, Chunk):
        yield data
        return
    if type(data) not in (list, np.ndarray):
        data = unwrap(data, place)
    if isinstance(data, Columns):
        yield from _from_columns(data, place)
        return
    if isinstance(data, Zoned):
        yield from (times.with_zone() for times in chunks_at(data.times, place))
        return
    if isinstance(data, Uuids):
        yield from (strings.as_uuids() for strings in chunks_at(data.strings, place))
        return
    if isinstance(data, np.ndarray):
        yield from _from_numpy(data, place)
        return
    if hasattr(data, "__arrow_c_device_array__"):
        schema, array = data.__arrow_c_device_array__()
        chunk = _core.from_arrow(schema, array, place)
    elif hasattr(data, "__arrow_c_array__"):
        schema, array = data.__arrow_c_array__()
        chunk = _core.from_arrow(schema, array, place)
    elif is_tensor(data):
        tensor = to_tensor(data, place)
        if tensor is not None and len(tensor.shape) != 1:
            place.refuse_type(f"an array of {len(tensor.shape)} dimensions{_ADVICE_FOR_ITEMS}")
        chunk = None if tensor is None else next(tensor.chunks())
    elif hasattr(data, "__arrow_c_stream__"):
        stream = _core.ArrowStream(data.__arrow_c_stream__())
        while (chunk := stream.next(place)) is not None:
            yield chunk
            place = place.after(len(chunk))
    else:
        yield from _from_iterable(data, place)
        return
    if chunk is not None:
        yield chunk


def writable(out: Array, stream: int | None = None) -> Chunk | None:
    """Returns a chunk over the memory of an output array, never a copy. It may be None for an empty array."""
    if isinstance(out, np.ndarray):
        if out.ndim == 0 or out.dtype.kind not in "iubf" or out.itemsize > 8 or not out.dtype.isnative:
            raise TypeError(f"out must be an array of bools or numbers, not {out.dtype} of shape {out.shape}")
        if not out.flags.writeable:
            raise UsageError("out is read-only")
        if out.ndim != 1 and not out.flags.c_contiguous:
            raise UsageError("out must be contiguous and aligned")
        return _core.from_address(
            out,
            out.ctypes.data,
            out.size,
            out.strides[0] if out.ndim == 1 else out.itemsize,
            out.itemsize,
            out.dtype.kind,
            None,
        )
    if is_instance(out, "jax", "Array"):  # It exports its memory as writable, though it may be shared.
        raise UsageError("out is a JAX array, which must never change: leave out `out`, or pass another kind")
    if not is_tensor(out) or hasattr(out, "__arrow_c_array__"):
        raise TypeError(f"out must be a NumPy, DLPack or CUDA array, not {type(out).__name__}")
    if not hasattr(out, "__dlpack_device__") and out.__cuda_array_interface__["data"][1]:
        raise UsageError("out is read-only")
    tensor = to_tensor(out, Place(True, 0, False, False).on(stream), is_written=True)
    if tensor is None:
        return None
    whole, *others = tensor.chunks()
    if others:
        raise UsageError("out must be contiguous and aligned")
    return whole


def _from_columns(table: Columns, place: Place) -> Iterator[Chunk]:
    """Yields keys of several columns, however each column was cut into chunks."""
    labels = [*table.names, *[None] * (len(table.arrays) - len(table.names))]
    places = [place.in_column(i, "" if label is None else quoted(label)) for i, label in enumerate(labels)]
    # Numbers are only the positions that pandas gives to columns without names.
    names = [label if isinstance(label, str) else "" for label in labels]
    streams = [chunks_at(array, each) for array, each in zip(table.arrays, places, strict=True)]
    heads = [next(stream, None) for stream in streams]
    if not any(heads) and None not in heads:  # Empty chunks still set the kinds of the columns.
        yield _core.join_columns([head for head in heads if head is not None], place, names)
    rows = 0
    while True:
        heads = [head or next(filter(len, stream), None) for head, stream in zip(heads, streams, strict=True)]
        parts = [head for head in heads if head is not None]
        if not parts:
            return
        if len(parts) != len(heads):
            raise InputError(
                f"{places[heads.index(None)].column} of the keys ends after {rows} rows, but "
                f"{places[heads.index(parts[0])].column} goes on"
            )
        count = min(map(len, parts))
        yield _core.join_columns([part.slice(0, count) for part in parts], place, names)
        heads = [part.slice(count, len(part)) for part in parts]
        rows += count


def quoted(label: object) -> str:
    return json.dumps(label) if isinstance(label, str) else ascii(label)


def _from_iterable(data: Array, place: Place) -> Iterator[Chunk]:
    is_view_of_bytes = isinstance(data, memoryview) and data.format == "B"
    if isinstance(data.obj if is_view_of_bytes else data, str | bytes | bytearray):
        if isinstance(data, str) and os.path.exists(data):
            raise TypeError(
                "expected many items, not a path: pass pathlib.Path(path) for Parquet, or open(path) for "
                "lines"
            )
        raise TypeError("expected many items, not one string: put it in a list")
    try:
        iterator = _lines(data) if callable(getattr(data, "readline", None)) else iter(data)
    except TypeError:
        iterator = None
    if iterator is None:
        _core.take(iter([data]), 1, place)  # Names a type that cannot be an item either.
        raise TypeError(f"expected many items, not one {type(data).__name__}: put it in a list")
    while (chunk := _core.take(iterator, _STEP, place)) is not None:
        yield chunk
        place = place.after(len(chunk))


def _lines(file: Any) -> Iterator[str | bytes]:
    """Yields the lines of an open file, without their ends and without a byte-order mark."""
    for line in file:
        if isinstance(line, str):
            yield line.removesuffix("\n").removesuffix("\r").removeprefix("\ufeff")
        else:
            yield line.removesuffix(b"\n").removesuffix(b"\r").removeprefix(b"\xef\xbb\xbf")


def _advice_for_rows(array: np.ndarray[Any, Any]) -> str:
    if array.shape[1] <= _MOST_COLUMNS:
        return ": pass hyperpeel.columns(*array.T) if each row is a key"
    if array.dtype.kind not in "iuSUVb":
        return f": a key has at most {_MOST_COLUMNS} columns"
    width = array.shape[1] * array.itemsize
    return f": pass array.copy().view('V{width}').ravel() if the bytes of each row are a key"


def _from_numpy(array: np.ndarray[Any, Any], place: Place) -> Iterator[Chunk]:
    values = place.holds_values
    if array.ndim != 1:
        may_be_table = array.ndim == 2 and not values and not place.column
        advice = _advice_for_rows(array) if may_be_table else ""
        place.refuse_type(f"an array of {array.ndim} dimensions{advice}{_ADVICE_FOR_ITEMS}")
    while (names := array.dtype.names) is not None:
        if (len(names) != 1 and values) or any(array.dtype[name].shape != () for name in names):
            place.refuse_type(f"records of {array.dtype}: select one field")
        if len(names) != 1:
            check_several_columns(len(names), place)
            yield from _from_columns(Columns([array[name] for name in names], names), place)
            return
        array = array[names[0]]
    if array.dtype.kind == "M" and not values:
        times, unit = in_known_unit(np.ma.filled(array, np.datetime64("NaT")))
        ticks = _core.from_address(times, times.ctypes.data, len(times), times.strides[0], 8, "i", None)
        yield _core.from_ticks(ticks, UNITS.index(unit), place)
        return
    if type(array) is not np.ndarray and np.any(mask := getattr(array, "mask", False)):
        if not place.allows_nulls:
            raise InputError(f"{place.item(int(np.argmax(mask)))} is null (masked)")
        if array.dtype.kind in ("iufb" if values else "iuV"):
            start = 0
            for chunk in _from_numpy(np.asarray(array), place):
                flags = np.asarray(mask)[start : start + len(chunk)].view(np.uint8)
                yield _core.masked(chunk, next(_from_numpy(flags, place)), place.after(start))
                start += len(chunk)
            return
        if array.dtype.kind not in "SUOT":
            place.refuse_type(f"masked {array.dtype}")
        yield from _from_iterable(array.tolist(), place)
        return
    if array.dtype.kind in "OT":
        yield from _from_iterable(array, place)
        return
    if values and array.dtype.kind == "b":
        array = array.astype(np.uint8)
    kind, size = array.dtype.kind, array.dtype.itemsize
    # Other libraries' types, such as bfloat16, are of kind V too.
    is_odd = (kind == "V" and array.dtype.type is not np.void) or (
        kind == "f" and (size > 8 or len(array) == 0)
    )
    if kind not in ("iufSU" if values else "iuSUV") or is_odd:
        if len(array) == 0:  # np.array([]) holds floats.
            return
        if place.allows_nulls and kind in "fm" and np.isnan(array).all():  # pandas reads blanks so.
            yield from _from_iterable([None] * len(array), place)
            return
        place.refuse_type(str(array.dtype))
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    whole = _core.from_address(
        array, array.ctypes.data, len(array), array.strides[0], min(size, 8), kind, None
    )
    if kind in "iuf":
        yield whole
        return
    if kind == "S" and _has_cut_digests(array):
        raise InputError(
            f"NumPy's S{size} drops the zero bytes at the end of an item, and these look like binary items, "
            f"some of which have them: pass array.view('V{size}') to keep every byte, or array.tolist() to "
            "drop them"
        )
    for start in range(0, max(len(array), 1), _STEP):
        yield _core.from_fixed(whole.slice(start, _STEP), size, kind, place.after(start))


def _has_cut_digests(array: np.ndarray[Any, Any]) -> bool:
    """Returns whether some item ends in a zero byte, and the items are no text, for which that is padding."""
    octets = np.asarray(array)[:, None].view(np.uint8)
    if octets.size == 0 or octets[:, -1].all():
        return False
    sample: list[bytes] = array[:256].tolist()
    if any(re.search(rb"[\x00-\x08\x0e-\x1a]", item) for item in sample):
        return True
    # A few digests may have no control character, but are then still too full and too random for text.
    is_full = array.itemsize >= 16 and min(map(len, sample)) >= array.itemsize - 2
    return is_full and "\ufffd" in b"\n".join(sample).decode(errors="replace")
