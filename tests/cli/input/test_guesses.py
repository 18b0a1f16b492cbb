"""Where the evidence is mixed the command refuses, and its advice works. Ordinary files need no option."""

import codecs
import gzip
import re
import shlex
import tarfile
from pathlib import Path

import numpy as np
import pytest
import zstandard
from support.guesses import archive, attempt, expect_keys, lines, npy
from support.programs import built, refused, report, run, write

NUMBERS = np.random.default_rng(1).integers(0, 2**64, 3000, dtype="<u8")
MANY = [f"key-{i}" for i in range(200)]
BY_NUMBER = "--key-column 1"


NAILS = '1\tfirst\n2\t"open only\n3\tplain\n4\ta nail of 2"\n5\tlast\n'
URLS = "type,value\nurl,http://a.example/\nhost,b.example\n"
WORDS = "--delimiter whitespace"
FEED = '{"host":"a","n":1}\n{"host":"b","n":2}\n'
COUNTS = {"AAAA": 3, "BBBB": 5}

# The input; its options; the advice that must be given; the options that follow it; and the keys then.
ADVICE = {
    "rows inside quotes": (
        "t.tsv", NAILS, "--key-column 2", "--quote none", "--key-column 2 --quote none",
        ["first", '"open only', "plain", 'a nail of 2"', "last"],
    ),
    "rows inside quotes, meant": (
        "t.tsv", NAILS, "--key-column 2", "--quote double", "--key-column 2 --quote double",
        ["first", 'open only\n3\tplain\n4\ta nail of 2', "last"],
    ),
    "rows inside quotes in an unused column": (
        "t.csv", 'a,"x\nb,y"\nc,z\n', BY_NUMBER, "--quote none", f"{BY_NUMBER} --quote none", ["a", "b", "c"],
    ),
    "a quote for a word": (
        "t.tsv", 'the\t9\n"\t7\nof\t5\n', f"{BY_NUMBER} --value-column 2", "--quote none",
        f"{BY_NUMBER} --value-column 2 --quote none", {"the": 9, '"': 7, "of": 5},
    ),
    "a quote for the first word": (
        "-", '"\t7\nof\t5\n', BY_NUMBER, "--quote none", f"{BY_NUMBER} --quote none", ['"', "of"],
    ),
    "a quote for two words": (
        "t.tsv", 'a\t9\n"\t7\nof\t5\n"x\t3\n', BY_NUMBER, "--quote none", f"{BY_NUMBER} --quote none",
        ["a", '"', "of", '"x'],
    ),
    "quotes across columns": (
        "t.tsv", 'a\tb\n"c\td"\n', BY_NUMBER, "--quote none", f"{BY_NUMBER} --quote none", ["a", '"c'],
    ),
    "quotes that nothing needed": (
        "t.tsv", 'a\t1\n"b"\t2\n', BY_NUMBER, "--quote none", f"{BY_NUMBER} --quote none", ["a", '"b"'],
    ),
    "a row taken for the header": (
        "t.csv", URLS, "--key-column url", "columns by number", "--key-column 1 --header",
        ["url", "host"],
    ),
    "a word taken for the header": (
        "t.txt", "apple\npear\nurl\nplum\n", "--key-column url", "columns by number",
        f"{BY_NUMBER} --no-header", ["apple", "pear", "url", "plum"],
    ),
    "a title as wide as the table": (
        "t.csv", "Made,today\nname,age\nada,1\n", "--key-column name", "--skip-lines 1",
        "--key-column name --skip-lines 1", ["ada"],
    ),
    "a padded title": (
        "t.csv", "Staff,\nname,age\nada,1\n", f"{BY_NUMBER} --header", "--skip-lines 1",
        f"{BY_NUMBER} --header --skip-lines 1", ["ada"],
    ),
    "a title without the column": (
        "t.csv", "Staff\r\n\r\n1,ada\r\n2,bob\r\n", "--key-column 2", "--skip-lines 1",
        "--key-column 2 --skip-lines 1", ["ada", "bob"],
    ),
    "a title of two cells": (
        "t.csv", "Made,today\nada,1,2\n", BY_NUMBER, "--skip-lines 1", f"{BY_NUMBER} --skip-lines 1", ["ada"],
    ),
    "a name twice, below a title": (
        "t.csv", "Staff\nid,id\na,b\n", "--key-column id", "--header --skip-lines 1",
        "--key-column 2 --header --skip-lines 1", ["b"],
    ),
    "a header above addresses": (
        "t.csv", "site,kind\na.com,x\nb.org,y\n", BY_NUMBER, "--header", f"{BY_NUMBER} --header",
        ["a.com", "b.org"],
    ),
    "a header of pandas": ("t.csv", "0,1\na,x\n", BY_NUMBER, "--header", "--key-column 01 --header", ["a"]),
    "a header above values": (
        "t.csv", "k,v\na,4\n", f"{BY_NUMBER} --value-column 2", "--header",
        f"{BY_NUMBER} --value-column 2 --header", {"a": 4},
    ),
    "no header": ("t.csv", "id\nego\n", "", "--no-header", "--no-header", ["id", "ego"]),
    "several columns": ("t.csv", "a,1\nb,2\n", "", "--key-column", BY_NUMBER, ["a", "b"]),
    "two delimiters": (
        "-", "a,1;x\nb,2;y\n", BY_NUMBER, "--delimiter", f"{BY_NUMBER} --delimiter ';'", ["a,1", "b,2"],
    ),
    **{
        f"{delimiter!r} between columns, {options}": (
            "-", lines(f"{key}{delimiter}{count}" for key, count in COUNTS.items()), options,
            f"--delimiter '{delimiter}'", f"{BY_NUMBER} --value-column 2 --delimiter '{delimiter}'", COUNTS,
        )
        for delimiter in ":="
        for options in [BY_NUMBER, f"{BY_NUMBER} --value-column 2"]
    },
    "bars beside commas": (
        "-", "a,x|1\nb,y|2\n", BY_NUMBER, "--delimiter", f"{BY_NUMBER} --delimiter '|'",
        ["a,x", "b,y"],
    ),
    "commas in a .tsv": (
        "t.tsv", "a,1\nb,2\n", BY_NUMBER, "--delimiter ','", f"{BY_NUMBER} --delimiter ,", ["a", "b"],
    ),
    "a table as lines": ("-", "a,1\nb,2\n", "", "--key-column", BY_NUMBER, ["a", "b"]),
    "a table as lines, meant": (
        "t.txt", "a\t1\nb\t2\n", "", "--format lines", "--format lines", ["a\t1", "b\t2"],
    ),
    "lines in quotes": ("-", '"a"\n"b"\n', "", BY_NUMBER, BY_NUMBER, ["a", "b"]),
    "a list with one comma": (
        "t.csv", "a\nb\nc\nd,e\n", "--no-header", "--format lines", "--format lines",
        ["a", "b", "c", "d,e"],
    ),
    "Latin-1": ("-", b"a\r\ncaf\xe9\r\n", "", "--encoding", "--encoding latin1", ["a", "café"]),
    "Latin-1 as bytes": (
        "-", b"a\ncaf\xe9\n", "", "--format raw-lines", "--format raw-lines", [b"a", b"caf\xe9"],
    ),
    "a stray NUL": ("-", b"a\nb\0c\n", "", "--format raw-lines", "--format raw-lines", [b"a", b"b\0c"]),
    "Chinese UTF-16": (
        "-", lines(["北京大学", "中国人民"]).encode("utf-16-be"), "", "--encoding",
        "--encoding UTF-16BE",
        ["北京大学", "中国人民"],
    ),
    "binary as text": ("-", NUMBERS.tobytes(), "", "u64", "--format u64", NUMBERS.tolist()),
    "digits as binary": (
        "-", lines(range(1_000_000, 1_000_100)), "--format u64", "--integers",
        "--format lines --integers", list(range(1_000_000, 1_000_100)),
    ),
    "a few digits as binary": (
        "-", "123\n456\n", "--format u32", "--integers", "--format lines --integers", [123, 456],
    ),
    "words as binary": (
        "-", "one\ntwo\n", "--format u64", "--format lines", "--format lines", ["one", "two"],
    ),
    "a quote in the first row": (
        "-", '1,"Big" Joe\n2,Ann\n3,Bob\n', BY_NUMBER, "--quote none", f"{BY_NUMBER} --quote none",
        list("123"),
    ),
    "a quote in the first row, after a semicolon": (
        "t.csv", '1;"Big" Joe\n2;Ann\n', BY_NUMBER, "--quote none", f"{BY_NUMBER} --quote none", list("12"),
    ),
    **{
        f"hosts {content!r}, column {column}": (
            "hosts", content, f"{WORDS} --key-column {column}", "--key-column 2- --each-field",
            f"{WORDS} --key-column 2- --each-field",
            content.replace("0.0.0.0", "").replace("::1", "").split(),
        )
        for column in ["2", "2-", "2 --skip-bad-rows"]
        for content in [
            "0.0.0.0 a.test b.test\n",
            "0.0.0.0 a.test\n0.0.0.0\tb.test  c.test\n",
            "::1 localhost loopback\n0.0.0.0 c.test\n",
        ]
    },
    "hosts with only the first name meant": (
        "hosts", "0.0.0.0 a.test b.test\n", f"{WORDS} --key-column 2", "--literal",
        f"{WORDS} --key-column 2 --literal", ["a.test"],
    ),
    "words after a count": (
        "-", "2 red\n3 green blue\n", f"{WORDS} --key-column 2 --value-column 1", "--each-field",
        f"{WORDS} --key-column 2- --value-column 1 --each-field", {"red": 2, "green": 3, "blue": 3},
    ),
    "a comment among the names": (
        "-", "0.0.0.0 a.test # since May\n", f"{WORDS} --key-column 2- --each-field", "--comment '#'",
        f"{WORDS} --key-column 2- --each-field --comment '#'", ["a.test"],
    ),
    **{
        f"a comment in hosts {content!r}": (
            "-", content, f"{WORDS} --key-column 2", "--comment '#'", f"{WORDS} --key-column 2 --comment '#'",
            ["a.test", "b.test"],
        )
        for content in [
            "# trackers\n0.0.0.0 a.test\n0.0.0.0 b.test\n",
            "0.0.0.0 a.test\n#ads\n0.0.0.0 b.test\n",
            "0.0.0.0 a.test\n0.0.0.0 b.test # since May\n",
        ]
    },
    **{
        f"comments {content[:40]!r}": ("-", content, "", advice, advice, ["a.test", "b.test"])
        for content, advice in [
            ("; made in May\na.test\nb.test\n", "--comment ';'"),
            (";Made in May\na.test\nb.test\n", "--comment ';'"),
            ("a.test ; SBL256894\nb.test\n", "--comment ';'"),
            ("a.test\nb.test  #ads\n", "--comment '#'"),
            ("a.test\n## the later ones\nb.test\n", "--comment '#'"),
            ("!\n! Title: ads\na.test\nb.test\n", "--comment '!'"),
            ("!Title: ads\na.test\nb.test\n", "--comment '!'"),
        ]
    },
    "a comment among integers": (
        "-", "; ids\n7\n", "--integers", "--comment ';'", "--integers --comment ';'", [7],
    ),
    "a stray quote in the header": (
        "-", 'id,"Big" name\na,b\n', "--key-column id", "--quote none",
        "--key-column id --quote none", ["a"],
    ),
    **{
        f"hosts under {options!r}": (
            "-", content, options, f"{WORDS} --key-column 2- --each-field",
            f"{WORDS} --key-column 2- --each-field", ["a.test", "b.test"],
        )
        for content, options in [
            ("0.0.0.0 a.test\n0.0.0.0 b.test\n", ""),
            ("0.0.0.0 a.test b.test\n", "--delimiter ' ' --key-column 2"),
            ("0.0.0.0\ta.test b.test\n", "--key-column 2"),
        ]
    },
    "comments of a second kind": (
        "-", "# one\na\n; two\n", "--comment '#'", "--comment ';'", "--comment '#' --comment ';'", ["a"],
    ),
    "comments that are keys": ("-", "a\n; two\n", "", "--format lines", "--format lines", ["a", "; two"]),
    **{
        f"a comment that cuts {content!r}": (
            "t.csv", content, f"{options} --comment '#'", "leave --comment out", options, ["a", "b"],
        )
        for content, options in [
            ("k,flat,town\na,1,x\nb,Apt #4,y\n", "--key-column k"),
            ("a,Apt #4,y\nb,1,x\n", f"{BY_NUMBER} --no-header"),
            ("1,Apt #4,a\n2,1,b\n", "--key-column 3 --no-header"),
        ]
    },
    **{
        f"JSON lines as keys in {name}": (name, FEED, "", "--key-column", "--key-column host", ["a", "b"])
        for name in ["-", "feed.json", "feed.txt", "feed.jsonl"]
    },
    "JSON lines that are meant": ("-", FEED, "", "--format lines", "--format lines", FEED.splitlines()),
    "JSON lines by number": (
        "-", FEED, f"{BY_NUMBER} --value-column 2", "the name of a field", "--key-column host", ["a", "b"],
    ),
    "two values": (
        "-", "a\nb\na\n", "", "--on-conflict first or last", "--on-conflict last", {"a": 2, "b": 1},
    ),
}  # fmt: skip


def told_of_no_header(options, advice=""):
    """`attempt` takes positions for values, so a table without column names must say if it has a header."""
    is_open = re.search(r"--key-column \d", options) and "header" not in options + advice
    return f"{options} --no-header" if is_open and "--value-column" not in options else options


@pytest.mark.parametrize("case", ADVICE)
def test_advice_is_given_and_works(case):
    name, content, options, advice, followed, keys = ADVICE[case]
    refusal = attempt(name, content, told_of_no_header(options, advice))
    assert (refusal.returncode != 0, advice in refusal.err) == (True, True), refusal.err
    assert attempt(name, content, told_of_no_header(followed, advice), status=0).err == ""
    expect_keys(keys)


@pytest.mark.parametrize(
    ("content", "options", "wrong"),
    [
        (codecs.BOM_UTF8 + b"caf\xe9\n", "", "--"),
        (b"a,-3\n", f"{BY_NUMBER} --value-column 2", "--header"),
        (b"a,1.5\n", f"{BY_NUMBER} --value-column 2", "--header"),
        (b"a,x\n", f"{BY_NUMBER} --value-column 2 --no-header", "--header"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_advice_that_would_not_work_is_not_given(content, options, wrong):
    message = attempt("-", content, options, status=1).err
    assert "line" in message
    assert wrong not in message


def test_other_formats_are_not_read_as_binary_keys():
    large = np.random.default_rng(2).bytes(1 << 20)
    refused("build filter - -o f --format u64", "NumPy", stdin=npy(NUMBERS))
    refused("build filter - -o f --format u32", "gzip", stdin=gzip.compress(large))
    refused("build filter - -o f --format u64", "zstd", stdin=zstandard.compress(large))
    refused("build filter - -o f --format u64", "tar", stdin=archive(tarfile.GNU_FORMAT, MANY))
    refused("build filter - -o f", "tar", stdin=gzip.compress(archive(tarfile.GNU_FORMAT, MANY)))
    refused("build filter - -o f --format u64", "text", stdin=lines(range(1000)).encode("utf-16"))
    refused("build filter - -o f --format u64", "gzip", stdin=gzip.compress(large)[:8000])
    run("build filter - -o f --integers", stdin=b"1")
    refused(f"query f --format u64 {write('asked', gzip.compress(large))}", "gzip")


@pytest.mark.parametrize(
    "start", [b"\x1f\x8b\x08\0", b"\x28\xb5\x2f\xfd", b"\x93NUMPY", b"PK\x03\x04", b"12345\n", b"\xff\xfe"]
)
def test_binary_keys_may_start_with_any_bytes(start):
    for count in [1, 2, 5, 3000]:
        content = start + NUMBERS[:count].tobytes()[len(start) :]
        result = run("build filter - -o f --format u64", stdin=content, status=None)
        if result.returncode != 0:
            assert "--literal" in result.err
            run("build filter - -o f --format u64 --literal", stdin=content)
        assert report("info f")["keys"] == count


def test_values_beside_binary_keys():
    write("keys", NUMBERS[:1])
    line = "build function keys --format u64 -o f.hpl --values"
    assert "--values-format lines or u64" in run(line, write("v", "12345678"), status=1).err
    assert run(line, "v", "--values-format", "lines").err == ""
    expect_keys({NUMBERS[0]: 12345678})
    assert run(line, write("v", "7\r\n".encode("utf-16"))).err == ""
    expect_keys({NUMBERS[0]: 7})
    line = (
        f"build function {write('keys', lines('ab'))} -o f.hpl --values {write('v', np.array([3, 4], '<u8'))}"
    )
    refused(line, "--values-format u64")
    run(f"{line} --values-format u64")
    expect_keys({"a": 3, "b": 4})


@pytest.mark.parametrize("options", ["", "--format csv --no-header"])
@pytest.mark.parametrize("before", [0, 100_000])
def test_blank_lines_of_keys_and_values_must_pair_up(before, options):
    def said(keys, values, status=1):
        write("values", lines(range(before)) + values)
        return attempt("keys", lines(range(before)) + keys, f"--values values {options}", status).err

    told = said("a\n\nc\nd\n", "1\n2\n\n4\n")
    assert f"keys, line {before + 3}" in told
    assert '"c" may not have the value 2' in told
    assert "do not pair up" in said("a\nb\n\n", "\n1\n2\n")
    assert "do not pair up" in said("\na\nb\n", "1\n2\n\n")
    assert said("\na\n\n\nc\n", "\n1\n\n\n3\n\n\n", status=0) == ""


def test_columns_that_change_places_are_refused():
    assert "separate inputs" in attempt("t.csv", "k,v\na,x\nv,k\ny,b\n", "--key-column k", status=1).err
    write("1.csv", "k,v\na,x\n")
    write("2.csv", "v,k\ny,b\n")
    line = "build function 1.csv 2.csv -o f.hpl"
    refused(f"{line} --key-column 1 --header", "give columns by name")
    assert run(f"{line} --key-column k").err == ""
    expect_keys(["a", "b"])


def test_bytes_in_a_column_that_is_not_used_do_no_harm():
    content = b"k,not\xe9,v\na,\xff\0,4\nb,\0,5\n"
    assert attempt("t.csv", content, "--key-column k --value-column v", status=0).err == ""
    expect_keys({"a": 4, "b": 5})
    refused("build filter t.csv -o g --key-column 2 --header", "line 2", r"\xff")
    refused("build function t.csv -o g --key-column 1 --value-column 2 --header", "line 2", r"\xff")


def test_text_that_is_compressed_twice_is_read():
    twice = gzip.compress(zstandard.compress(b"a\nb\n"))
    assert built("function - --format lines", stdin=twice) == built("function -", stdin=b"a\nb\n")


def test_lines_are_skipped_in_each_file_of_keys_and_not_in_values():
    line = (
        f"build function {write('1', 'title' * 99_999 + lines(['', 'a']))} {write('2', lines('xb', chr(13)))}"
    )
    run(f"{line} {write('3', 'x')} --skip-lines 1 -o f.hpl --values", write("v", "4\n5\n"))
    expect_keys({"a": 4, "b": 5})


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("-", lines(MANY), ""),
        ("-", lines(["Doe, Jane", "Roe, Richard"]), ""),
        ("-", lines(["http://a.example/x", "https://b.example/y"]), BY_NUMBER),
        ("-", lines(["{a,b}", "{c,d}"]), ""),
        ("-", lines(["[1,2]", "[3,4]"]), ""),
        ("-", lines(["[2024-05-01 10:00] up", "[2024-05-02 11:00] down"]), ""),
        ("-", lines(["[PAD]", "[UNK]", "!", "#", ";", "{", '"', "##ing", "# #", "; ;", "//"]), ""),
        ("-", lines(["!", '"', "#", "the"]), ""),
        ("-", lines(["#tag", "#other", "!bang", ";-)"]), ""),
        ("-", lines(["/usr/bin", "//server/share", "\\server\\share", "\\x" + "ab" * 20]), ""),
        ("-", lines(["C#", "http://a.example/#top"]), "--comment '#' --comment //"),
        ("-", "# 512\n; 40\nthe 9\n", f"--delimiter whitespace {BY_NUMBER} --value-column 2"),
        ("-", f"{'ab' * 20}  a b.txt\n{'cd' * 20}  c.txt\n", f"--delimiter whitespace {BY_NUMBER}"),
        ("-", '10.0.0.1 ada [today] "GET /"\n', "--delimiter whitespace --key-column 2"),
        ("-", "0.0.0.0 a.test # since May\n", "--delimiter whitespace --key-column 2"),
        ("-", '{"a":1}\tx\n{"a":2}\ty\n', "--key-column 2"),
        ("t.json", "k,v\na,1\n", "--key-column k"),
        ("-", "日本語\nａ￥\n".encode("shift_jis"), "--encoding SHIFT_JIS"),
        ("-", lines(["12:30 a", "13:45 b"]), ""),
        ("-", lines(["a,b", "c", "d,e,f"]), ""),
        ("t.csv", 'address\n"12 High St\nLondon"\n', "--key-column address"),
        ("-", NUMBERS.tobytes(), "--format u64"),
        ("-", np.arange(99, dtype="<u4").tobytes(), "--format u32"),
        ("-", b"AAPL    MSFT    ", "--format u64"),
        ("-", b"a\r\nb\nc\nd\ne\n", "--format raw-lines"),
        ("-", lines(["上海", "海上", "北京", "上", "《上》", "ありがとう" * 20]).encode("utf-16"), ""),
        ("-", lines(["ਪੰਜਾਬ ਦੇ", "ગુજરાત", "ਪੰਜਾਬ" * 20, "ਦੇ"])[:-1].encode("utf-16"), ""),
        ("-", lines(["上海", "北京"])[:-1].encode("utf-16"), ""),
        ("t.csv", 'id,address\n1,"12 High St\nLondon, UK"\n2,"3 Low St\nLeeds, UK"\n', "--key-column id"),
        ("t.csv", 'k,note,v\na,"one\ntwo\nthree",1\n"b ""c""",x,2\n', "--key-column k"),
        ("t.csv", 'k,note\na,"Dear Ada,\nthanks, and\nso on, Bob"\n', "--key-column k"),
        ("t.csv", "Staff list,,,\nMade,today,,\nname,age,town,job\nada,1,x,y\n", "--key-column name"),
        ("t.csv", "# made by a, b, c\nname,age\nada,1\n", "--key-column name"),
        ("t.csv", "name,kind\nkind,x\nname,y\n", "--key-column name"),
        ("t.csv", "a 1,10:30\nb 2,11:45\n", BY_NUMBER),
        ("t.tsv", '"a"\t1\n"b"\t2\n', BY_NUMBER),
        ("t.tsv", 'a\t1\n"b, c"\t2\n', BY_NUMBER),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_an_ordinary_file_is_read(name, content, options):
    options = told_of_no_header(options)
    assert attempt(name, content, options, status=0).err == ""
    assert run("verify f.hpl", write("again" + Path(name).suffix, content), *shlex.split(options)).err == ""


def test_an_overhead_that_is_too_small_is_refused_with_advice_that_works():
    keys = list(range(50_000))
    message = attempt("-", lines(keys), "--overhead 0.08", status=2).err
    least = re.search(r"the least is ([\d.]+); the layout fuse4 goes lower", message)[1]
    for overhead, layout in [(least, "fine"), ("0.08", "fuse4")]:
        attempt("-", lines(keys), f"--overhead {overhead} --layout {layout}", status=0)
        assert report("info f.hpl")["overhead"] <= float(overhead)
        expect_keys(keys)
