"""Builds on a Dask Distributed cluster.

Workers exchange signatures through a folder that they all see, so no key passes through the client and no
worker holds the whole set. Scheduling and retries are Dask's: every stage can be run twice.
"""

from __future__ import annotations

import itertools
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path as FilePath
from typing import TYPE_CHECKING, Any, Literal

try:
    import dask
    import distributed
except ImportError as error:
    raise ImportError("hyperpeel.dask needs Dask: pip install 'hyperpeel[dask]'") from error

from . import _core
from ._errors import UsageError
from ._options import Array, Options, Path
from ._stages import Job, Plan
from ._structures import Info

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["build_filter", "build_function"]


def build_filter(
    keys: Any,
    path: Path,
    bits: int = 8,
    *,
    key_column: str | None = None,
    work_dir: Path | None = None,
    client: Any = None,
    **options: Unpack[Options],
) -> Info:
    """Writes a filter to `path`, the same one that a single process would build.

    `keys` is a Dask series, array or bag; or Parquet files (a path, a folder or a list), with `key_column`.
    All workers must see `work_dir`, by default the output's folder. Options apply to each task.
    """
    return _build("filter", _pieces(keys, None, key_column, None), path, bits, work_dir, client, options)


def build_function(
    keys: Any,
    values: Any,
    path: Path,
    bits: int | None = None,
    *,
    key_column: str | None = None,
    value_column: str | None = None,
    work_dir: Path | None = None,
    client: Any = None,
    **options: Unpack[Options],
) -> Info:
    """As `build_filter`. `values` is partitioned like the keys, or is None.

    With neither `values` nor `value_column`, each key's value is its position; the keys are then computed
    twice, once for their number.
    """
    return _build(
        "function", _pieces(keys, values, key_column, value_column), path, bits, work_dir, client, options
    )


@dataclass(frozen=True)
class _Parquet:
    """Some row groups of one file, which a worker streams."""

    path: str
    row_groups: range
    rows: int
    key_column: str
    value_column: str | None

    def __len__(self) -> int:
        return self.rows

    def batches(self) -> Iterator[tuple[Array, Array]]:
        import pyarrow.parquet

        columns = list({self.key_column, self.value_column or self.key_column})
        with pyarrow.parquet.ParquetFile(self.path) as file:
            for batch in file.iter_batches(1 << 20, list(self.row_groups), columns):
                yield batch[self.key_column], batch[self.value_column] if self.value_column else None


def _natural_order(path: FilePath) -> list[str]:
    """Puts part.2 before part.10, as Dask reads them."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def _parquet_pieces(
    paths: Sequence[Path], key_column: str | None, value_column: str | None
) -> Iterator[_Parquet]:
    import pyarrow.parquet

    rows_in_piece = 1 << 24
    for path in (FilePath(given).absolute() for given in paths):
        for file in sorted(path.rglob("*.parquet"), key=_natural_order) if path.is_dir() else [path]:
            metadata = pyarrow.parquet.read_metadata(file)
            names = metadata.schema.to_arrow_schema().names
            key = key_column or (names[0] if len(names) == 1 else "")
            if key not in names or (value_column or key) not in names:
                raise UsageError(f"{file} has the columns {names}: name them in key_column and value_column")
            first = rows = 0
            for end in range(1, metadata.num_row_groups + 1):
                rows += metadata.row_group(end - 1).num_rows
                if rows >= rows_in_piece or end == metadata.num_row_groups:
                    yield _Parquet(str(file), range(first, end), rows, key, value_column)
                    first, rows = end, 0


def _partitions(collection: Any) -> list[Any]:
    if not hasattr(collection, "to_delayed") or getattr(collection, "ndim", 1) != 1:
        raise TypeError(
            f"expected a Dask series, bag or array of one dimension, not {type(collection).__name__}"
        )
    return list(collection.to_delayed())


def _pieces(
    keys: Any, values: Any, key_column: str | None, value_column: str | None
) -> list[tuple[Any, Any]]:
    paths = [keys] if isinstance(keys, str | os.PathLike) else keys
    if isinstance(paths, list | tuple):
        if values is not None:
            raise UsageError("with Parquet files, name the values in value_column")
        found = [(piece, None) for piece in _parquet_pieces(paths, key_column, value_column)]
        if not found:
            raise UsageError(f"there are no Parquet rows in {keys}")
        return found
    if key_column is not None:
        keys, values = keys[key_column], values if value_column is None else keys[value_column]
    key_parts = _partitions(keys)
    if hasattr(values, "rechunk") and hasattr(keys, "chunks") and values.shape == keys.shape:
        values = values.rechunk(keys.chunks)
    value_parts = [None] * len(key_parts) if values is None else _partitions(values)
    if len(value_parts) != len(key_parts):
        raise UsageError(f"keys are in {len(key_parts)} partitions, but values in {len(value_parts)}")
    return list(zip(key_parts, value_parts, strict=True))


@dataclass(frozen=True)
class _Tasks:
    """What runs on the workers."""

    folder: str
    kind: Literal["filter", "function"]
    pieces: int
    bits: int | None
    options: Options

    def job(self) -> Job:
        # A task takes one of the worker's threads, and that thread's share of its memory.
        worker = distributed.get_worker()
        share: Options = {"threads": 1}
        if worker.memory_manager.memory_limit:
            share["memory"] = worker.memory_manager.memory_limit * 2 // (3 * worker.state.nthreads)
        return Job(self.folder, self.kind, self.pieces, self.bits, **(share | self.options))

    def partition(self, piece: int, keys: Array, values: Array, first_row: int) -> int:
        return self.job().partition(
            piece, keys.batches() if isinstance(keys, _Parquet) else [(keys, values)], first_row
        )

    def parts(self) -> int:
        return self.job().parts

    def count(self, part: int) -> None:
        self.job().count(part)

    def plan(self, attempt: int) -> Plan:
        return self.job().plan(attempt)

    def solve(self, plan: Plan, shard: int) -> bool:
        return self.job().solve(plan, shard)

    def assemble(self, plan: Plan, path: str) -> Info:
        self.job().assemble(plan, path)
        return Info(*_core.open(path, False)._describe())

    def clean(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _length(partition: Any) -> int:
    return len(partition) if hasattr(partition, "__len__") else sum(1 for _ in partition)


def _build(
    kind: Literal["filter", "function"],
    pieces: list[tuple[Any, Any]],
    path: Path,
    bits: int | None,
    work_dir: Path | None,
    client: Any,
    options: Options,
) -> Info:
    _core.check_options(kind == "function", {"bits": bits, **options})
    client = client or distributed.get_client()
    output = FilePath(path).absolute()
    folder = FilePath(work_dir or output.parent).absolute() / f"hyperpeel-{uuid.uuid4().hex}"
    tasks = _Tasks(str(folder), kind, len(pieces), bits, options)

    def run(task: Callable[..., Any], arguments: Iterable[tuple[Any, ...]] = ((),)) -> list[Any]:
        futures = client.compute([dask.delayed(task, pure=False)(*each) for each in arguments])
        distributed.wait(futures)  # even after a failure, so that no task writes once the folder is gone
        return list(client.gather(futures))

    keys, values = pieces[0]
    is_index = kind == "function" and (keys.value_column if isinstance(keys, _Parquet) else values) is None
    sizes = run(_length, [(keys,) for keys, _ in pieces]) if is_index else [0] * len(pieces)
    try:
        first_rows = itertools.accumulate(sizes, initial=0)
        run(tasks.partition, [(index, *piece, next(first_rows)) for index, piece in enumerate(pieces)])
        run(tasks.count, [(part,) for part in range(run(tasks.parts)[0])])
        for attempt in itertools.count():  # the planner raises once it has nothing left to try
            (plan,) = run(tasks.plan, [(attempt,)])
            if all(run(tasks.solve, [(plan, shard) for shard in range(plan.shards)])):
                break
        info: Info = run(tasks.assemble, [(plan, str(output))])[0]
        return info
    finally:
        run(tasks.clean)
