"""Keys of several columns, from every container that has them."""

import datetime
from collections import namedtuple

import dask.dataframe as dd
import duckdb
import hyperpeel
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hyperpeel import Filter, FilterBuilder, Function, columns
from support.programs import built

IDS = [i // 4 - 9 for i in range(400)]
NAMES = [f"é{i % 2}" * (1 + i // 4 % 9) for i in range(400)]
DAYS = [datetime.date(2024, 2, 28 + i // 2 % 2) for i in range(400)]
ROWS = list(zip(IDS, NAMES, DAYS, strict=True))
TABLE = pa.table({"id": IDS, "name": NAMES, "day": DAYS})
EXPECTED = Function.build(ROWS, check_bits=30)
NAMED = Function.build(TABLE, check_bits=30)

CONTAINERS = {
    "tuple of tuples": lambda: tuple(ROWS),
    "generator": lambda: zip(IDS, NAMES, DAYS, strict=True),
    "named tuples": lambda: list(map(namedtuple("Visit", "id name day")._make, ROWS)),
    "columns": lambda: columns(np.array(IDS, np.int8), iter(NAMES), np.array(DAYS, "M8[D]")),
    "columns cut differently": lambda: columns(
        pa.chunked_array([IDS[:7], [], IDS[7:]], pa.int64()),
        pa.chunked_array([NAMES[:300], NAMES[300:]]),
        DAYS,
    ),
    "records": lambda: np.array(ROWS, [("id", ">i2"), ("name", "U20"), ("day", "M8[s]")]),
    "pandas": lambda: pd.DataFrame({"id": IDS, "name": NAMES, "day": pd.to_datetime(DAYS)}, index=NAMES),
    "pandas categories": lambda: TABLE.to_pandas().astype("category"),
    "MultiIndex": lambda: pd.MultiIndex.from_tuples(ROWS),
    "series of tuples": lambda: pd.Series(ROWS),
    "polars": lambda: pl.from_arrow(TABLE),
    "polars struct": lambda: pl.from_arrow(TABLE).to_struct(),
    "table": lambda: pa.concat_tables([TABLE[:11], TABLE[11:]]),
    "batch": lambda: pa.concat_tables([TABLE, TABLE]).combine_chunks().to_batches()[0][400:],
    "sliced struct": lambda: pa.concat_tables([TABLE[:3], TABLE]).to_struct_array().combine_chunks()[3:],
    "duckdb": lambda: duckdb.from_arrow(TABLE),
}


@pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)
def test_every_container_gives_one_file_and_its_answers(make):
    assert Function.build(make(), check_bits=30) in (EXPECTED, NAMED)
    assert EXPECTED.get(make()).tolist() == NAMED.get(make()).tolist() == list(range(400))


def test_the_command_and_a_small_budget_give_the_same_file():
    text = "".join(f"{day},{name},{number}\n" for number, name, day in ROWS).encode()
    line = "function - --key-column 3 --key-column 2 --key-column 1 --key-kind integer,bytes,datetime"
    assert built(f"{line} --check-bits 30 --no-trim", stdin=text) == EXPECTED.to_bytes()
    many = columns(np.arange(6_000_000) // 1000, np.arange(6_000_000) % 1000)
    with FilterBuilder(memory="40M") as builder:
        builder.add(many)
        assert builder.finish() == Filter.build(many)
        assert builder.report.spilled_bytes > 0


def test_in_queries_the_file_decides_what_a_tuple_is():
    assert (EXPECTED.info.key_kind, EXPECTED.info.column_kinds) == (
        "columns",
        ("integer", "bytes", "datetime"),
    )
    key, other = ROWS[5], (1, "x", DAYS[0])
    assert [EXPECTED[key], EXPECTED.get(key), EXPECTED(key), key in EXPECTED] == [5, 5, 5, True]
    assert [EXPECTED.get(other), EXPECTED.get(other, -1), EXPECTED(other), other in EXPECTED] == [
        None,
        -1,
        None,
        False,
    ]
    assert EXPECTED.get((key, other), -1).tolist() == [5, -1]
    assert EXPECTED.get(()).tolist() == []
    assert [part.tolist() for part in EXPECTED.find(key)] == [[5], [True]]
    with pytest.raises(KeyError) as raised:
        EXPECTED[other]
    assert raised.value.args == (other,)
    assert Filter.build([(1, 2)]).contains((1, 2)).tolist() == [True]

    plain = Function.build((7, 8))
    assert plain.get((8, 7)).tolist() == [1, 0]
    assert plain.info.column_kinds == ("integer",)
    with pytest.raises(TypeError, match="not tuple"):
        plain[7, 8]
    assert (7, 8) not in Filter.build([])


def test_one_column_is_a_plain_key():
    for keys in [[(1,), (2,)], columns([1, 2]), pd.DataFrame({"a": [1, 2]})]:
        assert Filter.build(keys) == Filter.build([1, 2])


def test_other_kinds_are_an_error():
    for key, named in [((1, "a"), "integer, bytes"), (("a", 1, DAYS[0]), "bytes, integer, datetime")]:
        for ask in [EXPECTED.get, lambda key: EXPECTED.get([key])]:
            with pytest.raises(hyperpeel.UsageError, match=rf"\(integer, bytes, datetime\).*\({named}\)"):
                ask(key)
    with pytest.raises(hyperpeel.UsageError, match="asked about an integer"):
        EXPECTED[1]
    with pytest.raises(hyperpeel.UsageError, match="same structure"):
        Filter.build([(1, 2)] * (1 << 18) + [(1, "2")])


def test_pairs_without_values_stay_an_error_whose_advice_works():
    ages = {"ada": 36, "bob": 41.5}
    for pairs in [ages.items(), list(ages.items())]:
        with pytest.raises(TypeError, match=r"dict\(pairs\).*range\(len\(pairs\)\)"):
            Function.build(pairs)
    assert Function.build(dict(pairs))["bob"] == 41.5
    pairs = [("ada", 36), ("bob", 41)]
    assert Function.build(pairs, range(len(pairs)))["bob", 41] == 1
    assert Function.build({("x", "yz"): 3, ("xy", "z"): 4})["xy", "z"] == 4
    assert Function.build(dict.fromkeys(pairs))["bob", 41] == 1


HOLES = {"id": [1, 2, 3, None], "name": ["a", "b", None, "d"]}


@pytest.mark.parametrize(
    ("keys", "column"),
    [
        (list(zip(*HOLES.values(), strict=True)), "the 2nd column"),
        (columns([1, 2, 3, 4], HOLES["name"]), "the 2nd column"),
        (pa.table({**HOLES, "id": [1, 2, 3, 4]}), 'the column "name"'),
        (pl.DataFrame({**HOLES, "id": [1, 2, 3, 4]}), 'the column "name"'),
        (pd.DataFrame({**HOLES, "id": [1, 2, 3, 4]}), 'the column "name"'),
    ],
)
def test_a_null_names_its_row_and_column_or_is_absent(keys, column):
    known = Filter.build([(1, "a"), (2, "b"), (3, ""), (0, "d")], bits=40)
    for use in [Filter.build, known.contains]:
        with pytest.raises(hyperpeel.InputError, match=f"^{column} of the key in row 2 is null"):
            use(keys)
    assert known.contains(keys, nulls="absent").tolist() == [True, True, False, False]


def test_null_rows_and_columns_of_nothing_but_nulls_are_absent():
    known = Filter.build([(0, ""), (1, "a")], bits=40)
    struct = pa.StructArray.from_arrays(
        [[0, 1, 0], ["", "a", None]], ["x", "y"], mask=pa.array([True, False, False])
    )
    for keys in [struct, [None, (1, "a"), (float("nan"), "")]]:
        assert known.contains(keys, nulls="absent").tolist() == [False, True, False]
    for keys in [
        columns([0, 1], [None, None]),
        pa.table({"x": [0, 1], "y": pa.nulls(2)}),
        [(None, ""), (None, "a")],
    ]:
        assert known.contains(keys, nulls="absent").tolist() == [False, False]
    assert known((None, "")) is False
    with pytest.raises(hyperpeel.InputError, match="^the key in row 0 is null"):
        Filter.build(struct)


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        (columns([1, 2], [1]), hyperpeel.InputError, "the 2nd column of the keys ends after 1 rows"),
        (columns([], [1]), hyperpeel.InputError, "the 1st column of the keys ends after 0 rows"),
        ([(1, 2), (1, 2, 3)], TypeError, "row 1 is a tuple of 3, after tuples of 2"),
        ([(1, 2), 3], TypeError, "row 1 is of type int, after tuples of 2"),
        ([3, (1, 2)], TypeError, r"not tuple \(row 1\)"),
        ([(1, 2), (1, "2")], TypeError, "2nd column of the key in row 1 is a string, after integers"),
        ([(1, (2, 3))], TypeError, "in the 2nd column, .* not tuple"),
        ([()], hyperpeel.UsageError, "not 0"),
        ([tuple(range(9))], hyperpeel.UsageError, "1 to 8 columns, not 9"),
        (pd.DataFrame(np.ones((2, 9), int)), hyperpeel.UsageError, "1 to 8 columns, not 9"),
        (pd.DataFrame({"a": [1], "b": [0.5]}), TypeError, 'in the column "b", .* not float64'),
        (columns([1], TABLE[:1]), TypeError, "put them beside the other columns"),
        (columns([1], columns([1], [2])), TypeError, "put them beside the other columns"),
        (dd.from_pandas(pd.DataFrame({"a": [1], "b": [2]})), TypeError, "compute it first"),
    ],
)
def test_what_makes_no_keys_is_refused(keys, error, message):
    with pytest.raises(error, match=message):
        Filter.build(keys)


def test_the_advice_for_a_matrix_works_and_values_have_one_column():
    array = np.arange(6).reshape(3, 2)
    with pytest.raises(TypeError, match=r"hyperpeel.columns\(\*array.T\)"):
        Filter.build(array)
    assert (2, 3) in Filter.build(hyperpeel.columns(*array.T))
    for values in [TABLE[:1], columns([1], [2]), [(1, 2)]]:
        with pytest.raises(TypeError, match="values must be"):
            Function.build([1], values)


def test_columns_that_may_not_line_up_are_refused():
    frame = pd.DataFrame({"a": [1, 2], "b": [3, 4]})
    with pytest.raises(hyperpeel.InputError, match="different indexes"):
        columns(frame["a"], frame["b"][::-1])
    for keys in [frame, columns(frame["a"], frame["b"])]:
        with pytest.raises(hyperpeel.InputError, match="different indexes"):
            Function.build(keys, frame["b"][::-1])
    with pytest.raises(hyperpeel.InputError, match="a set has no order"):
        columns({1, 2}, [3, 4])
    lazy = dd.from_pandas(frame)
    with pytest.raises(TypeError, match="key_column"):
        columns(lazy["a"], lazy["b"])
    assert Function.build(frame, frame["b"])[2, 4] == 4


def test_empty_tables_keep_their_kinds():
    for keys in [TABLE[:0].combine_chunks().to_struct_array().combine_chunks(), pl.from_arrow(TABLE)[:0]]:
        assert Filter.build(keys).info.column_kinds == EXPECTED.info.column_kinds
        assert EXPECTED.get(keys).tolist() == []


def test_conflicts_name_the_key():
    with pytest.raises(
        hyperpeel.ConflictError, match=r"\(-9, b'\\xc3\\xa90', '2024-02-28T00:00:00'\).*row 400"
    ):
        Function.build(pa.concat_tables([TABLE, TABLE[:1]]))
    with pytest.raises(hyperpeel.ConflictError, match=r"\(1, 2\) is both"):
        Filter.build([(1, 2)], exclude=columns([3, 1], [4, 2]))
    with pytest.raises(hyperpeel.ConflictError, match="one key has two values"):
        Function.build(columns([1, 1], iter([2, 2])))


def test_a_call_answers_in_the_library_of_the_table():
    frame = CONTAINERS["pandas"]()
    assert EXPECTED(frame).index.equals(frame.index)
    assert EXPECTED(frame).tolist() == list(range(400))
    assert EXPECTED(pl.from_arrow(TABLE)).to_list() == list(range(400))
    assert EXPECTED(columns(*TABLE.columns)).to_pylist() == list(range(400))


def test_lazy_queries_pass_a_struct():
    lazy = (
        pl.from_arrow(TABLE)
        .lazy()
        .select(pl.struct(pl.all()).map_batches(EXPECTED, pl.UInt64, is_elementwise=True))
    )
    assert lazy.collect().to_series().to_list() == list(range(400))
    database = duckdb.connect()
    database.register("visits", TABLE)
    row = duckdb.struct_type({"id": "BIGINT", "name": "VARCHAR", "day": "DATE"})
    database.create_function("place", EXPECTED, [row], "UBIGINT", type="arrow", null_handling="special")
    assert database.sql("SELECT place(visits) FROM visits").fetchall() == [(i,) for i in range(400)]


def test_an_output_may_not_be_a_column():
    ids = np.arange(4, dtype=np.uint64)
    with pytest.raises(hyperpeel.UsageError, match="shares memory"):
        Function.build(columns(ids, ids)).get(columns(ids.copy(), ids), out=ids)
