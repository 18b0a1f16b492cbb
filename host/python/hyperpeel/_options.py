"""The types that the public functions take."""

import os
from collections.abc import Callable
from typing import Any, Literal, TypeAlias, TypedDict
from uuid import UUID

Path: TypeAlias = str | os.PathLike[str]
Key: TypeAlias = int | str | bytes | UUID

Array: TypeAlias = Any
"""Keys or values: NumPy, Arrow, DLPack or CUDA arrays, or any iterable. They share no Python type."""


class Options(TypedDict, total=False):
    """The keyword arguments of a build, beside `bits`. They mean what they do in C++; None is the default."""

    fpr: float | None
    """For a filter, in place of `bits`: the largest share of other keys that it may accept."""
    check_bits: int
    compress: bool
    layout: Literal["fuse", "fine", "fuse4", "mwhc", "unsharded"]
    overhead: float | None
    epsilon: float | None
    seed: int
    on_conflict: Literal["error", "first", "last"]
    backend: Literal["auto", "cpu", "cuda"]
    threads: int | None
    memory: int | str | None
    temp_dir: Path | None
    job: str
    input_version: str
    resume: bool
    visit: Literal["low-memory", "high-memory"]
    peel_by: Literal["edge", "signature", "index"]
    progress: Callable[[str, int, int], bool | None] | None
    device: int
    device_memory: int | str
