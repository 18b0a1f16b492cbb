from contextlib import contextmanager

import cupy

IS_ON_DEVICE = True
IS_MUTABLE = True


def array(items):
    return cupy.asarray(items, blocking=True)


def to_numpy(items):
    return cupy.asnumpy(items)


@contextmanager
def late(items):
    ready = array(items)
    written = cupy.zeros_like(ready)
    ballast = cupy.zeros(2**25)
    cupy.cuda.runtime.deviceSynchronize()
    with cupy.cuda.Stream(non_blocking=True):
        for _ in range(500):
            cupy.add(ballast, 1, out=ballast)
        cupy.copyto(written, ready)
        yield written
    cupy.cuda.runtime.deviceSynchronize()
