"""The command, end to end: on text files, and on more keys than its memory holds."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from results import Row, Setup, timed


def feed(setup: Setup, folder: str, keys: int, line: str) -> Row:
    """Pipes the integers below `keys` into the command, and returns its JSON, with its peak memory."""
    timer = ["/usr/bin/time", "-f", "%M", "-o", "peak"]
    command = [*timer, str(setup.bin / "hyperpeel"), *line.split(), "--format", "u64", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=folder) as process:
        assert process.stdin is not None
        assert process.stdout is not None
        for first in range(0, keys, 1 << 16):
            process.stdin.write(np.arange(first, min(first + (1 << 16), keys), dtype="<u8").data)
        process.stdin.close()
        summary: Row = json.load(process.stdout)
    return summary | {"peak_mib": int(Path(folder, "peak").read_text()) / 1024}


def phases(summary: Row, keys: int) -> Row:
    return {f"{phase}_ns": seconds * 1e9 / keys for phase, seconds in summary["seconds"].items()}


def build_piped(setup: Setup, folder: str, keys: int, options: str) -> Row:
    summary = feed(setup, folder, keys, f"build filter - -o out.hpl --backend cpu {options}")
    return phases(summary, keys) | {
        "spilled_bytes_per_key": summary["spilled_bytes"] / keys,
        **{
            figure: summary[figure]
            for figure in ["peak_mib", "shards", "attempts", "overhead", "solver_threads"]
        },
    }


def text_files(setup: Setup) -> list[Row]:
    keys = 10**7
    with tempfile.TemporaryDirectory(dir=setup.out) as folder:
        for name, pattern in [("words", "w%.0f"), ("urls", "https://www.example.org/catalogue/%066.0f")]:
            with open(Path(folder, name), "w") as file:
                subprocess.run(["seq", "-f", pattern, str(keys)], stdout=file, check=True)

        def build(name: str) -> Row:
            options = ["-o", f"{folder}/out.hpl", "--json", "--backend", "cpu", "--threads", "1"]
            return phases(
                setup.json_lines("hyperpeel", "build", "filter", f"{folder}/{name}", *options)[0], keys
            )

        return setup.in_turn(
            {f"command,input={name},keys=1e7": partial(build, name) for name in ["words", "urls"]}
        )


def command(setup: Setup) -> list[Row]:
    """build, query and verify on lines of 40 bytes, on one thread, on two, and as two commands"""
    keys = min(setup.most_keys, 10**7)
    with tempfile.TemporaryDirectory(dir=setup.out) as folder:

        def run(*lines: str) -> None:
            programs = [
                subprocess.Popen(
                    [setup.bin / "hyperpeel", *line.split()], cwd=folder, stdout=subprocess.DEVNULL
                )
                for line in lines
            ]
            if {program.wait() for program in programs} != {0}:
                raise RuntimeError(f"the command failed: {lines[0]}")

        cases: dict[str, Callable[[], Row]] = {}
        for name, pattern, options in [
            ("lines", "https://example.org/%019.0f", ""),
            ("csv", "https://example.org/%016.0f,12", "--key-column 1 --no-header"),
            ("jsonl", '{"id":"%012.0f","score":12,"n":"a"}', "--format jsonl --key-column id"),
        ]:
            with open(Path(folder, name), "w") as file:
                subprocess.run(["seq", "-f", pattern, str(keys)], stdout=file, check=True)
            source = f"{name} {options}"
            for line in [
                f"build filter {source} -o f --backend cpu",
                f"query f {source}",
                f"verify f {source}",
            ]:
                for threads in [1, 2]:
                    work = partial(run, f"{line} --threads {threads}")
                    cases[f"{line.split()[0]},input={name},threads={threads}"] = partial(timed, keys, work)
                both = partial(run, *[f"{line} --threads 1"] * 2)
                cases[f"{line.split()[0]},input={name},commands=2"] = partial(timed, 2 * keys, both)
        return setup.in_turn(cases)


def offline(setup: Setup) -> list[Row]:
    """3 * 10^8 keys in memory, and under --memory 256M"""
    with tempfile.TemporaryDirectory(dir=setup.out) as folder:
        cases = {"in memory": "", "offline": "--memory 256M", "resumable": "--memory 256M --temp-dir ."}
        return setup.in_turn(
            {name: partial(build_piped, setup, folder, 3 * 10**8, options) for name, options in cases.items()}
        )


def large(setup: Setup) -> list[Row]:
    """2 * 10^9 and 2^32 + 10^6 keys from a pipe under --memory 2G, verified (needs 40 GB of disk)"""
    rows = []
    for keys, bits in [(2 * 10**9, 8), (2**32 + 10**6, 1)]:
        row: Row = {"name": f"keys={keys},bits={bits}"}
        with tempfile.TemporaryDirectory(dir=setup.out) as folder:
            if shutil.disk_usage(folder).free < keys * (8.5 + bits * 0.3):
                row["note"] = "skipped: the disk is too small"
            else:
                row |= build_piped(setup, folder, keys, f"--bits {bits} --memory 2G --temp-dir .")
                row["verified_keys"] = feed(setup, folder, keys, "verify out.hpl -")["verified_keys"]
        rows.append(row)
    return rows


def projection(setup: Setup) -> list[Row]:
    """what the planner gives for a 1-bit filter of 10^10 to 10^12 keys; nothing is built"""
    return setup.json_lines("hyperpeel-plan", 1, "fine", 1e10, 1e11, 1e12)
