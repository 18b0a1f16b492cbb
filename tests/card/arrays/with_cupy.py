from contextlib import contextmanager

import cupy
import hyperpeel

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


def stream_of(_):
    return cupy.cuda.get_current_stream()


KERNEL = """
#include <hyperpeel/cuda_ref.hpp>
extern "C" __global__ void ask(hyperpeel::cuda::FilterRef seen, const long long* keys, bool* found) {
  found[blockIdx.x] = seen.contains(keys[blockIdx.x]);
}
"""


def ask_in_kernel(seen, keys):
    kernel = cupy.RawKernel(KERNEL, "ask", options=("-std=c++20", f"-I{hyperpeel.get_include()}"))
    found = cupy.empty(len(keys), bool)
    kernel((len(keys),), (1,), (seen.ref(), keys, found))
    return to_numpy(found)
