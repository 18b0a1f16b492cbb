import os
from contextlib import contextmanager

import torch

DEVICE = os.environ["HYPERPEEL_DEVICE"]
IS_ON_DEVICE = DEVICE == "cuda"
IS_MUTABLE = True
streams = torch.get_device_module(DEVICE)


def array(items):
    return torch.tensor(items, device=DEVICE)


def to_numpy(tensor):
    return tensor.cpu().numpy()


@contextmanager
def late(items):
    ready = array(items)
    written = torch.zeros_like(ready)
    ballast = torch.zeros(2**26 if IS_ON_DEVICE else 1, device=DEVICE)
    streams.synchronize()
    with streams.stream(streams.Stream()):
        for _ in range(500):
            ballast.add_(1)
        written.copy_(ready)
        yield written
    streams.synchronize()


def stream_of(_):
    return streams.current_stream()
