"""Cuts Parquet files into pieces that workers stream."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from ._containers import Columns
from ._errors import UsageError, warn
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

        columns = list({*self.key_columns, self.value_column or self.key_columns[0]})
        with pyarrow.parquet.ParquetFile(self.path) as file:
            for batch in file.iter_batches(1 << 20, list(self.groups), columns):
                keys = Columns([batch[name] for name in self.key_columns], self.key_columns)
                yield keys, batch[self.value_column] if self.value_column else None


def row_groups(
    paths: Sequence[Path], key_columns: Sequence[str], value_column: str | None
) -> Iterator[RowGroups]:
    import pyarrow.parquet

    for file in (file for path in paths for file in _files(os.fspath(path))):
        metadata = pyarrow.parquet.read_metadata(file)
        schema = metadata.schema.to_arrow_schema()
        # pandas and Dask write an index without a name as a column with a name of this form.
        names = [name for name in schema.names if not re.fullmatch(r"__\w*index\w*__", name)] or schema.names
        keys = tuple(key_columns or (names if len(names) == 1 else [""]))
        if any(schema.names.count(name) != 1 for name in (*keys, value_column or keys[0])):
            raise UsageError(f"{file} has the columns {names}: name them in key_column and value_column")
        first = rows = 0
        for end in range(1, metadata.num_row_groups + 1):
            rows += metadata.row_group(end - 1).num_rows
            if rows >= _ROWS_IN_PIECE or end == metadata.num_row_groups:
                yield RowGroups(file, range(first, end), rows, keys, value_column)
                first, rows = end, 0


def _files(path: str) -> list[str]:
    import pyarrow
    import pyarrow.dataset

    if os.path.isfile(path):
        return [os.path.abspath(path)]
    found: set[str] = set()
    for match in _matches(path):
        # Given a schema, pyarrow opens no file to infer one.
        found.update(pyarrow.dataset.dataset(os.path.abspath(match), pyarrow.schema([]), "parquet").files)
    files = sorted(filter(_is_parquet, found), key=_natural_order)
    if others := sorted(found.difference(files)):
        warn(f"{len(others)} files in {path} are not Parquet, and are left out; the first is {others[0]}")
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
    """Recognises Parquet by name or by content, so that a damaged file is an error and is not left out."""
    with open(file, "rb") as opened:
        return file.lower().endswith((".parquet", ".parq", ".pq")) or opened.read(4) in (b"PAR1", b"PARE")


def _natural_order(path: str) -> tuple[list[str], str]:
    """Puts part.2 before part.10, as Dask reads them."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path)], path
