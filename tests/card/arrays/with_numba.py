from contextlib import contextmanager

import numpy as np
from numba import cuda
from numba.cuda.cudadrv.devicearray import DeviceNDArray

IS_ON_DEVICE = True
IS_MUTABLE = True


def array(items):
    """An array that is bound to the default stream exports the stream 0."""
    copy = cuda.to_device(items)
    cuda.synchronize()
    return DeviceNDArray.bind(copy, cuda.default_stream())


def to_numpy(items):
    cuda.synchronize()
    return DeviceNDArray.copy_to_host(DeviceNDArray.bind(items, 0))


@contextmanager
def late(items):
    ready, written = array(items), array(np.zeros_like(items))
    ballast, other = cuda.device_array(2**25), cuda.device_array(2**25)
    stream = cuda.stream()
    for _ in range(500):
        DeviceNDArray.copy_to_device(ballast, other, stream=stream)
    DeviceNDArray.copy_to_device(written, ready, stream=stream)
    yield DeviceNDArray.bind(written, stream)
    cuda.synchronize()


def stream_of(items):
    return items.stream
