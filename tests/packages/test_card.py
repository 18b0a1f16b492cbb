"""Rehearses the card's bundle on a bare machine: no network, checkout, compiler, driver or Debian library."""

import json
import os
import shutil
import subprocess
import tarfile
import zipfile
from pathlib import Path

import pytest
from support.programs import ROOT, write

BUNDLE, TWINS = ROOT / "build" / "card", ROOT / "build" / "card-twins"
PYTHON = ROOT / "build" / "card-machine"
GLIBC = ROOT / "build" / "manylinux-tools-3.12" / "x86_64-conda-linux-gnu" / "sysroot" / "lib64"
SYSTEM_LIBRARIES = [
    *(
        GLIBC / name
        for name in ["ld-linux-x86-64.so.2", "libc.so.6", "libm.so.6", "libdl.so.2", "librt.so.1"]
    ),
    *(GLIBC / name for name in ["libpthread.so.0", "libutil.so.1", "libresolv.so.2"]),
    *(PYTHON / "lib" / name for name in ["libstdc++.so.6", "libgcc_s.so.1"]),
]
SANITIZERS = ["memcheck", "racecheck", "synccheck"]

pytestmark = pytest.mark.skipif(
    not (TWINS.exists() and PYTHON.exists()),
    reason="./dev packages needs nvcc 13 and a conda client for this",
)


def on_bare_machine(*command, status=0):
    """The machine has Python, the oldest glibc that the wheel allows, and the test's folder as /home."""
    mounts = [word for path in SYSTEM_LIBRARIES for word in ["--ro-bind", path, f"/lib64/{path.name}"]]
    mounts += ["--ro-bind", PYTHON, "/python", "--symlink", "/python/bin/env", "/usr/bin/env"]
    mounts += ["--symlink", "/python/bin/bash", "/bin/sh", "--symlink", "/python/bin/bash", "/bin/bash"]
    mounts += ["--bind", Path.cwd(), "/home", "--proc", "/proc", "--dev", "/dev", "--tmpfs", "/tmp"]
    mounts += ["--ro-bind", "/sys", "/sys", "--chdir", "/home"]
    machine = [shutil.which("bwrap"), "--unshare-net", "--die-with-parent", *mounts]
    if subprocess.run([*machine[:3], "--ro-bind", "/", "/", "true"]).returncode != 0:
        pytest.skip("this machine lets no process make a namespace")
    result = subprocess.run(
        [*machine, *command],
        env={"PATH": "/home/tools:/python/bin", "HOME": "/tmp"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == status, result.stdout[-6000:] + result.stderr[-3000:]
    return result.stdout


def check(*arguments, status):
    """Runs the copy of a bundle, and returns its steps by name."""
    printed = on_bare_machine("a copy/check", "out", *arguments, status=status)
    assert sorted(os.listdir("out")) == ["logs.tar.gz", "results.json", "table.txt"]
    assert printed.endswith(Path("out/table.txt").read_text())
    steps = {step["name"]: step for step in json.loads(Path("out/results.json").read_text())["steps"]}
    with tarfile.open("out/logs.tar.gz") as logs:
        for name, step in steps.items():
            step["log"] = logs.extractfile(f"logs/{name}.log").read().decode()
    return steps


def outcomes(steps):
    return {name: step["outcome"] for name, step in steps.items()}


def stand_in(path, script):
    Path(path).parent.mkdir(exist_ok=True)
    os.chmod(write(path, f"#!/bin/sh\n{script}\n"), 0o755)


def test_the_wheel_installs_and_runs_with_nothing_else():
    (wheel,) = BUNDLE.glob("*-cp312-cp312-manylinux_2_28_x86_64.whl")
    shutil.copy(wheel, ".")
    with zipfile.ZipFile(wheel) as archive:
        assert [name for name in archive.namelist() if bytes(ROOT / "build") in archive.read(name)] == []
    write("keys.jsonl", '{"name": "red"}\n')
    script = f"""
        python3 -m pip install -q --user --no-index {wheel.name}
        ~/.local/bin/hyperpeel build filter keys.jsonl --key-column name -o f.hpl
        ~/.local/bin/hyperpeel devices
        python3 -c 'import hyperpeel as h; assert h.Filter.build(["red"], trim=True) == h.open("f.hpl")'
    """
    assert "cuda: none (no GPU" in on_bare_machine("bash", "-ec", script)


def test_every_step_passes_on_the_interpreter():
    shutil.copytree(TWINS, "a copy")
    steps = check("--seconds", "2000", status=0)
    assert len(steps) == 13
    # compute-sanitizer takes its options, and then finds no driver.
    assert outcomes(steps) == {name: "unavailable" if name in SANITIZERS else "passed" for name in steps}
    assert all("first instrumented API call" in steps[name]["summary"] for name in SANITIZERS)
    assert steps["tests"]["data"]["Tour.EveryKernelIsLoadedAtOnceAndGivesTheCpusBytes"] == "passed"
    assert steps["arrays"]["data"] == {"torch": 20, "jax": 20, "interpreter": 20, "cupy": 1, "numba": 1}
    assert len(steps["examples"]["data"]) == (ROOT / "docs" / "gpu.md").read_text().count("```cuda")
    assert [run["checked_keys"] for run in steps["huge"]["data"].values()] == [
        21_000,
        21_000,
        16_383,
        21_000,
        21_000,
    ]
    table = Path("out/table.txt").read_text().splitlines()
    assert "INTERPRETER" in table[0]
    assert any(line.startswith("cuco-map") for line in table)
    assert len(table) <= 32
    assert max(map(len, table)) <= 120


def test_without_a_card_every_step_that_needs_one_fails():
    shutil.copytree(BUNDLE, "a copy")
    names = ["card", "words", "tests", "memcheck", "examples", "arrays", "large", "speed", "peers", "huge"]
    steps = check(*names, status=1)
    assert outcomes(steps) == dict.fromkeys(names, "failed")
    for name in ["card", "words", "large", "speed", "peers", "huge"]:
        assert "no GPU" in steps[name]["problems"][0]
    assert len(steps["tests"]["data"]) > 60
    assert set(steps["tests"]["data"].values()) == {"failed"}
    assert "this needs the emulator" not in steps["tests"]["log"]


def test_a_step_that_hangs_loses_only_its_own_time():
    shutil.copytree(TWINS, "a copy")
    stand_in("a copy/bin/example-1", "echo began; sleep 1000")
    stand_in("a copy/bin/gpu-tests", "echo 'Suite.\n  Test\n[       OK ] Suite.Test'")
    steps = check("examples", "tests", "--seconds", "30", status=1)
    assert outcomes(steps) == {"examples": "timed out", "tests": "passed"}
    assert "began" in steps["examples"]["log"]


@pytest.mark.parametrize("mishap", ["kill -9 $$", "echo '[  SKIPPED ] S.Bad'"])
def test_a_test_that_crashes_or_is_skipped_fails_and_the_next_runs(mishap):
    shutil.copytree(TWINS, "a copy")
    script = f"""case "$*" in
        *list_tests*) echo 'S.\n  First\n  Bad\n  Last' ;;
        *Bad*) echo '[       OK ] S.First'; {mishap} ;;
        *) echo '[       OK ] S.Last' ;;
    esac"""
    stand_in("a copy/bin/gpu-tests", script)
    tests = check("tests", status=1)["tests"]
    assert tests["data"] == {"S.First": "passed", "S.Bad": "failed", "S.Last": "passed"}


@pytest.mark.parametrize(
    ("said", "status", "outcome"),
    [
        (
            "[  PASSED  ] 1 test.\n========= RACECHECK SUMMARY: 0 hazards displayed (0 errors, 0 warnings)",
            0,
            "passed",
        ),
        (
            "[  PASSED  ] 1 test.\n========= RACECHECK SUMMARY: 1 hazard displayed (0 errors, 1 warning)",
            0,
            "failed",
        ),
        ("[  PASSED  ] 1 test.\n========= ERROR SUMMARY: 10 errors", 9, "failed"),
        ("[  PASSED  ] 0 tests.\n========= ERROR SUMMARY: 0 errors", 0, "failed"),
        ("========= Error: Device not supported\n========= ERROR SUMMARY: 1 error", 9, "unavailable"),
    ],
)
def test_the_verdict_of_a_sanitizer(said, status, outcome):
    shutil.copytree(TWINS, "a copy")
    stand_in("tools/compute-sanitizer", f"echo '{said}'; exit {status}")
    stand_in("a copy/bin/gpu-tests", "true")
    assert outcomes(check("racecheck", status=int(outcome == "failed"))) == {"racecheck": outcome}
