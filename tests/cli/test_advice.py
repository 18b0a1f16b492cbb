"""Advice that takes more than another option is followed here: a pipe, a conversion, or other files."""

import bz2
import gzip
import hashlib
import json
import lzma
import os
import re
import struct
import subprocess
import tarfile
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest
import zstandard
from support.guesses import archive, attempt, expect_keys, lines, npy
from support.programs import COMMAND, built, refused, report, run, sh, write

NUMBERS = np.random.default_rng(1).integers(0, 2**64, 3000, dtype="<u8")
MANY = [f"key-{i}" for i in range(200)]
TEXT = lines(MANY).encode()
OBJECTS = [{"id": key, "tags": [1, 2]} for key in MANY]
DIGESTS = [hashlib.sha1(key.encode()).hexdigest() for key in MANY[:3]]


def bgzf(*blocks):
    def member(data):
        deflated = zlib.compress(data)[2:-4]
        header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(deflated) + 25)
        return header + deflated + struct.pack("<II", zlib.crc32(data), len(data))

    return b"".join(map(member, blocks))


def filtered(command, data):
    return subprocess.run(command.split(), input=data, capture_output=True, check=True).stdout


# The input; its options; the options after the pipe, if they are others; and the keys then.
PIPES = {
    "gzip": (lambda: gzip.compress(NUMBERS.tobytes()), "--format u64", None, NUMBERS.tolist()),
    "zstd": (lambda: zstandard.compress(NUMBERS.tobytes()), "--format u64", None, NUMBERS.tolist()),
    "a long window": (lambda: filtered("zstd --long=30", TEXT), "", None, MANY),
    "GNU tar": (lambda: archive(tarfile.GNU_FORMAT, MANY), "", None, MANY),
    "POSIX tar": (lambda: archive(tarfile.PAX_FORMAT, MANY), "--format raw-lines", None, MANY),
    "xz": (lambda: lzma.compress(TEXT), "", None, MANY),
    "bzip2": (lambda: bz2.compress(TEXT), "", None, MANY),
    "lz4": (lambda: filtered("lz4", TEXT), "", None, MANY),
    "BGZF without its end": (lambda: bgzf(TEXT[:600], TEXT[600:]), "", None, MANY),
    "an array": (lambda: json.dumps(OBJECTS), "--key-column id", None, MANY),
    "an array on many lines": (
        lambda: json.dumps(OBJECTS, indent=2),
        "--key-column id --skip-bad-rows",
        None,
        MANY,
    ),
    "an array as jsonl": (lambda: json.dumps(OBJECTS), "--key-column id --format jsonl", None, MANY),
    "an array with no option": (lambda: json.dumps(OBJECTS, indent=1), "", "--key-column id", MANY),
    "an array of strings": (lambda: json.dumps(MANY), "", None, MANY),
    "an array of strings, with a column": (lambda: json.dumps(MANY, indent=1), "--key-column id", "", MANY),
    "an array of numbers": (lambda: "[10, 20, 30]", "", None, ["10", "20", "30"]),
    "objects on many lines": (
        lambda: lines(json.dumps(each, indent=1) for each in OBJECTS),
        "--key-column id",
        None,
        MANY,
    ),
    "commas in the last column": (
        lambda: '1,"Big" Joe\n2,Ann, Jr\n3,Bob\n',
        "--key-column 1 --quote none",
        None,
        list("123"),
    ),
    "tabs in the last column": (lambda: "1\ta\n2\tb\tc\n", "--key-column 1 --quote none", None, list("12")),
}


def follow(tool, options):
    result = subprocess.run(
        ["bash", "-o", "pipefail", "-c", f"{tool} <input | {COMMAND} build function - -o f.hpl {options}"],
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("case", PIPES)
def test_a_pipe_that_is_advised_works(case):
    make, options, then, keys = PIPES[case]
    (tool,) = re.findall("`(.*?)`", attempt("input", make(), options, status=1).err)
    follow(tool, options if then is None else then)
    expect_keys(keys)


@pytest.mark.slow
def test_a_long_line_of_json_is_named_and_can_be_cut_down():
    content = '{"id": "a"}\n' + json.dumps({"id": "b", "text": "x" * (65 << 20)}) + "\n"
    message = attempt("input", content, "--key-column id", status=1).err
    assert "line 2: the line of JSON is longer than 64 MiB" in message
    follow(re.findall("`(.*?)`", message)[0], "--key-column id")
    expect_keys(["a", "b"])


def test_bgzf_is_read_whole_or_not_at_all():
    whole = bgzf(TEXT[:600], b"", TEXT[600:], b"")
    assert built("function -", stdin=whole) == built("function -", stdin=TEXT)
    assert built("function -", stdin=bgzf(TEXT[:600]) + gzip.compress(TEXT[600:])) == built(
        "function -", stdin=TEXT
    )
    refused("build filter - -o f", "end marker", stdin=bgzf(TEXT[:600], b"", TEXT[600:900]))
    refused(f"build filter {write('keys.gz', bgzf(NUMBERS.tobytes()))} --format u64 -o f", "end marker")


@pytest.mark.parametrize("program", ["sha1sum", "md5sum", "sha256sum"])
def test_digests_of_files_with_odd_names(program):
    names = ["plain", "a\\b", "with space"]
    digests = [hashlib.new(program[:-3], name.encode()).hexdigest() for name in names]
    listing = subprocess.run([program, *(write(name, name) for name in names)], capture_output=True).stdout
    assert b"\n\\" in listing
    assert attempt("-", listing, "--delimiter whitespace --key-column 1", status=0).err == ""
    expect_keys(digests)
    assert attempt("-", listing, "--delimiter whitespace --key-column 2-", status=0).err == ""
    expect_keys(names)


def test_arrays_that_are_converted_as_advised():
    table = np.arange(6).reshape(2, 3)
    for wrong, advice, right in [
        (table, "array.ravel()", table.ravel()),
        (table, "a column of it", table[:, 1]),
        (np.arange(3.0), "astype", np.arange(3.0).astype(int)),
    ]:
        assert advice in attempt("-", npy(wrong), "", status=1).err
        assert attempt("-", npy(right), "", status=0).err == ""
        expect_keys(right.tolist())
    assert "a file of its own" in attempt("-", npy(table[0]) + npy(table[1]), "", status=1).err
    run("build function -o f.hpl", write("0", npy(table[0])), write("1", npy(table[1])))
    expect_keys(list(range(6)))
    assert "give no other" in attempt("-", npy(NUMBERS), "--format u64", status=1).err
    assert "no column" in attempt("-", npy(NUMBERS), "--key-column 1", status=1).err
    attempt("-", npy(NUMBERS), "", status=0)
    expect_keys(NUMBERS.tolist())


def test_containers_that_are_opened_as_advised():
    pyarrow.parquet.write_table(pa.table({"id": MANY}), "keys.parquet")
    refused("build function keys.parquet -o f.hpl", "export the column as CSV")
    pyarrow.csv.write_csv(pyarrow.parquet.read_table("keys.parquet"), "keys.csv")
    with zipfile.ZipFile("keys.zip", "w") as packed:
        packed.write("keys.csv")
    refused("build function keys.zip -o f.hpl", "unzip it")
    zipfile.ZipFile("keys.zip").extractall("out")
    assert run("build function out --key-column id -o f.hpl").err == ""
    expect_keys(MANY)
    layers = gzip.compress(gzip.compress(gzip.compress(gzip.compress(TEXT))))
    assert "decompress it first" in attempt("-", layers, "", status=1).err
    attempt("-", gzip.decompress(layers), "", status=0)
    expect_keys(MANY)
    assert "a file named .gz" in attempt("-", gzip.compress(NUMBERS.tobytes()), "--format u64", status=1).err
    attempt("keys.gz", gzip.compress(NUMBERS.tobytes()), "--format u64", status=0)
    expect_keys(NUMBERS.tolist())


def test_texts_that_are_mended_as_advised():
    for wrong, options, advice, right, keys in [
        ("999\n1.000\n", "--integers", "ambiguous", "999\n1000\n", [999, 1000]),
        ("1.2E+15\n", "--integers", "all of them", "1200000000000001\n", [1200000000000001]),
        ("k,v\na,b,1\n", "--key-column k", "needs quotes", 'k,v\n"a,b",1\n', ["a,b"]),
        ('k\n"a "b" c"\n', "--key-column k", "doubled", 'k\n"a ""b"" c"\n', ['a "b" c']),
        ("k,v\na #1,2\n", "--key-column k --comment '#'", "in quotes", 'k,v\n"a #1",2\n', ["a #1"]),
    ]:
        assert advice in attempt("-", wrong, options, status=1).err
        assert attempt("-", right, options, status=0).err == ""
        expect_keys(keys)


def test_files_that_are_given_apart_as_advised():
    wide, narrow = "a\nb\n".encode("utf-16"), b"cc\ndd\n"
    assert run("build function -o f.hpl", write("wide", wide), write("narrow", narrow)).err == ""
    expect_keys(["a", "b", "cc", "dd"])
    os.mkdir("folder")
    write("folder/keys", "a\n")
    os.symlink(".", "folder/loop")
    refused("build function folder -o g", "give the files themselves")
    os.remove("folder/loop")
    os.symlink("/dev/stdin", "folder/pipe")
    refused("build function folder -o g", "give its own name")
    run("build function folder/keys folder/pipe -o f.hpl", stdin=b"b\n")
    expect_keys(["a", "b"])


def test_values_that_are_given_as_advised():
    write("keys", "a\nb\n")
    table = "--key-column 1 --value-column 2 --no-header"
    refused(
        f"build function keys --values {write('values', lines([4, 5]))} --skip-bad-rows -o g",
        "one table",
        status=2,
    )
    refused(
        "build function keys --values values --each-field --key-column 1- -o g", "--value-column", status=2
    )
    attempt("-", sh("paste keys values"), f"{table} --skip-bad-rows", status=0)
    expect_keys({"a": 4, "b": 5})
    line = f"build function keys --values {write('values', lines('xy'))} -o f.hpl"
    refused(line, "give --labels")
    refused(f"{line} --labels --values-format u64", "leave --values-format out", status=2)
    refused(f"{line} --labels --bits 3", "leave bits out", status=2)
    run(f"{line} --labels")
    expect_keys({"a": "x", "b": "y"})


@pytest.mark.slow
def test_a_budget_that_is_advised_for_labels_works():
    write("keys", lines(f"{i},the label of the key {i}" for i in range(1_000_000)))
    line = "build function keys --key-column 1 --value-column 2 --no-header --labels -o f.hpl"
    message = run(f"{line} --memory 64M", status=1).err
    assert "labels" in message
    # The labels that are yet to come are unknown, so the advice may have to be followed again.
    for _ in range(3):
        result = run(line, re.search(r"--memory \w+", message)[0].replace(" ", "="), status=None)
        message = result.err
        if result.returncode == 0:
            break
    assert report("info f.hpl")["labels"] == 1_000_000
    assert Path("f.hpl").read_bytes() == built(line.removeprefix("build ").removesuffix(" -o f.hpl"))
