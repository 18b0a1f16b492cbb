"""Keys of several columns, and dates and times, as the command reads them."""

import datetime as dt
import json

import pytest
from support.programs import built, refused, report, run, write

VISITS = 'user,city,day,n\n7,"Lima, Peru",2024-02-29,3\n7,Oslo,2024-02-29,4\n0x8,"say ""hi""",0001-01-01,5\n'
BY_NAME = "--key-column user --key-column city --key-column day"
KINDS = "--key-kind integer,bytes,datetime"


@pytest.fixture
def visits():
    run(
        f"build function {write('v.csv', VISITS)} {BY_NAME} {KINDS} --value-column n --check-bits 30 -o v.hpl"
    )


@pytest.mark.usefixtures("visits")
def test_queries_read_each_column_as_the_file_says():
    summary = report("info v.hpl")
    assert (summary["key_kind"], summary["column_kinds"]) == ("columns", ["integer", "bytes", "datetime"])
    assert "integer, bytes, datetime" in run("info v.hpl").out
    assert run(f"query v.hpl v.csv {BY_NAME}").out == "3\n4\n5\n"
    assert "all 3 keys are right" in run(f"verify v.hpl v.csv {BY_NAME} --value-column n").out
    keys = ['+7,"Lima, Peru",2024-02-29T00:00', "7,Lima,2024-02-29", '8,"say ""hi""",00010101']
    assert run("query v.hpl", *(word for key in keys for word in ["--key", key])).out == "3\n-\n5\n"
    assert run("query v.hpl --delimiter ; --key", "7;Lima, Peru;2024-02-29").out == "3\n"


@pytest.mark.usefixtures("visits")
def test_keys_are_printed_as_rows_that_can_be_read_back():
    printed = run(f"query v.hpl v.csv {BY_NAME} --matching").out
    assert printed == '7,"Lima, Peru",2024-02-29\n7,Oslo,2024-02-29\n0x8,"say ""hi""",0001-01-01\n'
    result = run("query v.hpl --with-keys", stdin=printed.encode())
    assert (result.out, result.err) == (
        "".join(f"{row}\t{i}\n" for i, row in enumerate(printed.splitlines(), 3)),
        "",
    )
    assert run(f"query v.hpl v.csv {BY_NAME} --matching --rows").out == VISITS
    broken = b'7,"a\nb",2024-02-29\n'
    refused("query v.hpl --with-keys", "--escape", stdin=broken)
    assert run("query v.hpl --with-keys --escape", stdin=broken).out == '7,"a\\nb",2024-02-29\t-\n'


@pytest.mark.usefixtures("visits")
def test_other_columns_than_the_files_are_an_error():
    refused("query v.hpl v.csv --key-column user", "3 columns (integer, bytes, datetime)", "for each")
    refused(
        f"query v.hpl v.csv {BY_NAME} --integers", "read as keys of 3 columns (integer, integer, integer)"
    )
    refused("query v.hpl v.csv", "a key has 3 columns", "name each with --key-column")
    refused("query v.hpl", "a key has 3 columns", stdin=b"7,Oslo\n")
    refused("query v.hpl", "line 2", "short", stdin=b"7,Oslo,2024-02-29\n7,Oslo\n")
    refused("query v.hpl", "JSON lines", "--key-column", stdin=b'{"a": 1, "b": 2, "c": 3}\n')
    refused("query v.hpl --key 7,Lima,Peru,2024-02-29", "needs quotes")
    refused("query v.hpl --key x,Oslo,2024-02-29", 'column 1: "x" is not an integer')
    refused("query v.hpl --format lines", "csv or jsonl", status=2)
    run("build filter - --format lines -o one.hpl", stdin=b"a,b\n")
    assert run("query one.hpl --key a,b").out == "1\n"
    refused("query one.hpl v.csv --key-column user --key-column city", "give --key-column once")


def test_csv_and_json_give_one_file_on_any_number_of_threads():
    rows = [(i // 300, f'k"{i % 300}', f"2024-01-01T00:00:{i % 7:02}Z") for i in range(30_000)]
    write(
        "t.csv",
        '"a,b",in.s,t\n' + "".join(f'{a},"{s.replace(chr(34), 2 * chr(34))}",{t}\n' for a, s, t in rows),
    )
    write("t.jsonl", "".join(json.dumps({"t": t, "in": {"s": s}, "a,b": a}) + "\n" for a, s, t in rows))
    kinds = "--key-kind integer,bytes,instant"
    files = {
        built(f"function {name} --key-column a,b --key-column in.s --key-column t {kinds} --threads {n}")
        for name in ["t.csv", "t.jsonl"]
        for n in [1, 3]
    }
    assert files == {built(f"function t.csv --header {kinds}")}


def test_columns_are_strings_unless_told_and_are_not_glued():
    both = "--key-column 1 --key-column 2"
    summary = report(f"build function - {both} --no-header -o f.hpl", stdin=b"x,yz\nxy,z\n")
    assert (summary["keys"], summary["column_kinds"]) == (2, ["bytes", "bytes"])
    assert built(f"filter - {both} --integers", stdin=b"1,02\n") == built(
        "filter - --key-kind integer,integer", stdin=b"1,2\n"
    )
    assert built("filter - --key-kind integer", stdin=b"1\n") == built("filter - --integers", stdin=b"1\n")
    assert report(f"build filter - {both} --key-kind bytes,instant --allow-empty -o f.hpl")[
        "column_kinds"
    ] == [
        "bytes",
        "instant",
    ]
    run(f"build filter - {both} --ignore-case --trim --bits 30 -o f.hpl", stdin=b"Ab , Cd\n")
    assert run("query f.hpl --key aB,cD").out == "1\n"
    assert built(f"filter - {both}", stdin=b"a, Cd\n") == built(f"filter - {both}", stdin=b"a,Cd\n")


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("t.csv", "a,b\n1,x\n,y\n", 'line 3: the key\'s column "a" is empty'),
        ("t.jsonl", '{"a": 1, "b": "x"}\n{"a": 2, "b": null}\n', 'line 2: the key\'s column "b" is null'),
    ],
)
def test_a_null_names_its_line_and_column(name, text, fault):
    line = f"build filter {write(name, text)} --key-column a --key-column b --key-kind integer,bytes -o f.hpl"
    refused(line, fault, "--skip-bad-rows")
    refused(f"{line} --keep-blank", fault)
    assert report(f"{line} --skip-bad-rows")["keys"] == 1


def test_keep_blank_allows_empty_strings_and_keeps_positions():
    line = "build function - --key-kind integer,bytes --check-bits 30 -o f.hpl"
    refused(line, "column 2 is empty", "--keep-blank", stdin=b"1,a\n\n2,\n")
    assert report(f"{line} --keep-blank", stdin=b"1,a\n\n2,\n")["keys"] == 2
    assert run("query f.hpl --keep-blank", stdin=b"1,a\n\n2,\n").out == "0\n-\n2\n"
    assert run("query f.hpl --key 2,").out == "2\n"
    run("build function - --key-kind datetime --keep-blank -o f.hpl", stdin=b"\n\n1970-01-01\n")
    assert run("query f.hpl --keep-blank", stdin=b"\n1970-01-01\n").out == "-\n2\n"


def test_conflicts_and_exclusions():
    both = "--key-column 1 --key-column 2"
    write("t.csv", "a,b\nc,d\na,b\n")
    refused(f"build function t.csv {both} --no-header -o f.hpl", '("a", "b") has two values', "line 3")
    refused(f"build filter t.csv {both} --exclude {write('x.csv', 'c,d')} -o f.hpl", '("c", "d") is both')
    refused(f"build filter t.csv {both} --exclude {write('x.txt', 'c')} -o f.hpl", "no column 2")
    days = f"{write('d.csv', 'day,n' + chr(10) + '2024-01-01,1')} --key-column day --key-kind datetime"
    assert report(f"build filter {days} --exclude {write('x.txt', '2024-01-02')} -o f.hpl")["excluded"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--key-column 1 --key-column 2 --key-kind bytes,bytes,bytes", "one kind for all, or one for each"),
        ("--key-column 1 " * 9, "1 to 8 columns, not 9"),
        ("--key-kind date", "bytes|integer|datetime|instant"),
        ("--key-kind datetime --integers", "excludes"),
        ("--key-kind datetime --format u64", "read from text"),
        ("--key-kind datetime --ignore-case", "for keys that are strings"),
        ("--key-column 1- --key-column 1 --each-field", "one column"),
    ],
)
def test_options_that_make_no_keys(options, message):
    refused(f"build filter - {options} -o f.hpl", message, status=2)


@pytest.mark.parametrize(
    ("kind", "spellings"),
    [
        ("datetime", ["2024-02-29", "20240229", " 2024-02-29T00:00 ", "2024-02-29 00:00:00.000000000000"]),
        ("datetime", ["0001-01-01T01:02:03.5", "0001-01-01t01:02:03,500", "00010101T010203.5"]),
        (
            "instant",
            ["9999-12-31T23:00Z", "9999-12-31 21:30:00-01:30", "9999-12-31T22:00-01", "99991231T2130-0130"],
        ),
    ],
)
def test_spellings_of_one_time_are_one_key(kind, spellings):
    line = f"filter - --key-kind {kind} --bits 60"
    assert len({built(line, stdin=text.encode()) for text in spellings}) == 1
    other = spellings[0].replace("-29", "-28").replace(".5", ".500000001").replace(":00Z", ":01Z")
    assert built(line, stdin=other.encode()) != built(line, stdin=spellings[0].encode())


def test_every_day_of_a_leap_cycle_is_the_key_that_its_offset_gives():
    days = [dt.date(1900, 1, 1) + dt.timedelta(i) for i in range(0, 146_097, 13)]
    late = "".join(f"{day}T23:00-02:00\n" for day in days)
    early = "".join(f"{day + dt.timedelta(1)}T01:00Z\n" for day in days)
    line = "function - --key-kind instant"
    assert built(line, stdin=late.encode()) == built(line, stdin=early.encode())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (text, "--date-format")
            for text in [
                "01/02/2024",
                "2024-0102",
                "2024-02",
                "2024-W05-1",
                "1706745600",
                "2024-02-01T",
                "2024-02-01T10",
                "2024-02-01T10:00:00.",
                "2024-02-01Z",
                "2024-02-01T10:00+25:00",
                "-2024-02-01",
                "12024-02-01",
            ]
        ),
        *((text, "is no day") for text in ["2023-02-29", "2024-31-01", "0000-01-01", "01022024"]),
        *((text, "after 23:59:59") for text in ["2016-12-31T23:59:60", "2024-02-01T24:00"]),
        ("2024-02-01T10:00:00.0000000001", "finer than a nanosecond"),
    ],
)
def test_any_other_spelling_is_a_message(text, message):
    refused(
        "build filter - --key-kind datetime -o f.hpl",
        "line 2",
        text,
        message,
        stdin=f"2024-01-01\n{text}\n".encode(),
    )


def test_zones_do_not_mix_and_the_advice_works():
    local, zoned = b"2024-02-01T10:00\n", b"2024-02-01T10:00+01:00\n"
    refused("build filter - --key-kind datetime -o f.hpl", "has a zone", "--key-kind as instant", stdin=zoned)
    refused(
        "build filter - --key-kind instant -o f.hpl", "has no zone", "--key-kind as datetime", stdin=local
    )
    run("build filter - --key-kind instant --bits 30 -o f.hpl", stdin=zoned)
    refused("query f.hpl", "add Z", stdin=local)
    assert run("query f.hpl --key 2024-02-01T09:00Z --key 2024-02-01T10:00Z").out == "1\n0\n"
    refused(
        "build filter - --key-column 1 --key-kind datetime -o g.hpl", "say --header", stdin=b"day\n" + local
    )
    assert (
        report("build filter - --key-column 1 --key-kind datetime --header -o g.hpl", stdin=b"day\n" + local)[
            "keys"
        ]
        == 1
    )
