"""With no option, the package gives the right result or an error. Any warning fails these tests."""

import datetime
import fractions
import gzip
import hashlib
import ipaddress
import os
import re
import shutil
import stat
import subprocess
import sys
import uuid
from pathlib import Path

import duckdb
import hyperpeel
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hyperpeel import Filter, Function, InputError, UsageError
from support.programs import BUILD, run, write

pytestmark = pytest.mark.filterwarnings("error")
IDS = [uuid.UUID(bytes=hashlib.md5(bytes(i)).digest()) for i in range(1000)]
EDGES = {"src": [1, 2, 3], "dst": [2, 3, 4]}


def test_an_open_file_survives_being_overwritten():
    keys = np.arange(100_000)
    Function.build(keys[::-1]).save("next.hpl")
    builder = hyperpeel.FunctionBuilder()
    builder.add(keys)
    held = [
        builder.finish("f.hpl"),
        Function.open("f.hpl"),
        hyperpeel.open("f.hpl", verify_checksums=False, copy=True),
    ]
    mapped = [hyperpeel.open("f.hpl", copy=False), hyperpeel.open("f.hpl", verify_checksums=False)]
    assert Path("/proc/self/maps").read_text().count(os.path.abspath("f.hpl")) == len(mapped)
    del mapped
    shutil.copyfile("next.hpl", "f.hpl")
    assert all(np.array_equal(each.get(keys), keys) for each in held)
    with open("f.hpl", "wb") as file:
        held[1].save(file)
    assert hyperpeel.open("f.hpl") == held[0]


def test_a_file_too_large_for_memory_is_refused_and_can_be_mapped():
    Function.build(range(4_000_000), bits=64).save("f.hpl")
    script = """if True:
        import hyperpeel, resource
        used = int(open("/proc/self/status").read().split("VmData:")[1].split()[0]) << 10
        resource.setrlimit(resource.RLIMIT_DATA, (used + (16 << 20),) * 2)
        assert hyperpeel.open("f.hpl", copy=False)[7] == 7
        hyperpeel.open("f.hpl")"""
    said = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env={"PYTHONPATH": BUILD / "python"}
    )
    assert re.search("f.hpl is too large for the free memory .*copy to false", said.stderr)


def test_the_folder_of_a_job_is_private_unless_the_caller_made_it():
    os.chmod(Path("mine").mkdir() or "mine", 0o775)
    for folder, mode in [("new/work/", 0o700), ("mine", 0o775)]:
        hyperpeel.Job(folder, "filter", 1)
        assert stat.S_IMODE(os.stat(folder).st_mode) == mode


def test_a_uuid_is_one_key_in_every_form():
    texts, raw = [str(u) for u in IDS], [u.bytes for u in IDS]
    rank = Function.build(IDS, check_bits=24)
    assert (rank.info.key_kind, rank.info.format_version) == ("uuid", 4)
    forms = [texts, [text.upper() for text in texts], [u.hex for u in IDS], raw, pa.array(raw, pa.binary(16))]
    forms += [np.array(raw, "V16"), pl.Series(texts), pd.Series(texts).astype("category")]
    for form in forms:
        assert Function.build(hyperpeel.uuids(form), check_bits=24) == rank
        assert rank.get(form).tolist() == list(range(1000))
    assert Function.build(pa.array(raw, pa.uuid()), check_bits=24) == rank
    assert [rank[key] for key in [IDS[5], texts[5], raw[5], f"{{{texts[5]}}}"]] == [5] * 4
    assert rank([texts[1], None, str(uuid.UUID(int=1))]).tolist() == [1, None, None]
    assert texts[0] not in Filter.build(IDS[1:], bits=1, exclude=texts[:1])
    for ask in [
        lambda: "nobody" in rank,
        lambda: rank.get([texts[0], "nobody"]),
        lambda: Filter.build(hyperpeel.uuids(["nobody"])),
    ]:
        with pytest.raises(InputError, match='"nobody" is not a UUID'):
            ask()


def test_uuids_are_columns_too():
    rank = Function.build(list(zip(range(1000), IDS, strict=True)), range(1000), check_bits=24)
    assert rank.info.column_kinds == ("integer", "uuid")
    assert rank[7, IDS[7]] == rank[7, str(IDS[7]).upper()] == 7
    assert rank.get(hyperpeel.columns(range(1000), [u.hex for u in IDS])).tolist() == list(range(1000))
    for ask in [lambda: rank[7, "x"], lambda: rank.get([(7, "x")])]:
        with pytest.raises(InputError, match="not a UUID"):
            ask()


def test_a_file_of_strings_refuses_a_uuid():
    texts, pairs = Filter.build([str(u) for u in IDS]), Filter.build([(1, IDS[0].bytes)])
    for ask in [lambda: IDS[0] in texts, lambda: texts.contains(IDS), lambda: (1, IDS[0]) in pairs]:
        with pytest.raises(UsageError, match=r"str\(u\).*u\.bytes"):
            ask()


def test_the_uuids_of_parquet_are_found_by_duckdb_and_the_command():
    with duckdb.connect() as database:
        database.sql("COPY (SELECT uuid() AS id FROM range(1000)) TO 'ids.parquet'")
        database.sql("COPY (FROM 'ids.parquet') TO 'ids.csv'")
        seen = Filter.build(Path("ids.parquet"), key_column="id")
        database.create_function("seen", seen, ["UUID"], "BOOLEAN", type="arrow", null_handling="special")
        assert database.sql("SELECT count(*) FROM 'ids.parquet' WHERE seen(id)").fetchall() == [(1000,)]
    seen.save("f.hpl")
    assert run("query f.hpl ids.csv --key-column id --count").out == "1000\n"


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame,
        pl.DataFrame,
        pa.table,
        lambda data: pl.DataFrame(data).to_struct(),
        lambda data: pd.DataFrame(data).to_records(index=False),
    ],
)
def test_the_same_names_in_another_order_are_refused(frame):
    rank = Function.build(frame(EDGES), check_bits=24)
    assert hyperpeel.Function.from_bytes(rank.to_bytes()).info.column_names == ("src", "dst")
    swapped = frame({"DST": EDGES["dst"], "src": EDGES["src"]})
    builder = hyperpeel.FilterBuilder()
    builder.add(frame(EDGES))
    for ask in [rank, rank.get, builder.add, lambda keys: Filter.build(frame(EDGES), exclude=keys)]:
        with pytest.raises(UsageError, match='"DST", "src", but the build has "src", "dst"'):
            ask(swapped)
    for keys in [frame({"a": EDGES["src"], "b": EDGES["dst"]}), hyperpeel.columns(*EDGES.values())]:
        assert rank.get(keys).tolist() == [0, 1, 2]
    assert len(builder.finish()) == 3


def test_a_job_keeps_the_names_of_its_pieces():
    def stages(folder, *frames):
        job = hyperpeel.Job(folder, "filter", len(frames))
        for piece, frame in enumerate(frames):
            job.partition(piece, [(frame, None)])
        for part in range(job.parts):
            job.count(part)
        plan = job.plan()
        assert job.solve_range(plan, 0, plan.shards)
        job.assemble(plan, "f.hpl")

    edges = pd.DataFrame(EDGES)
    stages("right", edges[:0], edges[:1], edges[1:])
    assert hyperpeel.open("f.hpl") == Filter.build(edges)
    with pytest.raises(UsageError, match="put them in that order"):
        stages("wrong", edges, edges[["dst", "src"]])


def test_the_int96_times_of_spark_are_right_or_refused():
    def build(times):
        pq.write_table(
            pa.table({"t": times}), "t.parquet", use_deprecated_int96_timestamps=True, store_schema=False
        )
        return Function.build(Path("t.parquet"))

    far = [
        datetime.datetime(9999, 12, 31, 1, 2, 3, 4),
        datetime.datetime(1642, 12, 25),
        datetime.datetime(2024, 1, 1),
    ]
    assert build(far) == Function.build(far)
    fine = np.array([-1, 1, 1_700_000_000_123_456_789], "M8[ns]")
    assert build(fine) == Function.build(fine)
    # Only an edit of the bytes gives pyarrow both to read: the last time gets 1 ns more.
    pq.write_table(
        pa.table({"t": far}),
        "t.parquet",
        use_deprecated_int96_timestamps=True,
        compression="none",
        use_dictionary=False,
    )
    day = (2_460_311).to_bytes(4, "little")
    write(
        "t.parquet", Path("t.parquet").read_bytes().replace(bytes(8) + day, (1).to_bytes(8, "little") + day)
    )
    with pytest.raises(InputError, match="microseconds"):
        Filter.build(Path("t.parquet"))


def test_a_folder_of_parquet():
    Path("orders").mkdir()
    for part in range(2):
        pq.write_table(pa.table({"id": [part, part + 2], "n": [5, 6]}), f"orders/part-{part}.parquet")
    write("orders/_SUCCESS", "")
    assert Function.build(Path("orders"), key_column="id", value_column="n") == Function.build(
        [0, 1, 2, 3], [5, 5, 6, 6]
    )
    with pytest.raises(TypeError, match=r"pathlib\.Path"):
        Filter.build("orders")
    with pytest.raises(UsageError, match=r"has no column 'idd', only \['id', 'n'\]"):
        Filter.build(Path("orders"), key_column="idd")
    write("orders/part-2", "id,n\n9,9\n")
    with pytest.raises(InputError, match=r"part-2 is not Parquet.*\*\.parquet"):
        Filter.build(Path("orders"), key_column="id")
    assert len(Filter.build(Path("orders/*.parquet"), key_column="id")) == 4


@pytest.mark.parametrize("count", [1, 2, 3, 1000])
def test_digests_that_numpy_would_cut_are_refused(count):
    for seed in range(50):
        digests = [hashlib.sha1(bytes([seed]) + bytes(i)).digest() for i in range(count)]
        digests[-1] = digests[-1][:-1] + b"\0"
        array = np.array(digests, "S20")
        with pytest.raises(InputError, match="V20"):
            Filter.build(array)
    assert Filter.build(array.view("V20")) == Filter.build(digests)
    words = [b"caf\xe9", b"a longer text, with a\ttab", "żółć".encode()]
    assert Filter.build(np.array(words)) == Filter.build(words)


def test_the_lines_of_a_file_lose_their_ends():
    content = "\ufeffada\r\nbob \r\ncy".encode()
    expected = Function.build(["ada", "bob ", "cy"])
    write("keys.gz", gzip.compress(content))
    write("keys", content)
    for opener, name, mode in [(open, "keys", "r"), (open, "keys", "rb"), (gzip.open, "keys.gz", "rb")]:
        with opener(name, mode) as file:
            assert Function.build(file) == expected


def test_an_absent_key_never_gets_a_value_unmarked():
    age = Function.build({"ada": 36}, check_bits=32)
    assert age.get(["ada", "eve"]).tolist() == [36, None]
    assert Function.build({"ada": "x"}, check_bits=32).get(["ada", "eve"]).tolist() == ["x", None]
    with pytest.raises(UsageError, match="use find"):
        age.get(["ada", "eve"], out=np.zeros(2, np.uint64))
    with pytest.raises(TypeError, match="without check_bits"):
        Function.build({"ada": 36}).find(["eve"])


SERIES = pd.Series([5, 6, 7], name="n")


@pytest.mark.parametrize(
    ("build", "advice"),
    [
        (lambda: Function.build({"a", "b"}), "sorted"),
        (lambda: Function.build({"a", "b"}, [1, 2]), "sorted"),
        (lambda: Function.build(["a", "b"], frozenset([1, 2])), "dict"),
        (lambda: hyperpeel.columns({1, 2}, [1, 2]), "sorted"),
        (lambda: Function.build(SERIES, SERIES[::-1]), "reindex.*values"),
        (lambda: Function.build(SERIES[1:], SERIES[:2]), "reindex.*values"),
        (lambda: hyperpeel.columns(SERIES[1:], SERIES[:2]), "reindex.*values"),
        (lambda: Function.build(pd.Series({"Lima": "Peru"})), r"series\.index, series.*series\.values"),
        (lambda: Function.build(SERIES.set_axis(list("abc"))), r"series\.index, series"),
        (lambda: Filter.build(pd.Series({"Lima": "Peru"})), r"series\.index.*series\.values"),
        (lambda: Filter.build(SERIES.value_counts()), r"series\.index"),
        (lambda: Filter.build(pd.Series([9, 4, 4]).value_counts()), r"series\.index"),
        (lambda: Function.build([1, 2], [2**53 + 1, 0.5]), "row 0 is an integer that no float equals"),
        (lambda: Function.build([1, 2], [0.5, -(2**53) - 1]), "row 1"),
    ],
)
def test_what_has_two_meanings_is_refused_with_the_spelling_of_each(build, advice):
    with pytest.raises(InputError, match=advice):
        build()


def test_ordinary_series_are_taken():
    assert len(Filter.build(SERIES.set_axis(list("abc")))) == len(Filter.build({1, 2, 3})) == 3
    assert Function.build(SERIES[1:]) == Function.build([6, 7])
    assert Function.build([1, 2], [2**60, 0.5])[1] == 2**60


def test_messages():
    seen = Filter.build([1])
    with pytest.raises(hyperpeel.ConflictError, match="the key -5 has"):
        Function.build([-5, -5], [1, 2])
    for key in [fractions.Fraction(1), ipaddress.ip_address("10.0.0.1")]:
        with pytest.raises(TypeError, match=f"keys must be .* not .*{type(key).__name__}"):
            seen(key)
    with pytest.raises(TypeError, match=r"astype\(str\)"):
        Filter.build(pd.cut(SERIES, 2))
    with pytest.raises(TypeError, match="Int64"):
        Filter.build(pd.Series([1, None]))
    array = np.arange(26).reshape(2, 13)
    with pytest.raises(TypeError) as refusal:
        Filter.build(array)
    assert len(Filter.build(eval(re.search(r"pass (\S+) if", str(refusal.value))[1]))) == 2
