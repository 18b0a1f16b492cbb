"""Cuts Parquet files into pieces, which one process or the workers of Dask read as streams."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from ._containers import Columns, Uuids
from ._errors import InputError, UsageError
from ._options import Array, Path

_ROWS_IN_PIECE = 1 << 24


@dataclass(frozen=True)
class RowGroups:
    """Names some consecutive row groups of one file."""

    path: str
    groups: range
    rows: int
    key_columns: tuple[str, ...]
    value_column: str | None

    def batches(self) -> Iterator[tuple[Array, Array]]:
        import pyarrow.parquet

        with pyarrow.parquet.ParquetFile(self.path) as file:
            leaves = [leaf for leaf in file.schema if leaf.path in self.key_columns]
            uuids = {leaf.path for leaf in leaves if leaf.logical_type.type == "UUID"}
            int96 = [leaf.path for leaf in leaves if leaf.physical_type == "INT96"]
            coarse = self._read(int96, "us") if int96 else None
            for batch in self._read([*self.key_columns, self.value_column or self.key_columns[0]], "ns"):
                arrays = {name: batch[name] for name in self.key_columns}
                if coarse is not None:
                    same_rows = next(coarse)
                    arrays |= {name: self._exact(name, batch[name], same_rows[name]) for name in int96}
                arrays |= {name: Uuids(arrays[name]) for name in uuids}
                keys = Columns([arrays[name] for name in self.key_columns], self.key_columns)
                yield keys, batch[self.value_column] if self.value_column else None

    def _read(self, columns: list[str], int96_unit: str) -> Iterator[Any]:
        import pyarrow.parquet

        with pyarrow.parquet.ParquetFile(self.path, coerce_int96_timestamp_unit=int96_unit) as file:
            yield from file.iter_batches(1 << 20, list(self.groups), list(dict.fromkeys(columns)))

    def _exact(self, name: str, in_nanoseconds: Any, in_microseconds: Any) -> Array:
        """Returns the reading of Spark's INT96 times that has lost nothing.

        In nanoseconds, a time before 1678 or after 2261 wraps round. In microseconds, its last digits are
        cut.
        """
        fine, coarse = (
            times.cast("int64").fill_null(0).to_numpy() for times in (in_nanoseconds, in_microseconds)
        )
        if np.array_equal(fine, coarse * 1000):  # The product wraps round as the reading did.
            return in_microseconds
        if np.array_equal(fine // 1000, coarse):
            return in_nanoseconds
        raise InputError(
            f"the INT96 column {name!r} of {self.path} has both nanoseconds and times outside the years "
            "1678 to 2261, which pyarrow cannot read together: write it again in microseconds"
        )


def row_groups(
    paths: Sequence[Path], key_columns: Sequence[str], value_column: str | None
) -> list[RowGroups]:
    import pyarrow.parquet

    found = []
    for file in (file for path in paths for file in _files(os.fspath(path))):
        metadata = pyarrow.parquet.read_metadata(file)
        all_names = metadata.schema.to_arrow_schema().names
        # pandas and Dask write an index without a name as a column with a name of this form.
        names = [name for name in all_names if not re.fullmatch(r"__\w*index\w*__", name)] or all_names
        keys = tuple(key_columns or names)
        wanted = [*keys] if key_columns or len(names) == 1 else [None]
        check_columns(file, all_names, wanted + ([] if value_column is None else [value_column]))
        first = rows = 0
        for end in range(1, metadata.num_row_groups + 1):
            rows += metadata.row_group(end - 1).num_rows
            if rows >= _ROWS_IN_PIECE or end == metadata.num_row_groups:
                found.append(RowGroups(file, range(first, end), rows, keys, value_column))
                first, rows = end, 0
    if not found:
        raise UsageError(f"there are no Parquet rows in {', '.join(map(str, paths))}")
    return found


def check_columns(table: str, names: list[Any], wanted: list[Any]) -> None:
    """Raises UsageError unless the table has each wanted column once. None stands for an unnamed one."""
    for name in wanted:
        if name is None:
            raise UsageError(f"{table} has the columns {names}: name that of the keys in key_column")
        if name not in names:
            raise UsageError(f"{table} has no column {name!r}, only {names}")
        if names.count(name) > 1:
            raise UsageError(f"the names of these columns repeat in {table}: {names}")


def _files(path: str) -> list[str]:
    import pyarrow
    import pyarrow.dataset

    if os.path.isfile(path):
        if not _is_parquet(path):
            raise InputError(f"{path} is not Parquet: pass open(path) if each of its lines is a key")
        return [os.path.abspath(path)]
    found: set[str] = set()
    for match in _matches(path):
        # Given a schema, pyarrow opens no file to infer one.
        found.update(pyarrow.dataset.dataset(os.path.abspath(match), pyarrow.schema([]), "parquet").files)
    files = sorted(filter(_is_parquet, found), key=_natural_order)
    if others := sorted(found.difference(files)):
        raise InputError(
            f"{others[0]} is not Parquet, and may hold keys: move it away, or name the files that are "
            "meant, as with a glob that ends in *.parquet"
        )
    return files


def _matches(path: str) -> list[str]:
    """Expands a path. A wildcard skips the names that writers keep for themselves, such as `_temporary`."""
    if os.path.exists(path):
        return [path]
    spelt = PurePath(path).parts
    hidden = () if any(part.startswith("_") and glob.escape(part) != part for part in spelt) else ("_",)
    matches = [
        match
        for match in glob.glob(path, recursive=True)
        if not any(part.startswith(hidden) and part not in spelt for part in PurePath(match).parts)
    ]
    if not matches:
        raise FileNotFoundError(f"no file or folder matches {path}")
    return matches


def _is_parquet(file: str) -> bool:
    """Recognises Parquet by name too, so that pyarrow gets to say how a file is damaged."""
    with open(file, "rb") as opened:
        return file.lower().endswith((".parquet", ".parq", ".pq")) or opened.read(4) in (b"PAR1", b"PARE")


def _natural_order(path: str) -> tuple[list[str], str]:
    """Puts part.2 before part.10, as Dask reads them."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path)], path
