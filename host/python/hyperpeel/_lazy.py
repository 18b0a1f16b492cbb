"""Computes Dask collections of keys and of values together, so that their rows line up.

Rows leave a shuffle in no fixed order. If two columns of one frame are optimised separately, each gets a
shuffle of its own, and they no longer line up. Without optimisation, they share their common tasks.
"""

from typing import Any

from ._errors import InputError
from ._options import Array


def is_lazy(data: Array) -> bool:
    return hasattr(type(data), "__dask_graph__") and hasattr(type(data), "to_delayed")


def is_lazy_frame(data: Array) -> bool:
    return is_lazy(data) and hasattr(type(data), "columns") and data.ndim == 2


def partitions(collection: Any, *, optimize: bool) -> list[Any]:
    if not is_lazy(collection) or (getattr(collection, "ndim", 1) != 1 and not is_lazy_frame(collection)):
        raise TypeError(
            f"expected a Dask series, bag or array of one dimension, not {type(collection).__name__}"
        )
    return list(collection.to_delayed(optimize_graph=optimize))


def partitions_together(keys: Any, values: Any) -> tuple[list[Any], list[Any]]:
    """Returns the partitions of keys and of values, which must be given to the scheduler in one call."""
    key_parts, value_parts = partitions(keys, optimize=False), partitions(values, optimize=False)
    # Series are checked by their indexes. An array or a bag has none, and keeps the graph it was made with.
    if not (hasattr(type(keys), "index") and hasattr(type(values), "index")):
        ours, theirs = _shuffles(key_parts), _shuffles(value_parts)
        if ours - theirs and theirs - ours:
            raise InputError(
                "keys and values come from two shuffles, whose rows may be in different orders: "
                "pass two columns of one frame, not arrays or bags made from them"
            )
    return key_parts, value_parts


def compute_together(keys: Any, values: Any) -> tuple[list[Array], list[Array]]:
    import dask

    key_parts, value_parts = dask.compute(*partitions_together(keys, values))
    return key_parts, value_parts


def _shuffles(parts: list[Any]) -> set[str]:
    names = {str(key[0] if isinstance(key, tuple) else key) for part in parts[:1] for key in part.dask}
    return {name for name in names if "shuffle" in name}
