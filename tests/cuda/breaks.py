"""Breaks a copy of the CUDA code on purpose, one way at a time, and sees that the tests catch each.

Usage: ./dev breaks [PART OF A NAME OR OF A FILE'S NAME...]. The breaks are in breaks.txt. They take too
long for CI.
"""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MODES = {"lazy": {}, "eager, seeded": {"EMULATOR_EAGER": "1", "EMULATOR_SEED": "1"}}
# The quick suites come first, since most breaks fail there.
FILTERS = [
    "Rounds.*:DeviceBlocks.*",
    "Kernels.*:Downloaded.*:OnDevice.*:Queries.*-*Xxh3*",
    "Scarcity.*:OnEmulator.*:Pool.*",
    "Backends.*",
]
LONGEST_RUN = 600  # seconds
TIMED_OUT = 124


@dataclass
class Break:
    file: str
    name: str
    right: str
    wrong: str

    def apply(self, text):
        pattern = r"\s*".join(map(re.escape, "".join(self.right.split())))
        broken, count = re.subn(pattern, lambda _: self.wrong, text)
        assert count == 1, f"{self.file} has the text of '{self.name}' {count} times"
        return broken


def read_breaks():
    listing = re.sub(r"(?m)^#.*\n", "", Path(__file__).with_name("breaks.txt").read_text())
    for file, section in re.findall(r"(?ms)^\[(\S+)\]\n(.*?)(?=^\[|\Z)", listing):
        lines = section.strip().splitlines()
        for name, right, wrong in zip(lines[::3], lines[1::3], lines[2::3], strict=True):
            assert (right[0], wrong[0]) == ("-", "+"), name
            yield Break(file, name, right[2:], wrong[2:])


def first_failure(out):
    """Builds the tests, and says which is the first to fail, if any does."""
    built = subprocess.run(
        ["cmake", "--build", out, "--target", "emulated-tests"], capture_output=True, text=True
    )
    assert built.returncode == 0, built.stdout[-2000:]
    for mode, variables in MODES.items():
        for tests in FILTERS:
            result = subprocess.run(
                [
                    "timeout",
                    str(LONGEST_RUN),
                    out / "bin" / "emulated-tests",
                    "--gtest_fail_fast",
                    f"--gtest_filter={tests}",
                ],
                env=os.environ | variables,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            )
            if result.returncode == TIMED_OUT:  # A slow machine would time out with nothing broken.
                continue
            if result.returncode != 0:
                # The tests after the first failure are listed as run too.
                until_failure = result.stdout.partition("[  FAILED  ]")[0]
                name, _, said = until_failure.rpartition("[ RUN      ] ")[2].partition("\n")
                faults = re.findall(r"^emulator: ([^,\n]*)", said, re.MULTILINE)
                return f"{name} ({'; '.join([mode, *faults[:1]])})"
    return None


def main(folder, *wanted):
    source, out = Path(folder).resolve() / "source", Path(folder).resolve() / "out"
    breaks = [
        each
        for each in read_breaks()
        if not wanted or any(part in f"{each.file}: {each.name}" for part in wanted)
    ]
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns("build", ".git"))
    # Each break then recompiles one small file, and not the whole of cuda/.
    with open(source / "cuda" / "CMakeLists.txt", "a") as lists:
        lists.write("set_target_properties(hyperpeel-cuda-host PROPERTIES UNITY_BUILD OFF)\n")
    options = ["-DCMAKE_UNITY_BUILD=ON", "-DHYPERPEEL_CUDA=ON", "-DCMAKE_CUDA_ARCHITECTURES=75"]
    subprocess.run(["cmake", "-S", source, "-B", out, *options], check=True, capture_output=True)
    if failure := first_failure(out):
        sys.exit(f"with nothing broken, this fails: {failure}")
    missed = 0
    for each in breaks:
        path = source / "cuda" / each.file
        text = path.read_text()
        path.write_text(each.apply(text))
        failure = first_failure(out)
        path.write_text(text)
        print(f"{each.file}: {each.name}: {f'caught by {failure}' if failure else 'MISSED'}", flush=True)
        missed += failure is None
    print(f"{len(breaks) - missed} of {len(breaks)} breaks were caught")
    sys.exit(missed != 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
