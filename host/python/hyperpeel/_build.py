"""Drives the extension's builder. Both the builder classes and the `build` methods are written on this."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from . import _core
from ._callbacks import hold_callbacks
from ._chunks import chunks
from ._containers import can_be_read_again
from ._errors import ConflictError, UsageError
from ._options import Array, Options, Path
from ._order import check_not_a_mapping
from ._pairs import pairs
from ._parquet import row_groups
from ._tensors import stream_number

if TYPE_CHECKING:
    from typing_extensions import Self

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Report:
    """Says how a build went. A builder's `report` holds one after `finish`."""

    backend: str
    """This back end hashed and sorted the keys: "cpu" or "cuda"."""
    backend_reason: str
    """If "auto" chose the CPU, this says why."""
    attempts: int
    """This many graph seeds were tried for the whole file."""
    duplicates: int
    """This many duplicate keys were dropped."""
    spilled_bytes: int
    """This many bytes of signatures went to the temporary folder."""
    resumed_keys: int
    """This many keys had been partitioned by an earlier run."""
    resumed_shards: int
    """This many shards had been solved by an earlier run."""
    hash_seconds: float
    """Covers hashing, partitioning and spilling."""
    sort_seconds: float
    """Covers sorting and removing duplicates."""
    solve_seconds: float
    """Covers solving the shards, in all attempts."""
    write_seconds: float
    """Covers making the output file durable."""
    gpu_shards: int = 0
    """A GPU solved this many shards, which needs solver="rounds"."""
    fallback_shards: int = 0
    """The solver "rounds" could not solve this many shards, and left them to the CPU's stack solver."""


class BaseBuilder:
    def __init__(self, is_function: bool, bits: int | None, options: Mapping[str, object]) -> None:
        options, self._callbacks = hold_callbacks(options)
        self._stream_owner = options.get("stream")
        self._stream = stream_number(self._stream_owner)
        self._builder: _core.Builder | None = _core.Builder(
            is_function, {"bits": bits, **options, "stream": self._stream}
        )
        self._rows = {False: 0, True: 0}  # These count the rows taken, by whether their keys are excluded.
        self._process = os.getpid()
        self._turn = threading.RLock()
        self._is_busy = False
        self.report: Report | None = None
        """Says how the build went, once `finish` has succeeded."""

    def close(self) -> None:
        """Drops the keys, with their memory and temporary files, unless `resume` keeps the files."""
        with self._take_turn():
            self._drop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _drop(self) -> None:
        if self._builder is not None:
            self._builder.close()
        self._builder = None
        self._callbacks = []

    @contextmanager
    def _take_turn(self) -> Iterator[None]:
        if self._process != os.getpid():
            # A thread that had the turn at the fork does not exist here, and would never give the turn up.
            if self._is_busy:
                raise UsageError(
                    "this builder was in use when the process forked, so only the parent can use it"
                )
            self._process, self._turn = os.getpid(), threading.RLock()
        with self._turn:
            if self._is_busy:
                raise UsageError("a builder cannot be called from its own keys, values or progress callback")
            self._is_busy = True
            try:
                yield
            finally:
                self._is_busy = False

    @contextmanager
    def _open(self) -> Iterator[_core.Builder]:
        """Drops the build after an error that has left part of a batch in it, or that has lost keys."""
        with self._take_turn():
            if self._builder is None:
                raise UsageError("this builder has finished, failed or been closed, and cannot be used again")
            rows = dict(self._rows)
            try:
                yield self._builder
            except BaseException as error:
                # Ctrl-C can come between a chunk and its count, so the count cannot be trusted after one.
                is_whole = isinstance(error, Exception) and rows == self._rows
                if not (is_whole and self._builder.is_usable()):
                    self._drop()
                raise

    def _add_keys(self, keys: Array, *, are_excluded: bool = False) -> None:
        with self._open() as builder:
            check_not_a_mapping(keys, is_function=False)
            for chunk in chunks(keys, row=self._rows[are_excluded], stream=self._stream):
                builder.exclude(chunk) if are_excluded else builder.add(chunk, None)
                self._rows[are_excluded] += len(chunk)

    def _add_pairs(self, keys: Array, values: Array) -> None:
        with self._open() as builder:
            if values is None:
                check_not_a_mapping(keys, is_function=True)
            for key_chunk, value_chunk in pairs(keys, values, self._rows[False], self._stream):
                builder.add(key_chunk, value_chunk)
                self._rows[False] += len(key_chunk)

    def _finish(self, path: Path | None = None) -> _core.Structure:
        return self._end(lambda builder: builder.finish(None if path is None else os.fspath(path)))

    def _finish_on_device(self) -> _core.DeviceFile:
        return self._end(lambda builder: builder.finish_on_device())

    def _end(self, finish: Callable[[_core.Builder], _Result]) -> _Result:
        with self._open() as builder:
            result = finish(builder)
            self.report = Report(*builder.report())
            self._drop()
        return result


def member_and_excluded(key: object) -> str:
    return f'the key {key!r:.200} is both a member and excluded; on_conflict="exclude" rejects such keys'


@dataclass(frozen=True)
class Source:
    """Holds the input of a `build` method: containers, or Parquet files and the names of their columns."""

    keys: Array
    values: Array = None
    key_column: str | Sequence[str] | None = None
    value_column: str | None = None

    def batches(self) -> Iterator[tuple[Array, Array]]:
        if not isinstance(self.keys, os.PathLike):
            if self.key_column is not None or self.value_column is not None:
                raise UsageError("key_column and value_column are for Parquet files, given as a pathlib.Path")
            yield self.keys, self.values
            return
        if self.values is not None:
            raise UsageError("with Parquet files, name the values in value_column")
        names = [self.key_column] if isinstance(self.key_column, str) else self.key_column or []
        for groups in row_groups([self.keys], names, self.value_column):
            yield from groups.batches()

    def can_be_read_again(self) -> bool:
        if isinstance(self.keys, os.PathLike):
            return True
        return can_be_read_again(self.keys) and (self.values is None or can_be_read_again(self.values))


def build_filter(
    source: Source,
    excluded: Array,
    bits: int | None,
    options: Options,
    finish: Callable[[BaseBuilder], _Result],
) -> _Result:
    sides = [source]
    if excluded is not None:
        sides.append(
            Source(excluded, key_column=source.key_column if isinstance(excluded, os.PathLike) else None)
        )
    try:
        with BaseBuilder(False, bits, {"exclude": excluded is not None, **options}) as builder:
            for side in sides:
                for keys, _ in side.batches():
                    builder._add_keys(keys, are_excluded=side is not source)
            return finish(builder)
    except ConflictError as error:
        for side in filter(Source.can_be_read_again, sides):
            for chunk in (chunk for keys, _ in side.batches() for chunk in chunks(keys)):
                if (index := chunk.find_conflict(error, options, None, 0)) is not None:
                    error.args = (member_and_excluded(chunk.item(index)),)
        raise


def build_function(
    source: Source, bits: int | None, options: Options, finish: Callable[[BaseBuilder], _Result]
) -> _Result:
    try:
        with BaseBuilder(True, bits, options) as builder:
            for keys, values in source.batches():
                builder._add_pairs(keys, values)
            return finish(builder)
    except ConflictError as error:
        if source.can_be_read_again():
            _name_conflict(error, source, options)
        raise


def _name_conflict(error: ConflictError, source: Source, options: Options) -> None:
    places: dict[int, str] = {}
    row = 0
    for keys, values in source.batches():
        for key_chunk, value_chunk in pairs(keys, values, row):
            for side in {0, 1} - places.keys():
                if (index := key_chunk.find_conflict(error, options, value_chunk, side)) is not None:
                    key = key_chunk.item(index)
                    places[side] = f"{value_chunk.item(index)!r:.200} in row {row + index}"
            if len(places) == 2:
                error.args = (f"the key {key!r:.200} has two values: {places[0]} and {places[1]}",)
                return
            row += len(key_chunk)
