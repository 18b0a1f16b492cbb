"""Lets the garbage collector see the callbacks of a build.

The collector cannot look inside the extension. If that held a bound method of the object that owns the
builder, the two would keep each other alive for good, with all their keys.
"""

import weakref
from collections.abc import Callable, Mapping
from typing import Any


class _Held:
    """Not every callable can be referred to weakly, but this one can."""

    def __init__(self, callback: Callable[..., object]) -> None:
        self._callback = callback

    def __call__(self, *arguments: object) -> object:
        return self._callback(*arguments)


def hold_callbacks(options: Mapping[str, Any]) -> tuple[dict[str, object], list[object]]:
    """Returns options that refer to their callbacks weakly, and what keeps those callbacks alive."""
    held = {name: _Held(options[name]) for name in ["progress", "on_warning"] if callable(options.get(name))}
    return {**options, **{name: weakref.proxy(each) for name, each in held.items()}}, list(held.values())
