"""Filter and Function, which open, save and query built files."""

from __future__ import annotations

import datetime
import io
import operator
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from types import GenericAlias
from typing import TYPE_CHECKING, Any, BinaryIO, ClassVar, Generic, TypeVar, overload
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

import hyperpeel  # A structure and its copy on a device return each other, so they meet in the package.

from . import _core
from ._answers import Answers
from ._batches import Nulls, Query, ask, ask_both, ask_values, check_can_find
from ._build import BaseBuilder, Report, build_filter, build_function
from ._errors import UsageError
from ._help import with_options
from ._options import Array, Key, Options, Path
from ._scalars import is_missing
from ._source import Source

if TYPE_CHECKING:
    import typing_extensions
    from typing_extensions import Self, TypeIs, Unpack

    _Value = typing_extensions.TypeVar("_Value", covariant=True, default=int | float | str)
    _Given = TypeVar("_Given", int, float, str)

_Out = TypeVar("_Out")
_Mask = TypeVar("_Mask")
_NO_DEFAULT: Any = object()
_ONE_KEY = (int, str, bytes, bytearray, UUID, np.generic, datetime.date, Decimal)


@dataclass(frozen=True)
class Info:
    """Describes a filter or a function, as `hyperpeel info` does."""

    kind: str
    """Either "filter" or "function"."""
    key_kind: str
    """Queries must use this kind of key: "integer", "bytes", "datetime" (without a zone), "instant" (with
    one), "uuid", "hex", "columns", or "any" if no batch was ever added."""
    layout: str
    """The shape of the table, such as "fine"."""
    format_version: int
    bits: int
    """The width of a filter's fingerprints or a function's values."""
    check_bits: int
    """A function has this many fingerprint bits beside each value."""
    signature_bits: int
    """Keys were reduced to hashes of this width: 64 or 128."""
    keys: int
    """The number of distinct keys."""
    shards: int
    """The table has this many independent parts."""
    seed: int
    bytes: int
    """The size of the whole file."""
    overhead: float
    """The space beyond keys * (bits + check_bits), as a fraction."""
    entropy: float | None = None
    """The values' entropy in bits a key. Only a function with compression or labels has it."""
    labels: int = 0
    """The number of distinct labels, or 0 if values are integers."""
    excluded: int = 0
    """A filter was built to reject this many distinct keys."""
    ignore_case: bool = False
    """If True, every query folds the case of its keys."""
    trim: bool = False
    """If True, every query trims the white space around its keys."""
    value_type: str = "uint"
    """A function's values are of this type: "uint", "int", "float16", "float32" or "float64"."""
    column_kinds: tuple[str, ...] = ()
    """The kind of each column of a key. Most keys have one column, of `key_kind`."""
    column_names: tuple[str, ...] = ()
    """Empty unless the keys have several columns, and those had names in the build."""
    digest_bytes: int = 0
    """The width of keys of the kind "hex"."""
    false_positive_rate: float | None = None
    """The chance that another key is accepted. A function without check bits has none."""
    metadata: dict[str, str] = field(default_factory=dict, hash=False)
    """The text that the build was given to keep."""
    skipped_nulls: int = field(default=0, compare=False)
    """A build on Dask, which has no Report, counts here the rows that it left out. No file keeps this."""


class _Built(_core.Structure):
    """Holds the methods that Filter and Function have in common."""

    _kind: ClassVar[str]
    __iter__ = None  # The keys are not stored.

    report: Report | None = None
    """Says how the build went. A structure that was opened has none."""

    def __init__(self, structure: _core.Structure) -> None:
        super().__init__(structure)
        if self.info.kind != self._kind:
            raise UsageError(f"this is a {self.info.kind}, not a {self._kind}")

    @classmethod
    def open(cls, path: Path | BinaryIO, *, verify_checksums: bool = True, copy: bool | None = None) -> Self:
        """Reads a file into memory, or a file object to its end.

        `copy=False` maps the file instead. It may then be replaced, as mv and `save` do, but must not be
        overwritten in place, as cp does. `verify_checksums=False` trusts the table without reading it, and so
        maps the file unless `copy` is True.
        """
        return cls(_load(path, verify_checksums, copy))

    @classmethod
    def from_bytes(cls, data: bytes, *, verify_checksums: bool = True) -> Self:
        """Opens the bytes that `to_bytes` returned, or those of a file."""
        return cls(_core.from_bytes(bytes(data), verify_checksums))

    @classmethod
    def _finished(cls, builder: BaseBuilder, path: Path | None = None) -> Self:
        built = cls(builder._finish(path))
        built.report = builder.report
        return built

    def close(self) -> None:
        """Frees the table, or unmaps its file, once the queries of other threads have ended.

        The end of a `with` block calls it. Any later query is a UsageError.
        """
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def save(self, path: Path | BinaryIO) -> None:
        """Writes the file to a path, whole or not at all, or to a binary file object, which is left open."""
        if not _is_file(path, "write"):
            self._save(os.fspath(path))
            return
        done = 0
        while part := self._bytes(done, 1 << 24):
            written = path.write(part)
            if written == 0 or (written is None and isinstance(path, io.RawIOBase)):
                raise BlockingIOError("the file takes no more bytes")
            done += len(part) if written is None else written

    def to_bytes(self) -> bytes:
        """Returns the bytes that `save` writes."""
        return self._bytes(0, self.info.bytes)

    @property
    def info(self) -> Info:
        """Returns the kind, the widths, the size and the other facts in the file's header."""
        return Info(*self._describe())

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __eq__(self, other: object) -> bool:
        """Returns whether two structures have the same bytes. The same keys under other options differ."""
        return self._equals(other) if isinstance(other, _Built) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._bytes(0, 128))  # The header has a checksum of the shards' checksums.

    def __repr__(self) -> str:
        try:
            return f"<hyperpeel.{type(self).__name__} of {len(self)} keys, {self.info.bits} bits>"
        except UsageError:
            return f"<hyperpeel.{type(self).__name__}, closed>"

    @cached_property
    def _key_kind(self) -> str:
        return self.info.key_kind

    def _is_row(self, keys: Array) -> bool:
        """Returns whether this is one key of several columns. For any other file, a tuple is a batch."""
        if not isinstance(keys, tuple) or self._key_kind != "columns":
            return False
        return len(keys) != 0 and not any(isinstance(item, tuple) for item in keys)

    def _is_one_key(self, keys: Array) -> bool:
        """Returns whether this is no batch. A float is none either, and is then refused as a key."""
        return isinstance(keys, (*_ONE_KEY, float)) or _is_rarer_key(keys) or self._is_row(keys)

    def _is_null(self, key: Array) -> bool:
        return any(item is None or is_missing(item) for item in (key if self._is_row(key) else [key]))

    def _as_batch(self, keys: Array) -> Array:
        return [keys] if self._is_row(keys) else keys

    def _on_threads(self, threads: int | None) -> Query:
        if threads is not None and (isinstance(threads, bool) or not 0 <= operator.index(threads) <= 4096):
            raise UsageError(f"threads must be from 0 to 4096, not {threads!r}")
        copies: dict[int, _core.DeviceFile] = {}  # They last for one batch.

        def run(
            keys: _core.Chunk, values: _core.Chunk | None, found: _core.Chunk | None, nulls: bool
        ) -> None:
            if keys.device is None:
                return self._query(threads or 0, keys, values, found)
            if keys.device not in copies:
                copies[keys.device] = self._to_device(keys.device)
            return copies[keys.device].query(None, None, keys, values, found, nulls)

        return Query(run, self._key_kind)


def _is_file(path: Path | BinaryIO, method: str) -> TypeIs[BinaryIO]:
    if isinstance(path, io.TextIOBase):
        raise TypeError("this file is open as text: open it as binary")
    return hasattr(path, method) and not isinstance(path, os.PathLike)


def _load(path: Path | BinaryIO, verify_checksums: bool, copy: bool | None) -> _core.Structure:
    if _is_file(path, "read"):
        return _core.from_bytes(bytes(path.read()), verify_checksums)
    return _core.open(os.fspath(path), verify_checksums, copy)


def _is_rarer_key(keys: Array) -> bool:
    """Returns whether this is one key of a type that could also be a batch: a memoryview or a 0-d array."""
    if isinstance(keys, memoryview):
        return keys.format == "B"
    return hasattr(type(keys), "__index__") and getattr(keys, "ndim", 0) == 0


def _type_with(own: np.dtype[Any], bits: int, default: Any) -> type:
    """Returns the first type that holds `default` and any value of `bits` exactly."""
    is_integer = isinstance(default, int | np.integer) and not isinstance(default, bool)
    is_float = isinstance(default, float | np.floating)
    if own.kind == "f" and (is_float or (is_integer and abs(int(default)) <= 1 << 53)):
        with np.errstate(over="ignore"):
            fits = default != default or float(own.type(default)) == float(default)
        narrow: type = own.type
        return narrow if fits else np.float64
    if own.kind == "u" and is_integer and 0 <= int(default) < 1 << 64:
        return np.uint64
    if own.kind in "iu" and is_integer and -(1 << 63) <= int(default) < 1 << 63:
        return np.int64 if own.kind == "i" or bits < 64 else object
    return np.float64 if own.kind in "iu" and is_float and bits <= 53 else object


def with_default(values: NDArray[Any], found: NDArray[np.bool_], default: object, bits: int) -> NDArray[Any]:
    """Replaces the values of absent keys by `default`, in a type that holds it and any value exactly."""
    dtype = _type_with(values.dtype, bits, default)
    filler: NDArray[Any] = np.empty((), dtype)
    filler[()] = default  # A default that is a list stays one item.
    return np.where(found, values.astype(dtype, copy=False), filler)


class Filter(_Built):
    """A Filter accepts every key that it was built from, and any other with probability 2**-bits.

    Use `key in f` for one key, and `f.contains(keys)` for a batch. `len(f)` is the number of distinct keys.
    """

    _kind = "filter"

    @staticmethod
    @with_options("filter")
    def build(
        keys: Array,
        bits: int | None = None,
        *,
        exclude: Array = None,
        key_column: str | Sequence[str] | None = None,
        **options: Unpack[Options],
    ) -> Filter:
        """Builds a filter of `keys`: integers, strings, UUIDs, dates or times, in an array or any iterable.

        A data frame, an Arrow table, tuples or `hyperpeel.columns` give keys of several columns. A
        pathlib.Path is a file, a folder or a glob of Parquet or Arrow IPC. Its keys, and those of a
        pyarrow.dataset, are in `key_column`.

        A key takes 8 bits, unless `bits` or `fpr` says otherwise. No key of `exclude` is accepted.
        """
        return build_filter(Source(keys, None, key_column), exclude, bits, options, Filter._finished)

    @overload
    def contains(
        self, keys: Array, *, out: None = None, nulls: Nulls = "error", threads: int | None = None
    ) -> NDArray[np.bool_]: ...
    @overload
    def contains(
        self, keys: Array, *, out: _Out, nulls: Nulls = "error", threads: int | None = None
    ) -> _Out: ...
    def contains(
        self, keys: Array, *, out: Array = None, nulls: Nulls = "error", threads: int | None = None
    ) -> Any:
        """Returns a mask of bools that says which of a batch of keys the filter accepts.

        The mask has the shape of the keys. It is written to `out` if that is given, in host memory or on the
        keys' device. A null key is an InputError, unless `nulls` is "absent". A large batch is shared among
        `threads`: by default, one for each CPU. For keys on a GPU, each call copies the filter there, which
        `to_device` does once.
        """
        is_usual = out is None and threads is None and nulls == "error"
        if is_usual and (mask := self._contains_few(keys)) is not None:
            return mask
        keys = self._as_batch(keys)
        return ask(self._on_threads(threads), keys, (None, out), values=None, found=True, nulls=nulls)[1]

    def __call__(self, keys: Array) -> Any:
        """Returns whether the filter accepts one key, or each key of a batch. It accepts no null.

        A column of pandas, Polars or Arrow gets a column of the same library, and any other batch a NumPy
        array. The filter can therefore be given to whatever takes a function of a column.
        """
        if self._is_null(keys):
            return False
        if self._is_one_key(keys):
            return keys in self
        return Answers().like(keys, self.contains(keys, nulls="absent"))

    def to_device(self, device: int | None = None) -> hyperpeel.DeviceFilter:
        """Copies the filter to a GPU, by default the current one."""
        return hyperpeel.DeviceFilter(self._to_device(device))


if TYPE_CHECKING:

    class _WithValues(_Built, Generic[_Value]):
        def __getitem__(self, key: Key, /) -> _Value: ...

else:

    class _WithValues(_Built):
        """A class of the extension can have no second base, such as Generic."""

        __class_getitem__ = classmethod(GenericAlias)
        __getitem__ = _core.Structure._value_of


class Function(_WithValues["_Value"]):
    """A Function returns the value of every key that it was built from: `f[key]`, or `f.get(keys)`.

    For any other key the value is arbitrary. With `check_bits`, all but 2**-check_bits of those raise
    KeyError instead, and `key in f` works. For a type checker, `Function[int]` has integer values.
    """

    _kind = "function"

    @overload
    @staticmethod
    def build(
        keys: Mapping[Any, _Given], values: None = None, bits: int | None = None, **options: Unpack[Options]
    ) -> Function[_Given]: ...
    @overload
    @staticmethod
    def build(
        keys: Array, values: Iterable[_Given], bits: int | None = None, **options: Unpack[Options]
    ) -> Function[_Given]: ...
    @overload
    @staticmethod
    def build(
        keys: Sequence[Any] | NDArray[Any],
        values: None = None,
        bits: int | None = None,
        **options: Unpack[Options],
    ) -> Function[int]: ...
    @overload
    @staticmethod
    def build(
        keys: Array,
        values: Array = None,
        bits: int | None = None,
        *,
        key_column: str | Sequence[str] | None = None,
        value_column: str | None = None,
        **options: Unpack[Options],
    ) -> Function[Any]: ...
    @staticmethod
    @with_options("function")
    def build(
        keys: Array,
        values: Array = None,
        bits: int | None = None,
        *,
        key_column: str | Sequence[str] | None = None,
        value_column: str | None = None,
        **options: Unpack[Options],
    ) -> Function[Any]:
        """Builds a function from `keys` to `values`, which pair by position.

        Without `values`, a mapping gives its own, and any other key gets its position. Values are integers of
        up to `bits`, by default as many as the largest needs, and negative only with `value_type="int"`; or
        floats; or strings: labels, which come back as str. A table has them in `value_column`.
        """
        source = Source(keys, values, key_column, value_column)
        return build_function(source, bits, options, Function._finished)

    @cached_property
    def labels(self) -> NDArray[np.object_]:
        """Returns the distinct labels, in the order of their bytes. It is empty if values are integers."""
        labels = np.array([self._label(value) for value in range(self.info.labels)], object)
        labels.flags.writeable = False
        return labels

    @cached_property
    def _value_type(self) -> str:
        return self.info.value_type

    @cached_property
    def _check_bits(self) -> int:
        return self.info.check_bits

    def _named(self, values: Any, out: Array) -> Any:
        return values if out is not None or len(self.labels) == 0 else self.labels[values]

    @overload
    def get(self, keys: Array, default: object, *, threads: int | None = None) -> Any: ...
    @overload
    def get(self, keys: Array, *, out: None = None, threads: int | None = None) -> Any: ...
    @overload
    def get(self, keys: Array, *, out: _Out, threads: int | None = None) -> _Out: ...
    def get(
        self, keys: Array, default: Any = _NO_DEFAULT, *, out: Array = None, threads: int | None = None
    ) -> Any:
        """Returns the value of one key, or an array with the value of each key of a batch.

        A key that the check bits show to be absent gets `default`. Giving a default is a TypeError if the
        function has no `check_bits`, since it cannot tell then. Without a default, one absent key gives None,
        and a batch is a masked array.

        A batch gives uint64, int64 or floats, by the value type, unless the default needs another type.
        Labels come as objects. `out` is as for `Filter.contains`, but of integers or floats that are
        wide enough; it gets a label's place in `labels`. With check bits, an absent key is then an
        error, and so is an `out` on a GPU: `find` takes room for a mask too.
        """
        has_default = default is not _NO_DEFAULT
        if not has_default and out is None and threads is None and (few := self._find_few(keys)):
            return few[0] if few[1] is None else np.ma.MaskedArray(few[0], mask=~few[1])
        is_one_key = isinstance(keys, _ONE_KEY) or self._is_row(keys) or (has_default and _is_rarer_key(keys))
        if not has_default and not is_one_key:
            query = self._on_threads(threads)
            return ask_values(query, self._value_type, self._check_bits, keys, out, self.labels)
        if out is not None:
            raise TypeError("out is for a batch of keys, without a default")
        if not is_one_key:
            values, found = self.find(keys, threads=threads)
            return with_default(values, found, default, self.info.bits)
        if has_default and keys not in self:
            return default
        try:
            return self[keys]
        except KeyError:
            return None

    @overload
    def find(
        self, keys: Array, *, out: None = None, nulls: Nulls = "error", threads: int | None = None
    ) -> tuple[NDArray[Any], NDArray[np.bool_]]: ...
    @overload
    def find(
        self, keys: Array, *, out: tuple[_Out, _Mask], nulls: Nulls = "error", threads: int | None = None
    ) -> tuple[_Out, _Mask]: ...
    def find(
        self,
        keys: Array,
        *,
        out: tuple[Array, Array] | None = None,
        nulls: Nulls = "error",
        threads: int | None = None,
    ) -> tuple[Any, Any]:
        """Returns the values of a batch, and a mask that is False where the check bits show a key absent.

        Without `check_bits` no key can be shown absent, so that is a TypeError.

        With `nulls="absent"` the mask is False for null keys too, whose value is 0, or the first label. `out`
        is a tuple of two arrays, for the values and the mask. `threads` is as for `Filter.contains`.
        """
        check_can_find(self._check_bits)
        if out is None and threads is None and nulls == "error" and (few := self._find_few(keys)):
            return few
        values, found = ask_both(
            self._on_threads(threads), self._value_type, self._as_batch(keys), out, nulls
        )
        return self._named(values, out), found

    def __call__(self, keys: Array) -> Any:
        """Returns the value of one key, or of each key of a batch, with a null for a key that is absent.

        A key is absent if it is null, or if the check bits show that. Without `check_bits`, any other key
        outside the set gets an arbitrary value.

        A column of pandas, Polars or Arrow gets a column of the same library, and any other batch a masked
        NumPy array. The function can therefore be given to whatever takes a function of a column.
        """
        if self._is_null(keys):
            return None
        if self._is_one_key(keys):
            try:
                return self[keys]
            except KeyError:
                return None
        return self._answers.like(
            keys, *ask_both(self._on_threads(None), self._value_type, keys, None, "absent")
        )

    def to_device(self, device: int | None = None) -> hyperpeel.DeviceFunction:
        """Copies the function to a GPU, by default the current one."""
        return hyperpeel.DeviceFunction(self._to_device(device))

    @cached_property
    def _answers(self) -> Answers:
        return Answers(self.labels if len(self.labels) != 0 else None)


_core.speed_up(Filter)
_core.speed_up(Function)


def open(
    path: Path | BinaryIO, *, verify_checksums: bool = True, copy: bool | None = None
) -> Filter | Function:
    """Opens a file, and returns a Filter or a Function. The arguments are those of `Filter.open`."""
    structure = _load(path, verify_checksums, copy)
    return Filter(structure) if Info(*structure._describe()).kind == "filter" else Function(structure)
