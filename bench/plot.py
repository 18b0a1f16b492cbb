"""Draws whichever results are in the output folder."""

import json
import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import ticker
from results import Row, Setup

Panel = tuple[str, dict[str, str]]

CHOSEN_LAYOUTS = ["fine", "blocks", "fuse4", "fuse2"]

SCALING: list[Panel] = [
    (
        "Build",
        {
            "8-bit filter": "build",
            "the same, two threads": "build,threads=2",
            "index function": "build,kind=index",
            "BBHash + array": "bbhash-build",
            "std::unordered_set": "set-build",
        },
    ),
    (
        "Query",
        {
            "filter, one by one": "single",
            "index, one by one": "single,kind=index",
            "BBHash + array": "bbhash-query",
            "std::unordered_set": "set-query",
            "filter, batch": "batch",
            "three bare reads": "reads",
        },
    ),
]
PAPER: list[Panel] = [
    *[
        (
            f"{title}, by width",
            {f"{bits} bits": f"{what},layout=fuse,bits={bits}" for bits in [8, 9, 16, 17, 32, 33]},
        )
        for title, what in [("Build", "build"), ("Query", "single")]
    ],
    (
        "Build, one thread",
        {
            "sharded fuse": "build,layout=fuse,bits=8",
            "unsharded": "build,layout=unsharded",
            "MWHC": "build,layout=mwhc",
        },
    ),
    (
        "Query, alone and under load",
        {
            "sharded fuse": "single,layout=fuse,bits=8",
            "unsharded": "single,layout=unsharded",
            "MWHC": "single,layout=mwhc",
            "sharded fuse, under load": "single,layout=fuse,load=1",
            "MWHC, under load": "single,layout=mwhc,load=1",
        },
    ),
    (
        "Index function: build",
        {"static function": "build,layout=fuse,kind=index", "BBHash + array": "bbhash-build"},
    ),
    (
        "Index function: query",
        {"static function": "single,layout=fuse,kind=index", "BBHash + array": "bbhash-query"},
    ),
]


def times_by_keys(rows: list[Row], wanted: str) -> dict[int, float]:
    return {
        int(row["name"].rpartition("=")[2]): row["ns_per_key"]
        for row in rows
        if re.sub(r",(keys|seeds|memory)=[\d.e]+", "", row["name"]) == wanted and "ns_per_key" in row
    }


def draw_times(axes: Any, rows: list[Row], panel: Panel, *, as_ratios: bool) -> None:
    """Ratios are to the panel's first curve, which has every size."""
    title, cases = panel
    curves = {label: times_by_keys(rows, wanted) for label, wanted in cases.items()}
    first, base = next(iter(curves.items()))
    for label, times in curves.items():
        heights = [time / base[keys] if as_ratios else time for keys, time in times.items()]
        axes.plot(list(times), heights, "o-", label=label, markersize=3)
    unit = f"time ({first} = 1)" if as_ratios else "ns a key"
    axes.set(title=title, xscale="log", yscale="log", xlabel="keys", ylabel=unit)
    lowest, highest = axes.get_ylim()
    steps = [1, 2, 5] if highest > 10 * lowest else [1, 1.5, 2, 3, 5, 7]  # a narrow range needs ticks too
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())


def draw_overhead(axes: Any, setup: Setup) -> None:
    for layout in [*CHOSEN_LAYOUTS, "fuse", "mwhc"]:
        plans = setup.json_lines("hyperpeel-plan", 8, layout, *np.geomspace(1e4, 1e12, 240))
        axes.plot(
            [plan["keys"] for plan in plans],
            [100 * plan["overhead"] for plan in plans],
            label=layout,
            linewidth=1,
        )
    axes.set(
        title="Space overhead, from the planner", xscale="log", xlabel="keys", ylabel="%", ylim=(0, None)
    )


def draw_space(rows: list[Row], path: Path) -> None:
    """Draws space against query time, for the most keys that the rows have."""
    keys = max(int(row["name"].rpartition("=")[2]) for row in rows)
    named = {re.sub(r",seeds=\d+", "", row["name"]): row for row in rows if "ns_per_key" in row}
    cases = {layout: f"{{}},layout={layout},keys={keys}" for layout in CHOSEN_LAYOUTS}
    cases["Boost.Bloom"] = f"bloom-{{}},keys={keys}"
    figure, grid = plt.subplots(1, 2, figsize=(9.2, 3.6), layout="constrained")
    for axes, what, title in zip(grid, ["batch", "single"], ["In batches", "One by one"], strict=True):
        for label, name in cases.items():
            if built := named.get(name.format("build")):
                point = (
                    built.get("bits_per_key") or 8 * (1 + built["overhead"]),
                    named[name.format(what)]["ns_per_key"],
                )
                axes.plot(*point, "o", color="C0" if label in CHOSEN_LAYOUTS else "C1")
                # The layouts lie close together, so the smallest have their labels on the other side.
                shift, side = (-6, "right") if label in ("fuse2", "fuse4") else (6, "left")
                axes.annotate(label, point, xytext=(shift, -3), textcoords="offset points", ha=side)
        axes.set(title=f"{title}, {keys:,} keys", xlabel="bits a key", ylabel="ns a query", xlim=(7, 15))
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=90)


def draw(setup: Setup) -> None:
    plt.switch_backend("agg")
    if (filters := setup.out / "filters.json").exists():
        draw_space(json.loads(filters.read_text()), setup.out / "space.png")
    for name, panels, shape in [("scaling", SCALING, (1, 3)), ("paper", PAPER, (3, 2))]:
        source = setup.out / f"{name}.json"
        if not source.exists():
            continue
        figure, grid = plt.subplots(*shape, figsize=(4.6 * shape[1], 4.2 * shape[0]), layout="constrained")
        for axes, panel in zip(grid.flat, panels, strict=False):
            draw_times(axes, json.loads(source.read_text()), panel, as_ratios=name == "paper")
        if name == "scaling":
            draw_overhead(grid.flat[-1], setup)
        for axes in grid.flat:
            axes.grid(alpha=0.3)
            axes.legend(
                fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False
            )
        figure.savefig(source.with_suffix(".png"), dpi=90)
        print(f"drew {source.with_suffix('.png')}")
