import os
from contextlib import contextmanager

import jax
import numpy as np

jax.config.update("jax_enable_x64", True)
DEVICE = jax.devices(os.environ["HYPERPEEL_DEVICE"])[0]
IS_ON_DEVICE = DEVICE.platform != "cpu"
IS_MUTABLE = False


def array(items):
    return jax.device_put(items, DEVICE)


def to_numpy(items):
    return np.asarray(items)


@jax.jit
def _after_much_work(items, ballast):
    worked = jax.lax.fori_loop(0, 500, lambda _, each: jax.numpy.sin(each), ballast)
    return jax.numpy.where(jax.numpy.sum(worked) > 0, items, jax.numpy.zeros_like(items))


@contextmanager
def late(items):
    """JAX has a stream of its own, and returns before the result is there."""
    yield _after_much_work(array(items), array(np.ones(2**26 if IS_ON_DEVICE else 1, np.float32)))
