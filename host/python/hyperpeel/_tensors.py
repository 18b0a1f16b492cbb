"""Reads the arrays that DLPack or the CUDA array interface describes, and the streams of their libraries."""

import itertools
import math
import operator
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from . import _core
from ._containers import is_instance
from ._core import Chunk, Place
from ._errors import InputError
from ._options import Array


def stream_number(stream: Any) -> int | None:
    """Returns the handle of a stream of PyTorch, CuPy, Numba or cuda.core, as DLPack numbers it."""
    if stream is None:
        return None
    if hasattr(stream, "__cuda_stream__"):
        protocol = stream.__cuda_stream__
        stream = (protocol() if callable(protocol) else protocol)[1]
    for name in ["cuda_stream", "ptr"]:
        stream = getattr(stream, name, stream)
    if isinstance(stream, bool) or not hasattr(type(stream), "__index__"):
        raise TypeError(f"stream must be a CUDA stream or its handle, not {type(stream).__name__}")
    return operator.index(stream) or 1


@dataclass(frozen=True)
class Tensor:
    start: Chunk
    """It has the type and the address of the first item."""
    shape: Sequence[int]
    strides: Sequence[int]
    """These count bytes."""

    def chunks(self) -> Iterator[Chunk]:
        """Yields the items row by row, in as few chunks as their strides allow."""
        axes = [axis for axis in zip(self.shape, self.strides, strict=True) if axis[0] != 1]
        if 0 in self.shape or not axes:
            yield self.start.moved(0, math.prod(self.shape), 0)
            return
        count, stride = axes.pop()
        while axes and axes[-1][1] == count * stride:
            count *= axes.pop()[0]
        for steps in itertools.product(*([i * step for i in range(size)] for size, step in axes)):
            yield self.start.moved(sum(steps), count, stride)


def is_tensor(data: Array) -> bool:
    return hasattr(data, "__dlpack_device__") or hasattr(data, "__cuda_array_interface__")


def to_tensor(data: Array, place: Place, *, is_written: bool = False) -> Tensor | None:
    """Returns None for an empty array of a type that cannot stand at this place."""
    if not hasattr(data, "__dlpack_device__"):  # DLPack comes first, as it orders streams.
        return _from_cuda_interface(data, place)
    device_type, device = data.__dlpack_device__()
    export = partial(_export_dlpack, data, is_written)
    found = _core.from_dlpack(export, int(device_type), device or 0, place, is_written)
    return None if found is None else Tensor(*found)


def _export_dlpack(data: Array, is_written: bool, stream: int | None) -> object:
    """Asks in the newest way first, since older producers refuse the arguments that they do not know.

    Only a versioned capsule can hold a read-only tensor. Answers written to a copy would be lost, and a
    producer too old to know `copy` never makes one.
    """
    ordering: dict[str, object] = {} if stream is None else {"stream": stream}
    versioned: dict[str, object] = {"max_version": (1, 0)}
    with _on_its_device(data):
        for newer in [{**versioned, "copy": False}, versioned] if is_written else [versioned]:
            with suppress(TypeError):
                return data.__dlpack__(**newer, **ordering)
        return data.__dlpack__(**ordering)


def _on_its_device(data: Array) -> AbstractContextManager[object]:
    """Selects a tensor's device. PyTorch exports only from its own current one, which is not CUDA's."""
    if is_instance(data, "torch", "Tensor") and data.is_cuda:
        selected: AbstractContextManager[object] = sys.modules["torch"].cuda.device(
            data.__dlpack_device__()[1]
        )
        return selected
    return nullcontext()


def _from_cuda_interface(data: Array, place: Place) -> Tensor | None:
    interface = data.__cuda_array_interface__
    dtype, shape = np.dtype(interface["typestr"]), interface["shape"]
    is_binary = dtype.type is np.void and dtype.names is None and not place.holds_values
    is_number = dtype.kind in ("iubf" if place.holds_values else "iu") and dtype.itemsize <= 8
    if not is_binary and not (is_number and dtype.isnative):
        if 0 in shape:
            return None
        place.refuse_type(str(dtype))
    if interface.get("mask") is not None:
        raise InputError("this device array has a mask, so it may hold nulls: drop them first")
    address = interface["data"][0]
    device = _core.device_of(address)
    if stream := interface.get("stream"):
        _core.wait_for_stream(device, stream, place.stream)
    else:  # Numba gives 0 for its default stream, which may be either of CUDA's.
        _core.wait_for_default_streams(device, place.stream)
    packed = [dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    start = _core.from_address(data, address, 0, 0, min(dtype.itemsize, 8), dtype.kind, device)
    if is_binary:
        start = _core.from_fixed(start, dtype.itemsize, "V", place)
    return Tensor(start, shape, interface.get("strides") or packed)
