"""Skipped nulls, metadata, progress bars, closing, and types."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tqdm.auto
from hyperpeel import Filter, Function, FunctionBuilder, UsageError
from support.programs import ROOT, built, refused, report, run, write

CONTAINERS = [
    list,
    iter,
    pa.array,
    lambda items: pa.chunked_array([items[:2], items[2:]], pa.array(items).type),
    lambda items: pa.array(items).dictionary_encode(),
    pl.Series,
    lambda items: pd.Series(items, dtype=object),
    lambda items: pd.Series(pd.array(items, "Float64" if isinstance(items[0], float) else None)),
    lambda items: np.ma.array([items[0] if i is None else i for i in items], mask=[i is None for i in items]),
]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("keys", [[1, None, 3, 4, None], ["a", None, "c", "d", None]])
@pytest.mark.parametrize(
    "values", [[5, 6, None, 8, None], [0.5, 1.5, None, 2.5, None], ["x", "y", None, "z", None]]
)
def test_rows_with_nulls_are_left_out_and_counted(container, keys, values):
    function = Function.build(container(keys), container(values), nulls="skip")
    assert function == Function.build(keys[::3], values[::3])
    assert function.report.skipped_nulls == 3
    assert Function.build(container(keys), nulls="skip") == Function.build([key for key in keys if key])


def test_nan_is_a_value_except_in_pandas_and_a_null_in_any_column_counts():
    values = [0.5, float("nan")]
    for kept in [values, np.array(values, np.float32), pa.array(values), pl.Series(values)]:
        assert np.isnan(Function.build([1, 2], kept, nulls="skip")[2])
    assert Function.build([1, 2], pd.Series(values), nulls="skip") == Function.build([1], [0.5])
    table = pa.table({"a": [1, None, 3], "b": ["x", "y", None]})
    assert Filter.build(table, nulls="skip") == Filter.build(table.slice(0, 1))
    with FunctionBuilder(nulls="skip") as builder:
        for batch in [[None], [7, None], [None, 8]]:
            builder.add(batch)
        assert (builder.finish(), builder.report.skipped_nulls) == (Function.build([7, 8]), 3)
    with pytest.raises(UsageError, match="'error' or 'skip'"):
        Filter.build([1], nulls="absent")


def test_metadata_is_kept_as_text_and_nothing_is_added():
    metadata = {"source": "a=b\n\x1b[31m<é>", "0": "007", "empty": ""}
    seen = Filter.build([1, 2], metadata=metadata)
    assert pickle.loads(pickle.dumps(seen)).info.metadata == metadata
    assert Filter.build([1, 2], metadata=dict(reversed(metadata.items()))) == seen
    assert Filter.build([1, 2], metadata={}) == Filter.build([1, 2])
    options = [word for name, text in metadata.items() for word in ("--metadata", f"{name}={text}")]
    assert built("filter - --integers", *options, stdin=b"1\n2\n") == seen.to_bytes()
    seen.save("f.hpl")
    assert report("info f.hpl")["metadata"] == metadata
    text = run("info f.hpl").out
    assert "source=a=b\\n\\x1b[31m<é>\n" in text
    assert "false positives 1 in 256\n" in text
    assert (seen.info.false_positive_rate, Function.build([1]).info.false_positive_rate) == (1 / 256, None)
    for wrong in [{"a": 1}, {1: "a"}, {"a": b"b"}, {"a": "\udc80"}, "a=b", {"a": "x" * 65536}]:
        with pytest.raises(TypeError, match="metadata"):
            Filter.build([1], metadata=wrong)
    for wrong in ["a", "a=1 --metadata a=2", "=b"]:
        refused(f"build filter - -o g.hpl --metadata {wrong}", "metadata", status=2, stdin=b"a\n")


def test_a_bar_has_the_true_total(monkeypatch, capsys):
    bars = []

    class Recorded(tqdm.auto.tqdm):
        def __init__(self, **settings):
            super().__init__(**settings)
            bars.append((self, self.total))

    monkeypatch.setattr(tqdm.auto, "tqdm", Recorded)
    keys = np.arange(600_000)
    pq.write_table(pa.table({"k": keys}), "t.parquet")
    for source in [keys, Path("t.parquet"), iter(range(600_000))]:
        assert Filter.build(source, progress=True) == Filter.build(keys, progress=False)
    with pytest.raises(TypeError):
        Filter.build([0.5], exclude=[1], progress=True)
    assert [total for _, total in bars] == [600_000, 600_000, None, 2]
    assert [(bar.n, bar.total) for bar, _ in bars[:3]] == [(600_000, 600_000)] * 3
    assert all(bar.disable for bar, _ in bars)
    assert "100%" in capsys.readouterr().err


def test_closing_unmaps_the_file_and_later_use_is_an_error():
    Function.build(range(100_000), check_bits=1).save("f.hpl")
    with Function.open("f.hpl", copy=False) as function:
        assert function[7] == 7
        assert os.path.abspath("f.hpl") in Path("/proc/self/maps").read_text()
    assert os.path.abspath("f.hpl") not in Path("/proc/self/maps").read_text()
    function.close()
    assert "closed" in repr(function)
    for use in [lambda f: f[7], lambda f: 7 in f, lambda f: f.get([7]), len, Function.to_bytes, pickle.dumps]:
        with pytest.raises(UsageError, match="closed"):
            use(function)


def test_a_query_under_way_outlives_closing():
    keys = np.arange(2_000_000)
    Function.build(keys).save("f.hpl")
    function = Function.open("f.hpl", copy=False)

    class Closing:
        def __index__(self):
            function.close()
            return 7

    assert function[Closing()] == 7
    with ThreadPoolExecutor(1) as pool:
        for _ in range(20):
            function = Function.open("f.hpl", copy=False)
            answers = pool.submit(function.get, keys)
            function.get([1])
            function.close()
            assert isinstance(answers.exception(), UsageError) or np.array_equal(answers.result(), keys)


@pytest.mark.slow
def test_a_type_checker_knows_the_values():
    pytest.importorskip("mypy")
    program = """
from typing_extensions import assert_type
from hyperpeel import Filter, Function

assert_type(Function.build(["a"])["a"], int)
assert_type(Function.build({"a": "x"})["a"], str)
assert_type(Function.build(["a"], [0.5])["a"], float)
assert_type(Function.open("f.hpl")["a"], int | float | str)
with Function[int].open("f.hpl") as ages:
    assert_type(ages["a"], int)
assert_type(Filter.build([1], progress=True, nulls="skip", metadata={"a": "b"}), Filter)
"""
    Function.build(["a"]).save("f.hpl")
    exec(program)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", write("program.py", program)]
    environment = {**os.environ, "MYPYPATH": str(ROOT / "host" / "python")}
    checked = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
