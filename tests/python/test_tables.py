"""Parquet and Arrow IPC, in Python and in the command. Each gives the file of its columns in memory."""

import datetime
import json
import os
import subprocess
import sys
import uuid
from decimal import Decimal
from pathlib import Path

import duckdb
import hyperpeel
import numpy as np
import pyarrow as pa
import pyarrow.compute
import pyarrow.dataset as ds
import pyarrow.ipc
import pyarrow.parquet as pq
import pytest
from hyperpeel import Filter, Function, InputError, UsageError
from support.programs import BUILD, refused, run, run_installed, write

ROWS = 3000
TABLE = pa.table(
    {
        "id": pa.array(np.arange(ROWS) - 5, pa.int32()),
        "name": [f" é{i}" for i in range(ROWS)],
        "sha": [f"{i * 3**200 % 2**160:040x}" for i in range(ROWS)],
        "wide": pa.array([i * 10**30 - 1 for i in range(ROWS)], pa.decimal128(38)),
        "day": [datetime.date(2000, 1, 1) + datetime.timedelta(i) for i in range(ROWS)],
        "at": pa.array(range(ROWS), pa.timestamp("ms", "UTC")),
        "uuid": pa.array([uuid.UUID(int=i).bytes for i in range(ROWS)], pa.uuid()),
        "score": pa.array(np.arange(ROWS) / 8, pa.float32()),
        "land": pa.array([f"land {i % 7}" for i in range(ROWS)]).dictionary_encode(),
        "count": pa.array(np.arange(ROWS) % 100, pa.uint8()),
    }
)


def write_ipc(table, path, new=pa.ipc.new_file):
    with new(path, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table, 700)


WRITERS = {
    "t.parquet": lambda table, path: pq.write_table(table, path, row_group_size=700),
    "parquet-without-its-extension": pq.write_table,
    "t.feather": write_ipc,
    "t.arrows": lambda table, path: write_ipc(table, path, pa.ipc.new_stream),
}


def by_command(line):
    run_installed(f"build {line} -o f.hpl")
    return hyperpeel.open("f.hpl")


def fails(line, *parts, status=1):
    message = run_installed(line, status=status).err
    assert [part for part in parts if part not in message] == [], message
    assert "Traceback" not in message


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_a_folder_a_glob_and_a_uri(name):
    Path("data/_temporary").mkdir(parents=True)
    for part in range(12):
        WRITERS[name](TABLE.slice(250 * part, 250), f"data/{part}-{name}")
    WRITERS[name](TABLE, name)
    WRITERS[name](TABLE, f"data/_temporary/{name}")
    write("data/_SUCCESS", "")
    expected = Function.build(TABLE["name"])
    for path in [name, "data", f"data/*{name}", f"**/*-{name}", Path("data").absolute().as_uri()]:
        assert Function.build(Path(path), key_column="name") == expected
    for path in [name, "data", f"data/*{name} --format parquet", Path(name).absolute().as_uri()]:
        assert by_command(f"function {path} --key-column name") == expected
    assert "all 3,000 keys" in run_installed("verify f.hpl data --key-column 2").out


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (["id"], "score"),
        (["wide"], "land"),
        (["day"], "count"),
        (["at"], "name"),
        (["uuid"], "count"),
        (["name", "id", "uuid", "day"], "score"),
    ],
)
def test_every_type_of_column(keys, value):
    pq.write_table(TABLE, "t.parquet", row_group_size=700)
    expected = Function.build(TABLE.select(keys), TABLE[value], check_bits=8)
    for source in [Path("t.parquet"), ds.dataset("t.parquet"), ds.dataset(TABLE)]:
        assert Function.build(source, key_column=keys, value_column=value, check_bits=8) == expected
    columns = "".join(f" --key-column {name}" for name in keys)
    assert by_command(f"function t.parquet{columns} --value-column {value} --check-bits 8") == expected
    run_installed(f"verify f.hpl t.parquet{columns} --value-column {value}")
    answers = run_installed(f"query f.hpl t.parquet{columns}").out.splitlines()
    values = TABLE[value].to_pylist()
    assert [type(values[0])(answer) for answer in answers] == values
    # The keys are printed as the command reads them from text.
    printed = run_installed(f"query f.hpl t.parquet{columns} --matching").stdout
    assert run("query f.hpl --count", stdin=printed).out == f"{ROWS}\n"


def test_kinds_that_the_types_do_not_show():
    texts = TABLE.append_column("text", pa.array(str(key) for key in TABLE["uuid"].to_pylist()))
    pq.write_table(texts, "t.parquet")
    for column, kind in [("sha", "hex"), ("text", "uuid")]:
        expected = Filter.build(texts[column], key_kind=kind)
        assert expected.info.key_kind == kind
        assert Filter.build(Path("t.parquet"), key_column=column, key_kind=kind) == expected
        assert by_command(f"filter t.parquet --key-column {column} --key-kind {kind}") == expected
        assert run_installed(f"query f.hpl t.parquet --key-column {column} --count").out == f"{ROWS}\n"
        fails("query f.hpl t.parquet --key-column name", "t.parquet, row 0", '" é0"')
    fails("query f.hpl t.parquet --key-column id", "integer keys", "UUIDs")
    fails("build filter t.parquet --key-column name --integers -o g.hpl", "string keys", "integer keys")
    assert by_command("filter t.parquet --key-column name --trim") == Filter.build(TABLE["name"], trim=True)


def test_hive_partitions_are_columns():
    table = TABLE.select(["id", "count"]).append_column("city", pa.array(["a/b é", "x=y", None] * 1000))
    pq.write_to_dataset(table.filter(ds.field("count") < 3), "hive", partition_cols=["count", "city"])
    read = ds.dataset("hive", partitioning="hive")
    rows = read.to_table().drop_null()
    expected = Function.build(rows.select(["id", "count"]), rows["city"])
    for source in [Path("hive"), read]:
        function = Function.build(source, key_column=["id", "count"], value_column="city", nulls="skip")
        assert (function, function.report.skipped_nulls) == (expected, 30)
    columns = "--key-column id --key-column count --value-column city"
    assert by_command(f"function hive {columns} --skip-nulls") == expected
    assert Filter.build(Path("hive"), key_column="count") == Filter.build([0, 1, 2])
    chosen = read.filter(ds.field("count") == 1)
    assert Filter.build(chosen, key_column="id") == Filter.build(chosen.to_table()["id"])


def test_only_the_named_columns_are_read():
    pq.write_table(TABLE, "t.parquet")
    other = pq.read_metadata("t.parquet").row_group(0).column(1)
    with open("t.parquet", "r+b") as file:
        file.seek(other.dictionary_page_offset)
        file.write(bytes(other.total_compressed_size))
    assert Filter.build(Path("t.parquet"), key_column="id") == Filter.build(TABLE["id"])
    with pytest.raises(OSError, match=r"t\.parquet"):
        Filter.build(Path("t.parquet"), key_column="name")
    fails("build filter t.parquet --key-column name -o f.hpl", "t.parquet")
    assert not Path("f.hpl").exists()


@pytest.mark.parametrize("name", ["t.parquet", "t.feather"])
def test_a_field_of_a_struct(name):
    WRITERS[name](pa.table({"user": [{"id": 1, "n": "a"}, None, {"id": 3, "n": "b"}]}), name)
    assert Filter.build(Path(name), key_column="user.id", nulls="skip") == Filter.build([1, 3])


def test_nulls_are_named_or_skipped():
    Path("data").mkdir()
    pq.write_table(pa.table({"k": [1, 2], "v": [5, 6]}), "data/a.parquet")
    pq.write_table(pa.table({"k": [3, 4, None, 6], "v": [7, None, 8, 9]}), "data/b.parquet", row_group_size=1)
    pq.write_table(pa.table({"k": pa.nulls(2), "v": [1, 2]}), "data/c.parquet")
    with pytest.raises(InputError, match=r'b\.parquet: the column "k" of the key in row 2 is null'):
        Filter.build(Path("data"), key_column="k")
    pq.write_table(pa.table({"k": [3, 4], "v": [7, None]}), "b.parquet")
    with pytest.raises(InputError, match=r'b\.parquet: the column "v" of the value in row 1 is null'):
        Function.build(Path("b.parquet"), key_column="k", value_column="v")
    function = Function.build(Path("data"), key_column="k", value_column="v", nulls="skip")
    assert (function, function.report.skipped_nulls) == (Function.build({1: 5, 2: 6, 3: 7, 6: 9}), 4)
    line = "build function data --key-column k --value-column v -o f.hpl"
    fails(line, "b.parquet", "row 2", '"k"', "--skip-nulls")
    assert json.loads(run_installed(f"{line} --skip-nulls --json").out)["skipped_nulls"] == 4
    assert "rows with a null skipped: 4" in run_installed(f"{line} --skip-nulls").out
    assert hyperpeel.open("f.hpl") == function
    assert by_command("function data --key-column k --skip-nulls") == Function.build([1, 2, 3, 4, 6])
    assert run_installed("query f.hpl data --key-column k --skip-nulls").out == "0\n1\n2\n3\n\n4\n\n\n"


def test_exclusions_and_conflicts():
    pq.write_table(pa.table({"k": [1, 2, 1], "v": [5, 6, 7]}), "t.parquet")
    pq.write_table(pa.table({"k": [8, 9]}), "no.parquet")
    expected = Filter.build([1, 2], exclude=[8, 9])
    assert Filter.build(Path("t.parquet"), key_column="k", exclude=Path("no.parquet")) == expected
    for exclusions in ["no.parquet", write("no.txt", "8\r\n9\r\n")]:
        assert by_command(f"filter t.parquet --key-column k --exclude {exclusions}") == expected
        run_installed(f"verify f.hpl t.parquet --key-column k --exclude {exclusions}")
    write("yes.txt", "1\n2\n")
    assert by_command("filter yes.txt --integers --exclude no.parquet") == expected
    fails("build function t.parquet --key-column k --value-column v -o g.hpl", "5 (", "row 0", "7 (", "row 2")
    fails(
        "build filter t.parquet --key-column k --exclude t.parquet -o g.hpl",
        "both a member and excluded",
        "t.parquet, row ",
    )


@pytest.mark.parametrize(
    ("column", "advice", "cast"),
    [
        (pa.array([0.5, 1.5]), "cast it to string", pa.string()),
        (pa.array([True, False]), "cast it to uint8", pa.uint8()),
        (pa.array([Decimal("1.50"), Decimal(2)]), "cast them to string", pa.string()),
        (pa.array([Decimal("1.00"), Decimal(2)]), "a scale of 0", pa.decimal128(3, 0)),
        (pa.array([1, 2], pa.time32("ms")), "cast it to int32", pa.int32()),
        (pa.array([1, 2], pa.time64("us")), "cast it to int64", pa.int64()),
        (pa.array([1, 2], pa.duration("s")), "cast it to int64", pa.int64()),
    ],
)
def test_other_types_are_refused_with_a_cast_that_works(column, advice, cast):
    pq.write_table(pa.table({"k": column}), "t.parquet")
    with pytest.raises(TypeError, match=rf't\.parquet: in the column "k", .*{advice}'):
        Filter.build(Path("t.parquet"))
    pq.write_table(pa.table({"k": column.cast(cast)}), "t.parquet")
    assert len(Filter.build(Path("t.parquet"))) == 2


def test_what_cannot_be_read_rightly_is_refused():
    Path("lake/_delta_log").mkdir(parents=True)
    pq.write_table(TABLE, "lake/t.parquet", use_deprecated_int96_timestamps=True)
    with pytest.raises(InputError, match="deleted rows"):
        Filter.build(Path("lake"), key_column="id")
    with pytest.raises(InputError, match="INT96"):
        Filter.build(ds.dataset("lake"), key_column="at")
    with pytest.raises(UsageError, match="key_column"):
        Filter.build(Path("lake/t.parquet"))
    line = "build filter lake/t.parquet -o f.hpl"
    fails(line, "'name'", "with --key-column")
    fails(f"{line} --key-column nothing", "no column 'nothing'")
    fails(f"{line} {write('more.txt', 'a')} --key-column id", "more.txt is not Parquet")
    fails(f"{line} --key-column id --delimiter ,", "for text", status=2)
    fails("build filter more.txt --skip-nulls -o f.hpl", "--skip-bad-rows", status=2)
    fails("build filter no*.parquet -o f.hpl", "no file or folder matches")
    refused(f"{line} --key-column id", "without Python", "pip install 'hyperpeel[parquet]'")


def test_a_table_without_rows():
    pq.write_table(TABLE.slice(0, 0), "t.parquet")
    assert len(Filter.build(Path("t.parquet"), key_column="id")) == 0
    fails("build filter t.parquet --key-column id -o f.hpl", "--allow-empty")
    assert len(by_command("filter t.parquet --key-column id --allow-empty")) == 0


def test_a_relation_of_duckdb_is_built_from_directly():
    with duckdb.connect() as database:
        relation = database.sql("SELECT range::HUGEINT << 70 AS id FROM range(5000)")
        assert Filter.build(relation, progress=True) == Filter.build(i << 70 for i in range(5000))


@pytest.mark.slow
@pytest.mark.parametrize("repeats", [False, True])
def test_memory_stays_within_the_budget(repeats):
    """The keys take 800 MB, in one row group. Strings that repeat take next to nothing in the file."""
    numbers = np.arange(2_000_000) % (1000 if repeats else 10**9)
    keys = pa.compute.utf8_lpad(pa.array(numbers).cast(pa.large_string()), 400)
    pq.write_table(pa.table({"k": keys}), "t.parquet", row_group_size=len(keys))
    script = (
        "import hyperpeel, pathlib, re, pyarrow.parquet, pyarrow.compute\n"
        "peak = lambda: int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]) << 10\n"
        "before = peak()\n"
        "built = hyperpeel.Filter.build(pathlib.Path('t.parquet'), memory='128M', temp_dir='.')\n"
        "print(len(built), peak() - before)"
    )
    environment = {**os.environ, "PYTHONPATH": str(BUILD / "python")}
    count, grown = map(int, subprocess.check_output([sys.executable, "-c", script], env=environment).split())
    assert count == len(np.unique(numbers))
    assert grown < 128 << 20
