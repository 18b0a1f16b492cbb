"""Drives the extension's builder. Both the builder classes and the `build` methods are written on this."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from . import _core
from ._callbacks import Callbacks
from ._containers import is_table_source
from ._errors import BudgetError, ConflictError, UsageError
from ._options import Array, Options, Path
from ._order import check_not_a_mapping
from ._rows import Rows, for_the_extension
from ._source import PARTS_OF_BUDGET, Source, budget_of

if TYPE_CHECKING:
    from typing_extensions import Self

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Report:
    """Says how a build went. It is the `report` of what was built, and of its builder."""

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
    """A GPU solved this many shards."""
    fallback_shards: int = 0
    """A GPU, or the solver "rounds", left this many shards to the CPU's usual solver."""
    skipped_nulls: int = 0
    """This many rows were left out, since they had a null."""


class BaseBuilder:
    def __init__(
        self, is_function: bool, bits: int | None, options: Mapping[str, object], keys: int | None = None
    ) -> None:
        self._callbacks = Callbacks(for_the_extension(options), keys)  # It also keeps the stream alive.
        self._rows = {are_excluded: Rows.of(options) for are_excluded in (False, True)}
        self._builder: _core.Builder | None = _core.Builder(
            is_function, {"bits": bits, **self._callbacks.options(), "stream": self._rows[False].stream}
        )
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
        self._callbacks.close()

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
            rows = [side.read for side in self._rows.values()]
            try:
                yield self._builder
            except BaseException as error:
                # Ctrl-C can come between a chunk and its count, so the count cannot be trusted after one.
                is_whole = isinstance(error, Exception) and rows == [
                    side.read for side in self._rows.values()
                ]
                if not (is_whole and self._builder.is_usable()):
                    self._drop()
                raise

    def _add_keys(self, keys: Array, *, are_excluded: bool = False) -> None:
        with self._open() as builder:
            check_not_a_mapping(keys, is_function=False)
            rows = self._rows[are_excluded]
            rows.digest_bytes = max(side.digest_bytes for side in self._rows.values())
            for chunk in rows.keys(keys):
                builder.exclude(chunk) if are_excluded else builder.add(chunk, None)

    def _add_pairs(self, keys: Array, values: Array) -> None:
        with self._open() as builder:
            if values is None:
                check_not_a_mapping(keys, is_function=True)
            for key_chunk, value_chunk in self._rows[False].pairs(keys, values):
                builder.add(key_chunk, value_chunk)

    def _finish(self, path: Path | None = None) -> _core.Structure:
        return self._end(lambda builder: builder.finish(None if path is None else os.fspath(path)))

    def _finish_on_device(self) -> _core.DeviceFile:
        return self._end(lambda builder: builder.finish_on_device())

    def _end(self, finish: Callable[[_core.Builder], _Result]) -> _Result:
        with self._open() as builder:
            result = finish(builder)
            skipped = sum(side.read - side.kept for side in self._rows.values())
            self.report = replace(Report(*builder.report()), skipped_nulls=skipped)
            self._drop()
        return result


def member_and_excluded(key: object) -> str:
    return f'the key {key!r:.200} is both a member and excluded; on_conflict="exclude" rejects such keys'


@contextmanager
def _builder_for(
    sources: list[Source], is_function: bool, bits: int | None, options: Mapping[str, Any]
) -> Iterator[BaseBuilder]:
    """Makes the builder of a `build` method, with the part of the budget that reading tables leaves."""
    lengths = [source.length() for source in sources] if options.get("progress") is True else [None]
    keys = None if None in lengths else sum(length or 0 for length in lengths)
    budget = budget_of(options) if any(source.is_table for source in sources) else 0
    own = {"memory": budget - budget // PARTS_OF_BUDGET} if budget != 0 else {}
    try:
        with BaseBuilder(is_function, bits, {**options, **own}, keys) as builder:
            yield builder
    except BudgetError as error:
        if own:
            error.needed += error.needed // (PARTS_OF_BUDGET - 1) + 1
            error.args = (
                f"a memory budget of {budget} bytes is too small: it needs at least {error.needed}",
            )
        raise


def build_filter(
    source: Source,
    excluded: Array,
    bits: int | None,
    options: Options,
    finish: Callable[[BaseBuilder], _Result],
) -> _Result:
    sides = [source]
    if excluded is not None:
        sides.append(Source(excluded, key_column=source.key_column if is_table_source(excluded) else None))
    try:
        with _builder_for(sides, False, bits, {"exclude": excluded is not None, **options}) as builder:
            for side in sides:
                for keys, _ in side.batches(options):
                    builder._add_keys(keys, are_excluded=side is not source)
            return finish(builder)
    except ConflictError as error:
        for side in filter(Source.can_be_read_again, sides):
            rows = Rows.of({**options, "stream": None})
            for chunk in (chunk for keys, _ in side.batches(options) for chunk in rows.keys(keys)):
                if (index := chunk.find_conflict(error, options, None, 0)) is not None:
                    error.args = (member_and_excluded(chunk.item(index)),)
        raise


def build_function(
    source: Source, bits: int | None, options: Options, finish: Callable[[BaseBuilder], _Result]
) -> _Result:
    try:
        with _builder_for([source], True, bits, options) as builder:
            for keys, values in source.batches(options):
                builder._add_pairs(keys, values)
            return finish(builder)
    except ConflictError as error:
        if source.can_be_read_again():
            _name_conflict(error, source, options)
        raise


def _name_conflict(error: ConflictError, source: Source, options: Options) -> None:
    places: dict[int, str] = {}
    rows = Rows.of({**options, "stream": None})
    counted = " of those without a null" if rows.skips_nulls else ""
    for keys, values in source.batches(options):
        for key_chunk, value_chunk in rows.pairs(keys, values):
            for side in {0, 1} - places.keys():
                if (index := key_chunk.find_conflict(error, options, value_chunk, side)) is not None:
                    key = key_chunk.item(index)
                    places[side] = f"{value_chunk.item(index)!r:.200} in row {rows.kept + index}"
            if len(places) == 2:
                error.args = (f"the key {key!r:.200} has two values: {places[0]} and {places[1]}{counted}",)
                return
