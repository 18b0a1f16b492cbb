"""The JavaScript package in Node, beside the same batches in C++."""

import json
import statistics
import subprocess
from itertools import product
from pathlib import Path

import hyperpeel
import numpy as np
from results import Row, Setup

ROOT = Path(__file__).resolve().parents[1]


def words(count: int) -> np.typing.NDArray[np.bytes_]:
    """Those of node.mjs: six letters, and up to six more."""
    rows = np.arange(count)[:, None]
    letters = np.hstack([97 + rows // 26 ** np.arange(6) % 26, ord("x") * (np.arange(6) < rows % 7)])
    return letters.astype(np.uint8).view("S12").ravel()


def node(setup: Setup) -> list[Row]:
    """batches in Node as multiples of native ones; run `./dev js` first"""
    program = ROOT / "build" / "js-tools" / "bin" / "node"
    if not (ROOT / "host" / "js" / "dist").exists():
        return [{"name": "node", "note": "skipped: ./dev js has not been run"}]
    rows: list[Row] = []
    cases = [("filter", "integers"), ("filter", "numbers"), ("index", "integers"), ("filter", "words")]
    for keys, (kind, form) in product([10**5, min(10**7, setup.most_keys)], cases):
        build = hyperpeel.Filter.build if kind == "filter" else hyperpeel.Function.build
        path = setup.out / "node.hpl"
        build(words(keys) if form == "words" else np.arange(keys)).save(path)
        native = f"batch,kind={kind},input={'words' if form == 'words' else 'integers'},keys={keys}"
        in_cpp = [
            str(setup.bin / "hyperpeel-bench"),
            "--benchmark_format=json",
            "--benchmark_repetitions=3",
            native,
        ]
        runs = []
        for _ in range(setup.runs):
            run = json.loads(
                subprocess.check_output([program, ROOT / "bench" / "node.mjs", path, form, str(keys)])
            )
            run["native"] = json.loads(subprocess.check_output(in_cpp))["benchmarks"][2]["ns_per_key"]
            runs.append(run)
        middle = {name: statistics.median(run[name] for run in runs) for name in runs[0]}
        rows.append(
            {
                "name": f"node,kind={kind},input={form},keys={keys}",
                "ns_per_key": middle["batch"],
                "batch_ratio": middle["batch"] / middle["native"],
                "single_ns": middle["single"],
            }
        )
        path.unlink()
    return rows
