"""Runs each step within its time, and leaves a table, a JSON file and an archive of the logs."""

import argparse
import json
import platform
import shutil
import signal
import tarfile
import tempfile
import time
import traceback
import zipfile
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from . import checks, timings
from .report import Result, table
from .step import FULL, SMALL, OutOfTime, Step, Unavailable

BUNDLE = Path(__file__).resolve().parents[1]
SECONDS = 460

# The steps that run divide SECONDS by these shares. What one leaves unused goes to the next.
SHARES: dict[Callable[[Step], str], int] = {
    checks.card: 30,
    checks.words: 15,
    checks.tests: 45,
    checks.memcheck: 20,
    checks.racecheck: 25,
    checks.synccheck: 15,
    checks.examples: 5,
    checks.arrays: 60,
    timings.large: 20,
    timings.speed: 75,
    timings.peers: 25,
    timings.threads: 35,
    timings.huge: 90,
    timings.profile: 60,
}
STEPS = {work.__name__: work for work in SHARES}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "check",
        description="Checks and times hyperpeel on this machine's GPU. It exits with 1 if a step fails.",
        epilog="steps:\n" + "\n".join(f"  {name:11}{work.__doc__}" for name, work in STEPS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "folder", type=Path, metavar="LOG_FOLDER", help="gets table.txt, results.json and logs.tar.gz"
    )
    parser.add_argument("steps", nargs="*", metavar="STEP", help="by default all but profile")
    parser.add_argument(
        "--seconds", type=float, default=SECONDS, help=f"for all steps together; by default {SECONDS}"
    )
    parser.add_argument("--full", action="store_true", help="take a card's sizes on the interpreter too")
    arguments = parser.parse_intermixed_args()
    if unknown := [name for name in arguments.steps if name not in STEPS]:
        parser.error(f"no such step: {', '.join(unknown)}; there are {', '.join(STEPS)}")
    return arguments


def unpack_wheel(site: Path) -> None:
    """The machine may lack pip, and nothing of its own is changed."""
    (wheel,) = BUNDLE.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    (site / "hyperpeel" / "bin" / "hyperpeel").chmod(0o755)


def attempt(name: str, step: Step) -> Result:
    start = time.monotonic()
    step.log.write_text(f"{name}: {STEPS[name].__doc__}; {step.deadline - start:.0f} s at most\n")
    try:
        summary = STEPS[name](step)
        outcome = "failed" if step.problems else "passed"
    except OutOfTime:
        outcome, summary = "timed out", "what had ended is in results.json"
    except Unavailable as cause:
        outcome, summary = "unavailable", str(cause)
    except Exception as error:  # A fault of this script, too, must not cost the other steps.
        outcome, summary = "failed", ""
        step.problems.append(repr(error))
        with step.log.open("a") as log:
            traceback.print_exc(file=log)
    return Result(name, outcome, time.monotonic() - start, summary, step.problems, step.data)


def main() -> int:
    arguments = parse_arguments()
    deadline = time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    about = json.loads((BUNDLE / "bundle.json").read_text())
    names = list(dict.fromkeys(arguments.steps)) or [name for name in STEPS if name != "profile"]
    sizes = SMALL if about["interpreted"] and not arguments.full else FULL
    heading = (
        f"hyperpeel {about['commit']} for Python {about['python']}, run with {platform.python_version()}"
    )
    if about["interpreted"]:
        heading += " on the PTX INTERPRETER: no time here is a GPU's"

    folder: Path = arguments.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    logs = Path(tempfile.mkdtemp(prefix="logs-", dir=folder))
    results: list[Result] = []

    def save() -> None:
        everything = {"bundle": about, "steps_asked": names, "steps": [asdict(result) for result in results]}
        (folder / "results.json").write_text(json.dumps(everything, indent=1))
        (folder / "table.txt").write_text(table(results, heading))

    try:
        save()
        with tempfile.TemporaryDirectory() as scratch:
            unpack_wheel(Path(scratch) / "site")
            for name in names:
                deadline += (
                    arguments.seconds * SHARES[STEPS[name]] / sum(SHARES[STEPS[each]] for each in names)
                )
                step = Step(
                    BUNDLE, Path(scratch), sizes, about["interpreted"], logs / f"{name}.log", deadline
                )
                results.append(attempt(name, step))
                save()
                print(results[-1].line(), flush=True)
                if results[-1].has_failed:
                    print(
                        *(
                            f"    {line[:200]}"
                            for line in step.log.read_text(errors="replace").splitlines()[-6:]
                        ),
                        sep="\n",
                    )
    finally:
        with tarfile.open(folder / "logs.tar.gz", "w:gz") as archive:
            archive.add(logs, "logs")
        shutil.rmtree(logs)
        print("\n" + table(results, heading), end="", flush=True)
    return int(any(result.has_failed for result in results))
