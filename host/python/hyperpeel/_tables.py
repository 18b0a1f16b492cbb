"""Cuts tables of Parquet or Arrow into pieces, which a build, the command or the workers of Dask read."""

from __future__ import annotations

import itertools
import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

try:
    import pyarrow
except ImportError as error:
    raise ImportError(
        "reading Parquet or Arrow files needs pyarrow: pip install 'hyperpeel[parquet]'"
    ) from error

from ._chunks import chunks_at, quoted
from ._containers import Uuids, check_columns
from ._core import Chunk, Place, join_columns
from ._errors import Error, InputError, UsageError
from ._table_files import TableFile, find_files, partition_column, partitions_of
from ._table_readers import ArrowFile, Batch, Footer, Reader, RowGroups, Scan

_BATCH_BYTES = 4 << 20
# A thread holds some batches that wait, the pages that it decodes and what Arrow's allocator keeps.
_BATCHES_FOR_THREAD = 16
_BATCHES_AHEAD = 4


@dataclass(frozen=True)
class Wanted:
    """Names the columns to read. The command may also give their numbers, from 1."""

    keys: Sequence[str | int]
    value: str | int | None = None
    unnamed_keys: int = 1
    """If no key column is named, the table must have this many columns."""

    def resolve(
        self, table: str, schema: Any, partitions: Sequence[str] = ()
    ) -> tuple[list[str], str | None]:
        # pandas and Dask write an index without a name as a column with a name of this form.
        plain = [name for name in schema.names if not re.fullmatch(r"__\w*index\w*__", name)] or schema.names
        keys: list[Any] = list(self.keys) or (plain if len(plain) == self.unnamed_keys else [None])
        names = [*schema.names, *(name for name in partitions if name not in schema.names)]
        by_number = dict(enumerate(names, 1))
        wanted = [by_number.get(name, name) for name in keys + ([] if self.value is None else [self.value])]
        fields = [name for name in _inner_names(schema) if name in wanted and name not in names]
        check_columns(table, names + fields, wanted)
        return wanted[: len(keys)], None if self.value is None else wanted[-1]


def _inner_names(fields: Any, prefix: str = "") -> Iterator[str]:
    for field in fields:
        yield prefix + field.name
        if pyarrow.types.is_struct(field.type):
            yield from _inner_names(field.type, f"{prefix}{field.name}.")


@dataclass(frozen=True)
class FileRows:
    """Holds some consecutive rows of one file."""

    file: str
    first: int
    keys: Chunk
    values: Chunk | None


@dataclass(frozen=True)
class Piece:
    reader: Reader
    first_row: int
    keys: list[str]
    value: str | None
    partitions: dict[str, Any]
    """The columns that only the names of the file's folders have."""

    def batches(self, batch_bytes: int = _BATCH_BYTES) -> Iterator[Batch]:
        names = dict.fromkeys([*self.keys, self.value or self.keys[0]])
        with _naming(self.reader.name):
            for batch in self.reader.read(
                [name for name in names if name not in self.partitions], batch_bytes
            ):
                batch.arrays.update(
                    {name: pyarrow.repeat(x, batch.rows) for name, x in self.partitions.items()}
                )
                if batch.rows != 0:
                    yield batch

    def rows(self, allows_nulls: bool, batches: Iterator[Batch] | None = None) -> Iterator[FileRows]:
        first = self.first_row
        for batch in self.batches() if batches is None else batches:
            with _naming(self.reader.name):
                rows = FileRows(self.reader.name, first, *self._convert(batch, first, allows_nulls))
            yield rows
            first += batch.rows

    def _convert(self, batch: Batch, first: int, allows_nulls: bool) -> tuple[Chunk, Chunk | None]:
        place = Place(False, first, allows_nulls, False)
        columns = [
            next(chunks_at(batch.arrays[name], place.in_column(0, quoted(name)))) for name in self.keys
        ]
        keys = join_columns(columns, place, self.keys) if len(columns) > 1 else columns[0]
        if self.value is None:
            return keys, None
        values = batch.arrays[self.value]
        place = Place(True, first, allows_nulls, False).in_column(0, quoted(self.value))
        return keys, next(chunks_at(values.strings if isinstance(values, Uuids) else values, place))


@contextmanager
def _naming(file: str) -> Iterator[None]:
    """Puts a file's name before an error about what it holds."""
    try:
        yield
    except (InputError, TypeError) as error:
        error.args = (f"{file}: {error}",)
        raise
    except (pyarrow.ArrowException, OSError) as error:
        if isinstance(error, MemoryError | Error) or getattr(error, "errno", None) is not None:
            raise
        raise (OSError if isinstance(error, OSError) else InputError)(f"{file}: {error}") from error


def find_pieces(sources: Sequence[Any], wanted: Wanted, rows_in_piece: int = 1 << 19) -> list[Piece]:
    """Takes paths and pyarrow datasets. A piece has whole row groups, and about so many rows."""
    files = [
        file
        for source in sources
        if isinstance(source, str | os.PathLike)
        for file in find_files(os.fspath(source))
    ]
    if not files and all(isinstance(source, str | os.PathLike) for source in sources):
        raise UsageError(f"there are no Parquet or Arrow files in {', '.join(map(str, sources))}")
    if not files:
        return [piece for dataset in sources for piece in _pieces_of_dataset(dataset, wanted)]
    columns: dict[str, Any] = {}
    pieces = []
    for index, file in enumerate(files):
        with _naming(file.path):
            schema, readers = _cut(file, rows_in_piece)
        keys, value = wanted.resolve(file.path, schema, list(partitions_of(file)))
        outside = [
            name for name in partitions_of(file) if name in (*keys, value) and name not in schema.names
        ]
        columns |= {name: partition_column(files, name) for name in outside if name not in columns}
        partitions = {name: columns[name][index] for name in outside}
        pieces += [Piece(reader, first, keys, value, partitions) for first, reader in readers]
    return pieces


def _cut(file: TableFile, rows_in_piece: int) -> tuple[Any, list[tuple[int, Reader]]]:
    """Returns a file's schema, and its readers with their first rows."""
    if file.format != "parquet":
        return ArrowFile(file).schema(), [(0, ArrowFile(file))]
    footer = Footer(file)
    metadata = footer.parse()
    readers: list[tuple[int, Reader]] = []
    first_group = first_row = rows = 0
    for end in range(1, metadata.num_row_groups + 1):
        rows += metadata.row_group(end - 1).num_rows
        if rows >= rows_in_piece or (rows != 0 and end == metadata.num_row_groups):
            readers.append((first_row, RowGroups(footer, range(first_group, end), rows)))
            first_group, first_row, rows = end, first_row + rows, 0
    return metadata.schema.to_arrow_schema(), readers


def _pieces_of_dataset(dataset: Any, wanted: Wanted) -> list[Piece]:
    keys, value = wanted.resolve("the dataset", dataset.schema)
    try:
        sources = list(dataset.get_fragments())
    except ValueError:  # A dataset that has been filtered keeps its fragments to itself.
        sources = [dataset]
    return [Piece(Scan(source, dataset.schema), 0, keys, value, {}) for source in sources]


def count_rows(pieces: Sequence[Piece]) -> int | None:
    """Returns None if only reading the pieces would tell."""
    counts = [piece.reader.count_rows() for piece in pieces]
    return None if None in counts else sum(count or 0 for count in counts)


def read(pieces: Sequence[Piece], allows_nulls: bool, threads: int, memory: int) -> Iterator[FileRows]:
    """Yields the rows of all pieces in order. Several are decoded at once, in about `memory` bytes."""
    batch_bytes = min(_BATCH_BYTES, memory // _BATCHES_FOR_THREAD)
    threads = max(1, min(threads, memory // (_BATCHES_FOR_THREAD * _BATCH_BYTES)))

    def take(stream: Iterator[Batch]) -> tuple[list[Batch], bool]:
        """Returns the next few batches, and whether they are the last."""
        taken: list[Batch] = []
        size = 0
        while size < _BATCHES_AHEAD * batch_bytes and (batch := next(stream, None)) is not None:
            taken.append(batch)
            size += batch.bytes + 8 * batch.rows
        return taken, size < _BATCHES_AHEAD * batch_bytes

    def drain(stream: Iterator[Batch], future: Future[tuple[list[Batch], bool]]) -> Iterator[Batch]:
        has_ended = False
        while not has_ended:
            taken, has_ended = future.result()
            if has_ended:
                start(1)
            else:
                future = pool.submit(take, stream)
            while taken:
                yield taken.pop(0)

    def start(count: int) -> None:
        for stream in (piece.batches(batch_bytes) for piece in itertools.islice(waiting, count)):
            started.append(drain(stream, pool.submit(take, stream)))

    waiting = iter(pieces)
    started: deque[Iterator[Batch]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        start(threads)
        for piece in pieces:
            yield from piece.rows(allows_nulls, started.popleft())
    Footer.parse.cache_clear()
    pyarrow.default_memory_pool().release_unused()
