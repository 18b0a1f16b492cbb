"""FilterBuilder and FunctionBuilder, which take keys in batches."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._build import BaseBuilder
from ._device import DeviceFilter, DeviceFunction
from ._help import with_options
from ._options import Array, Options, Path
from ._structures import Filter, Function

if TYPE_CHECKING:
    from typing_extensions import Unpack


class FilterBuilder(BaseBuilder):
    """Builds a filter from keys that arrive in batches. Calls from several threads take turns.

    It cannot be used after `finish` or `close`, which the end of a `with` block calls. An error ends it too,
    unless the error came before any key of its batch was taken, or is an OSError from `finish`.
    """

    @with_options("filter")
    def __init__(self, bits: int | None = None, *, exclude: bool = False, **options: Unpack[Options]) -> None:
        """A key takes `bits`, by default 8. With `exclude`, the method of that name takes keys to reject."""
        super().__init__(False, bits, {"exclude": exclude, **options})

    def add(self, keys: Array) -> None:
        """Adds a batch of keys, which is not needed afterwards."""
        self._add_keys(keys)

    def exclude(self, keys: Array) -> None:
        """Adds keys that the filter must reject. The builder must have been made with `exclude=True`."""
        self._add_keys(keys, are_excluded=True)

    def finish(self, path: Path | None = None) -> Filter:
        """Solves the shards, and returns the filter.

        With a path, shards go straight to that file. The result maps it if the table exceeds `memory`.
        """
        return Filter._finished(self, path)

    def finish_on_device(self) -> DeviceFilter:
        """Solves the shards, and leaves the filter on the GPU, as `DeviceFilter.build` does."""
        return DeviceFilter._finished(self)


class FunctionBuilder(BaseBuilder):
    """Builds a function from keys that arrive in batches. Threads and errors are as in FilterBuilder."""

    @with_options("function")
    def __init__(self, bits: int | None = None, **options: Unpack[Options]) -> None:
        """A value takes `bits`, by default as many as the largest needs."""
        super().__init__(True, bits, options)

    def add(self, keys: Array, values: Array = None) -> None:
        """Adds a batch of keys and their values, which pair by position.

        Without `values`, a mapping gives its own, and any other key gets its position among all those added.
        """
        self._add_pairs(keys, values)

    def finish(self, path: Path | None = None) -> Function:
        """Solves the shards, and returns the function.

        With a path, shards go straight to that file. The result maps it if the table exceeds `memory`.
        """
        return Function._finished(self, path)

    def finish_on_device(self) -> DeviceFunction:
        """Solves the shards, and leaves the function on the GPU, as `DeviceFunction.build` does."""
        return DeviceFunction._finished(self)
