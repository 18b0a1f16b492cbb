"""Device arrays need the module that is linked with the interpreter, and so a process of their own."""

import json
import sys
from pathlib import Path

from support.programs import BUILD, needs_nvcc, sh


@needs_nvcc
def test_device_arrays_on_the_interpreter():
    cases = Path(__file__).with_name("device_cases.py")
    assert "failed" not in sh(
        f"HYPERPEEL_PACKAGE={BUILD}/emulated-python {sys.executable} -m pytest -q {cases}"
    )


@needs_nvcc
def test_the_gpu_benchmarks_work():
    names = "gpu-stages,keys=5000,repeats=0 gpu-join,keys=20000,repeats=0 gpu-host,keys=5000"
    names += " gpu-build,keys=5000,solver=rounds gpu-rounds,keys=5000,table=device"
    runs = json.loads(sh(f"{BUILD}/bin/hyperpeel-host-bench --benchmark_format=json {names}"))["benchmarks"]
    stages, join, host, build, counts = runs
    assert "download_ns" in stages
    assert 0.1 <= join["kept"] < 0.106
    assert host["table_mb"] > 0.005
    assert (build["gpu_shards"], counts["gpu_shards"]) == (1, 1)
    assert 0 < counts["peel_instructions"] < counts["all_instructions"]
