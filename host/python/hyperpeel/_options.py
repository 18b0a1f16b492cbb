"""The types that the public functions take."""

import datetime
import os
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, Literal, TypeAlias, TypedDict
from uuid import UUID

import numpy as np

Path: TypeAlias = str | os.PathLike[str]
_Field: TypeAlias = int | np.integer[Any] | Decimal | str | bytes | UUID | datetime.date | np.datetime64
Key: TypeAlias = _Field | tuple[_Field, ...]

Array: TypeAlias = Any
"""Keys or values: NumPy, Arrow, DLPack or CUDA arrays, or any iterable. They share no Python type."""


class Options(TypedDict, total=False):
    """The keyword arguments of a build, beside `bits`. None gives any of them its default."""

    fpr: float | None
    """For a filter, in place of `bits`: the largest share of other keys that it may accept, such as 0.001."""
    check_bits: int
    """For a function: bits beside each value that show all but 2**-check_bits of other keys to be absent."""
    value_type: Literal["uint", "int", "float16", "float32", "float64"]
    """For a function: the type of its values. By default integers are "uint", and floats keep their type."""
    compress: bool
    """For a function: stores the values in about their entropy, if that is smaller."""
    layout: Literal["fuse", "fine", "fuse4", "mwhc", "unsharded", "fuse2", "blocks"]
    """The default is "fine". For whole bytes, "blocks" is faster in batches, and "fuse2" is smaller."""
    solver: Literal["stack", "rounds"]
    """How shards are solved. The default is "stack"; "rounds" lets a GPU solve them, for more space."""
    overhead: float | None
    """The most space to spend beyond keys * bits, such as 0.2 for a fifth. More space builds faster."""
    epsilon: float | None
    """The share of space that uneven shards may cost, which bounds their number."""
    seed: int
    """Seeds the hash of the keys. The default is 0."""
    ignore_case: bool
    """Takes the ASCII capitals of string keys for small letters, in the build and in every query."""
    trim: bool
    """Ignores white space at either end of a string key, in the build and in every query."""
    key_kind: Literal["uuid", "hex"]
    """Takes string keys for UUIDs, or for digests of one width. Their text and bytes are then one key."""
    nulls: Literal["error", "skip"]
    """With "skip", a row that has a null is left out, takes no position, and is counted in the report."""
    metadata: Mapping[str, str]
    """Up to 64 KiB of your own text, by name, which the file keeps and `info` gives back."""
    on_conflict: Literal["error", "first", "last", "exclude"]
    """Settles a key with two values by "first" or "last", and a member that is also excluded by "exclude"."""
    backend: Literal["auto", "cpu", "cuda"]
    """Where keys are hashed and sorted. The default, "auto", takes a GPU where that should be faster."""
    threads: int | None
    """How many threads the build uses. The default is one for each CPU."""
    memory: int | str | None
    """The memory budget, in bytes or as "2G"; the rest goes to disk. The default is most of what is free."""
    temp_dir: Path | None
    """Where signatures go when they outgrow `memory`. The default is $TMPDIR, or /var/tmp."""
    job: str
    """Names the build's work in `temp_dir`, so that the work outlives a crash."""
    input_version: str
    """Any text that changes when the input does. Work is resumed only under the same text."""
    resume: bool
    """Carries on from the work that `job` left, and keeps the work if this build fails too."""
    visit: Literal["low-memory", "high-memory"]
    """How the solver stores the edges that it has peeled. It does not change the file."""
    peel_by: Literal["edge", "signature", "index"]
    """What the solver keeps of an edge at each vertex. It does not change the file."""
    progress: bool | Callable[[str, int, int], bool | None] | None
    """True shows a bar. A function is called with the phase, the keys done and their total; False cancels."""
    on_warning: Callable[[str], object] | None
    """Is called with a message when a damaged checkpoint is made again. The default is a UserWarning."""
    device: int
    """The GPU to build on. The default is that of the keys, or else the current one."""
    device_memory: int | str
    """The most GPU memory to hold, in bytes or as "2G". The default is most of what is free."""
    stream: object
    """A CUDA stream, or its handle, after which the GPU's work is ordered. The default is one of our own."""
