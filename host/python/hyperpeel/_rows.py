"""Makes the rows of a build: it pairs keys with values, reads their kind, and leaves out nulls if asked."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from . import _core
from ._chunks import chunks_at
from ._core import Chunk
from ._errors import InputError, UsageError
from ._lazy import compute_together, is_lazy
from ._options import Array
from ._order import check_aligned
from ._tensors import stream_number

_CHOICES = {"nulls": ("error", "skip"), "key_kind": ("uuid", "hex")}


def for_the_extension(options: Mapping[str, object]) -> dict[str, object]:
    """Returns the options of a build without those that Rows applies, which it checks."""
    for name, choices in _CHOICES.items():
        if options.get(name) not in (None, *choices):
            raise UsageError(f"{name} must be {choices[0]!r} or {choices[1]!r}, not {options[name]!r}")
    return {name: value for name, value in options.items() if name not in _CHOICES}


@dataclass
class Rows:
    """Reads one batch after another. A chunk is counted when the next is asked for, and so has been taken."""

    skips_nulls: bool = False
    key_kind: str | None = None
    stream: int | None = None
    read: int = 0
    """The number of the next row in messages."""
    kept: int = 0
    """The position of the next key."""
    digest_bytes: int = 0

    @staticmethod
    def of(options: Mapping[str, Any], first: int = 0) -> "Rows":
        stream = stream_number(options.get("stream"))
        return Rows(options.get("nulls") == "skip", options.get("key_kind"), stream, first, first)

    def keys(self, keys: Array) -> Iterator[Chunk]:
        return (row[0] for row in self._take([chunk] for chunk in self._chunks([keys])))

    def pairs(self, keys: Array, values: Array) -> Iterator[tuple[Chunk, Chunk]]:
        """Yields chunks of keys and of values of equal length, however each side was cut.

        Without values, the keys of a mapping get the mapping's values, and other keys get their positions.
        """
        if isinstance(values, Mapping):
            raise TypeError(
                "values cannot be a mapping: pass the mapping alone, as keys, or [values[k] for k in keys]"
            )
        # dict.fromkeys() is the usual way to drop duplicates in order, and has no values.
        if values is None and isinstance(keys, Mapping) and any(value is not None for value in keys.values()):
            values = keys.values()
        check_aligned(keys, values)
        if values is None:
            found = self._chunks([keys], refuses_pairs=not isinstance(keys, Mapping))
            for (chunk,) in self._take([chunk] for chunk in found):
                yield chunk, _core.counting(self.kept, len(chunk))
            return
        key_parts, value_parts = [keys], [values]
        if is_lazy(keys) and is_lazy(values):
            key_parts, value_parts = compute_together(keys, values)
        both = _zip(self._chunks(key_parts), self._chunks(value_parts, values=True), self.read)
        yield from ((key_chunk, value_chunk) for key_chunk, value_chunk in self._take(both))

    def as_kind(self, keys: Chunk) -> Chunk:
        if self.key_kind != "hex":
            return keys.as_uuids() if self.key_kind == "uuid" else keys
        if self.digest_bytes == 0:
            if keys.device is not None and self.stream is not None:
                _core.wait_for_stream(keys.device, self.stream, None)
            self.digest_bytes = keys.width_of_digests()
        return keys.as_digests(self.digest_bytes) if self.digest_bytes != 0 else keys

    def _chunks(
        self, parts: list[Array], values: bool = False, refuses_pairs: bool = False
    ) -> Iterator[Chunk]:
        def read(row: int) -> Iterator[Chunk]:
            place = _core.Place(values, 0, self.skips_nulls, refuses_pairs).on(self.stream)
            for part in parts:
                for chunk in chunks_at(part, place.after(row)):
                    yield chunk
                    row += len(chunk)

        return read(self.read)

    def _take(self, rows: Iterable[list[Chunk]]) -> Iterator[list[Chunk]]:
        for given in rows:
            keys, *values = _core.without_nulls(given) if self.skips_nulls else given
            if len(keys) != 0 or len(given[0]) == 0:  # Nulls alone say nothing of the kind of key.
                yield [self.as_kind(keys), *values]
            self.read += len(given[0])
            self.kept += len(keys)


def _zip(keys: Iterator[Chunk], values: Iterator[Chunk], row: int) -> Iterator[list[Chunk]]:
    values = filter(len, values)
    spare: Chunk | None = None
    for chunk in keys:
        if len(chunk) == 0:  # An empty chunk still sets the kind of key.
            yield [chunk, _core.counting(row, 0)]
        while len(chunk) != 0:
            spare = spare or next(values, None)
            if spare is None:
                raise InputError(f"there are more keys than values: the key in row {row} has none")
            count = min(len(chunk), len(spare))
            yield [chunk.slice(0, count), spare.slice(0, count)]
            chunk, spare = chunk.slice(count, len(chunk)), spare.slice(count, len(spare))
            row += count
    if spare or next(values, None):
        raise InputError(f"there are more values than keys: the value in row {row} has none")
