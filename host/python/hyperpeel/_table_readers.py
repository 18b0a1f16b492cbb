"""Reads the named columns of a file or a dataset with pyarrow, in batches of a bounded size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import pyarrow
import pyarrow.ipc
import pyarrow.parquet

from ._containers import Uuids
from ._errors import InputError
from ._options import Array
from ._table_files import TableFile

_MOST_ROWS = 1 << 18
_SAMPLE_ROWS = 256


@dataclass(frozen=True)
class Batch:
    rows: int
    bytes: int
    arrays: dict[str, Array]


class Reader(Protocol):
    """A Reader stands for some consecutive rows of a table. It can be sent to another process."""

    @property
    def name(self) -> str: ...
    def count_rows(self) -> int | None: ...
    def read(self, columns: list[str], batch_bytes: int) -> Iterator[Batch]: ...


def _batch_of(batch: Any, columns: Sequence[str], uuids: Sequence[str] = ()) -> Batch:
    arrays = {name: _column(batch, name) for name in columns}
    return Batch(batch.num_rows, batch.nbytes, arrays | {name: Uuids(arrays[name]) for name in uuids})


def _column(batch: Any, name: str) -> Any:
    """A dot in a name may also lead into a struct."""
    if name in batch.schema.names:
        return batch[name]
    outer, _, field = name.rpartition(".")
    struct = _column(batch, outer)
    return struct.flatten()[struct.type.get_field_index(field)]


def _outermost(schema: Any, name: str) -> str:
    return name if name in schema.names else _outermost(schema, name.rpartition(".")[0])


def _leaves(metadata: Any, columns: Sequence[str]) -> tuple[list[str], list[str]]:
    """Returns the columns of Parquet that are UUIDs, and those that are INT96."""
    leaves = [leaf for leaf in metadata.schema if leaf.path in columns]
    uuids = [leaf.path for leaf in leaves if leaf.logical_type.type == "UUID"]
    return uuids, [leaf.path for leaf in leaves if leaf.physical_type == "INT96"]


@dataclass(frozen=True, eq=False)
class Footer:
    """Keeps the parsed footers of the last few files, which all their row groups need."""

    file: TableFile

    @lru_cache(maxsize=4)  # noqa: B019  (The cache is small, and a Footer is only a name.)
    def parse(self) -> Any:
        with self.file.open() as source:
            return pyarrow.parquet.read_metadata(source)


@dataclass(frozen=True)
class RowGroups:
    footer: Footer
    groups: range
    rows: int

    @property
    def name(self) -> str:
        return self.footer.file.path

    def count_rows(self) -> int:
        return self.rows

    def read(self, columns: list[str], batch_bytes: int) -> Iterator[Batch]:
        uuids, int96 = _leaves(self.footer.parse(), columns)
        rows = self._rows_in_batch(columns, batch_bytes)
        coarse = self._read(int96, rows, "us")
        for read in self._read(columns, rows, "ns"):
            batch = _batch_of(read, columns, uuids)
            if int96:
                same_rows = next(coarse)
                for name in int96:
                    batch.arrays[name] = _exact(name, batch.arrays[name], _column(same_rows, name))
            yield batch

    def _rows_in_batch(self, columns: list[str], batch_bytes: int) -> int:
        """The footer understates strings that repeat, and a sample misses long ones that come late."""
        group = self.footer.parse().row_group(self.groups[0])
        chunks = [group.column(i) for i in range(group.num_columns)]
        strings = [each for each in chunks if each.path_in_schema in columns and "BYTE" in each.physical_type]
        row_bytes = 8 * len(columns) + sum(each.total_uncompressed_size for each in strings) // (
            group.num_rows + 1
        )
        if self.rows > _SAMPLE_ROWS and any(each.has_dictionary_page for each in strings):
            sample = next(self._read(columns, _SAMPLE_ROWS, "ns"))
            row_bytes = max(row_bytes, sample.nbytes // _SAMPLE_ROWS)
        return max(1, min(_MOST_ROWS, int(batch_bytes // max(row_bytes, 1))))

    def _read(self, columns: list[str], rows: int, int96_unit: str) -> Iterator[Any]:
        with self.footer.file.open() as source:
            file = pyarrow.parquet.ParquetFile(
                source,
                metadata=self.footer.parse(),
                buffer_size=1 << 20,
                pre_buffer=False,
                coerce_int96_timestamp_unit=int96_unit,
                page_checksum_verification=True,
            )
            yield from file.iter_batches(rows, list(self.groups), columns, use_threads=False)


def _exact(name: str, in_nanoseconds: Any, in_microseconds: Any) -> Array:
    """Returns the reading of Spark's INT96 times that has lost nothing.

    In nanoseconds, a time before 1678 or after 2261 wraps round. In microseconds, its last digits are cut.
    """
    fine, coarse = (
        times.cast("int64").fill_null(0).to_numpy() for times in (in_nanoseconds, in_microseconds)
    )
    if np.array_equal(fine, coarse * 1000):  # The product wraps round as the reading did.
        return in_microseconds
    if np.array_equal(fine // 1000, coarse):
        return in_nanoseconds
    raise InputError(
        f"the INT96 column {name!r} has both nanoseconds and times outside the years 1678 to 2261, which "
        "pyarrow cannot read together: write it again in microseconds"
    )


@dataclass(frozen=True)
class ArrowFile:
    """Reads Arrow IPC, whose record batches have the size that their writer chose."""

    file: TableFile

    @property
    def name(self) -> str:
        return self.file.path

    def schema(self) -> Any:
        with self.file.open() as source:
            return self._open(source).schema

    def count_rows(self) -> int | None:
        import pyarrow.dataset

        if self.file.format == "stream":
            return None
        return int(pyarrow.dataset.IpcFileFormat().make_fragment(self.name, self.file.system).count_rows())

    def read(self, columns: list[str], batch_bytes: int) -> Iterator[Batch]:
        schema = self.schema()
        fields = sorted({schema.get_field_index(_outermost(schema, name)) for name in columns})
        with self.file.open() as source:
            reader = self._open(source, pyarrow.ipc.IpcReadOptions(included_fields=fields or [0]))
            is_stream = self.file.format == "stream"
            for batch in reader if is_stream else map(reader.get_batch, range(reader.num_record_batches)):
                batch.validate(full=True)  # Nothing else would notice offsets that point outside the file.
                rows = max(1, min(_MOST_ROWS, batch_bytes * batch.num_rows // (batch.nbytes + 1)))
                for start in range(0, batch.num_rows, rows):
                    yield _batch_of(batch.slice(start, rows), columns)

    def _open(self, source: Any, options: Any = None) -> Any:
        open_reader = pyarrow.ipc.open_stream if self.file.format == "stream" else pyarrow.ipc.open_file
        return open_reader(source, options=options)


@dataclass(frozen=True)
class Scan:
    """Reads one fragment of a pyarrow.dataset, or all of one that does not show its fragments."""

    source: Any
    schema: Any

    @property
    def name(self) -> str:
        return str(getattr(self.source, "path", "the dataset"))

    def count_rows(self) -> int | None:
        return int(self.source.count_rows()) if hasattr(self.source, "row_groups") else None

    def read(self, columns: list[str], batch_bytes: int) -> Iterator[Batch]:
        import pyarrow.dataset

        settings: dict[str, Any] = {"batch_size": max(1, min(_MOST_ROWS, batch_bytes // 64))}
        settings |= {"batch_readahead": 1, "fragment_readahead": 1}
        if isinstance(self.source, pyarrow.dataset.Fragment):
            settings["schema"] = self.schema
        uuids: list[str] = []
        format = getattr(self.source, "format", None)
        if isinstance(format, pyarrow.dataset.ParquetFileFormat):
            uuids = self._examine_parquet(format, columns)
        outermost = list(dict.fromkeys(_outermost(self.schema, name) for name in columns))
        for batch in self.source.to_batches(columns=outermost, **settings):
            yield _batch_of(batch, columns, uuids)

    def _examine_parquet(self, format: Any, columns: list[str]) -> list[str]:
        """Returns the columns that are UUIDs, and refuses times that the dataset would wrap round."""
        paths = getattr(self.source, "files", None)
        fragments = (
            [self.source]
            if paths is None
            else (format.make_fragment(p, self.source.filesystem) for p in paths)
        )
        uuids: list[str] = []
        for fragment in fragments:
            uuids, int96 = _leaves(fragment.metadata, columns)
            if int96 and format.read_options.coerce_int96_timestamp_unit == "ns":
                raise InputError(
                    f"the column {int96[0]!r} is INT96, whose early and late times a dataset wraps round: "
                    "pass the files as a pathlib.Path"
                )
        return uuids
