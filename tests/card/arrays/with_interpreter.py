"""Arrays in the memory of the PTX interpreter, with which a rehearsal takes the paths for a device."""

import ctypes as c
import weakref
from contextlib import contextmanager

import hyperpeel  # noqa: F401 (It loads the interpreter.)
import numpy as np

IS_ON_DEVICE = True
IS_MUTABLE = True
runtime = c.CDLL("libemulator.so")
TO_DEVICE, TO_HOST, NON_BLOCKING = 1, 2, 1


class Array:
    """`shape_of` is a view of `whole`, in the host's memory, as this array is of the device's."""

    def __init__(self, whole, shape_of, address, stream, owner=None):
        self.whole, self.shape_of, self.address, self.stream, self.owner = (
            whole,
            shape_of,
            address,
            stream,
            owner,
        )
        start = address.value + shape_of.ctypes.data - whole.ctypes.data
        self.__cuda_array_interface__ = shape_of.__array_interface__ | {
            "data": (start, False),
            "stream": stream.value,
        }

    def __getitem__(self, index):
        return Array(self.whole, self.shape_of[index], self.address, self.stream, self)


def _free(address, stream):
    assert runtime.cudaFree(address) == runtime.cudaStreamDestroy(stream) == 0


def array(items):
    """The interpreter puts the copy off until something waits for its stream."""
    whole, address, stream = np.array(items), c.c_void_p(), c.c_void_p()
    size = c.c_size_t(whole.nbytes)
    assert runtime.cudaMalloc(c.byref(address), size) == 0
    assert runtime.cudaStreamCreateWithFlags(c.byref(stream), NON_BLOCKING) == 0
    assert runtime.cudaMemcpyAsync(address, c.c_void_p(whole.ctypes.data), size, TO_DEVICE, stream) == 0
    made = Array(whole, whole, address, stream)
    weakref.finalize(made, _free, address, stream)
    return made


def to_numpy(items):
    copy = np.empty_like(items.whole)
    place = c.c_void_p(copy.ctypes.data)
    assert runtime.cudaMemcpyAsync(place, items.address, c.c_size_t(copy.nbytes), TO_HOST, items.stream) == 0
    return copy


@contextmanager
def late(items):
    written = array(items)
    yield written
    assert runtime.cudaStreamSynchronize(written.stream) == 0


def stream_of(items):
    return items.stream.value
