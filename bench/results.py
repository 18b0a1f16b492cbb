"""What the suites share."""

import json
import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Row = dict[str, Any]


@dataclass(frozen=True)
class Setup:
    bin: Path
    out: Path
    runs: int
    most_keys: int

    def json_lines(self, program: str, *arguments: object) -> list[Row]:
        output = subprocess.run(
            [self.bin / program, *map(str, arguments)], stdout=subprocess.PIPE, check=True
        ).stdout
        return [json.loads(line) for line in output.splitlines()]

    def in_turn(self, cases: dict[str, Callable[[], Row]]) -> list[Row]:
        """Runs each case once, `runs` times over, and gives the median of each figure."""
        rounds = [{name: case() for name, case in cases.items()} for _ in range(self.runs)]
        return [
            {
                "name": name,
                **{
                    figure: statistics.median(each[name][figure] for each in rounds)
                    for figure in rounds[0][name]
                },
            }
            for name in cases
        ]


def timed(keys: int, work: Callable[[], object]) -> Row:
    start = time.perf_counter()
    work()
    return {"ns_per_key": (time.perf_counter() - start) * 1e9 / keys}


def print_table(rows: list[Row]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns] + [[_cell(row.get(column, "")) for column in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip(),
            flush=True,
        )


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
