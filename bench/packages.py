"""The Python package: beside C++, beside its peers on PyPI, and on a Dask cluster."""

import json
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import hyperpeel
import numpy as np
from results import Row, Setup, timed


def beside_cpp(setup: Setup) -> list[Row]:
    keys = np.arange(10**7, dtype=np.uint64)
    built = hyperpeel.Filter.build(keys)

    def cpp(name: str) -> Row:
        command = [str(setup.bin / "hyperpeel-bench"), "--benchmark_format=json", f"{name},keys=1e7"]
        output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        return {"ns_per_key": json.loads(output)["benchmarks"][0]["ns_per_key"]}

    return setup.in_turn(
        {
            "build, C++": partial(cpp, "build"),
            "build, NumPy": partial(
                timed, len(keys), lambda: hyperpeel.Filter.build(keys, threads=1, backend="cpu")
            ),
            "batch query, C++": partial(cpp, "batch"),
            "batch query, NumPy": partial(timed, len(keys), lambda: built.contains(keys, threads=1)),
        }
    )


def beside_peers(setup: Setup) -> list[Row]:
    """All from a list of str, but fastconstmap from a dict that is made beforehand."""
    import fastconstmap
    import pyfusefilter
    import rbloom

    words = [f"key number {i}" for i in range(2 * 10**6)]
    mapping = {word: i for i, word in enumerate(words)}

    def bloom() -> Any:
        made = rbloom.Bloom(len(words), 2**-8)
        made.update(words)
        return made

    def count(structure: Any) -> object:
        return sum(word in structure for word in words)

    def add_up(structure: Any) -> object:
        return sum(structure[word] for word in words)

    Ask = Callable[[Any], object]
    contenders: dict[str, tuple[Callable[[], Any], Ask, Ask | None, Callable[[Any], int]]] = {
        "hyperpeel.Filter": (
            lambda: hyperpeel.Filter.build(words, threads=1, backend="cpu"),
            count,
            lambda f: f.contains(words, threads=1),
            lambda f: f.info.bytes,
        ),
        "pyfusefilter.Fuse8": (lambda: pyfusefilter.Fuse8(words), count, None, lambda f: f.size_in_bytes()),
        "rbloom.Bloom": (bloom, count, None, lambda f: f.size_in_bits // 8),
        "hyperpeel.Function": (
            lambda: hyperpeel.Function.build(words, threads=1, backend="cpu"),
            add_up,
            lambda f: f.get(words, threads=1),
            lambda f: f.info.bytes,
        ),
        "fastconstmap.ConstMap": (
            lambda: fastconstmap.ConstMap(mapping),
            add_up,
            lambda f: f.get_many(words),
            lambda f: len(f.to_bytes()),
        ),
    }

    def case(name: str) -> Row:
        build, single, batch, size = contenders[name]
        made: list[Any] = []
        row = {"build_ns": timed(len(words), lambda: made.append(build()))["ns_per_key"]}
        row["single_ns"] = timed(len(words), lambda: single(made[0]))["ns_per_key"]
        if batch is not None:
            row["batch_ns"] = timed(len(words), lambda: batch(made[0]))["ns_per_key"]
        return row | {"bits_per_key": 8 * size(made[0]) / len(words)}

    return setup.in_turn({name: partial(case, name) for name in contenders})


def beside_builtins(setup: Setup) -> list[Row]:
    """One by one, in cache. The keys that are asked about are objects of their own, as in real use."""

    def count(structure: Any, asked: list[Any]) -> None:
        for key in asked:
            _ = key in structure

    def look_up(structure: Any, asked: list[Any]) -> None:
        for key in asked:
            _ = structure[key]

    def cases_of(make: Callable[[int], Any]) -> dict[str, Callable[[], Row]]:
        keys, asked = ([make(i) for i in range(10**4)] for _ in range(2))
        asked *= 100
        contenders: dict[str, tuple[Callable[[Any, list[Any]], None], object]] = {
            "set": (count, set(keys)),
            "Filter": (count, hyperpeel.Filter.build(keys)),
            "dict": (look_up, {key: i for i, key in enumerate(keys)}),
            "Function": (look_up, hyperpeel.Function.build(keys)),
        }
        return {
            f"{name} of {type(keys[0]).__name__}": partial(timed, len(asked), partial(ask, structure, asked))
            for name, (ask, structure) in contenders.items()
        }

    return setup.in_turn(cases_of(lambda i: i * 7919) | cases_of(lambda i: f"key {i}"))


def small_calls(setup: Setup) -> list[Row]:
    """Times are for a call, or a loop, of ten keys."""
    seen, keys = hyperpeel.Filter.build(range(1000)), list(range(10))
    names = {"seen": seen, "keys": keys, "array": np.array(keys)}
    lines = [
        "[key in seen for key in keys]",
        "[seen(key) for key in keys]",
        "seen.contains(keys)",
        "seen.contains(array)",
    ]
    calls = 10**5
    return setup.in_turn(
        {
            line: partial(timed, calls, partial(timeit.timeit, line, number=calls, globals=names))
            for line in lines
        }
    )


_READ_THEN_BUILD = """import sys, hyperpeel, pyarrow.parquet
path, column, out = sys.argv[1:]
with pyarrow.parquet.ParquetFile(path) as file:  # read_table() would import far more.
    hyperpeel.Filter.build(file.read([column])[column]).save(out)
"""


def parquet(setup: Setup) -> list[Row]:
    """builds from Parquet, beside reading it first; and from digests, beside the same strings as text"""
    import pyarrow as pa
    import pyarrow.parquet as pq

    count = min(setup.most_keys, 10**7)
    random = np.random.default_rng(1)
    digests = pa.array(np.frombuffer(random.bytes(20 * count).hex().encode(), "S40")).cast(pa.string())
    with tempfile.TemporaryDirectory(dir=setup.out) as folder:
        path, text = Path(folder, "t.parquet"), Path(folder, "digests.txt")
        pq.write_table(pa.table({"id": random.integers(2**62, size=count), "digest": digests}), path)
        text.write_text("\n".join(digests.to_pylist()))
        launcher = [sys.executable, str(setup.bin.parent / "python" / "launcher.py")]

        def read_first(column: str) -> object:
            return hyperpeel.Filter.build(pq.read_table(path, columns=[column])[column])

        def script(column: str) -> object:
            line = [sys.executable, "-c", _READ_THEN_BUILD, str(path), column, f"{folder}/out.hpl"]
            return subprocess.run(line, check=True)

        def command(program: list[str], *words: object) -> object:
            line = [*program, "build", "filter", *map(str, words), "-o", f"{folder}/out.hpl"]
            return subprocess.run(line, stdout=subprocess.DEVNULL, check=True)

        cases: dict[str, Callable[[], object]] = {}
        for column in ["id", "digest"]:
            cases[f"{column}: read, then build"] = partial(read_first, column)
            cases[f"{column}: from the path"] = partial(hyperpeel.Filter.build, path, key_column=column)
            cases[f"{column}: a script that reads, then builds"] = partial(script, column)
            cases[f"{column}: the command"] = partial(command, launcher, path, "--key-column", column)
        cases["digests as text"] = partial(hyperpeel.Filter.build, digests)
        cases["digests as hex"] = partial(hyperpeel.Filter.build, digests, key_kind="hex")
        for kind in ["bytes", "hex"]:
            cases[f"lines as {kind}"] = partial(
                command, [str(setup.bin / "hyperpeel")], text, "--key-kind", kind
            )
        return setup.in_turn({name: partial(timed, count, work) for name, work in cases.items()})


def python(setup: Setup) -> list[Row]:
    """the Python package beside C++, set, dict, pyfusefilter, rbloom and fastconstmap"""
    return beside_cpp(setup) + beside_builtins(setup) + small_calls(setup) + beside_peers(setup)


def dask(setup: Setup) -> list[Row]:
    """a local Dask cluster, with a worker for each CPU, beside one process"""
    import dask.array
    import distributed
    import hyperpeel.dask

    keys = min(setup.most_keys, 10**8)
    cluster = distributed.LocalCluster(
        threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster), tempfile.TemporaryDirectory(dir=setup.out) as folder:
        array = dask.array.arange(keys, chunks=keys // 8)
        return setup.in_turn(
            {
                "one process": partial(
                    timed, keys, lambda: hyperpeel.Filter.build(np.arange(keys)).save(f"{folder}/a")
                ),
                "dask": partial(timed, keys, lambda: hyperpeel.dask.build_filter(array, f"{folder}/b")),
            }
        )
