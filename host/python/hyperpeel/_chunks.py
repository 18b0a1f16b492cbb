"""Turns whatever holds keys or values into chunks that the library reads in place."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from . import _core
from ._core import Chunk, Place
from ._errors import InputError, UsageError
from ._options import Array

# Strings that cannot be read in place are converted this many at a time.
_STEP = 1 << 18


def chunks(data: Array, *, values: bool = False, row: int = 0) -> Iterator[Chunk]:
    """`row` is that of the first item, for messages."""
    if isinstance(data, str | bytes | bytearray):
        raise TypeError("expected many items, not one string: put it in a list")
    if (
        hasattr(data, "to_numpy")
        and isinstance(getattr(data, "dtype", None), np.dtype)
        and not _on_device(data)
    ):
        data = data.to_numpy()  # pandas, with no need for pyarrow
    place = Place(values, row)
    if isinstance(data, np.ndarray):
        yield from _from_numpy(data, values, row)
    elif hasattr(data, "__arrow_c_device_array__"):
        schema, array = data.__arrow_c_device_array__()
        yield _core.from_arrow(schema, array, place)
    elif hasattr(data, "__arrow_c_array__"):
        schema, array = data.__arrow_c_array__()
        yield _core.from_arrow(schema, array, place)
    elif hasattr(data, "__dlpack_device__"):  # before the next, which need not name a stream
        yield _core.from_dlpack(data, place)
    elif hasattr(data, "__cuda_array_interface__"):
        yield _from_cuda_interface(data, place)
    elif hasattr(data, "to_pylibcudf"):  # a cuDF column of strings: the layer below has the Arrow interface
        yield from chunks(data.to_pylibcudf()[0], values=values, row=row)
    elif hasattr(data, "__arrow_c_stream__"):
        stream = _core.ArrowStream(data.__arrow_c_stream__())
        while (chunk := stream.next(Place(values, row))) is not None:
            yield chunk
            row += len(chunk)
    else:
        yield from _from_iterable(data, values, row)


def pairs(keys: Array, values: Array, row: int = 0) -> Iterator[tuple[Chunk, Chunk]]:
    """Chunks of equal length, however each side was cut. Without values, keys get their positions."""
    value_chunks = None if values is None else filter(len, chunks(values, values=True, row=row))
    spare: Chunk | None = None
    for chunk in chunks(keys, row=row):
        if value_chunks is None or len(chunk) == 0:
            yield chunk, _core.counting(row, len(chunk))
            row += len(chunk)
            continue
        while len(chunk) != 0:
            spare = spare or next(value_chunks, None)
            if spare is None:
                raise InputError(f"there are more keys than values: the key in row {row} has none")
            count = min(len(chunk), len(spare))
            yield chunk.slice(0, count), spare.slice(0, count)
            chunk, spare = chunk.slice(count, len(chunk)), spare.slice(count, len(spare))
            row += count
    if spare or (value_chunks is not None and next(value_chunks, None)):
        raise InputError(f"there are more values than keys: the value in row {row} has none")


def _on_device(data: Array) -> bool:
    return hasattr(data, "__cuda_array_interface__") or hasattr(data, "to_pylibcudf")


def _from_iterable(data: Array, values: bool, row: int) -> Iterator[Chunk]:
    iterator = iter(data)
    while (chunk := _core.take(iterator, _STEP, Place(values, row))) is not None:
        yield chunk
        row += len(chunk)


def _from_numpy(array: np.ndarray[Any, Any], values: bool, row: int) -> Iterator[Chunk]:
    place = Place(values, row)
    if array.ndim != 1:
        place.refuse_type(f"an array of {array.ndim} dimensions")
    if np.any(mask := getattr(array, "mask", False)):
        raise InputError(f"{place.item(int(np.argmax(mask)))} is null (masked)")
    if array.dtype.kind in "OT":
        yield from _from_iterable(array, values, row)
        return
    if array.dtype.kind not in ("iu" if values else "iuSU"):
        place.refuse_type(str(array.dtype))
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    kind, size = array.dtype.kind, array.dtype.itemsize
    whole = _core.from_address(
        array, array.ctypes.data, len(array), array.strides[0], min(size, 8), kind == "i", None
    )
    if kind in "iu":
        yield whole
        return
    for start in range(0, max(len(array), 1), _STEP):
        yield _core.from_padded(whole.slice(start, _STEP), size, kind == "U", Place(values, row + start))


def _from_cuda_interface(data: Array, place: Place) -> Chunk:
    interface = data.__cuda_array_interface__
    dtype = np.dtype(interface["typestr"])
    if dtype.kind not in "iu" or not dtype.isnative:
        place.refuse_type(str(dtype))
    if len(interface["shape"]) != 1:
        place.refuse_type(f"an array of {len(interface['shape'])} dimensions")
    if interface.get("mask") is not None:
        raise InputError("this device array has a mask, so it may hold nulls: drop them first")
    address = interface["data"][0]
    device = _core.device_of(address)
    if (stream := interface.get("stream")) == 0:
        raise UsageError("__cuda_array_interface__ names stream 0, which is ambiguous and not allowed")
    if stream is not None:
        _core.wait_for_stream(device, stream)
    (stride,) = interface.get("strides") or (dtype.itemsize,)
    return _core.from_address(
        data, address, interface["shape"][0], stride, dtype.itemsize, dtype.kind == "i", device
    )
