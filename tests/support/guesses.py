"""Builds from a text under some options, and compares the keys with those that were meant."""

import csv
import io
import shlex
import tarfile

import numpy as np
from support.programs import report, run, write


def lines(keys, end="\n"):
    return "".join(f"{key}{end}" for key in keys)


def attempt(name, content, options, status=None):
    """Builds the function from each key to its position or value. The name - is standard input."""
    content = content.encode() if isinstance(content, str) else content
    source, stdin = ("-", content) if name == "-" else (write(name, content), b"")
    return run("build function -o f.hpl", source, *shlex.split(options), stdin=stdin, status=status)


def expect_keys(keys):
    """A list is keys in order, and a dict gives their values."""
    pairs = keys if isinstance(keys, dict) else {key: i for i, key in enumerate(keys)}
    assert report("info f.hpl")["keys"] == len(pairs)
    table = io.StringIO()
    is_raw = any(isinstance(key, bytes) for key in pairs)
    if not is_raw:
        csv.writer(table, quoting=csv.QUOTE_ALL).writerows([key] for key in pairs)
    asked = b"".join(key + b"\n" for key in pairs) if is_raw else table.getvalue().encode()
    answers = run(
        f"query f.hpl --format {'raw-lines' if is_raw else 'csv --no-header --quote double'}", stdin=asked
    ).out.split()
    assert answers == [str(value) for value in pairs.values()]


def archive(form, keys):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=form) as tar:
        tar.add(write("keys.txt", lines(keys)))
    return packed.getvalue()


def npy(array):
    saved = io.BytesIO()
    np.save(saved, array)
    return saved.getvalue()
