"""Compression, labels and exclusions."""

import pickle

import hyperpeel
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hyperpeel import Filter, Function
from support.programs import refused, run

KEYS = np.arange(30_000)
NAMES = np.array(["cat", "dog", "é", ""])[
    np.minimum(np.random.default_rng(1).geometric(0.8, len(KEYS)), 4) - 1
]


def test_a_compressed_function_answers_as_a_plain_one():
    counts = np.random.default_rng(1).geometric(0.5, len(KEYS))
    function = Function.build(KEYS, counts, compress=True, check_bits=30)
    assert function.info.entropy == pytest.approx(2, 0.02)
    assert function.info.bytes < Function.build(KEYS, counts, check_bits=30).info.bytes
    assert np.array_equal(function.get(KEYS), counts)
    assert (function[5], function.get(-1, None), -1 in function) == (counts[5], None, False)
    assert len(function.labels) == 0


@pytest.mark.parametrize(
    "form",
    [list, np.asarray, pa.array, pd.Series, pd.Categorical, pl.Series, lambda names: np.char.encode(names)],
)
def test_labels_from_any_container(form):
    function = Function.build(KEYS, form(NAMES), compress=True, check_bits=30)
    assert function == Function.build(
        dict(zip(KEYS.tolist(), NAMES.tolist(), strict=True)), compress=True, check_bits=30
    )
    function = pickle.loads(pickle.dumps(function))
    assert function.labels.tolist() == ["", "cat", "dog", "é"]
    assert function.get(KEYS).tolist() == NAMES.tolist()
    assert [function[key] for key in range(500)] == NAMES[:500].tolist()
    labels, found = function.find([7, -1])
    assert (labels[0], found.tolist()) == (NAMES[7], [True, False])
    assert function.labels[function.get(KEYS, out=np.empty(len(KEYS), np.uint64))].tolist() == NAMES.tolist()


def test_mistakes_with_labels():
    assert Function.build([1], [b"\xff"])[1].encode(errors="surrogateescape") == b"\xff"
    with pytest.raises(
        hyperpeel.ConflictError, match="key 1 has two values: b'a' in row 0 and b'c' in row 2"
    ):
        Function.build([1, 2, 1], ["a", "b", "c"])
    with pytest.raises(TypeError, match="row 1 is an integer, after strings"):
        Function.build([1, 2], ["a", 5])
    with pytest.raises(hyperpeel.InputError, match="row 1 is null"):
        Function.build([1, 2], pa.array(["a", None]))
    with pytest.raises(TypeError, match="one string"):
        Function.build([1, 2], "ab")
    Function.build([1], ["two\nlines"]).save("f")
    refused("query f", "cannot be printed on one line without --escape", stdin=b"1\n")
    assert run("query f --escape", stdin=b"1\n").out == "two\\nlines\n"


def test_excluded_keys():
    exact = Filter.build(KEYS[:300], 1, exclude=KEYS[300:])
    assert np.array_equal(exact.contains(KEYS), KEYS < 300)
    assert (len(exact), exact.info.excluded, exact.info.entropy) == (300, 29_700, None)
    builder = hyperpeel.FilterBuilder(1, exclude=True)
    builder.exclude(range(300, 30_000))
    builder.add(KEYS[:300])
    assert builder.finish() == exact
    with pytest.raises(hyperpeel.ConflictError, match="key b'b' is both a member and excluded"):
        Filter.build(iter(["a", "b"]), exclude=["b", "c"])
    with pytest.raises(TypeError, match="True or False"):
        hyperpeel.FilterBuilder(exclude=["a"])
    with pytest.raises(hyperpeel.UsageError, match="option exclude"):
        hyperpeel.FilterBuilder().exclude(["a"])
