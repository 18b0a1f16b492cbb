"""Builds that outgrow their memory, and what happens when anything goes wrong in one."""

import contextlib
import os
import pty
import re
import resource
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support.programs import BUILD, COMMAND, ROOT, built, refused, report, run, write

pytestmark = pytest.mark.slow

FAULTY = BUILD / "bin" / "hyperpeel-faulty"
OLD = (ROOT / "tests/reference/v4/filter-uuids-8.hpl").read_bytes()  # the previous output

# It spills twice and has several shards, yet is quick: most keys are duplicates, and shards are small.
LINE = (
    "build function keys --format u32 --on-conflict last --layout mwhc --backend cpu --threads 1 --memory 40M"
)


@pytest.fixture
def expected():
    write("keys", np.arange(900_000, dtype="<u4") % 60_000)
    os.mkdir("temp")
    summary = report(f"{LINE} -o out --temp-dir temp")
    assert summary["shards"] > 1
    assert summary["spilled_bytes"] > 0
    content = Path("out").read_bytes()
    assert content == built(LINE.removeprefix("build").removesuffix("--memory 40M"))
    return content


def with_fault(fault, at, options, folder="."):
    environment = {"FAULT": str(fault), "FAULT_AT": str(at), "TMPDIR": "temp"}
    return run(f"{LINE} -o out {options}", program=FAULTY, env=environment, status=None, cwd=folder)


def operations(options):
    """Every file operation but the middle of long repetitions: one for each bucket, written or read."""
    trace = run(
        f"{LINE} -o out {options}", program=FAULTY, env={"FAULT_TRACE": "1", "TMPDIR": "temp"}
    ).err.split()
    repeats = lambda i: 6 <= i < len(trace) - 6 and trace[i - 6 : i + 3] == trace[i - 4 : i + 5]  # noqa: E731
    return [i + 1 for i in range(len(trace)) if not repeats(i) or i % 331 == 0]


def in_folders(task, points):
    """Runs task(folder, point) for each point, in a fresh folder that holds the keys and an old output."""

    def prepared(point):
        folder = Path(f"at-{point}")
        (folder / "temp").mkdir(parents=True)
        os.link("keys", folder / "keys")
        write(folder / "out", OLD)
        outcome = task(folder, point)
        assert {path.name for path in folder.rglob("*")} == {"keys", "out", "temp"}
        subprocess.run(["rm", "-r", folder], check=True)
        return outcome

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(prepared, points))


@pytest.mark.parametrize(
    ("fault", "options", "step", "message"),
    [
        ("fail", "--temp-dir temp", 1, "Input/output error"),
        ("fail", "", 1, "Input/output error"),
        ("full", "--temp-dir temp", 4, "No space left on device"),
        (signal.SIGINT.value, "--temp-dir temp", 7, "interrupted"),
        (signal.SIGTERM.value, "", 7, "terminated"),
    ],
)
def test_a_fault_at_any_file_operation_leaves_the_old_output_and_nothing_else(
    expected, fault, options, step, message
):
    def attempt(folder, point):
        result = with_fault(fault, point, options, folder)
        # Some operations have a fallback, and after the last look at the signal it is too late to stop.
        assert (result.returncode, (folder / "out").read_bytes()) in [(0, expected), (1, OLD)], result.err
        assert result.returncode == 0 or message in result.err
        return result.returncode

    failures = in_folders(attempt, operations(options)[::step])
    assert sum(failures) > len(failures) / 2


def test_a_build_killed_anywhere_resumes_without_redoing_finished_work(expected):
    def attempt(folder, point):
        assert (
            with_fault(signal.SIGKILL.value, point, "--temp-dir temp", folder).returncode == -signal.SIGKILL
        )
        assert (folder / "out").read_bytes() in (OLD, expected)
        pieces, shards = (len(list(folder.glob(f"temp/*/{name}-*"))) for name in ["piece", "shard"])
        for stray in folder.glob(
            ".hyperpeel-*"
        ):  # only if the kill came between naming the output and renaming it
            assert stray.read_bytes() == expected
            stray.unlink()
        summary = report(f"{LINE} -o out --temp-dir temp --resume", cwd=folder)
        assert (folder / "out").read_bytes() == expected
        assert (summary["resumed_keys"] > 0, summary["resumed_shards"]) == (pieces > 0, shards)
        return summary["resumed_keys"], shards

    outcomes = set(in_folders(attempt, operations("--temp-dir temp")[::3]))
    assert len(outcomes) >= 4


def test_resume_refuses_other_options_and_changed_input_and_mends_damage(expected):
    assert with_fault("full", operations("--temp-dir temp")[-12], "--temp-dir temp --resume").returncode == 1
    resume = f"{LINE} -o out --temp-dir temp --resume"
    refused(f"{resume} --seed 1", "other options")
    times = os.stat("keys")
    write("keys", np.arange(900_000, dtype="<u4") % 60_001)
    refused(resume, "changed input")
    os.utime("keys", ns=(times.st_atime_ns, times.st_mtime_ns))
    refused(resume, "input that has changed")
    write("keys", np.arange(900_000, dtype="<u4") % 60_000)
    os.utime("keys", ns=(times.st_atime_ns, times.st_mtime_ns))
    (shard,) = Path("temp").glob("*/shard-*-0")
    write(shard, shard.read_bytes()[:-1] + b"?")
    assert re.search(f"warning: .*{shard.name} is damaged", run(resume).err)
    assert Path("out").read_bytes() == expected
    assert os.listdir("temp") == []


def test_kept_work_outlives_a_mistyped_command_and_gives_way_to_a_fresh_build(expected):
    assert with_fault("full", operations("--temp-dir temp")[-12], "--temp-dir temp --resume").returncode == 1
    kept = set(Path("temp").rglob("*"))
    refused(f"{LINE.replace('keys', 'kyes')} -o out --temp-dir temp", "cannot open kyes")
    refused(f"{LINE} -o out --temp-dir temp --resume --seed 1", "build without resuming")
    assert set(Path("temp").rglob("*")) == kept
    run(f"{LINE} -o out --temp-dir temp")
    assert Path("out").read_bytes() == expected
    assert os.listdir("temp") == []


def test_two_builds_share_a_temporary_folder(expected):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: run(f"{LINE} -o {name} --temp-dir temp"), ["a", "b", "c", "c"]))
    assert [Path(name).read_bytes() for name in "abc"] == [expected] * 3
    assert os.listdir("temp") == []


def peak_of(line):
    """Runs a shell pipeline whose last command is measured, and returns that one's peak memory in MiB."""
    assert (
        subprocess.run(line.replace("@", f"/usr/bin/time -f %M -o peak {COMMAND}"), shell=True).returncode
        == 0
    )
    return int(Path("peak").read_text()) / 1024


@pytest.mark.parametrize(
    ("keys", "options", "budget"),
    [
        ("seq 12000000", "filter --layout fine --threads 64", 64),
        ("seq 5000000", "function --layout fine --integers", 96),
        ("(seq 1000; yes same | head -n 30000000)", "filter --threads 8", 48),
        ("seq 700000", "function", 96),
    ],
)
def test_the_whole_process_stays_within_the_budget(keys, options, budget):
    assert (
        peak_of(f"{keys} | @ build {options} - -o small --backend cpu --memory {budget}M --temp-dir . >log")
        < budget
    )
    peak_of(f"{keys} | @ build {options} - -o large --backend cpu >log")
    assert Path("small").read_bytes() == Path("large").read_bytes()
    assert peak_of(f"{keys} | @ query small --threads 2 >/dev/null") < 32


def test_a_budget_too_small_is_refused_with_one_that_will_do():
    write("keys", np.arange(4_000_000, dtype="<u4"))
    line, budget = "build filter keys --format u32 --backend cpu -o f --memory", "1M"
    for _ in range(2):  # at once for any build, and then when the keys have been counted
        budget = re.search(r"at least --memory (\d+M)", run(line, budget, status=1).err)[1]
    assert peak_of(f"@ {line} {budget} >log") < int(budget[:-1])


def test_more_spill_files_than_may_be_open():
    write("keys", np.arange(12_000_000, dtype="<u4") % 1000)
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (12, 12))}
    summary = report(f"{LINE} -o out --temp-dir .", **limit)
    assert summary["spilled_bytes"] > 13 * 20 * 2**20  # so more than 13 files
    assert summary["keys"] == 1000


def test_a_signal_stops_a_build_that_waits_for_input():
    with subprocess.Popen([COMMAND, *["build", "filter", "-", "-o", "f"]], stdin=-1, stderr=-1) as build:
        build.stdin.write(b"key\n" * 1_000_000)  # more than the pipe holds, so the command is reading by now
        build.stdin.flush()
        build.send_signal(signal.SIGINT)
        assert build.wait(60) == 1
        assert b"interrupted" in build.stderr.read()
    assert os.listdir() == []


def test_progress_shows_on_a_terminal_only():
    line = ["build", "filter", write("keys", np.arange(3_000_000, dtype="<u4")), "--format", "u32", "-o", "f"]
    assert run("", *line).err == ""
    ours, theirs = pty.openpty()
    subprocess.run([COMMAND, *line], stdout=-1, stderr=theirs, check=True)
    os.close(theirs)
    shown = ""
    with contextlib.suppress(OSError):  # a terminal hands its text over in parts, and ends it with EIO
        while part := os.read(ours, 1 << 16):
            shown += part.decode()
    assert re.search(r"\rsolve \[#+\.*\] \d+%  [\d,]+ keys  [\d.]+ M keys/s  \d+s left", shown)
    assert "\rhash" in shown
    assert shown.endswith("\r\x1b[K")
