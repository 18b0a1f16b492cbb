"""A build as stages that separate processes can run; see <hyperpeel/stages.hpp>."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from . import _core
from ._callbacks import Callbacks
from ._errors import UsageError
from ._help import with_options
from ._options import Array, Options, Path
from ._rows import Rows, for_the_extension

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Plan:
    """Holds the result of `Job.plan`, which the later stages take. It can be sent to other processes."""

    attempt: int
    """The argument of `Job.plan`."""
    shards: int
    """This many shards must be solved."""
    keys: int
    """The number of distinct keys."""


class Job:
    """Runs the five stages of a build: `partition`, `count`, `plan`, `solve` and `assemble`.

    Every process makes its own Job, from the same arguments. Each stage needs the one before it to be
    complete. Within a stage, calls may run in any order, in parallel, and more than once.
    """

    @with_options()
    def __init__(
        self,
        folder: Path,
        kind: Literal["filter", "function"],
        pieces: int,
        bits: int | None = None,
        *,
        exclude: bool = False,
        **options: Unpack[Options],
    ) -> None:
        """`folder` holds the work, and every process must see it. The input is cut into so many `pieces`."""
        if kind not in ("filter", "function"):
            raise UsageError(f"kind must be filter or function, not {kind!r}")
        self._is_function = kind == "function"
        self._reading = {"nulls": options.get("nulls"), "key_kind": options.get("key_kind")}
        self._callbacks = Callbacks(for_the_extension({"bits": bits, "exclude": exclude, **options}))
        self._job = _core.Job(folder, self._is_function, pieces, self._callbacks.options())
        self.skipped_nulls = 0
        """This object's calls have left out this many rows, since they had a null."""

    def partition(self, piece: int, batches: Iterable[tuple[Array, Array]], first_row: int = 0) -> int:
        """Stage 1: hashes one piece, given as (keys, values) batches. Returns how many keys there were.

        Values are None for a filter, and for a function from keys to their rows, counted from `first_row`.
        """
        writer = self._job.partition(piece)
        rows = Rows.of(self._reading, first_row)
        for keys, values in batches:
            if values is not None and not self._is_function:
                raise UsageError("a filter takes no values")
            keys_alone = ((chunk, None) for chunk in rows.keys(keys))
            for key_chunk, value_chunk in rows.pairs(keys, values) if self._is_function else keys_alone:
                writer.add(key_chunk, value_chunk)
        self.skipped_nulls += rows.read - rows.kept
        return writer.finish()

    def exclude(self, piece: int, batches: Iterable[Array]) -> int:
        """Stage 1: hashes a piece whose keys a filter must reject. The job needs `exclude=True`."""
        writer = self._job.partition(piece)
        rows = Rows.of(self._reading)
        for keys in batches:
            for chunk in rows.keys(keys):
                writer.exclude(chunk)
        self.skipped_nulls += rows.read - rows.kept
        return writer.finish()

    @property
    def parts(self) -> int:
        """Returns how many parts `count` has."""
        return self._job.parts()

    def count(self, part: int) -> None:
        """Stage 2: counts the distinct keys of one part. Call it for each part below `parts`."""
        self._job.count(part)

    def plan(self, attempt: int = 0) -> Plan:
        """Stage 3: plans the file from the counts. Call it once for each attempt."""
        return Plan(*self._job.plan(attempt))

    def solve(self, plan: Plan, shard: int) -> bool:
        """Stage 4: solves one shard. If any shard returns False, plan the next attempt and solve again."""
        return self.solve_range(plan, shard, 1)

    def solve_range(self, plan: Plan, first: int, count: int) -> bool:
        """Solves `count` shards from `first` on. It is faster than `solve`, as it reads the pieces once."""
        return self._job.solve_range(_core.JobPlan(plan.attempt, plan.shards, plan.keys), first, count)

    def assemble(self, plan: Plan, path: Path) -> None:
        """Stage 5: writes the file to `path`, whole or not at all."""
        self._job.assemble(_core.JobPlan(plan.attempt, plan.shards, plan.keys), path)
