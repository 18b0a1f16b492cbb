"""Breaks a copy of the CUDA code on purpose, one way at a time, and sees that the tests catch each.

Usage: ./dev breaks [PART OF A NAME...]. It takes about a minute for each, and so is not in CI.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

# A name, a file in cuda/, a text that it has once, and what replaces that.
BREAKS = [
    ("add_up without its atomic", "kernels.cuh", "atomicAdd(as_atomic(total), part)", "total += part"),
    (
        "report without its atomic",
        "kernels.cuh",
        "atomicMax(as_atomic(first.inverted), ~index)",
        "first.inverted = ::max(first.inverted, ~index)",
    ),
    (
        "the union of values without its atomic",
        "distinct.cu",
        "atomicOr(as_atomic(findings->value_union), values)",
        "findings->value_union |= values",
    ),
    ("the sums of ranges not cleared", "distinct.cu", "0, ranges * sizeof(u64), stream)", "0, 8, stream)"),
    ("an upload not ordered after the allocation", "uploads.cpp", "follow(lane->stream(), ready)", "{}"),
    (
        "the sort not ordered after uploads",
        "uploads.cpp",
        "follow(context_.stream(), lanes_[i]->done())",
        "{}",
    ),
    ("a slot refilled too early", "uploads.cpp", "cudaEventSynchronize(done().get())", "cudaSuccess"),
    ("two lanes in the same slots", "uploads.cpp", " + 2 * slot_bytes_ * worker", ""),
    (
        "a download read before it comes",
        "downloads.cpp",
        "check(cudaStreamSynchronize(stream)",
        "check(cudaSuccess",
    ),
    ("a download into the slot being read", "downloads.cpp", "request(slot))", "request(0))"),
    ("a download left running", "downloads.cpp", "tolerate(cudaStreamSynchronize(stream));", ""),
    ("a range's sum not checked", "device_buckets.cpp", "(has_ended &&", "(has_ended && false &&"),
    ("a device without a context restored", "runtime.cpp", " && has_context(current)", ""),
    ("the caller's error not cleared", "runtime.cpp", "cudaGetLastError();\n  check(enter", "check(enter"),
    ("a sorted slice taken again", "device_records.cpp", "split(data_).from(taken_)", "split(data_)"),
]
MODES = {"lazy": {}, "eager, seeded": {"EMULATOR_EAGER": "1", "EMULATOR_SEED": "1"}}


def first_failure(out):
    """Builds the tests, and says which is the first to fail, if any does."""
    subprocess.run(["cmake", "--build", out, "--target", "emulated-tests"], check=True, capture_output=True)
    for mode, variables in MODES.items():
        result = subprocess.run(
            [out / "bin" / "emulated-tests", "--gtest_fail_fast", "--gtest_filter=-*Xxh3*"],
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if result.returncode != 0:
            until_failure = result.stdout.partition("[  FAILED  ]")[0]  # later tests are listed as run too
            name, _, said = until_failure.rpartition("[ RUN      ] ")[2].partition("\n")
            faults = re.findall(r"^emulator: ([^,\n]*)", said, re.MULTILINE)
            return f"{name} ({'; '.join([mode, *faults[:1]])})"
    return None


def main(folder, *wanted):
    source, out = Path(folder).resolve() / "source", Path(folder).resolve() / "out"
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns("build", ".git"))
    options = ["-DCMAKE_UNITY_BUILD=ON", "-DHYPERPEEL_CUDA=ON", "-DCMAKE_CUDA_ARCHITECTURES=75"]
    subprocess.run(["cmake", "-S", source, "-B", out, *options], check=True, capture_output=True)
    if failure := first_failure(out):
        sys.exit(f"with nothing broken, this fails: {failure}")
    missed = 0
    for name, file, right, wrong in BREAKS:
        if wanted and not any(part in name for part in wanted):
            continue
        path = source / "cuda" / file
        text = path.read_text()
        assert text.count(right) == 1, name
        path.write_text(text.replace(right, wrong))
        failure = first_failure(out)
        path.write_text(text)
        print(f"{name}: {f'caught by {failure}' if failure else 'MISSED'}", flush=True)
        missed += failure is None
    sys.exit(missed != 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
