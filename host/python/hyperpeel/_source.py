"""The input of a `build` method: containers, or tables and the names of their columns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from . import _core
from ._containers import can_be_read_again, is_table_source
from ._errors import UsageError
from ._options import Array

if TYPE_CHECKING:
    from ._tables import Piece

# Reading tables takes one of this many parts of a memory budget.
PARTS_OF_BUDGET = 8


def budget_of(options: Mapping[str, Any]) -> int:
    """Returns the option `memory` in bytes, or 0."""
    return 0 if options.get("memory") is None else _core.to_size("memory", options["memory"])


@dataclass(frozen=True)
class Source:
    keys: Array
    values: Array = None
    key_column: str | Sequence[str] | None = None
    value_column: str | None = None

    @property
    def is_table(self) -> bool:
        return is_table_source(self.keys)

    def batches(self, options: Mapping[str, Any]) -> Iterator[tuple[Array, Array]]:
        if not self.is_table:
            if self.key_column is not None or self.value_column is not None:
                raise UsageError(
                    "key_column and value_column are for Parquet or Arrow files, given as a pathlib.Path or "
                    "a pyarrow.dataset"
                )
            yield self.keys, self.values
            return
        from ._tables import read

        threads = options.get("threads") or _core.usable_cpus()
        memory = budget_of(options) // PARTS_OF_BUDGET or 1 << 30
        for rows in read(self._pieces, options.get("nulls") == "skip", threads, memory):
            yield rows.keys, rows.values

    def length(self) -> int | None:
        """Returns the number of rows, if that is known without reading them."""
        if self.is_table:
            from ._tables import count_rows

            return count_rows(self._pieces)
        # The length of a query's result, or of a Dask collection, would be computed.
        is_lazy = any(hasattr(type(self.keys), name) for name in ("fetchall", "__dask_graph__"))
        try:
            return None if is_lazy else len(self.keys)
        except TypeError:
            return None

    def can_be_read_again(self) -> bool:
        if self.is_table:
            return True
        return can_be_read_again(self.keys) and (self.values is None or can_be_read_again(self.values))

    @cached_property
    def _pieces(self) -> list[Piece]:
        from ._tables import Wanted, find_pieces

        if self.values is not None:
            raise UsageError("with Parquet or Arrow files, name the values in value_column")
        names = [self.key_column] if isinstance(self.key_column, str) else self.key_column or []
        return find_pieces([self.keys], Wanted(names, self.value_column))
