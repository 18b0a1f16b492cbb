"""Returns the answers of a batch in the kind of column that its keys came in, for `f(keys)`.

No library is imported here: if the keys came from one, the caller has imported it.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._containers import Columns, Uuids, is_instance
from ._options import Array


class Answers:
    """Converts the answers of one structure. It keeps that structure's labels in each library's own form."""

    def __init__(self, labels: NDArray[np.object_] | None = None) -> None:
        self._labels = labels
        self._converted: dict[str, Any] = {}

    def like(self, keys: Array, answers: NDArray[Any], found: NDArray[np.bool_] | None = None) -> Any:
        """Returns `answers` in the container of `keys`, with nulls where `found` is False."""
        if isinstance(keys, Columns):
            return self.like(keys.arrays[0], answers, found)
        if isinstance(keys, Uuids):
            return self.like(keys.strings, answers, found)
        if _is_from(keys, "pyarrow", "Array", "ChunkedArray", "RecordBatch", "Table"):
            return self._in_arrow(answers, found)
        # pandas has no nullable floats of 16 bits, and only the latest Polars has.
        wide = answers.astype(np.float32) if answers.dtype == np.float16 else answers
        if _is_from(keys, "polars", "Series", "DataFrame"):
            return self._in_polars(wide, found).alias(getattr(keys, "name", ""))
        if _is_from(keys, "pandas", "Series", "DataFrame"):
            name = keys.name if keys.ndim == 1 else None
            return sys.modules["pandas"].Series(self._in_pandas(wide, found), index=keys.index, name=name)
        named = answers if self._labels is None else self._labels[answers]
        return named if found is None else np.ma.MaskedArray(named, mask=~found)

    def _labels_in(self, library: str, convert: Callable[[list[Any]], Any]) -> Any:
        """Arrow's strings must be UTF-8, so labels come as bytes if any of them is not."""
        if library not in self._converted:
            labels = [] if self._labels is None else self._labels.tolist()
            try:
                "".join(labels).encode()
            except UnicodeEncodeError:
                labels = [label.encode(errors="surrogateescape") for label in labels]
            self._converted[library] = convert(labels)
        return self._converted[library]

    def _in_arrow(self, answers: NDArray[Any], found: NDArray[np.bool_] | None) -> Any:
        pyarrow = sys.modules["pyarrow"]
        array = pyarrow.array(answers, mask=None if found is None else ~found)
        return array if self._labels is None else self._labels_in("pyarrow", pyarrow.array).take(array)

    def _in_polars(self, answers: NDArray[Any], found: NDArray[np.bool_] | None) -> Any:
        polars = sys.modules["polars"]
        series = polars.Series(answers)
        if found is not None:
            series = series.set(polars.Series(~found), None)
        return series if self._labels is None else self._labels_in("polars", polars.Series).gather(series)

    def _in_pandas(self, answers: NDArray[Any], found: NDArray[np.bool_] | None) -> Any:
        if found is None:
            return answers
        if self._labels is None:
            arrays = sys.modules["pandas"].arrays
            return (arrays.FloatingArray if answers.dtype.kind == "f" else arrays.IntegerArray)(
                answers, ~found
            )
        return np.where(found, self._labels[answers], np.array(None))


def _is_from(data: Array, module: str, *names: str) -> bool:
    return any(is_instance(data, module, name) for name in names)
