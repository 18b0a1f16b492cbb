"""Calling a filter or a function, which answers in the container of its keys."""

import pickle

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hyperpeel import Filter, Function, UsageError

LARGEST = 2**32 - 1
SEEN = Filter.build(["a", "b"], 32)
NUMBERS = Function.build({"a": 0, "b": LARGEST}, check_bits=32)
LABELS = Function.build({"a": "x", "b": "é"}, check_bits=32)
ASKED = ["b", None, "other", "a"]


def items(column):
    if isinstance(column, pd.Series):
        return [None if pd.isna(item) else item for item in column]
    return (
        column.to_pylist()
        if isinstance(column, pa.Array)
        else list(getattr(column, "tolist", column.__iter__)())
    )


def test_one_key():
    assert [SEEN(key) for key in ASKED] == [True, False, False, True]
    assert [NUMBERS(key) for key in ASKED] == [LARGEST, None, None, 0]
    assert [LABELS(key) for key in [*ASKED, pd.NA, float("nan")]] == ["é", None, None, "x", None, None]
    assert Function.build([5, 6])(np.int8(6)) == 1
    with pytest.raises(TypeError, match="not float"):
        SEEN(1.5)
    with pytest.raises(UsageError, match="string keys"):
        NUMBERS(1)


@pytest.mark.parametrize("keys", [ASKED, [], [None, None]])
@pytest.mark.parametrize(
    ("container", "result"),
    [
        (list, np.ndarray),
        (lambda keys: pd.Series(keys, dtype=object), pd.Series),
        (lambda keys: pd.Series(keys, dtype="string").to_frame(), pd.Series),
        (lambda keys: pl.Series(keys, dtype=pl.String), pl.Series),
        (lambda keys: pa.array(keys, pa.string()), pa.Array),
        (lambda keys: pa.chunked_array([keys[:1], keys[1:]], pa.string()), pa.Array),
    ],
)
def test_a_column_gets_one_of_its_own_library(container, result, keys):
    for built in [SEEN, NUMBERS, LABELS]:
        answers = built(container(keys))
        assert isinstance(answers, result)
        assert items(answers) == [built(key) for key in keys]


def test_types_do_not_depend_on_the_data_and_lose_no_bit():
    wide = Function.build([7], [2**64 - 1])
    for keys, expected in [([7], [2**64 - 1]), ([7, None], [2**64 - 1, None])]:
        in_pandas, in_polars = wide(pd.Series(keys, dtype="Int64")), wide(pl.Series(keys))
        in_arrow = wide(pa.array(keys))
        assert (in_pandas.dtype, in_polars.dtype, in_arrow.type) == ("UInt64", pl.UInt64, pa.uint64())
        assert items(in_pandas) == items(in_polars) == items(in_arrow) == expected


def test_a_series_keeps_its_index_and_name():
    keys = pd.Series(["b", "a"], index=[9, 4], name="key")
    assert NUMBERS(keys).to_dict() == {9: LARGEST, 4: 0}
    assert NUMBERS(keys).name == NUMBERS(pl.Series("key", ["a"])).name == "key"
    assert keys.map(LABELS).tolist() == ["é", "x"]


def test_labels_that_are_not_text_come_to_arrow_as_bytes():
    raw = Function.build([1, 2], [b"ok", b"\xff"])
    assert items(raw(pa.array([2, 1]))) == items(raw(pl.Series([2, 1]))) == [b"\xff", b"ok"]
    assert pickle.loads(pickle.dumps(raw)) == raw


def test_queries_of_many_batches():
    keys = np.arange(0, 300_000, 3)
    digit = Function.build(keys, (keys % 10).astype(str), check_bits=32)
    expected = [str(key % 10) if key % 3 == 0 else None for key in range(300_000)]
    lazy = pl.LazyFrame({"id": range(300_000)}).select(
        pl.col("id").map_batches(digit, pl.String, is_elementwise=True)
    )
    assert lazy.collect(engine="streaming")["id"].to_list() == expected
    with duckdb.connect() as database:
        database.create_function("digit", digit, ["BIGINT"], "VARCHAR", type="arrow", null_handling="special")
        rows = database.sql("SELECT digit(range) FROM range(300000) ORDER BY range").fetchall()
    assert [value for (value,) in rows] == expected
