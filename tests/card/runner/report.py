"""The table that a run ends with."""

from dataclasses import dataclass
from typing import Any

WIDTH = 110


@dataclass(frozen=True)
class Result:
    name: str
    outcome: str
    """One of "passed", "failed", "timed out" or "unavailable"."""
    seconds: float
    summary: str
    problems: list[str]
    data: dict[str, Any]

    @property
    def has_failed(self) -> bool:
        return self.outcome not in ("passed", "unavailable")

    def line(self) -> str:
        more = f"{len(self.problems)} problems, first " if len(self.problems) > 1 else ""
        said = more + self.problems[0] if self.has_failed and self.problems else self.summary
        outcome = self.outcome.upper() if self.has_failed else self.outcome
        return f"{self.name:<10}{outcome:<12}{self.seconds:4.0f} s  {said}"[:WIDTH].rstrip()


def _cells(name: str, counters: dict[str, float]) -> dict[str, str]:
    """Returns one benchmark's part of the table, by the label of its row."""

    def pair(first: str, second: str) -> str:
        return f"{counters[first]:.3g} / {counters[second]:.3g}"

    settings = _settings(name)
    if name.startswith("gpu-build"):
        method = settings.get("solver") or settings["layout"]
        return {f"{settings['kind']}, {method}, {settings['from']} keys": pair("build_ns", "query_ns")}
    if name.startswith("gpu-peer"):
        return {settings["peer"]: pair("build_ns", "query_ns")}
    if name.startswith("gpu-memory"):
        return {
            "1 / 3 random reads": pair("one_read_ns", "three_reads_ns"),
            "copy": f"{counters['copy_ns']:.3g}",
        }
    return {"hash / sort alone": pair("hash_ns", "sort_ns")}


def _settings(name: str) -> dict[str, str]:
    return dict(part.split("=") for part in name.split(",")[1:])


def _times(results: list[Result]) -> list[str]:
    rows: dict[str, dict[int, str]] = {}
    for result in results:
        for name, counters in result.data.items() if result.name in ("speed", "peers") else ():
            for label, cell in _cells(name, counters).items():
                rows.setdefault(label, {})[int(_settings(name)["keys"])] = cell
    sizes = sorted({keys for row in rows.values() for keys in row})
    rows = {"ns a key: build / query": {keys: f"{keys:,}" for keys in sizes}, **rows}
    lines = [
        f"{label:<28}" + "".join(f" {row.get(keys, '-'):>16}" for keys in sizes)
        for label, row in rows.items()
    ]
    return ["", *lines] if sizes else []


def table(results: list[Result], heading: str) -> str:
    return "\n".join([heading, *(result.line() for result in results), *_times(results)]) + "\n"
