"""Builds on a Dask Distributed cluster.

Workers exchange signatures through a folder that they all see, so no key passes through the client and no
worker holds the whole set. Every stage can be run twice, so a task is tried again if its worker dies,
or after an I/O error.
"""

from __future__ import annotations

import itertools
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path as FilePath
from typing import TYPE_CHECKING, Any, Literal

try:
    import dask
    import distributed
except ImportError as error:
    raise ImportError("hyperpeel.dask needs Dask: pip install 'hyperpeel[dask]'") from error

from . import _core
from ._build import member_and_excluded
from ._callbacks import make_bar
from ._errors import ConflictError, FormatError, InputError, warn
from ._help import with_options
from ._options import Options, Path
from ._pieces import Pieces, batches, find_pieces, length
from ._rows import Rows, for_the_extension
from ._stages import Job, Plan
from ._structures import Info

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["build_filter", "build_function"]

_FEWEST_TASKS = 256  # With so many tasks, new workers can join, and one that dies loses little.
_PAUSES = (0.2, 2.0)  # Seconds before each new try after an I/O error, which shared storage may get over.


@with_options("filter")
def build_filter(
    keys: Any,
    path: Path,
    bits: int | None = None,
    *,
    key_column: str | Sequence[str] | None = None,
    exclude: Any = None,
    work_dir: Path | None = None,
    client: Any = None,
    **options: Unpack[Options],
) -> Info:
    """Writes a filter to `path`, the same one that a single process would build.

    `keys` is a Dask series, array or bag; or, with `key_column`, a data frame, a pyarrow.dataset, or files of
    Parquet or Arrow (a file, a folder, a glob, a URI, or a list of those). A list in `key_column` makes keys
    of several columns. `exclude` is of the same kind as `keys`, and has keys to reject.
    All workers must see `work_dir`, by default the output's folder. Options apply to each task.
    """
    pieces = find_pieces(keys, None, key_column, None, is_function=False)
    excluded = None if exclude is None else find_pieces(exclude, None, key_column, None, is_function=False)
    return _build("filter", pieces, excluded, path, bits, work_dir, client, options)


@with_options("function")
def build_function(
    keys: Any,
    values: Any,
    path: Path,
    bits: int | None = None,
    *,
    key_column: str | Sequence[str] | None = None,
    value_column: str | None = None,
    work_dir: Path | None = None,
    client: Any = None,
    **options: Unpack[Options],
) -> Info:
    """Writes a function to `path`, the same one that a single process would build.

    `keys`, `work_dir` and the options are as for `build_filter`. `values` is partitioned like the keys, or is
    None. With neither `values` nor `value_column`, each key's value is its position; the keys are then
    computed twice, once for their number, and their partitions must keep their sizes.
    """
    pieces = find_pieces(keys, values, key_column, value_column, is_function=True)
    return _build("function", pieces, None, path, bits, work_dir, client, options)


@dataclass(frozen=True)
class _Tasks:
    """Holds the tasks that run on the workers."""

    folder: str
    kind: Literal["filter", "function"]
    pieces: int
    bits: int | None
    excludes: bool
    options: Options

    def job(self) -> Job:
        # A task takes one of the worker's threads, and that thread's share of its memory.
        worker = distributed.get_worker()
        share: Options = {"threads": 1, "on_warning": distributed.warn}  # It warns on the client.
        if worker.memory_manager.memory_limit:
            share["memory"] = worker.memory_manager.memory_limit * 2 // (3 * worker.state.nthreads)
        given: Any = {name: value for name, value in self.options.items() if value is not None}
        return Job(self.folder, self.kind, self.pieces, self.bits, exclude=self.excludes, **(share | given))

    @property
    def skips_nulls(self) -> bool:
        return self.options.get("nulls") == "skip"

    def length(self, keys: Any) -> int:
        return length(self.skips_nulls, keys)

    def partition(self, piece: int, first_row: int, *data: Any) -> tuple[int, int]:
        """Returns how many rows were taken, and how many were left out."""
        job = self.job()
        return job.partition(piece, batches(self.skips_nulls, *data), first_row), job.skipped_nulls

    def exclude(self, piece: int, *data: Any) -> tuple[int, int]:
        job = self.job()
        return job.exclude(piece, (keys for keys, _ in batches(self.skips_nulls, *data))), job.skipped_nulls

    def find_key(self, error: ConflictError, *data: Any) -> list[object]:
        options = dict(self.options)
        rows = Rows.of(options)
        parts = (chunk for keys, _ in batches(self.skips_nulls, *data) for chunk in rows.keys(keys))
        return [
            part.item(i) for part in parts if (i := part.find_conflict(error, options, None, 0)) is not None
        ]

    def parts(self) -> int:
        return self.job().parts

    def count(self, part: int) -> None:
        self.job().count(part)

    def plan(self, attempt: int) -> Plan:
        return self.job().plan(attempt)

    def solve(self, plan: Plan, first: int, count: int) -> bool:
        return self.job().solve_range(plan, first, count)

    def assemble(self, plan: Plan, path: str) -> Info:
        self.job().assemble(plan, path)
        return Info(*_core.open(path, False, False)._describe())

    def check_output(self, path: str) -> None:
        self.job()  # Makes the folder for the work, and so may make the output's folder.
        _core.check_output(path)

    def clean(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _ranges(shards: int, threads: int) -> list[tuple[int, int]]:
    """Returns the first shard and the shard count of each task. Tasks are few, as each opens every piece."""
    tasks = min(shards, 1 << (max(_FEWEST_TASKS, 4 * threads) - 1).bit_length())
    return [(first, shards // tasks) for first in range(0, shards, shards // tasks)]


def _build(
    kind: Literal["filter", "function"],
    pieces: Pieces,
    excluded: Pieces | None,
    path: Path,
    bits: int | None,
    work_dir: Path | None,
    client: Any,
    options: Options,
) -> Info:
    shows_bars = options.get("progress") is True
    if isinstance(options.get("progress"), bool):
        options = {**options, "progress": None}
    _core.check_options(kind == "function", for_the_extension({"bits": bits, **options}))
    client = client or distributed.get_client()
    output = FilePath(path).absolute()
    folder = FilePath(work_dir or output.parent).absolute() / f"hyperpeel-{uuid.uuid4().hex}"
    rejected = [] if excluded is None else excluded.arguments
    count = len(pieces.arguments) + len(rejected)
    tasks = _Tasks(str(folder), kind, count, bits, excluded is not None, options)

    def run(task: Callable[..., Any], arguments: Iterable[tuple[Any, ...]] = ((),)) -> list[Any]:
        futures = client.compute([dask.delayed(task, pure=False)(*each) for each in arguments])
        if shows_bars and len(futures) > 1:
            done = distributed.as_completed(futures, loop=client.loop, raise_errors=False)
            for _ in make_bar(iterable=done, desc=task.__name__, total=len(futures), unit=" tasks"):
                pass
        # All tasks are awaited even after a failure, so that none writes once the folder is gone.
        distributed.wait(futures)
        for pause in _PAUSES:
            failed = [future for future in futures if future.status == "error"]
            if not failed or not all(isinstance(future.exception(), OSError) for future in failed):
                break
            time.sleep(pause)
            client.retry(failed)
            distributed.wait(futures)
        return list(client.gather(futures))

    is_index = kind == "function" and not pieces.has_values

    def run_stages(sizes: list[int]) -> Info:
        first_rows = itertools.accumulate(sizes, initial=0)
        added = run(
            tasks.partition, [(i, next(first_rows), *data) for i, data in enumerate(pieces.arguments)]
        )
        if is_index and [taken for taken, _ in added] != sizes:
            raise InputError(
                "the partitions of the keys changed size between two computations, so the keys have no "
                "fixed positions: persist() them first, or give values"
            )
        added += run(tasks.exclude, [(i, *data) for i, data in enumerate(rejected, len(pieces.arguments))])
        run(tasks.count, [(part,) for part in range(run(tasks.parts)[0])])
        for attempt in itertools.count():  # The planner raises once it has nothing left to try.
            (plan,) = run(tasks.plan, [(attempt,)])
            ranges = _ranges(plan.shards, sum(client.nthreads().values()))
            if all(run(tasks.solve, [(plan, first, count) for first, count in ranges])):
                break
        info: Info = run(tasks.assemble, [(plan, str(output))])[0]
        return replace(info, skipped_nulls=sum(skipped for _, skipped in added))

    try:
        run(tasks.check_output, [(str(output),)])  # A mistyped path must not be found after all the work.
        sizes = run(tasks.length, pieces.arguments) if is_index else [0] * tasks.pieces
        try:
            return run_stages(sizes)
        except FormatError as error:
            warn(f"a piece of the work was damaged, so the stages run once more ({error})")
            return run_stages(sizes)
    except ConflictError as error:
        for key in itertools.chain(*run(tasks.find_key, [(error, *data) for data in rejected])):
            error.args = (member_and_excluded(key),)
        raise
    finally:
        run(tasks.clean)
