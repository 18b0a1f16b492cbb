"""The library's exceptions. File errors are OSError, and keys of a wrong type TypeError."""

import os
import sys
import warnings
from types import FrameType
from typing import Any


class Error(Exception):
    """The base of the library's own exceptions."""


class UsageError(Error, ValueError, TypeError):
    """An option is out of range, or a structure was asked in a way that it cannot answer."""


class InputError(Error, ValueError):
    """The keys or values are wrong. The message names the row."""


class ConflictError(InputError):
    """One key came with two values, or as both a member and an excluded key."""

    values: tuple[Any, Any]
    """The two values, as int or float. For labels and exclusions, they are internal numbers."""
    signature: int
    """The key's XXH3-128, under the build's seed."""


class FormatError(Error, ValueError):
    """A file is damaged, or from a later release."""


class BudgetError(Error, MemoryError):
    """The `memory` option is too small."""

    needed: int
    """With this `memory`, in bytes, the build gets past this point."""


class DeviceError(Error, RuntimeError):
    """There is no usable GPU, or a CUDA call failed."""


class Cancelled(Error):
    """The progress callback returned False."""


def warn(message: str) -> None:
    """Issues a UserWarning that points at the first line outside this package."""
    folder = os.path.dirname(__file__)
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == folder:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
