"""Device arrays need the module that is linked with the interpreter, and so a process of their own."""

import sys
from pathlib import Path

from support.programs import BUILD, needs_nvcc, sh


@needs_nvcc
def test_device_arrays_on_the_interpreter():
    cases = Path(__file__).with_name("device_cases.py")
    assert "failed" not in sh(
        f"HYPERPEEL_PACKAGE={BUILD}/emulated-python {sys.executable} -m pytest -q {cases}"
    )
