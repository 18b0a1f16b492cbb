"""Builds from keys that arrive in batches."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping, Sized
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import _core
from ._chunks import chunks
from ._errors import ConflictError, UsageError
from ._options import Array, Options, Path
from ._pairs import pairs
from ._structures import Filter, Function

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Report:
    """How a build went."""

    backend: str
    backend_reason: str
    attempts: int
    duplicates: int
    spilled_bytes: int
    resumed_keys: int
    resumed_shards: int
    hash_seconds: float
    sort_seconds: float
    solve_seconds: float
    write_seconds: float


class _Builder:
    def __init__(self, is_function: bool, bits: int | None, options: Mapping[str, object]) -> None:
        self._builder: _core.Builder | None = _core.Builder(is_function, {"bits": bits, **options})
        self._rows = 0
        self._turn = threading.RLock()
        self._is_busy = False
        self.report: Report | None = None
        """Set by `finish`."""

    @contextmanager
    def _open(self) -> Iterator[_core.Builder]:
        """After an error part of a batch may be in, so the build is dropped, with its memory and files."""
        with self._turn:
            if self._builder is None:
                raise UsageError("this builder has finished or failed, and cannot be used again")
            if self._is_busy:
                raise UsageError("a builder cannot be called from its own keys, values or progress callback")
            self._is_busy = True
            try:
                yield self._builder
            except BaseException:
                self._builder.close()
                self._builder = None
                raise
            finally:
                self._is_busy = False

    def _finish(self, path: Path | None) -> _core.Structure:
        path = None if path is None else os.fspath(path)  # a wrong type does not cost the keys
        with self._open() as builder:
            structure = builder.finish(path)
            self.report = Report(*builder.report())
            self._builder = None
        return structure


class FilterBuilder(_Builder):
    """Calls from several threads take turns. It is spent after `finish`, and after any exception."""

    def __init__(self, bits: int | None = None, *, exclude: bool = False, **options: Unpack[Options]) -> None:
        super().__init__(False, bits, {"exclude": exclude, **options})
        self._excluded_rows = 0

    def add(self, keys: Array) -> None:
        with self._open() as builder:
            for chunk in chunks(keys, row=self._rows):
                builder.add(chunk, None)
                self._rows += len(chunk)

    def exclude(self, keys: Array) -> None:
        """Keys that the filter must reject. The builder must have been made with `exclude=True`."""
        with self._open() as builder:
            for chunk in chunks(keys, row=self._excluded_rows):
                builder.exclude(chunk)
                self._excluded_rows += len(chunk)

    def finish(self, path: Path | None = None) -> Filter:
        """With a path, shards go straight to that file, and the table is never whole in memory."""
        return Filter(self._finish(path))


class FunctionBuilder(_Builder):
    """As FilterBuilder, with values."""

    def __init__(self, bits: int | None = None, **options: Unpack[Options]) -> None:
        super().__init__(True, bits, options)

    def add(self, keys: Array, values: Array = None) -> None:
        """Without `values`, a mapping gives its own, and any other key gets its position among all added."""
        with self._open() as builder:
            for key_chunk, value_chunk in pairs(keys, values, self._rows):
                builder.add(key_chunk, value_chunk)
                self._rows += len(key_chunk)

    def finish(self, path: Path | None = None) -> Function:
        return Function(self._finish(path))


def build_filter(keys: Array, excluded: Array, bits: int | None, options: Options) -> Filter:
    builder = FilterBuilder(bits, exclude=excluded is not None, **options)
    try:
        builder.add(keys)
        if excluded is not None:
            builder.exclude(excluded)
        return builder.finish()
    except ConflictError as error:
        for side in [keys, excluded]:
            for chunk in chunks(side) if isinstance(side, Sized) else ():  # so it can be read again
                for index in chunk.indices_of(*divmod(error.signature, 1 << 64), options.get("seed") or 0):
                    error.args = (f"the key {chunk.item(index)!r:.200} is both a member and excluded",)
        raise


def build_function(keys: Array, values: Array, bits: int | None, options: Options) -> Function:
    builder = FunctionBuilder(bits, **options)
    try:
        builder.add(keys, values)
        return builder.finish()
    except ConflictError as error:
        if isinstance(keys, Sized) and (
            values is None or isinstance(values, Sized)
        ):  # so it can be read again
            _name_conflict(error, keys, values, options.get("seed") or 0)
        raise


def _name_conflict(error: ConflictError, keys: Array, values: Array, seed: int) -> None:
    places: list[str] = []
    row = 0
    for key_chunk, value_chunk in pairs(keys, values):
        for index in key_chunk.indices_of(*divmod(error.signature, 1 << 64), seed):
            if value_chunk.record_value(index, seed) == error.values[len(places)]:
                places.append(f"{value_chunk.item(index)!r:.200} in row {row + index}")
            if len(places) == 2:
                error.args = (
                    f"the key {key_chunk.item(index)!r:.200} has two values: {' and '.join(places)}",
                )
                return
        row += len(key_chunk)
