"""The steps that run benchmarks. Each of those checks its answers too."""

import json
import os
from itertools import product

from .checks import METHODS, refuse_if
from .step import Step


def _measure(step: Step, names: list[str], **variables: str) -> None:
    """Runs benchmarks in one process, and keeps their counters by name."""
    results = step.scratch / "benchmarks.json"
    results.unlink(missing_ok=True)
    flags = [f"--benchmark_out={results}", "--benchmark_out_format=json", "--benchmark_color=false"]
    if step.expect(names[0], step.program("hyperpeel-bench"), *flags, *names, **variables).status != 0:
        return
    runs = {
        run["name"].split("/")[0]: run
        for run in json.loads(results.read_text() or "{}").get("benchmarks", [])
    }
    for name in names:
        run = runs.get(name, {"error_message": "it did not run"})
        if "error_message" in run:
            step.problems.append(f"{name}: {run['error_message']}")
        else:
            wanted = ("_ns", "_key", "_keys", "_rate", "_shards")
            step.data[name] = {counter: value for counter, value in run.items() if counter.endswith(wanted)}


def build_name(kind: str, method: str, source: str, keys: int, repeats: int, more: str = "") -> str:
    return (
        f"gpu-build,kind={kind},{METHODS[method]},from={source},keys={keys},repeats={repeats},threads=0{more}"
    )


def _checked(step: Step, what: str) -> str:
    return f"{len(step.data)} builds of {what}, each asked about every key"


def large(step: Step) -> str:
    """builds of 10^8 keys, with every key checked, against the CPU's bytes"""
    grid = product(["filter", "index"], METHODS)
    _measure(step, [build_name(kind, method, "device", step.sizes.large, 0) for kind, method in grid])
    return _checked(step, f"{step.sizes.large:,} keys")


def huge(step: Step) -> str:
    """builds of more than 2^31 keys, and of the most that one sort takes, with every key checked"""
    keys = step.sizes.huge
    one_sort = 2 ** (keys.bit_length() - 1) - 1
    memory = f",device_memory={step.sizes.huge_device_memory}"
    for kind, method, count, compares in [
        ("filter", "stack", keys, 1),
        ("filter", "rounds", keys, 0),
        ("filter", "rounds", one_sort, 0),
        ("filter", "blocks", keys, 0),
        ("index", "stack", keys, 0),
    ]:
        _measure(step, [build_name(kind, method, "device", count, 0, f",compare={compares}{memory}")])
    return _checked(step, f"up to {keys:,} keys")


def speed(step: Step) -> str:
    """warmed builds and queries of 10^5 to 10^9 keys, by stage, for each method, from device and host keys"""
    cases = [*product(["filter"], METHODS, ["device", "host"]), ("index", "rounds", "device")]
    for keys, repeats in step.sizes.timed.items():
        more = f",compare={int(keys <= step.sizes.large)}"
        names = [build_name(kind, method, source, keys, repeats, more) for kind, method, source in cases]
        _measure(step, [*names, f"gpu-stages,keys={keys},repeats={repeats}"])
    return f"{len(step.data)} benchmarks"


def peers(step: Step) -> str:
    """cuCollections' Bloom filter and static map, a plain Bloom filter, a copy, and random reads"""
    cases = ["gpu-memory", *(f"gpu-peer,peer={peer}" for peer in ["bloom", "cuco-bloom", "cuco-map"])]
    for keys, repeats in step.sizes.timed.items():
        # The static map reads slots while others swap them, which the interpreter would take for a race.
        _measure(
            step, [f"{case},keys={keys},repeats={repeats}" for case in cases], EMULATOR_IGNORES_RACES="1"
        )
    return f"{len(step.data)} benchmarks"


def threads(step: Step) -> str:
    """the CPU back end on 1, 2, 4, 8 and 16 threads"""
    counts = [1, 2, 4, 8, 16]
    names = [f"build,keys={step.sizes.threads},seeds=3,threads={count}" for count in counts]
    for name in reversed(names):  # The slowest comes last, so that running out of time loses least.
        _measure(step, [name])
    times = [f"{step.data[name]['ns_per_key']:.3g}" if name in step.data else "-" for name in names]
    return f"{', '.join(times)} ns a key on 1, 2, 4, 8, 16 threads; {len(os.sched_getaffinity(0))} CPUs"


def profile(step: Step) -> str:
    """Nsight Compute on the kernels of a build and a query; it runs only if it is named"""
    names = [
        build_name("filter", each, "device", step.sizes.large, 0, ",compare=0")
        for each in ["blocks", "rounds"]
    ]
    flags = ["--set", "detailed", "--clock-control", "none", "--launch-count", "90"]
    output = step.expect("ncu", step.tool("ncu"), *flags, step.program("hyperpeel-bench"), *names)
    refuse_if(step, output, "ERR_NVGPUCTRPERM|Failed to initialize|failed to connect|is not supported")
    return "the kernels' counters are in the log"
