"""Threads read, parse and answer blocks on their own. That must show in no file, answer or message."""

import gzip
import json
import subprocess
import uuid
from pathlib import Path

import pytest
import zstandard
from support.programs import COMMAND, built, refused, run, write

ROWS = 60_000
SMALL_BLOCKS = "--memory 64M"

# The text of row i, and the options that read it.
KINDS = {
    "folded": (lambda i: f" Key {i} ", "--ignore-case"),
    "wide": (lambda i: str(i**8), "--integers"),
    "digests": (lambda i: f"{i * 3**90 % 2**160:040X}", "--key-kind hex"),
    "uuids": (lambda i: str(uuid.UUID(int=i)), "--key-kind uuid"),
    "columns": (
        lambda i: f"{i},a {i % 7},x",
        "--key-column 2 --key-column 1 --key-kind bytes,integer --no-header",
    ),
    "json": (
        lambda i: json.dumps({"a": f"é{i}", "b": i}),
        "--format jsonl --key-column a --key-column b",
    ),
    "long lines": (lambda i: f"{i}" + "x" * (700_000 if i % 20_000 == 19_000 else 9), ""),
    "long fields": (
        lambda i: f'"{i}' + "\nx" * (400_000 if i == 30_000 else i % 3) + '.",y',
        "--key-column 1 --no-header --quote double",
    ),
    "stray quotes": (
        lambda i: f"{i} disk of 5{chr(34) * (i % 5000 == 4999)} in,y",
        "--key-column 1 --no-header",
    ),
}


UNDER_SANITIZERS = ["digests", "long fields"]


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=() if kind in UNDER_SANITIZERS else pytest.mark.slow) for kind in KINDS]
)
def test_threads_give_the_file_and_the_answers_of_one(kind):
    row, options = KINDS[kind]
    write("rows", "".join(f"{row(i)}\n" for i in range(ROWS)))
    for structure in ["filter", "function"]:
        expected = built(f"{structure} rows {options} --threads 1")
        for resources in ["--threads 3", f"--threads 5 {SMALL_BLOCKS}"]:
            assert built(f"{structure} rows {options} {resources}") == expected
    write("f.hpl", expected)
    positions = "".join(f"{i}\n" for i in range(ROWS))
    assert run(f"query f.hpl rows {options} --threads 3").out == positions
    assert run(f"query f.hpl {options} --threads 3", stdin=Path("rows").read_bytes()).out == positions


def test_the_first_of_many_bad_lines_is_named_on_any_threads():
    lines = [f"{i:040x}" if i < 41_234 or i % 1000 != 234 else "no digest" for i in range(ROWS)]
    run("build filter - --key-kind hex -o f.hpl", stdin=lines[0].encode())
    write("rows", "\n".join(lines))
    for threads in [1, 4]:
        refused(f"build filter rows --key-kind hex -o g --threads {threads}", "rows, line 41235:")
        refused(f"query f.hpl rows --threads {threads}", "rows, line 41235:")


@pytest.mark.parametrize("end", [b"\n", b"\r"])
def test_threads_answer_each_line_of_a_pipe_that_was_busy(end):
    run("build filter - -o f.hpl --bits 30", stdin=b"a\n")
    with subprocess.Popen([COMMAND, "query", "f.hpl", "--threads", "3"], stdin=-1, stdout=-1) as query:
        for _ in range(40):
            query.stdin.write((b"b" * 99 + b"\n") * 600)
            query.stdin.flush()
            assert query.stdout.read(1200) == b"0\n" * 600
        for _ in range(20):
            query.stdin.write(b"b\na" + end)
            query.stdin.flush()
            assert query.stdout.read(4) == b"0\n1\n"
        query.stdin.close()
        assert query.wait(120) == 0


@pytest.mark.parametrize("threads", [1, 4])
def test_threads_decompress_several_files_and_keep_their_order(threads):
    texts = ["".join(f"key {part} {i}\n" for i in range(30_000)).encode() for part in range(7)]
    packers = [("gz", gzip.compress), ("zst", zstandard.compress), ("txt", bytes)]
    names = [write(f"{i}.{packers[i % 3][0]}", packers[i % 3][1](text)) for i, text in enumerate(texts)]
    line = f"function {' '.join(names)} --threads {threads}"
    assert built(line) == built("function -", stdin=b"".join(texts))
    write("3.gz", Path("3.gz").read_bytes()[:-100])
    refused(f"build {line} -o f", "3.gz", "truncated")
    write("2.txt", b"a\n\xff\n")
    refused(f"build {line} -o f", "2.txt, line 2")
