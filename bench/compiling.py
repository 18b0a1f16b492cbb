"""What compilers say: the time that the query headers cost, and the resources that kernels take."""

import os
import re
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

from results import Row, Setup

PROGRAM = """
#include <hyperpeel/filter.hpp>
int main(int, char** argv) {{
  const std::vector<int> keys(99);
  std::vector<char> answers(99);
  {}
}}
"""
BODIES = {
    "include": "",
    "single": "return hyperpeel::Filter::open(argv[1]).contains(7);",
    "batch": "hyperpeel::Filter::open(argv[1]).contains(keys, answers);",
}


def compile_once(body: str, flags: list[str]) -> Row:
    include = Path(__file__).resolve().parents[1] / "include"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "query.cpp").write_text(PROGRAM.format(body))
        start = time.perf_counter()
        subprocess.run(
            ["c++", "-std=c++20", "-O2", f"-I{include}", *flags, "-c", "query.cpp"], cwd=folder, check=True
        )
        return {"seconds": time.perf_counter() - start}


def compiling(setup: Setup) -> list[Row]:
    """the time to compile a program that queries, with the headers alone and with HYPERPEEL_LINKED"""
    ways = {"headers": [], "linked": ["-DHYPERPEEL_LINKED"]}
    return setup.in_turn(
        {
            f"{name},{way}": partial(compile_once, body, flags)
            for name, body in BODIES.items()
            for way, flags in ways.items()
        }
    )


def kernel_resources(files: list[str]) -> list[Row]:
    """Returns what ptxas reports of each kernel in these files of cuda/, for sm_90."""
    rows: list[Row] = []
    for file in files:
        command = ["nvcc", "-std=c++20", "-O3", "-arch=sm_90", "-Xptxas", "-v", "-Iinclude", "-Ihost", "-c"]
        command += ["-Icuda", f"cuda/{file}", "-o", os.devnull]
        said = subprocess.run(
            command, cwd=Path(__file__).parents[1], check=True, capture_output=True, text=True
        ).stderr
        pattern = r"entry function '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers"
        for mangled, spilled, registers in re.findall(pattern, said, re.DOTALL):
            name = subprocess.check_output(["c++filt", "-p", mangled], text=True).strip()
            name = re.sub(r"hyperpeel::detail::|\(anonymous namespace\)::", "", name)
            rows.append({"name": f"ptxas,{name}", "registers": int(registers), "spilled_bytes": int(spilled)})
    return rows
