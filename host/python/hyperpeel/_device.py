"""DeviceFilter and DeviceFunction, whose tables are in a GPU's memory alone."""

from __future__ import annotations

import os
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._batches import Nulls, Query, ask, ask_both, ask_values, check_can_find
from ._build import BaseBuilder, Report, build_filter, build_function
from ._errors import UsageError
from ._help import with_options
from ._options import Array, Options
from ._source import Source
from ._structures import Filter, Function, Info, with_default
from ._tensors import stream_number

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


def get_include() -> str:
    """Returns the folder of the C++ headers, for a kernel that includes <hyperpeel/cuda_ref.hpp>."""
    return os.path.join(os.path.dirname(__file__), "include")


def release_device_memory() -> None:
    """Gives back the GPU memory that is kept between builds. It waits for all the work of those GPUs."""
    _core.release_device_memory()


class _OnDevice:
    """Holds the methods that DeviceFilter and DeviceFunction have in common."""

    def __init__(self, file: _core.DeviceFile) -> None:
        self._open_file: _core.DeviceFile | None = file
        self.report: Report | None = None
        """Says how the build went. A copy from the host has none."""

    @classmethod
    def _finished(cls, builder: BaseBuilder) -> Self:
        built = cls(builder._finish_on_device())
        built.report = builder.report
        return built

    @property
    def _file(self) -> _core.DeviceFile:
        if self._open_file is None:
            raise UsageError("this structure has been closed")
        return self._open_file

    def close(self) -> None:
        """Frees the table, after the queries that have been queued. The end of a `with` block calls it."""
        self._open_file = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @cached_property
    def info(self) -> Info:
        """Returns the kind, the widths, the size and the other facts in the file's header."""
        return Info(*self._file.describe())

    @property
    def device(self) -> int:
        """Returns the index of the GPU that has the table. The keys of a query must be on the same one."""
        return self._file.device

    def ref(self) -> NDArray[np.void]:
        """Returns a hyperpeel::cuda::FilterRef or FunctionRef, as an argument for CuPy's RawKernel.

        This object must outlive the kernels that are given it.
        """
        words = np.frombuffer(self._file.ref(), np.uint64)
        return words.view([("words", np.uint64, words.shape)]).copy()

    def _query(self, stream: object, absent: object = None) -> Query:
        number = stream_number(stream)
        return Query(partial(self._file.query, absent, number), self.info.key_kind, number)

    def __len__(self) -> int:
        return self.info.keys

    def __contains__(self, key: object) -> NoReturn:
        raise TypeError("a table on a device answers only batches there: use what to_host() returns")

    def __reduce__(self) -> NoReturn:
        raise TypeError("a table on a device cannot be pickled or copied: use what to_host() returns")

    def __repr__(self) -> str:
        name = type(self).__name__
        if self._open_file is None:
            return f"<hyperpeel.{name}, closed>"
        return f"<hyperpeel.{name} of {len(self)} keys, {self.info.bits} bits, on device {self.device}>"


class DeviceFilter(_OnDevice):
    """A DeviceFilter is a filter that stays on a GPU, and answers for keys that are there."""

    @staticmethod
    @with_options("filter")
    def build(
        keys: Array, bits: int | None = None, *, exclude: Array = None, **options: Unpack[Options]
    ) -> DeviceFilter:
        """Builds a filter as `Filter.build` does, and leaves it on the keys' device.

        With `layout="blocks"` or `solver="rounds"` the GPU solves it, and it never comes to the host.
        """
        return build_filter(Source(keys), exclude, bits, options, DeviceFilter._finished)

    def contains(
        self, keys: Array, *, out: Array = None, nulls: Nulls = "error", stream: object = None
    ) -> Any:
        """Returns a mask of the keys that the filter accepts, as `Filter.contains` does.

        With a `stream` and an `out` on the GPU, the query is only put on that stream, and nothing waits
        unless nulls must be refused. The arrays must then last as they would for any kernel on it.
        """
        return ask(self._query(stream), keys, (None, out), values=None, found=True, nulls=nulls)[1]

    def to_host(self) -> Filter:
        """Copies the filter to host memory, where it can be saved."""
        return Filter(self._file.to_host())


class DeviceFunction(_OnDevice):
    """A DeviceFunction is a function that stays on a GPU, and answers for keys that are there."""

    @staticmethod
    @with_options("function")
    def build(
        keys: Array, values: Array = None, bits: int | None = None, **options: Unpack[Options]
    ) -> DeviceFunction:
        """Builds a function as `Function.build` does, and leaves it on the keys' device.

        With `layout="blocks"` or `solver="rounds"` the GPU solves it, and it never comes to the host.
        """
        return build_function(Source(keys, values), bits, options, DeviceFunction._finished)

    def get(
        self,
        keys: Array,
        default: object = None,
        *,
        out: Array = None,
        nulls: Nulls = "error",
        stream: object = None,
    ) -> Any:
        """Returns the value of each key, as `Function.get` does for a batch.

        `out` may have any type that holds the values and the `default`, which absent keys get. `nulls` needs
        a default too. `stream` is as for `DeviceFilter.contains`.
        """
        info = self.info
        if default is None:
            if nulls != "error":
                raise TypeError("nulls can be absent only with a default, or in find")
            labels = self._labels if info.labels != 0 and out is None else np.empty(0, object)
            return ask_values(self._query(stream), info.value_type, info.check_bits, keys, out, labels)
        if out is None:
            return with_default(*self.find(keys, nulls=nulls, stream=stream), default, info.bits)
        check_can_find(info.check_bits)
        query = self._query(stream, default)
        return ask(query, keys, (out, None), values=info.value_type, found=False, nulls=nulls)[0]

    def find(
        self,
        keys: Array,
        *,
        out: tuple[Array, Array] | None = None,
        nulls: Nulls = "error",
        stream: object = None,
    ) -> tuple[Any, Any]:
        """Returns values and a mask, as `Function.find` does. `stream` is as in `DeviceFilter.contains`."""
        check_can_find(self.info.check_bits)
        values, found = ask_both(self._query(stream), self.info.value_type, keys, out, nulls)
        return self._named(values, out), found

    def to_host(self) -> Function:
        """Copies the function to host memory, where it can be saved."""
        return Function(self._file.to_host())

    @cached_property
    def _labels(self) -> NDArray[np.object_]:
        return self.to_host().labels

    def _named(self, values: Any, out: Array) -> Any:
        return values if out is not None or self.info.labels == 0 else self._labels[values]
