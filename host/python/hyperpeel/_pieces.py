"""Cuts the input of a build on Dask into pieces, each of which holds some keys and their values."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ._containers import Columns, check_columns, is_cudf, is_table_source
from ._errors import UsageError
from ._lazy import is_lazy_frame, partitions, partitions_together
from ._options import Array
from ._order import check_aligned, check_not_a_mapping
from ._rows import Rows

_ROWS_IN_PIECE = 1 << 24


@dataclass(frozen=True)
class Pieces:
    arguments: list[tuple[Any, ...]]
    """Each piece has its arguments of `batches` here, which Dask computes first."""
    has_values: bool


class _TablePiece:
    """Keeps Dask from looking inside a piece, as it does in dataclasses."""

    def __init__(self, piece: Any) -> None:
        self.piece = piece


def find_pieces(keys: Any, values: Any, key_column: Any, value_column: Any, *, is_function: bool) -> Pieces:
    if values is not None and value_column is not None:
        raise UsageError("give values or value_column, not both")
    key_columns = _listed(key_column, keys)
    paths = [keys] if isinstance(keys, str) or is_table_source(keys) else keys
    if isinstance(paths, list | tuple):
        if values is not None:
            raise UsageError("with Parquet files, name the values in value_column")
        from . import _tables

        found = _tables.find_pieces(paths, _tables.Wanted(key_columns, value_column), _ROWS_IN_PIECE)
        return Pieces([(_TablePiece(piece),) for piece in found] or [([],)], value_column is not None)

    names_its_keys = key_column is not None
    frame = None
    if is_lazy_frame(keys):
        frame, names = keys, list(keys.columns)
        key_columns = key_columns or (names if len(names) == 1 else [None])
        wanted = [*key_columns, *_listed(value_column, keys)]
        check_columns("the frame", names, wanted)
        if value_column is not None:
            return _columns(frame, key_columns, value_column)
        keys = frame[key_columns if len(key_columns) > 1 else key_columns[0]]
    elif key_column is not None or value_column is not None:
        raise UsageError(
            f"key_column and value_column are for a data frame or Parquet files, not a {type(keys).__name__}"
        )
    if values is None:
        # Only the client knows whether a column was named, so it looks at Dask's sample of the series.
        if not names_its_keys and hasattr(type(keys), "_meta_nonempty"):
            check_not_a_mapping(keys._meta_nonempty, is_function=is_function)
        return Pieces([(part,) for part in partitions(keys, optimize=True)], False)

    if len(key_columns) <= 1:
        frame, key_columns = _frame_of(keys), [getattr(keys, "name", None)]
    if frame is not None and _frame_of(values) is not None and _frame_of(values)._name == frame._name:
        return _columns(frame, key_columns, values.name)  # Reads no other column.
    if hasattr(type(values), "rechunk") and hasattr(type(keys), "rechunk") and values.shape == keys.shape:
        values = values.rechunk(keys.chunks)
    key_parts, value_parts = partitions_together(keys, values)
    if len(value_parts) != len(key_parts):
        raise UsageError(f"keys are in {len(key_parts)} partitions, but values in {len(value_parts)}")
    return Pieces(list(zip(key_parts, value_parts, strict=True)), True)


def _listed(column: Any, keys: Any) -> list[Any]:
    """Returns the names in an argument. A tuple lists several, unless it is the label of a frame's column."""
    is_label = isinstance(column, tuple) and is_lazy_frame(keys) and column in list(keys.columns)
    if not isinstance(column, list | tuple) or is_label:
        return [] if column is None else [column]
    if len(column) == 0 or len(set(column)) != len(column):
        raise UsageError(f"a list of columns must name at least one, and each once, unlike {column}")
    return list(column)


def _frame_of(series: Any) -> Any:
    """Returns the frame of which this series is a plain column, or None."""
    expression: Any = series.expr if hasattr(type(series), "expr") else None
    if type(expression).__name__ != "Projection" or series.ndim != 1 or expression.frame.ndim != 2:
        return None
    wrap = getattr(sys.modules[type(series).__module__], "new_collection", None)
    return None if wrap is None else wrap(expression.frame)


@dataclass(frozen=True)
class _Split:
    """Says how a frame is split. Its first columns are the keys, and the values may be one of those."""

    keys: int
    values: int


def _columns(frame: Any, key_columns: list[Any], value_column: Any) -> Pieces:
    names = list(dict.fromkeys([*key_columns, value_column]))
    split = _Split(len(key_columns), names.index(value_column))
    return Pieces([(part, None, split) for part in frame[names].to_delayed()], True)


def batches(
    skips_nulls: bool, keys: Array, values: Array = None, split: _Split | None = None
) -> Iterator[tuple[Array, Array]]:
    """Yields a piece's batches, on a worker. With `split`, `keys` is a frame that has the values too."""
    if isinstance(keys, _TablePiece):
        yield from ((rows.keys, rows.values) for rows in keys.piece.rows(skips_nulls))
        return
    if split is not None:
        if keys.shape[1] > max(split.keys, split.values + 1):
            raise UsageError(f"the names of these columns repeat: {list(keys.columns)}")
        keys, values = keys.iloc[:, : split.keys], keys.iloc[:, split.values]
    if values is not None:
        check_aligned(keys, values)  # The copies on the host have no indexes.
    yield _on_host(keys), _on_host(values)


def _on_host(data: Array) -> Array:
    """Copies a partition of dask_cudf or a chunk of CuPy to the host, and leaves other data as it is."""
    if is_cudf(data) and getattr(data, "ndim", 1) == 2:  # A frame's own to_arrow() may add its index.
        return Columns([data.iloc[:, i].to_arrow() for i in range(data.shape[1])], list(data.columns))
    if is_cudf(data):
        return data.to_arrow()
    return data.get() if type(data).__module__.partition(".")[0] == "cupy" else data


def length(skips_nulls: bool, keys: Array) -> int:
    """Returns how many positions the keys of a piece take."""
    if not skips_nulls and not isinstance(keys, _TablePiece):
        return len(keys) if hasattr(keys, "__len__") else sum(1 for _ in keys)
    if not skips_nulls and (count := keys.piece.reader.count_rows()) is not None:
        return int(count)
    rows = Rows(skips_nulls)
    return sum(len(chunk) for batch, _ in batches(skips_nulls, keys) for chunk in rows.keys(batch))
