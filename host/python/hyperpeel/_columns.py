"""`columns` and `uuids`, which say how arrays make keys."""

from ._containers import Columns, Uuids
from ._errors import UsageError
from ._lazy import is_lazy
from ._options import Array
from ._order import check_aligned


def columns(*arrays: Array) -> Array:
    """Returns keys of several columns, for a build or a batch query: key i is item i of each array.

    Each array is anything that can hold keys, and nothing is copied. They must be equally long, and all in
    host memory or all on one device. The columns have no names, and so go by position. A data frame, an Arrow
    table or a list of tuples needs no such call, and one key is a tuple: `(7, "red") in f`.
    """
    if not arrays:
        raise UsageError("columns() needs at least one array")
    if any(map(is_lazy, arrays)):
        raise TypeError(
            "the rows of two Dask collections may not line up: give hyperpeel.dask a data frame and a list "
            "in key_column, or compute the frame first"
        )
    if len(arrays) > 1:
        check_aligned(*arrays)
    return Columns(arrays)


def uuids(strings: Array) -> Array:
    """Returns strings as UUIDs, for a build: each is its text, in either case, or its 16 bytes.

    `uuid.UUID` objects and Arrow's UUIDs need no such call, and nor does any query of a file of UUIDs.
    """
    return Uuids(strings)
