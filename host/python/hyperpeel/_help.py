"""Shows the build options in `help()`, which would otherwise show only `**options`.

Editors read the names, types and explanations from `Options` itself, and so does this module.
"""

import ast
import inspect
import itertools
import textwrap
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from . import _options

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ONLY_FOR = {"fpr": "filter", "check_bits": "function", "compress": "function", "value_type": "function"}


@cache
def _described_options() -> list[tuple[str, str, str]]:
    """Returns the name, the type and the explanation of each option."""
    try:
        module = ast.parse(inspect.getsource(_options))
    except OSError:  # A frozen program has no source, and nobody to read its help.
        return []
    (options,) = (node for node in module.body if isinstance(node, ast.ClassDef))
    return [
        (ast.unparse(field.target), ast.unparse(field.annotation), ast.literal_eval(text.value))
        for field, text in itertools.pairwise(options.body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    ]


def with_options(kind: str | None = None) -> Callable[[_Function], _Function]:
    """Spells out the options of a filter, a function or either, in a function's signature and docstring."""

    def decorate(function: _Function) -> _Function:
        options = [each for each in _described_options() if kind in (None, _ONLY_FOR.get(each[0], kind))]
        if not options:
            return function
        signature = inspect.signature(function)
        parameters = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation, _ in options
        ]
        function.__dict__["__signature__"] = signature.replace(parameters=parameters)
        entries = [
            f"{name} : {annotation}\n"
            + textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="    ")
            for name, annotation, text in options
        ]
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Options", "-------", *entries])
        return function

    return decorate
