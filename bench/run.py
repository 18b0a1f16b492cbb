"""Runs suites of benchmarks. Each writes SUITE.json and prints a table; plot.py draws from those files."""

import argparse
import json
import statistics
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import compiling
import javascript
import offline
import packages
import plot
from results import Row, Setup, print_table

LAYOUTS = ["fine", "fuse", "fuse4", "fuse2", "blocks", "mwhc", "unsharded"]
WIDTHS = [8, 9, 16, 17, 32, 33]
COUNTERS = [
    "ns_per_key",
    "hash_ns",
    "sort_ns",
    "solve_ns",
    "cpu_ns",
    "upload_ns",
    "download_ns",
    "query_ns",
    "overhead",
    "shards",
    "first_attempt",
    "peak_bytes_per_key",
    "most_attempts",
    "modelled_speed_up",
    "modelled_busy_workers",
    "serial_ms",
    "build_ns",
    "compact_ns",
    "kept",
    "serial_ns",
    "before_solving_ns",
    "fetch_ns",
    "beside_solving",
    "table_mb",
    "solving_mb",
    "modelled_cpu_ns",
    "modelled_host_keys_ns",
    "modelled_device_keys_ns",
    "entropy",
    "times_entropy",
    "build_ratio",
    "batch_ratio",
    "single_ratio",
    "bits_per_member",
    "times_plain",
    "to_host_ns",
    "host_ns",
    "bytes_to_host",
    "bytes_to_device",
    "peel_instructions",
    "assign_instructions",
    "solve_level_instructions",
    "verify_instructions",
    "all_instructions",
    "shared_bytes",
    "runtime_calls",
    "gpu_shards",
    "fallback_shards",
    "keys_in_shard",
    "ring_kib",
    "seeds_a_shard",
    "keys_a_round",
    "modelled_device_table_ns",
    "bits_per_key",
    "false_positive_rate",
    "copy_ns",
    "one_read_ns",
    "three_reads_ns",
]


def measure(setup: Setup, names: list[str], program: str = "hyperpeel-bench") -> list[Row]:
    """Medians, with the repetitions of all benchmarks shuffled together, so that drift hits all alike."""
    flags = [
        "--benchmark_format=json",
        f"--benchmark_repetitions={setup.runs}",
        "--benchmark_enable_random_interleaving",
    ]
    output = subprocess.run([setup.bin / program, *flags, *names], stdout=subprocess.PIPE, check=True).stdout
    runs = [run for run in json.loads(output or "{}").get("benchmarks", []) if run["run_type"] == "iteration"]
    rows: list[Row] = []
    for name in names:
        own = [run for run in runs if run["run_name"].split("/")[0] == name]
        row: Row = {"name": name}
        if not own or own[0].get("error_occurred"):
            row["note"] = own[0]["error_message"] if own else "skipped: not built"
            if not row["note"].startswith("skipped"):
                raise RuntimeError(f"{name}: {row['note']}")
        else:
            middle = {
                counter: statistics.mean if counter == "first_attempt" else statistics.median
                for counter in COUNTERS
            }
            row |= {
                counter: middle[counter](run[counter] for run in own)
                for counter in COUNTERS
                if counter in own[0]
            }
        rows.append(row)
    return rows


def sizes(setup: Setup, candidates: list[float]) -> list[int]:
    return [int(keys) for keys in candidates if keys <= setup.most_keys]


def budget_for(keys: int) -> str:
    """A billion keys take a third of 24 GiB themselves, and by default a build would spill beside them."""
    return ",memory=1.25e10" if keys >= 10**9 else ""


def scaling(setup: Setup) -> list[Row]:
    """build and query time against key count, beside the peers; 10^9 keys need 22 GiB"""
    rows = []
    for keys in sizes(setup, [1e4, 1e5, 1e6, 1e7, 1e8, 1e9]):
        seeds = max(1, 1_000_000 // keys)
        kinds = [f"build,seeds={seeds}", f"build,seeds={seeds},threads=2", "batch", "single", "reads"]
        if keys <= 10**8:
            kinds += [f"build,seeds={seeds},kind=index", "batch,kind=index", "single,kind=index"]
        if keys <= 10**7:
            kinds += ["bbhash-build", "bbhash-query", "set-build", "set-query"]
        rows += measure(setup, [f"{kind}{budget_for(keys)},keys={keys}" for kind in kinds])
    return rows


def widths(setup: Setup) -> list[Row]:
    """batch queries at each width, beside bare reads"""
    rows = []
    for keys in sizes(setup, [1e7, 1e8]):
        names = [f"batch,bits={bits}" for bits in WIDTHS] + [f"reads,bits={bits}" for bits in WIDTHS[::2]]
        rows += measure(setup, [f"{name},keys={keys}" for name in names])
    return rows


def single(setup: Setup) -> list[Row]:
    """queries one by one, at several widths, in tables of the same bytes"""
    widths = {f"bits={bits}": bits for bits in [8, 16, 9, 32, 33]}
    widths |= {"layout=fuse4": 8, "input=words": 8, "kind=index,bits=32": 32, "kind=index,bits=27": 27}
    widths |= {"kind=index,bits=27,check_bits=8": 35}
    return [
        row
        for size in sizes(setup, [1e5, 1e6, 1e8])
        for row in measure(setup, [f"single,{name},keys={size * 8 // bits}" for name, bits in widths.items()])
    ]


def entropy(setup: Setup) -> list[Row]:
    """compressed functions and exclusions, beside plain files"""
    kinds = [f"dominant,distinct=2,permille={share}" for share in [700, 800, 900, 990, 999]]
    kinds += ["dominant,permille=990", "geometric", "zipf", "uniform"]
    names = [f"compress,values={kind},keys={keys}" for keys, kind in product(sizes(setup, [1e6, 1e7]), kinds)]
    names += [f"exclude,members=1e6,keys={10**6 + count}" for count in [10**3, 10**5]]
    names += [f"exclude,bits=1,members={keys // 100},keys={keys}" for keys in sizes(setup, [1e8])]
    return measure(setup, names)


def strings(setup: Setup) -> list[Row]:
    """short words and 100-byte URLs, in the library and through the command"""
    names = [
        f"{what},input={input},keys=1e7"
        for what, input in product(["build", "batch", "single"], ["words", "urls"])
    ]
    return measure(setup, names) + offline.text_files(setup)


def tables(setup: Setup) -> list[Row]:
    """keys of two columns and times beside integers, and signed and real values beside unsigned ones"""
    rows = []
    for keys in sizes(setup, [1e5, 1e7]):
        steps = [f"build,seeds={max(1, 2_000_000 // keys)}", "batch", "batch,kind=index"]
        names = [
            f"{step},input={kind}"
            for step, kind in product(steps, ["integers", "pairs", "narrow-pairs", "times"])
        ]
        typed = product(["build", "batch", "single"], ["uint", "int", "float32"])
        names += [f"typed,step={step},type={kind}" for step, kind in typed]
        rows += measure(setup, [f"{name},keys={keys}" for name in names])
    return rows


def duplicates(setup: Setup) -> list[Row]:
    """what duplicates cost a build, which first tries without looking for them"""
    return measure(setup, [f"build,seeds=4,duplicates={count},keys=1e7" for count in [0, 1, 100, 5 * 10**6]])


def threads(setup: Setup) -> list[Row]:
    """one thread, two, and far more than there are cores"""
    keys = min(setup.most_keys, 10**8)
    return measure(setup, [f"build,threads={count},keys={keys}" for count in [1, 2, 128]])


def cores(setup: Setup) -> list[Row]:
    """a model of the speed-up on 32 and 128 cores, from the recorded time of each task"""
    keys = min(setup.most_keys, 10**8)
    names = [f"model,workers={count},keys={keys}" for count in [32, 128]]
    return measure(setup, [*names, f"model,workers=32,overhead=0.15,keys={min(keys, 10**7)}"])


def overhead(setup: Setup) -> list[Row]:
    """what more space buys, from a hundred keys up"""
    # The overheads of binary fuse filters of the same sizes.
    roomier = {10**2: 0.92, 10**3: 0.408, 10**4: 0.28, 10**5: 0.188, 10**6: 0.131}
    names = [
        f"build,seeds={max(1, 2_000_000 // keys)},keys={keys}{option}"
        for keys in sizes(setup, list(roomier))
        for option in ["", f",overhead={roomier[keys]}"]
    ]
    return measure(setup, names)


def small(setup: Setup) -> list[Row]:
    """small filters, as a store has them: building one, and opening one for each query"""
    names = [f"build,seeds={1_000_000 // keys},keys={keys}" for keys in [100, 1000, 10_000]]
    return measure(setup, names + [f"{what},keys=1000" for what in ["single", "opening,by=ref", "opening"]])


def soak(setup: Setup) -> list[Row]:
    """a million seeded builds of small sets, each checked; times are for a build"""
    names = ["soak,keys=1e4,seeds=1e6", "soak,keys=1e4,seeds=1e5,layout=fuse4", "soak,keys=3e5,seeds=1e4"]
    for layout in ["fuse2", "blocks"]:
        names += [f"soak,keys=1e4,seeds=1e5,layout={layout}", f"soak,keys=3e5,seeds=2e3,layout={layout}"]
    return measure(replace(setup, runs=1), names)


def layouts(setup: Setup) -> list[Row]:
    """each layout's space, build time and query time"""
    keys = min(setup.most_keys, 10**8)
    return measure(
        setup,
        [
            f"{what},layout={layout},keys={keys}"
            for what, layout in product(["build", "batch", "single"], LAYOUTS)
        ],
    )


def filters(setup: Setup) -> list[Row]:
    """8-bit filters in each layout that users choose from, beside Boost.Bloom; the README's table and plot"""
    rows = []
    for keys in sizes(setup, [1e5, 1e7, 1e8]):
        grid = product(plot.CHOSEN_LAYOUTS, [f"build,seeds={max(1, 2_000_000 // keys)}", "batch", "single"])
        names = [f"{what},layout={layout}" for layout, what in grid]
        names += [f"bloom-{what}" for what in ["build", "batch", "single"]]
        rows += measure(setup, [f"{name},keys={keys}" for name in names])
    return rows


def visits(setup: Setup) -> list[Row]:
    """the time and memory of each visit and incidence list"""
    grid = product(["filter", "index"], ["low-memory", "high-memory"], ["edge", "signature", "index"])
    return measure(
        setup, [f"build,kind={kind},visit={visit},peel_by={by},keys=1e7" for kind, visit, by in grid]
    )


def success(setup: Setup) -> list[Row]:
    """how often the first attempt succeeds in `fuse`, whose shards have no seeds of their own"""
    counts = sizes(setup, [1.01e6, 1.1e6, 2e6, 4e6, 8e6])
    return measure(
        setup,
        [f"build,layout=fuse,threads=0,seeds={40 if keys < 3e6 else 10},keys={keys}" for keys in counts],
    )


def paper(setup: Setup) -> list[Row]:
    """the paper's experiments: BBHash up to 2^24 keys, every width to 10^8, and the 8-bit layouts to 10^9"""
    rows = []
    for keys in sizes(setup, [2**20, 2**22, 2**24, 1e8, 1e9]):
        layouts = ["fuse,bits=8", "mwhc", *(["unsharded"] if keys < 10**9 else [])]
        names = [f"{what},layout={layout}" for what, layout in product(["build", "single"], layouts)]
        if keys <= 10**8:
            names += [
                f"{what},layout=fuse,bits={bits}" for what, bits in product(["build", "single"], WIDTHS[1:])
            ]
            names += ["single,layout=fuse,load=1", "single,layout=mwhc,load=1"]
            names += ["build,layout=fuse,kind=index", "single,layout=fuse,kind=index"]
        if keys <= 2**24:
            names += ["bbhash-build", "bbhash-query"]
        rows += measure(setup, [f"{name}{budget_for(keys)},keys={keys}" for name in names])
    return rows


def billion(setup: Setup) -> list[Row]:
    """what a shard's seed byte costs a query at 10^9 keys (needs 22 GiB)"""
    grid = product(["batch", "single"], ["fuse", "fine"])
    return measure(setup, [f"{what},layout={layout},memory=1.1e10,keys=1e9" for what, layout in grid])


def gpu(setup: Setup) -> list[Row]:
    """each stage on a GPU, both solvers, a join's prefilter and other structures, if there is one"""
    keys = min(setup.most_keys, 10**8)
    rows = measure(setup, [f"gpu-stages,keys={keys}"])
    if "note" in rows[0]:
        return rows
    cases = [
        "solver=stack",
        "solver=rounds",
        "layout=blocks",
        f"solver=rounds,device_memory={max(6 * keys, 2**20)}",
    ]
    cases += ["solver=rounds,overhead=0.17"] if keys >= 10**6 else []
    names = [f"gpu-build,{case},threads=0" for case in cases]
    names += ["gpu-memory", *(f"gpu-peer,peer={peer}" for peer in ["bloom", "cuco-bloom", "cuco-map"])]
    for method in ["solver=stack", "solver=rounds", "layout=blocks"]:
        names += [f"gpu-join,{method}"]
        names += [f"build,{method},backend={backend},threads=0" for backend in ["cuda", "cpu"]]
    return rows + measure(setup, [f"{name},keys={keys}" for name in names])


def rounds(setup: Setup) -> list[Row]:
    """all that can be counted of the solver `rounds` without a GPU; takes five minutes a run"""
    keys = min(setup.most_keys, 10**7)
    grid = product(["filter", "index"], ["stack", "rounds"])
    rows = measure(setup, [f"build,kind={kind},solver={solver},keys={keys}" for kind, solver in grid])
    shards = max(keys // 1000, 10)
    rows += measure(setup, [f"rounds,keys={size},shards={shards}" for size in ["1e7", "1e9"]])
    if not (setup.bin / "hyperpeel-host-bench").exists():
        return [*rows, {"name": "gpu-rounds", "note": "skipped: built without CUDA"}]
    for case in ["table=host", "table=device", f"device_memory={max(6 * keys, 2**20)}"]:
        rows += measure(setup, [f"gpu-rounds,{case},keys={keys}"], "hyperpeel-host-bench")
    return rows


def kernels(setup: Setup) -> list[Row]:
    """the registers and spills of kernels, and the instructions that `blocks` takes to solve"""
    files = ["layouts/rounds/peel.cu", "layouts/rounds/assign.cu", "layouts/blocks/solve_level.cu"]
    rows = compiling.kernel_resources([*files, "kernels/query.cu"])
    name = f"gpu-rounds,layout=blocks,table=device,keys={min(setup.most_keys, 10**6)}"
    return rows + measure(replace(setup, runs=1), [name], "hyperpeel-host-bench")


def host(setup: Setup) -> list[Row]:
    """the host's side of a CUDA build, on the interpreter; takes five minutes a run"""
    keys = min(setup.most_keys, 10**7)
    rows: list[Row] = []
    if not (setup.bin / "hyperpeel-host-bench").exists():
        return [*rows, {"name": "gpu-host", "note": "skipped: built without CUDA"}]
    cases = ["kind=filter", "kind=index", "threads=4", "from=host", "from=host,input=urls"]
    cases += [f"device_memory={6 * keys}", f"kind=index,device_memory={17 * keys}"]
    names = [f"gpu-host,{case},keys={keys}" for case in cases] + [f"gpu-host,keys={3 * keys}"]
    for name in names:  # each in a new process, which has no memory to use again
        rows += measure(setup, [name], "hyperpeel-host-bench")
    return rows


def sweep(setup: Setup) -> list[Row]:
    """the seeded sweep behind the planner's expansion factors and segment sizes"""

    @dataclass
    class Grid:
        options: str
        log2_segments: str
        expansions: str

    grids = [
        Grid("--arity 2 --seeds 6 --keys 300 1e3 3e3 --trials 200", "3 4 5", "1.25 1.35 1.45 1.6"),
        Grid("--arity 2 --seeds 6 --keys 1e4 3e4 1e5 --trials 100", "6 7 8 9", "1.1 1.12 1.16 1.2 1.25"),
        Grid("--arity 2 --seeds 6 --keys 1e6 --trials 30", "10 11", "1.05 1.055 1.06"),
        Grid("--arity 2 --seeds 6 --keys 3e6 6e6 --trials 8", "12 13", "1.03 1.035 1.04"),
        Grid("--rounds --keys 300 1e3 --trials 2000", "6", "1.3 1.4 1.5 1.7"),
        Grid("--rounds --keys 2e3 5e3 2e4 7e4 --trials 1000", "7 8 9", "1.19 1.21 1.25 1.3 1.35"),
        Grid("--rounds --keys 8e4 1.6e5 3e5 --trials 400", "10", "1.16 1.175 1.19 1.21"),
        Grid("--rounds --keys 1.3e6 3e6 1e7 --trials 20", "11 12 13", "1.12 1.13 1.14 1.15 1.16"),
        Grid("--eliminate --keys 1e3 3e3 --trials 100", "5 6 7", "1.13 1.16 1.19 1.22"),
        Grid("--eliminate --keys 1e4 2e4 5e4 --trials 60", "7 8 9 10", "1.11 1.12 1.135"),
        Grid("--eliminate --keys 1e5 2e5 --trials 20", "9 10 11 12", "1.11 1.12"),
        Grid("--keys 8e5 1e6 2e6 --trials 40", "12 13 14", "1.119 1.123 1.127 1.131 1.135"),
        Grid("--keys 4e6 1e7 --trials 16", "13 14 15", "1.106 1.108 1.11 1.114 1.118"),
        Grid("--keys 2.5e7 --trials 6", "14 15 16 17", "1.103 1.1045 1.106 1.108"),
        Grid("--unknowns 2048 --keys 1e4 3e4 --trials 100", "7 8 9", "1.11 1.12 1.13 1.14 1.16 1.2 1.3"),
        Grid("--unknowns 2048 --keys 1e5 2.5e5 --trials 30", "9 10 11", "1.1 1.107 1.113 1.12 1.14 1.2"),
        Grid(
            "--unknowns 2048 --keys 1.25e6 6.25e6 --trials 5", "11 12 13 14", "1.098 1.102 1.107 1.115 1.13"
        ),
        Grid("--unknowns 2048 --arity 4 --keys 1e4 1e5 --trials 30", "6 7 8 9 10", "1.05 1.07 1.085 1.12"),
        Grid(
            "--unknowns 2048 --arity 4 --keys 1.25e6 6.25e6 --trials 3", "11 12 13", "1.037 1.042 1.05 1.06"
        ),
    ]
    rows: list[Row] = []
    for grid in grids:
        line = f"{grid.options} --log2-segment {grid.log2_segments} --expansion {grid.expansions}"
        rows += setup.json_lines("hyperpeel-sweep", *line.split())
    return rows


SUITES: dict[str, Callable[[Setup], list[Row]]] = {
    suite.__name__: suite
    for suite in [
        scaling,
        widths,
        single,
        entropy,
        strings,
        tables,
        duplicates,
        threads,
        cores,
        overhead,
        small,
        soak,
        gpu,
        host,
        rounds,
        kernels,
        layouts,
        filters,
        visits,
        success,
        paper,
        billion,
        sweep,
        offline.command,
        offline.offline,
        offline.large,
        offline.projection,
        packages.python,
        packages.parquet,
        packages.dask,
        javascript.node,
        compiling.compiling,
    ]
}


def main() -> None:
    listing = "\n".join(f"  {name:12}{suite.__doc__}" for name, suite in SUITES.items())
    parser = argparse.ArgumentParser(
        "./dev bench", epilog=f"suites:\n{listing}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suites", nargs="*", help="by default scaling, widths, strings and gpu")
    parser.add_argument("--runs", type=int, default=5, help="of each benchmark; by default 5")
    parser.add_argument("--most-keys", type=float, default=1e8, help="by default 1e8")
    parser.add_argument("--bin", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument(
        "--out", type=Path, required=True, help="for results, plots and large temporary files"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")
    setup = Setup(arguments.bin.resolve(), arguments.out.resolve(), arguments.runs, int(arguments.most_keys))
    setup.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.suites or ["scaling", "widths", "strings", "gpu"]:
        print(f"\n{name}: {SUITES[name].__doc__}", flush=True)
        rows = SUITES[name](setup)
        (setup.out / f"{name}.json").write_text(json.dumps(rows, indent=1))
        print_table(rows)
    plot.draw(setup)


if __name__ == "__main__":
    main()
