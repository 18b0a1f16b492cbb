"""build, query, info, verify and devices, as a user meets them."""

import os
import re
import select
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.programs import COMMAND, EMULATED, HAS_CUDA, built, needs_nvcc, refused, report, run, write

WORDS = Path("/usr/share/dict/american-english-insane")


@pytest.fixture
def colours():
    run("build filter", write("colours.txt", "red\ngreen\nred\nblue\n"), "-o", "f.hpl", "--bits", 32)


def test_duplicates_are_dropped_and_counted():
    summary = report("build filter - -o f.hpl", stdin=b"red\ngreen\n\nred\nblue\n")
    assert (summary["keys"], summary["duplicates"], summary["blank_lines"]) == (3, 1, 1)
    assert summary["attempts"] >= 1
    assert set(summary["seconds"]) == {"read", "hash", "sort", "solve", "write", "total"}
    info = report("info f.hpl")
    assert info == {name: summary[name] for name in info}
    assert (info["kind"], info["bits"], info["layout"], info["shards"]) == ("filter", 8, "fine", 1)
    assert info["bytes"] == os.path.getsize("f.hpl")
    assert run("query f.hpl", stdin=b"red\ngreen\nblue\n").out == "1\n1\n1\n"


def test_query_prints_answers_counts_and_keys(colours):
    asked = b"red\npink\nblue\n"
    assert run("query f.hpl --count", stdin=asked).out == "2\n"
    assert run("query f.hpl --with-keys", stdin=asked).out == "red\t1\npink\t0\nblue\t1\n"
    assert run("query f.hpl --matching", stdin=asked).out == "red\nblue\n"
    assert run("query f.hpl --not-matching", stdin=asked).out == "pink\n"
    assert run("query f.hpl colours.txt - --not-matching --count", stdin=asked).out == "1\n"
    assert run("query - colours.txt --count", stdin=Path("f.hpl").read_bytes()).out == "4\n"


def test_positions_run_on_across_files_and_skip_blank_lines():
    run("build function", write("a", "x\n\ny"), "-", "-o", "f.hpl", stdin=b"z\n")
    assert run("query f.hpl", stdin=b"z\nx\ny\n").out == "2\n0\n1\n"
    refused("query f.hpl --count", "need a filter", status=2)


def test_a_checked_function_prints_a_dash():
    run("build function - -o f.hpl --check-bits 30", stdin=b"x\ny\n")
    assert run("query f.hpl", stdin=b"y\nz\n").out == "1\n-\n"
    assert run("query f.hpl --matching", stdin=b"y\nz\n").out == "y\n"


def test_values_come_from_text_or_binary_files():
    values = np.array([7, 2**32 - 1, 0])
    write("keys.u64", np.array([5, 2**64 - 1, 9], "<u8"))
    write("values.txt", "".join(f"{value}\n" for value in values))
    expected = built("function keys.u64 --format u64 --values values.txt")
    assert built("function keys.u64 --format u64 --values", write("v", values.astype("<u8"))) == expected
    assert (
        built("function keys.u64 --format u64 --values-format u32 --values", write("v", values.astype("<u4")))
        == expected
    )
    assert built("function - --integers --values values.txt", stdin=b"5\n-1\n0x9\n") == expected
    assert run("query", write("f.hpl", expected), stdin=b"18446744073709551615\n").out == "4294967295\n"


def test_bad_values_are_refused_with_their_place():
    write("keys", "a\nb\nc\n")
    line = "build function keys -o f.hpl --values values"
    write("values", "1\n2\n")
    refused(line, "keys, line 3", '"c" has no value')
    write("values", "1\n2\n3\n4\n")
    refused(line, "values, line 4", "has no key")
    write("values", "1\n\n256\n3\n")
    refused(f"{line} --bits 8", "values, line 3", "256 does not fit in 8 bits")
    write("values", "1\n-2\n3\n")
    refused(line, "values, line 2", "is negative")
    refused("build function keys -o f.hpl --bits 1", "keys, line 3", "2 does not fit")


def test_a_conflict_names_the_key_both_values_and_both_places():
    write("pairs.csv", "k\x1b,4\nother,1\nk\x1b,4\nk\x1b,9\n")
    options = "--key-column 1 --value-column 2"
    refused(
        f"build function pairs.csv -o f {options}",
        r'"k\x1b"',
        "4 (pairs.csv, line 1)",
        "9 (pairs.csv, line 4)",
    )
    refused(f"build function - -o f {options}", "4 and 9", "pipe", stdin=Path("pairs.csv").read_bytes())
    for kept, value, other in [("first", "4", "last"), ("last", "9", "first")]:
        run(f"build function pairs.csv -o f {options} --on-conflict {kept}")
        assert run("query f", stdin=b"k\x1b").out == f"{value}\n"
        run(f"verify f pairs.csv {options} --on-conflict {kept}")
        refused(f"verify f pairs.csv {options} --on-conflict {other}", "should give")
        refused(f"verify f pairs.csv {options}", "should give")


def test_verify_finds_missing_keys_and_damage(colours):
    assert "all 4 keys" in run("verify f.hpl colours.txt").out
    refused("verify f.hpl -", 'standard input, line 2: the key "pink" is missing', stdin=b"red\npink\n")
    content = bytearray(Path("f.hpl").read_bytes())
    content[-20] ^= 1
    write("f.hpl", content)
    for line in ["verify f.hpl", "info f.hpl", "query f.hpl"]:
        refused(line, "f.hpl: shard 0 is damaged")
    run("info f.hpl --skip-checksums")
    refused("query colours.txt", "not a hyperpeel file")


def test_the_other_kind_of_key_is_an_error(colours):
    refused("query f.hpl --integers", "holds string keys", stdin=b"1\n")
    run("build filter - --format u32 --allow-empty -o numbers.hpl")
    assert report("info numbers.hpl")["key_kind"] == "integer"
    assert run("query numbers.hpl", stdin=b"1\n").out == "0\n"
    refused("query numbers.hpl colours.txt", "colours.txt, line 1", "not an integer")


@pytest.mark.parametrize(
    "options",
    [
        *[
            "--bits 0",
            "--bits 65",
            "--bits -1",
            "--bits x",
            "--epsilon=-0.1",
            "--epsilon 0",
            "--epsilon nan",
            "--epsilon 1",
            "--overhead 0",
            "--overhead 20%%",
            "--overhead %",
        ],
        *[
            "--layout round",
            "--memory lots",
            "--memory 0",
            "--threads -2",
            "--resume",
            "--check-bits 3",
            "--nonsense",
        ],
        *[
            "--encoding klingon",
            "--format u64 --trim",
            "--format lines --key-column 1",
            "--key-column 0",
            "--delimiter ab",
        ],
    ],
)
def test_bad_usage_is_refused_before_any_input_is_read(options):
    refused(f"build filter missing.txt -o f.hpl {options}", "hyperpeel: ", status=2)


def test_help_has_examples_and_version_works():
    for line in [
        "--help",
        "build --help",
        "build filter --help",
        "build function -h",
        "query --help",
        "verify --help",
    ]:
        assert "hyperpeel" in run(line).out.split("Examples:")[1]
    assert run("--version").out.startswith("hyperpeel 0.")
    refused("", "say what to do", status=2)
    refused("build", "filter or function", status=2)


@pytest.mark.parametrize("command", ["build filter", "build function", "query", "verify"])
def test_help_is_short_but_names_every_option(command):
    short, whole = run(f"{command} --help").out, run(f"{command} --help-all").out
    assert len(short.splitlines()) <= 40 < len(whole.splitlines()) + 10
    assert set(re.findall(r"--[a-z-]+", whole)) == set(re.findall(r"--[a-z-]+", short))
    assert short.index("--key-column") < short.index("--encoding")
    assert "byte-order mark" in whole


def test_files_that_cannot_be_used_are_named(colours):
    refused("build filter colours.txt nothing.txt -o g.hpl", "nothing.txt: No such file")
    refused("build function colours.txt --values . -o g.hpl", "Is a directory")
    refused("build filter colours.txt -o no/g.hpl", "no/g.hpl: No such file")
    refused("build filter colours.txt -o .", "not a regular file")
    refused("build filter colours.txt -o g.hpl --temp-dir no", "cannot use no")


def test_the_output_may_not_be_an_input(colours):
    os.link("colours.txt", "hard")
    os.symlink("colours.txt", "soft")
    for output in ["colours.txt", "./hard", "soft"]:
        refused(f"build filter colours.txt -o {output}", "also an input", status=2)
    refused("build function - --values colours.txt -o colours.txt", "also an input", status=2)
    with open("colours.txt") as keys:
        assert (
            subprocess.run(
                [COMMAND, "build", "filter", "-", "-o", "hard"], stdin=keys, capture_output=True
            ).returncode
            == 2
        )
    assert Path("colours.txt").read_text().startswith("red")


@pytest.mark.parametrize(
    ("options", "end"), [([], b"\n"), ([], b"\r"), ([], b"\r\n"), (["--key-column", "1"], b",x\n")]
)
@pytest.mark.parametrize("first", [b"P", b"[", b"{"])
def test_a_co_process_is_answered_line_by_line(colours, options, end, first):
    with subprocess.Popen([COMMAND, "query", "f.hpl", *options], stdin=-1, stdout=-1, bufsize=0) as query:
        for key, answer in [(first, b"0\n"), (b"red", b"1\n"), (b"x" * 200_000, b"0\n"), (b"blue", b"1\n")]:
            query.stdin.write(key + end)
            assert select.select([query.stdout], [], [], 60)[0], "no answer came"
            assert query.stdout.read(2) == answer
    assert query.returncode == 0


def test_a_closed_pipe_is_quiet_and_a_failed_write_is_not(colours):
    write("many", "red\n" * 1_000_000)
    with subprocess.Popen([COMMAND, "query", "f.hpl", "many"], stdout=-1, stderr=-1) as query:
        query.stdout.close()
        assert (query.stderr.read(), query.wait()) == (b"", 0)
    for line in [["query", "f.hpl", "many"], ["info", "f.hpl"]]:
        with open("/dev/full", "w") as full:
            result = subprocess.run([COMMAND, *line], stdout=full, stderr=-1)
        assert result.returncode == 1
        assert b"cannot write standard output: No space left" in result.stderr


@pytest.mark.slow
def test_a_real_word_list_gives_one_file_on_any_threads_and_instruction_set():
    expected = built(f"function {WORDS} --threads 1")
    assert built(f"function {WORDS} --threads 48", env={"HYPERPEEL_ISA": "portable"}) == expected
    answers = run("query", write("f.hpl", expected), WORDS).out.split()
    assert answers == [str(position) for position in range(len(WORDS.read_bytes().splitlines()))]
    refused(f"build filter {WORDS} -o g.hpl", "HYPERPEEL_ISA", status=2, env={"HYPERPEEL_ISA": "mmx"})


def test_without_a_gpu_auto_says_why_and_cuda_is_an_error():
    hidden = {"env": {"CUDA_VISIBLE_DEVICES": ""}}
    summary = report("build filter - -o f.hpl", stdin=b"key\n" * 40_000, **hidden)
    assert summary["backend"] == "cpu"
    assert ("cost model" if HAS_CUDA else "without CUDA") in summary["backend_reason"]
    reason = report("devices", **hidden)["reason"]
    assert ("no GPU" if HAS_CUDA else "without CUDA") in reason
    assert reason in run("devices", **hidden).out
    refused("build filter - -o g.hpl --backend cuda", reason, **hidden)
    refused("devices --check", "nothing was checked", **hidden)


@needs_nvcc
@pytest.mark.slow
def test_the_command_on_the_interpreter():
    write("keys", "".join(f"key {i % 30_000}\n" for i in range(34_000)))
    summary = report("build function keys --backend cuda --on-conflict last -o f.hpl", program=EMULATED)
    assert summary["backend"] == "cuda"
    assert Path("f.hpl").read_bytes() == built("function keys --on-conflict last --backend cpu")
    refused("build function keys --backend cuda -o g.hpl", "has two values", "line", program=EMULATED)
    in_rounds = "function keys --on-conflict last --solver rounds"
    assert (
        "shards solved on the GPU: 1"
        in run(f"build {in_rounds} --backend cuda -o f.hpl", program=EMULATED).out
    )
    assert Path("f.hpl").read_bytes() == built(f"{in_rounds} --backend cpu")


@needs_nvcc
@pytest.mark.slow
def test_the_check_of_a_device_is_a_whole_report_also_if_it_fails():
    shown = run("devices --check --most-keys 50000", program=EMULATED).out
    assert "PTX interpreter, compute capability 7.5" in shown
    assert re.search(r"driver: .*, for CUDA 1\d\.\d; runtime: CUDA 1\d\.\d", shown)
    assert len(re.findall(r"identical \(cuda: hash [\d.]+, sort [\d.]+, solve [\d.]+ ms; cpu: ", shown)) == 23
    assert (
        len(re.findall(r"integer (filter|function) in (rounds|blocks), [\d,]+ keys: identical", shown)) == 8
    )
    for name in ["device keys, table and queries", "more than the device holds"]:
        assert f"{name}, 50,000 keys: identical" in shown
        assert f"{name} in rounds, 50,000 keys: identical" in shown
        assert f"{name} in blocks, 50,000 keys: identical" in shown
    assert "skipped" not in shown
    summary = report("devices --check", program=EMULATED, status=1, env={"EMULATOR_FAILING_CALL": "10"})
    assert [(check["outcome"], check["keys"] == 10**7) for check in summary["checks"]] == [
        ("failed", False),
        *[("identical", False)] * 22,
        *[("skipped", True)] * 12,
    ]
    assert "CUDA failed while" in summary["checks"][0]["cause"]
    assert not summary["checked"]


def test_the_solver_rounds_names_what_it_cannot_do():
    write("pairs.csv", "a,1\nb,2\n")
    table = "function pairs.csv --key-column 1 --value-column 2"
    for option, name in [
        ("--compress", "compress"),
        ("--epsilon 0.1", "epsilon"),
        ("--layout fuse", "layout fuse"),
    ]:
        refused(f"build {table} {option} --solver rounds -o f.hpl", name, "use the solver stack", status=2)
        run(f"build {table} {option} --solver stack -o f.hpl")
    summary = report(f"build {table} --solver rounds --ignore-case --backend cpu -o f.hpl")
    assert (summary["gpu_shards"], summary["fallback_shards"]) == (0, 0)
    assert run("query f.hpl --key B").out == "2\n"


def test_the_layout_fuse2_says_when_rounding_costs_space_and_its_advice_works():
    write("keys", "".join(f"{key}\n" for key in range(100_000)))
    rounded = run("build filter keys --fpr 0.001 --layout fuse2 -o f.hpl").out
    assert "16-bit filter" in rounded
    assert "bits rounded up from 10: --layout fuse4" in rounded
    assert len(built("filter keys --fpr 0.001 --layout fuse4")) < 0.7 * Path("f.hpl").stat().st_size
    assert "rounded" not in run("build filter keys --fpr 0.004 --layout fuse2 -o f.hpl").out
    assert "rounded up from 17" in run("build function keys --layout fuse2 -o f.hpl").out
    refused("build filter keys --bits 10 --layout fuse2 -o f.hpl", "the next for bits is 16", status=2)
    roomy = built("filter keys --bits 16 --layout fuse2")
    refusal = run("build filter keys --bits 16 --layout fuse2 --memory 40M -o f.hpl", status=None).err
    (advice,) = re.findall(r"--memory \d+\w", refusal)[-1:]
    assert built(f"filter keys --bits 16 --layout fuse2 {advice}") == roomy


@needs_nvcc
def test_the_command_takes_the_device_and_the_memory_that_it_is_given():
    write("keys.txt", "".join(f"{key}\n" for key in range(3000)))
    build = "build filter keys.txt -o f.hpl --backend cuda"
    refused(f"{build} --device 2", "no CUDA device 2 among 2", program=EMULATED, status=None)
    refused(f"{build} --device-memory 100K", "needs a budget of 1M", program=EMULATED)
    assert report(f"{build} --device 1 --device-memory 1M", program=EMULATED)["backend"] == "cuda"


@needs_nvcc
def test_auto_judges_by_the_size_of_the_input():
    """A device that does not exist shows whether a GPU was tried, long before the file's hole is read."""
    write("keys.txt", "".join(f"{key}\n" for key in range(300_000)))
    build = "build filter keys.txt --integers -o f.hpl --threads 1 --memory 60G --device 2"
    assert report(build, program=EMULATED)["backend"] == "cpu"
    with open("keys.txt", "a") as file:
        file.truncate(2 << 30)
    refused(build, "no CUDA device 2 among 2", program=EMULATED, status=None)
