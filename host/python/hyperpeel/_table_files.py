"""Finds the files of Parquet or Arrow IPC that a path, a folder, a glob or a URI stands for."""

from __future__ import annotations

import fnmatch
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import unquote

import pyarrow
import pyarrow.fs

from ._errors import InputError

Format = Literal["parquet", "arrow", "stream"]
_MAGIC: dict[bytes, Format] = {
    b"PAR1": "parquet",
    b"PARE": "parquet",
    b"ARRO": "arrow",
    b"\xff" * 4: "stream",
}
# The folders in which Delta Lake and Hudi say which of the files beside them still count.
_LOGS = ("_delta_log", ".hoodie")


@dataclass(frozen=True)
class TableFile:
    system: Any
    path: str
    format: Format

    def open(self) -> Any:
        return self.system.open_input_file(self.path)


def find_files(path: str) -> list[TableFile]:
    """Returns the files in the order of their names, with part.2 before part.10, as Dask reads them."""
    # pathlib makes one slash of the two in a URI.
    uri = None if os.path.exists(path) else re.fullmatch(r"([a-z][a-z0-9+]+):/+(.*)", path, re.DOTALL)
    if uri is None:
        system, pattern = pyarrow.fs.LocalFileSystem(), os.path.abspath(path)
    else:
        system, pattern = pyarrow.fs.FileSystem.from_uri(f"{uri[1]}://{'/' * (uri[1] == 'file')}{uri[2]}")
    whole = system.get_file_info(pattern)
    is_there = whole.type != pyarrow.fs.FileType.NotFound
    matches = [whole] if is_there else list(_match(system, *_split_at_wildcard(pattern)))
    if not matches:
        raise FileNotFoundError(f"no file or folder matches {path}")
    names = sorted({name for match in matches for name in _files_in(system, match)}, key=_natural_order)
    advice = (
        ": pass open(path) if each of its lines is a key"
        if whole.is_file
        else ", and may hold keys: move it away, or name the files that are meant, as with a glob that ends "
        "in *.parquet"
    )
    return [TableFile(system, name, _format_of(system, name, advice)) for name in names]


def partitions_of(file: TableFile) -> dict[str, str | None]:
    """Returns what Hive's folders, such as day=7, say of a file's rows."""
    pairs = [folder.partition("=") for folder in file.path.split("/")[:-1] if "=" in folder]
    return {
        unquote(name): None if text == "__HIVE_DEFAULT_PARTITION__" else unquote(text)
        for name, _, text in pairs
    }


def partition_column(files: Sequence[TableFile], name: str) -> Any:
    """Returns an item for each file. They are integers if all can be, which is how pyarrow reads them."""
    texts = pyarrow.array([partitions_of(file).get(name) for file in files], pyarrow.string())
    try:
        return texts.cast(pyarrow.int32())
    except pyarrow.ArrowInvalid:
        return texts


def _split_at_wildcard(pattern: str) -> tuple[str, list[str]]:
    parts = pattern.split("/")
    plain = next((i for i, part in enumerate(parts) if re.search(r"[*?[]", part)), len(parts) - 1)
    return "/".join(parts[:plain]) or "/", parts[plain:]


def _list(system: Any, folder: str) -> list[Any]:
    entries: list[Any] = system.get_file_info(pyarrow.fs.FileSelector(folder, allow_not_found=True))
    if any(entry.base_name in _LOGS for entry in entries):
        raise InputError(
            f"{folder} is a table of Delta Lake or Hudi, whose files may hold deleted rows: open it with its "
            "own library, and pass the pyarrow.dataset that this gives"
        )
    return entries


def _is_hidden(name: str) -> bool:
    """Writers keep such names for themselves, as `_SUCCESS` and `_temporary`, unless they are partitions."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _match(system: Any, folder: str, parts: list[str]) -> Iterator[Any]:
    part, *rest = parts
    if part == "**" and rest:
        yield from _match(system, folder, rest)
    for entry in _list(system, folder):
        if not fnmatch.fnmatchcase(entry.base_name, part) or (
            _is_hidden(entry.base_name) and part[:1] != entry.base_name[0]
        ):
            continue
        if not rest:
            yield entry
        elif entry.type == pyarrow.fs.FileType.Directory:
            yield from _match(system, entry.path, parts if part == "**" else rest)


def _files_in(system: Any, entry: Any) -> Iterator[str]:
    if entry.type != pyarrow.fs.FileType.Directory:
        yield entry.path
        return
    for inner in _list(system, entry.path):
        if not _is_hidden(inner.base_name) and not inner.base_name.endswith("_$folder$"):
            yield from _files_in(system, inner)


def _format_of(system: Any, path: str, advice: str) -> Format:
    """Recognises Parquet by name too, so that pyarrow gets to say how a file is damaged."""
    if path.lower().endswith((".parquet", ".parq", ".pq")):
        return "parquet"
    with system.open_input_file(path) as file:
        if (start := file.read(4)) not in _MAGIC:
            raise InputError(f"{path} is not Parquet or Arrow IPC{advice}")
    return _MAGIC[start]


def _natural_order(path: str) -> tuple[list[str], str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path)], path
