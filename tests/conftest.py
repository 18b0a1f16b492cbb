"""The programs and the package under test come from the build folder that HYPERPEEL_BUILD names."""

import os
import sys

import pytest
from support.programs import BUILD

sys.path.insert(0, os.environ.get("HYPERPEEL_PACKAGE", str(BUILD / "python")))


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: too slow, or too much about memory, to repeat under sanitizers")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
