"""Holds the callbacks of a build, where the garbage collector can see them.

The collector cannot look inside the extension. If that held a bound method of the object that owns the
builder, the two would keep each other alive for good, with all their keys.
"""

import weakref
from collections.abc import Mapping
from functools import partial
from typing import Any


def make_bar(**settings: Any) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: pip install tqdm") from error
    return tqdm(**settings)


class Bar:
    """Shows the phases of a build one after another, as `progress=True` asks."""

    def __init__(self, keys: int | None) -> None:
        self._phase = "hash"
        self._bar = make_bar(desc=self._phase, total=keys, unit=" keys", unit_scale=True)

    def __call__(self, phase: str, done: int, total: int) -> None:
        if phase != self._phase or done < self._bar.n:
            self._phase = phase
            self._bar.set_description(phase, refresh=False)
            self._bar.reset(total or None)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        self._bar.close()


class Callbacks:
    def __init__(self, options: Mapping[str, Any], keys: int | None = None) -> None:
        """`keys` is how many the build will be given, if that is known."""
        progress = options.get("progress")
        self._bar = Bar(keys) if progress is True else None
        given = {**options, "progress": self._bar if isinstance(progress, bool) else progress}
        # Not every callable can be referred to weakly, but a partial can.
        self._held = {
            key: partial(given[key]) for key in ["progress", "on_warning"] if callable(given.get(key))
        }
        self._plain = {key: value for key, value in given.items() if key not in self._held}

    def options(self) -> dict[str, object]:
        """Returns options that refer to their callbacks weakly."""
        return self._plain | {key: weakref.proxy(each) for key, each in self._held.items()}

    def close(self) -> None:
        self._held = {}
        if self._bar is not None:
            self._bar.close()
