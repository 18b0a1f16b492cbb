"""`columns`, which puts arrays side by side as keys of several columns."""

from ._containers import Columns
from ._errors import UsageError, warn
from ._lazy import is_lazy
from ._options import Array
from ._pairs import are_reordered


def columns(*arrays: Array) -> Array:
    """Returns keys of several columns, for a build or a batch query: key i is item i of each array.

    Each array is anything that can hold keys, and nothing is copied. They must be equally long, and all in
    host memory or all on one device. A data frame, an Arrow table or a list of tuples needs no such call, and
    one key is a tuple: `(7, "red") in f`.
    """
    if not arrays:
        raise UsageError("columns() needs at least one array")
    if any(map(is_lazy, arrays)):
        raise TypeError(
            "the rows of two Dask collections may not line up: give hyperpeel.dask a data frame and a list "
            "in key_column, or compute the frame first"
        )
    if any(isinstance(array, set | frozenset) for array in arrays) and len(arrays) > 1:
        warn("columns are paired in order, and a set's is arbitrary: pass lists")
    if any(are_reordered(first, second) for first in arrays for second in arrays):
        warn(
            "columns are paired by position, but their indexes have the same labels in another order: pass "
            "b.reindex(a.index) to pair them by label, or b.values to pair them by position"
        )
    return Columns(arrays)
