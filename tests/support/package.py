"""The Python package, for tests of the command. A sanitized build has none, and skips them."""

import pytest


class _Package:
    def __getattr__(self, name):
        if name.startswith("_"):  # pytest looks for its own marks in every global.
            raise AttributeError(name)
        return getattr(pytest.importorskip("hyperpeel", reason="this build has no Python package"), name)


hyperpeel = _Package()
