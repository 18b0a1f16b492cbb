"""Lists as other programs leave them: folders of parts, hosts files, feeds of JSON, and lists to exclude."""

import gzip
import json
import os
import struct
from pathlib import Path

import numpy as np
import pytest
from support.guesses import attempt, expect_keys, lines, npy
from support.programs import built, refused, report, run, write

HOSTS = "--delimiter whitespace --key-column 2- --each-field"


@pytest.mark.parametrize(
    ("content", "options"),
    [("k,v\n,1\n,2\n", "--key-column k"), ('{"id": "a"}\n', "--format jsonl --key-column ID")],
)
def test_a_build_that_skips_every_row_leaves_the_old_file(content, options):
    run("build filter - -o f.hpl", stdin=b"a\n")
    old = Path("f.hpl").read_bytes()
    write("bad", content)
    refused(f"build filter bad -o f.hpl {options} --skip-bad-rows", "every row of bad", "--key-column")
    good, form = ("k,v\na,1\n", "csv") if "," in content else ('{"ID": "a"}\n', "jsonl")
    line = f"build filter {write('good', good)} --exclude bad --exclude-format {form} -o f.hpl"
    refused(f"{line} {options} --skip-bad-rows", "every row of bad")
    assert Path("f.hpl").read_bytes() == old
    assert report(f"build filter bad good -o f.hpl {options} --skip-bad-rows")["keys"] == 1


def test_each_field_is_a_key_with_the_value_of_its_row():
    assert (
        attempt("-", "7,a,b,,c\n8,d\n", "--key-column 2- --each-field --value-column 1", status=0).err == ""
    )
    expect_keys({"a": 7, "b": 7, "c": 7, "d": 8})
    attempt("-", "ads a b\nmail c\n", f"{HOSTS} --value-column 1 --labels", status=0)
    expect_keys({"a": "ads", "b": "ads", "c": "mail"})
    attempt("-", "1 2\n3\n", "--delimiter whitespace --key-column 1- --each-field --integers", status=0)
    expect_keys([1, 2, 3])
    refused(f"build filter - -o g {HOSTS}", "line 2", "short", stdin=b"0.0.0.0 a\n0.0.0.0\n")
    refused(f"build function - -o g {HOSTS} --value-column 3", "before", stdin=b"0.0.0.0 a 1\n")
    for column in ["", "--key-column 2", "--key-column host"]:
        refused(f"build filter - -o g --each-field {column}", "2-", status=2)


@pytest.mark.parametrize("threads", [1, 5])
def test_many_rows_of_several_names(threads):
    rows = [[f"n{row}-{i}.test" for i in range(1 + row % 7)] for row in range(30_000)]
    write("hosts", lines("0.0.0.0 " + " ".join(names) for names in rows))
    names = [name for row in rows for name in row]
    options = f"{HOSTS} --threads {threads}"
    assert built(f"function hosts {options}") == built("function -", stdin=lines(names).encode())
    run(
        "build filter - -o f.hpl --bits 32",
        stdin=lines(name for row in rows[::2] for name in row[-3:]).encode(),
    )
    assert len(run(f"query f.hpl hosts {options}").out.split()) == len(names)
    assert run(f"query f.hpl hosts {options} --matching --rows").out == lines(
        Path("hosts").read_text().splitlines()[::2]
    )


def test_a_folder_of_spark_gives_only_its_parts():
    os.makedirs("out/_temporary/0")
    os.makedirs("out/_spark_metadata")
    for name in [
        "_temporary/0/part-9.csv",
        "_spark_metadata/0",
        "_committed_1",
        "_started_1",
        "_SUCCESS",
        "_metadata",
    ]:
        write(f"out/{name}", "k\nwrong\n")
    for name, content in [
        ("part-0.csv", "k\na\n"),
        ("part-1.csv", ""),
        ("part-2.csv.gz", gzip.compress(b"")),
        ("z.csv", ""),
    ]:
        write(f"out/{name}", content)
    for inputs in ["out", "out/", "out/part-0.csv out/part-1.csv"]:
        assert run(f"build function {inputs} --key-column k -o f.hpl").err == ""
        expect_keys(["a"])
    refused("build function out/z.csv --key-column k -o g", "is empty")

    write("out/part-3.csv._COPYING_", "k\nc")
    refused("build function out --key-column k -o f.hpl", "_COPYING_ is still being copied")
    write("out/_other.csv", "k\nb\n")
    refused("build function out --key-column k -o f.hpl", "out/_other.csv may hold no keys")
    assert run("build function out/_other.csv out/part-3.csv._COPYING_ --key-column k -o f.hpl").err == ""
    expect_keys(["b", "c"])


@pytest.mark.parametrize("name", ["feed.json", "feed.JSON.gz", "feed", "-"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_lines_are_known_by_their_start(name, encoding):
    content = ("\n# feed\n" + lines(json.dumps({"host": key, "n": 1}) for key in "ab")).encode(encoding)
    content = gzip.compress(content) if name.endswith("gz") else content
    assert attempt(name, content, "--key-column host --comment '#'", status=0).err == ""
    expect_keys(["a", "b"])
    source, stdin = ("-", content) if name == "-" else (name, b"")
    assert run(f"query f.hpl {source} --key-column host --comment #", stdin=stdin).out == "\n\n0\n1\n"


@pytest.mark.parametrize("cut", ["é".encode()[:1], "北".encode()[:2], "😀".encode()[:3]])
@pytest.mark.parametrize("after", [b"", b"\n", b'\n{"k": "z"}\n', b'{"k": "lost"}\n{"k": "z"}\n'])
def test_a_line_of_json_that_is_cut_inside_a_character_is_a_bad_row(cut, after):
    content = b'{"k": "a"}\n{"k": "b' + cut + after
    message = attempt("t.jsonl", content, "--key-column k", status=1).err
    assert "line 2: the line is cut short" in message
    assert "--encoding" not in message
    assert "skipped 1 bad row" in attempt("t.jsonl", content, "--key-column k --skip-bad-rows", status=0).err
    expect_keys(["a", "z"] if b"z" in after else ["a"])


def test_json_in_another_encoding_is_not_skipped():
    content = '{"k": "café"}\n'.encode("latin1")
    assert "--encoding" in attempt("t.jsonl", content, "--key-column k --skip-bad-rows", status=1).err


MEMBERS = {
    "hosts": ("# ads\n0.0.0.0 a.test\n0.0.0.0 b.test\n", "--delimiter whitespace --key-column 2 --comment #"),
    "hosts with aliases": ("0.0.0.0 a.test b.test\n", HOSTS),
    "counts": ("1 a.test\n2 b.test\n", "--delimiter whitespace --key-column 2-"),
    "by name": ("n,host\n1,a.test\n2,b.test\n", "--key-column host"),
    "by number": ("n;host\n1;a.test\n2;b.test\n", "--key-column 2 --header --format csv"),
    "the first column": ("host,n\na.test,1\nb.test,2\n", "--key-column 1 --header"),
    "a title": ("Ads\nMay\n1|a.test\n2|b.test\n", "--key-column 2 --skip-lines 2 --delimiter |"),
    "JSON": ('{"host": "a.test"}\n{"host": "b.test"}\n', "--key-column host"),
    "JSON by format": ('{"host": "a.test"}\n{"host": "b.test"}\n', "--key-column host --format jsonl"),
}


@pytest.mark.parametrize("members", MEMBERS)
@pytest.mark.parametrize(
    "keys", [["c.test"], ["c.test", "d.test", "e.test"], [f"{i}.test" for i in range(9000)]], ids=len
)
def test_a_plain_list_is_excluded_whatever_the_members_are(members, keys):
    content, options = MEMBERS[members]
    write("members", content)
    write("allowed", lines(keys))
    expected = built("filter - --exclude allowed", stdin=b"a.test\nb.test\n")
    for source, stdin in [("allowed", b""), ("-", lines(keys, "\r\n").encode("utf-16"))]:
        assert run(f"build filter members {options} -o f.hpl --exclude {source}", stdin=stdin).err == ""
        assert Path("f.hpl").read_bytes() == expected
    assert run(f"verify f.hpl members {options} --exclude allowed").err == ""
    refused(
        f"build filter members {options} -o g --exclude {write('both', lines(['x.test', 'b.test']))}",
        "both, line 2",
    )


@pytest.mark.parametrize(
    ("name", "content", "option"),
    [
        ("allowed.csv", "n;host\n1;c\n", ""),
        ("allowed.jsonl", '{"host": "c"}\n', ""),
        ("allowed", "host,n\nc,1\n", "--exclude-format csv"),
        ("allowed", '{"host": "c"}\n', "--exclude-format jsonl"),
        ("allowed.csv", "c\n", "--exclude-format lines"),
    ],
)
def test_a_list_to_exclude_has_columns_if_its_name_or_an_option_says_so(name, content, option):
    write("members", "host,n\na,b\n")
    line = f"filter members --key-column host --exclude {write(name, content)}"
    assert built(f"{line} {option}") == built(f"filter - --exclude {write('plain', 'c')}", stdin=b"a")
    if option:
        refused(f"build {line} -o g", "--exclude-format")


def test_the_first_line_of_a_plain_list_to_exclude_is_a_key():
    write("members", "host,n\na,1\n")
    line = "build filter members --key-column 1 --header -o f.hpl --exclude"
    assert report(line, write("allowed", lines(["localhost", "c.test", "d.test"])))["excluded"] == 3


def test_integers_are_excluded_in_text_or_binary():
    members, allowed = np.array([1, 2, 3], "<u8"), write("allowed", "4\n5\n")
    expected = built(f"filter - --integers --exclude {allowed}", stdin=b"1\n2\n3\n")
    assert built(f"filter - --exclude {allowed}", stdin=npy(members)) == expected
    assert built(f"filter - --exclude {allowed} --integers", stdin=npy(members)) == expected
    binary = write("binary", np.array([4, 5], "<u8"))
    assert built(f"filter - --exclude {binary} --format u64", stdin=members.tobytes()) == expected
    line = f"filter - --exclude {allowed} --format u64"
    refused(f"build {line} -o f", "--exclude-format lines", stdin=members.tobytes())
    assert built(f"{line} --exclude-format lines", stdin=members.tobytes()) == expected
    write("allowed.npy", npy([4, 5]))
    assert (
        built("filter - --exclude allowed.npy --key-column id --integers", stdin=b"id,n\n1,0\n2,0\n3,0\n")
        == expected
    )
    refused("build filter - -o f --exclude allowed.npy", "allowed.npy holds integers", stdin=b"a\n")


@pytest.mark.parametrize("source", ["members", "-"])
def test_a_key_in_both_lists_can_be_excluded(source):
    content = lines(["a.test", "B.test", "c.test", "b.test"]).encode()
    write("members", content)
    lists = f"--exclude {write('allowed', lines(['b.TEST', 'd.test']))} --ignore-case"
    refused(f"build filter {source} {lists} -o f.hpl", "--on-conflict exclude", stdin=content)
    run(f"build filter {source} {lists} -o f.hpl --on-conflict exclude", stdin=content)
    assert Path("f.hpl").read_bytes() == built(f"filter - {lists}", stdin=b"a.test\nc.test\n")
    refused(f"verify f.hpl {source} {lists}", "give verify that and --exclude too", stdin=content)
    assert run(f"verify f.hpl {source} {lists} --on-conflict exclude", stdin=content).err == ""
    refused(
        f"verify f.hpl {source} --on-conflict exclude --exclude {write('other', 'd.test')}",
        "is missing",
        stdin=content,
    )
    refused("build function members -o g --on-conflict exclude", "first", status=2)
    refused("build filter members -o g --on-conflict first", "exclude", status=2)


def test_keys_that_would_break_a_record_are_refused_or_escaped():
    write("t.csv", 'k\nplain\n"a\tb"\n"c\nd"\n"e\\n\rf"\n')
    run("build filter t.csv --key-column k -o f.hpl --bits 32")
    line = "query f.hpl t.csv --key-column k --quote double"
    refused(f"{line} --with-keys", r'line 3: the key "a\tb"', "--escape")
    refused(f"{line} --matching", r'line 4: the key "c\nd"', "--escape")
    escaped = ["plain", r"a\tb", r"c\nd", r"e\\n\rf"]
    for options, expected in [("--with-keys", lines(escaped, "\t1\n")), ("--matching", lines(escaped))]:
        result = run(f"{line} {options} --escape")
        assert (result.out, result.err) == (expected, "")
    for options in ["", "--count", "--not-matching", "--matching --rows"]:
        assert run(f"{line} {options}").err == ""
    assert "--escape" in run("query f.hpl --with-keys --key", "x\ny", status=1).err
    run("build function - -o g.hpl --key-column 1 --value-column 2 --labels --delimiter ,", stdin=b"a,x\ty\n")
    refused("query g.hpl --key a --with-keys", r'the label "x\ty"')
    assert run("query g.hpl --key a --with-keys --escape").out == "a\tx\\ty\n"


def test_a_file_name_with_a_line_end_takes_one_line():
    assert run("build filter", write("a\nb", "c"), "-o", "d\ne").out.startswith(r"d\ne: ")
    assert run("verify", "d\ne").out.count("\n") == 1
    assert r"a\nb, line 1" in run("build filter --integers -o g", "a\nb", status=1).err
    assert run("info", "no\nfile", status=1).err.count("\n") == 1


def test_percentages_are_fractions():
    keys = lines(range(5000)).encode()
    for percent, fraction in [
        ("--fpr 0.1%", "--fpr 0.001"),
        ("--fpr 1e-2%", "--fpr 1e-4"),
        ("--fpr 0.390625%", "--bits 8"),
        ("--overhead 60%", "--overhead 0.6"),
        ("--epsilon 1%", "--epsilon 0.01"),
    ]:
        assert built(f"filter - {percent}", stdin=keys) == built(f"filter - {fraction}", stdin=keys)


@pytest.mark.parametrize(
    "header",
    [
        "{'descr': 'i8', 'fortran_order': False, 'shape': (2,)}",
        "{'descr': '|i8', 'fortran_order': False, 'shape': (2,)}",
        '{"descr": "int64", "fortran_order": False, "shape": (2,)}',
        "{'fortran_order': False,                  'shape': (2,), 'descr': '<i8'}",
        "{'shape': (2,),                   'fortran_order': False, 'descr': 'i8'}",
    ],
)
def test_npy_headers_that_other_programs_write(header):
    content = (
        b"\x93NUMPY\1\0"
        + struct.pack("<H", 118)
        + header.ljust(117).encode()
        + b"\n"
        + struct.pack("<2q", 7, -1)
    )
    assert np.load(write("keys", content)).tolist() == [7, -1]
    assert built("function keys") == built("function - --integers", stdin=b"7\n-1\n")
    refused("build filter keys --format u64 -o f", "NumPy")


@pytest.mark.parametrize("options", ["", "--comment #", "--key-column 1 --no-header"])
def test_debians_word_lists_build_with_no_option(options):
    lists = [path for path in Path("/usr/share/dict").glob("*english*") if path.is_file()]
    if not lists:
        pytest.skip("no word list is installed")
    for path in lists:
        assert run(f"build filter {path} -o f.hpl {options}").err == ""
