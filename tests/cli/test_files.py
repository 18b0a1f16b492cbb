"""Built files that are not what they should be, or do not stay so; outputs that are not plain files."""

import gzip
import os
import re
import resource
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.programs import COMMAND, refused, run, write

KEYS = np.arange(50_000, dtype="<u4")


@pytest.fixture
def _two_functions():
    for name, keys in [("f.hpl", KEYS), ("other.hpl", KEYS[::-1].copy())]:
        run(f"build function - --format u32 -o {name}", stdin=keys.tobytes())


def overwrite_table():
    with open("f.hpl", "r+b") as file:
        file.seek(256)
        file.write(Path("other.hpl").read_bytes()[256:])


def overwrite_keeping_times():
    times = os.stat("f.hpl")
    shutil.copyfile("other.hpl", "f.hpl")
    os.utime("f.hpl", ns=(times.st_atime_ns, times.st_mtime_ns))


CHANGES = {
    "cp": (lambda: shutil.copyfile("other.hpl", "f.hpl"), False),
    "cp -p": (overwrite_keeping_times, False),
    "dd": (overwrite_table, False),
    "truncate": (lambda: os.truncate("f.hpl", 0), False),
    "truncate a little": (lambda: os.truncate("f.hpl", os.path.getsize("f.hpl") - 99), False),
    "mv": (lambda: os.rename("other.hpl", "f.hpl"), True),
    "rm": (lambda: os.remove("f.hpl"), True),
    "touch": (lambda: os.utime("f.hpl", (1, 1)), True),
}


@pytest.mark.usefixtures("_two_functions")
@pytest.mark.parametrize("options", [[], ["--skip-checksums"], ["--copy"]])
@pytest.mark.parametrize("change", CHANGES)
def test_a_file_that_changes_gives_the_old_answers_or_an_error(change, options):
    make_change, is_harmless = CHANGES[change]
    with subprocess.Popen(
        [COMMAND, "query", "f.hpl", *options], stdin=-1, stdout=-1, stderr=-1, bufsize=0
    ) as query:
        query.stdin.write(b"7\n")
        assert query.stdout.readline() == b"7\n"
        make_change()
        out, err = query.communicate(b"8\n49999\n")
    if is_harmless or options == ["--copy"]:
        assert (query.returncode, out, err) == (0, b"8\n49999\n", b"")
    else:
        assert (query.returncode, out) == (1, b"")
        assert b"f.hpl was overwritten or truncated" in err
        assert b"--copy" in err


@pytest.mark.parametrize("count", [1000, 600_000])
def test_verify_fails_for_keys_that_it_was_not_given(count):
    keys = np.arange(count, dtype="<u4")
    run("build filter - --format u32 -o f.hpl", stdin=keys.tobytes())
    line = "verify f.hpl - --format u32"
    refused(line, "the input has none")
    fewer = run(line, stdin=keys[1:].tobytes(), status=1)
    assert f"holds {count:,} keys, but the input has only {count - 1:,}" in fewer.err
    assert "all" not in fewer.out
    assert "has only" in run(line, stdin=keys[: count * 9 // 10].tobytes() * 2, status=1).err
    assert run(line, stdin=keys.tobytes() * 2).err == ""
    assert run("verify f.hpl").err == ""


def test_an_output_that_is_a_link_is_followed():
    os.makedirs("real/deep")
    os.symlink("real/deep", "folder")
    os.symlink("../second", "real/deep/first")
    os.symlink("target.hpl", "real/second")
    for keys in [b"a\n", b"a\nb\n"]:
        run("build filter - -o folder/first", stdin=keys)
        assert os.path.islink("real/deep/first")
        assert os.path.islink("real/second")
        run("verify real/target.hpl -", stdin=keys)
    os.symlink("loop", "loop")
    refused("build filter - -o loop", "Too many levels")
    refused("build filter - -o /dev/stdout", "/dev/stdout", "a pipe")


@pytest.mark.usefixtures("_two_functions")
def test_a_built_file_that_was_packed_or_converted_is_named():
    content = Path("f.hpl").read_bytes()
    refused(f"query {write('f.hpl.gz', gzip.compress(content))}", "compressed with gzip")
    refused(f"info {write('text.hpl', content.replace(bytes([13, 10]), bytes([10])))}", "line ends")


def test_options_that_verify_and_query_ask_for_work():
    run("build function - -o f.hpl --key-column 1 --value-column 2", stdin=b"a,5\n")
    refused("verify f.hpl - --key-column 1 --no-header", "value options", stdin=b"a,5\n")
    run("verify f.hpl - --key-column 1 --value-column 2", stdin=b"a,5\n")
    refused("query f.hpl --count", "--check-bits", status=2)
    run("build function - -o f.hpl --check-bits 20", stdin=b"a\n")
    assert run("query f.hpl --count", stdin=b"a\nb\n").out == "1\n"


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "flag"), [(resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")])
@pytest.mark.parametrize(
    ("keys", "options", "outcome"),
    [
        (5_000_000, "--threads 2", "builds"),
        (5_000_000, "--threads 2 --memory 162M", "builds"),
        (5_000_000, "--threads 16", "builds"),
        (5_000_000, "--threads 2 --layout unsharded", "cannot build"),
        (25_000_000, "--threads 2 --memory 1G", "builds as advised"),
    ],
)
def test_under_a_limit_on_memory_a_build_ends_or_names_the_limit(limit, flag, keys, options, outcome):
    write("keys", np.arange(keys, dtype="<u4"))
    line = "build filter keys --format u32 -o f.hpl"
    limited = {"preexec_fn": lambda: resource.setrlimit(limit, (200_000 << 10,) * 2)}
    message = run(f"{line} {options}", status=0 if outcome == "builds" else 1, **limited).err
    assert (f"ulimit {flag}" in message) == (outcome != "builds")
    advice = re.search(r"--memory \w+", message)
    assert (advice is not None) == (outcome == "builds as advised")
    if advice:
        run(f"{line} --threads 2 {advice[0]}", **limited)
    if outcome == "cannot build":
        assert "this build needs" in message
        assert not Path("f.hpl").exists()
    else:
        run("verify f.hpl keys --format u32")
