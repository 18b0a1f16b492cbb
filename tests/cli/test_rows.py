"""`query --rows` of a function, whose output any reader must take for the rows and their values."""

import csv
import io
import json

import pytest
from support.package import hyperpeel
from support.programs import refused, run, write

LABELS = ["plain", "a,b;c", 'say "hi"', "two\nlines", " spaced ", "tab\there", "", "007", "é\\", "null", "-"]


@pytest.fixture
def _labels():
    hyperpeel.Function.build([f"k{i}" for i in range(len(LABELS))], LABELS, check_bits=32).save("f.hpl")


@pytest.mark.usefixtures("_labels")
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_table_gets_a_column(delimiter, end):
    rows = [[f"k{i % 12}", f"note{delimiter}\n{i}"] for i in range(30_000)]
    with open("t.csv", "w", newline="") as file:
        csv.writer(file, delimiter=delimiter, lineterminator=end).writerows([["id", "note"], *rows])
    out = run("query f.hpl t.csv t.csv --key-column id --rows --as", "a,b").out
    expected = [[*row, [*LABELS, ""][i % 12]] for i, row in enumerate(rows)]
    assert list(csv.reader(io.StringIO(out, ""), delimiter=delimiter)) == [
        ["id", "note", "a,b"],
        *expected * 2,
    ]
    assert out.endswith(end)


@pytest.mark.usefixtures("_labels")
def test_the_value_stands_under_its_name():
    write("t.csv", 'id,note\nk0\nk6,x,\nnobody,y # later\n\nk0,""')
    out = run("query f.hpl t.csv --key-column id --rows --comment #").out
    assert out == 'id,note,value\nk0,,plain\nk6,x,""\nnobody,y, # later\nk0,"",plain\n'
    assert (
        run("query f.hpl --key-column 1 --no-header --rows --absent NA", stdin=b"nobody,1\n").out
        == "nobody,1,NA\n"
    )
    assert (
        run("query f.hpl --key-column 2 --delimiter whitespace --rows", stdin=b"1  k0\n").out
        == "1  k0 plain\n"
    )


@pytest.mark.usefixtures("_labels")
def test_an_object_gets_a_field():
    rows = [{"id": f"k{i}", "inner": {"value": "}"}, "n": 10**30} for i in range(12)]
    write("t.jsonl", "".join(f"{json.dumps(row)} \r\n" for row in rows))
    out = run("query f.hpl t.jsonl --key-column id --rows").out
    assert list(map(json.loads, out.splitlines())) == [
        {**row, "value": label} for row, label in zip(rows, [*LABELS, None], strict=True)
    ]


def test_numbers_are_numbers_where_json_has_them():
    hyperpeel.Function.build([1, 2, 3, 4], [-0.5, 1e300, float("inf"), float("nan")]).save("f.hpl")
    write("t.jsonl", "".join(f'{{"id":{i}}}\n' for i in range(1, 5)))
    out = run("query f.hpl t.jsonl --key-column id --rows").out
    assert [json.loads(line)["value"] for line in out.splitlines()] == [-0.5, 1e300, "inf", "nan"]


@pytest.mark.usefixtures("_labels")
def test_rows_that_have_no_place_for_the_value_are_refused():
    for name, text in [("t.csv", "id,value\nk0,1\n"), ("t.jsonl", '{"id":"k0","\\u0076alue":[1]}\n')]:
        refused(f"query f.hpl {write(name, text)} --key-column id --rows", '"value" already', "--as")
        assert "plain" in run(f"query f.hpl {name} --key-column id --rows --as other").out
    refused("query f.hpl --rows", "--with-keys", status=2, stdin=b"k0\n")
    line = "query f.hpl --key-column 1 --delimiter whitespace --rows"
    refused(line, "needs quotes", "--quote double", stdin=b"k4 1\n")
    assert run(f"{line} --quote double", stdin=b"k4 1\n").out == 'k4 1 " spaced "\n'
    hyperpeel.Function.build(["k0"], [b"\xff"]).save("f.hpl")
    refused("query f.hpl t.jsonl --key-column id --rows --as other", "not UTF-8")
