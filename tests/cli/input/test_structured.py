"""JSON lines and NumPy arrays."""

import gzip
import io
import json

import numpy as np
import pytest
from support.lists import expect_list
from support.programs import built, refused, report, run, write

FIELDS = "--key-column k --value-column v"
JSON = f"--format jsonl {FIELDS}"
VALUES = {"plain": 1, 'q"\\/ é😀': 2**64 - 1, "a # b": 0}


def json_lines(rows, **options):
    return "".join(json.dumps(row, **options) + "\n" for row in rows)


@pytest.mark.parametrize("name", ["t.jsonl", "t.NDJSON", "t.jsonl.gz"])
@pytest.mark.parametrize("escapes", [True, False])
def test_fields_are_found_however_they_are_written(name, escapes):
    rows = [
        {"x": {"k": "no", "y": [1, {"v": 2}]}, "v": v, "z": float("nan"), "k": k} for k, v in VALUES.items()
    ]
    text = "\ufeff# note\n\n" + json_lines(rows, ensure_ascii=escapes).replace("\n", " \r\n")
    content = gzip.compress(text.encode("utf-16-le")) if name.endswith("gz") else text
    assert expect_list(content, f"{FIELDS} --comment #", VALUES, name).err == ""


def test_numbers_keep_their_digits():
    content = (
        '{"k": 18446744073709551615, "v": "0x10"}\n{"k":"-7","v":3.0}\n{"k": 9007199254740993 ,"v":true}'
    )
    expected = {2**64 - 1: 16, -7: 3, 2**53 + 1: 1}
    expect_list(content, f"{JSON} --integers", expected)
    expect_list(content, JSON, expected)
    expect_list(
        '{"k": 1.50, "v": "x y"}\n{"k": 1e999, "v": 7}', f"{JSON} --labels", {"1.50": "x y", "1e999": "7"}
    )


def test_a_dot_leads_into_an_object_or_is_part_of_a_name():
    content = json_lines([{"a": {"b": "x", "n": 1}}, {"a.b": "y", "a": {"n": 2}}])
    expect_list(content, "--format jsonl --key-column a.b --value-column a.n", {"x": 1, "y": 2})


BAD_ROWS = {
    '{"v": 1, "K": 2}': 'no field "k" among "v", "K"',
    '{"k": "b"}': 'no field "v"',
    '{"k": null, "v": 1}': "key is null",
    '{"k": " ", "v": 1}': "key is empty",
    '{"k": "b", "v": null}': "value is null",
    '{"k": "b", "v": 1': "not a whole JSON object",
    "{": "not a whole JSON object",
    '{"k": "b", "v": 1, "x": {"y": 1}': "not valid JSON",
    '{"k": "b", "v": 1} {"k": "c", "v": 2}': "goes on after",
    '{"k": "b", "v": tru}': "not valid JSON",
    '{"k": "\\ud800", "v": 1}': "surrogate pair",
    '{"k": "\\ud83d\\ude00\\\\\\uDE00", "v": 1}': "surrogate pair",
    "{'k': 'b', 'v': 1}": "not valid JSON",
    '["b", 1]': "not a JSON object",
}


@pytest.mark.parametrize("line", BAD_ROWS)
def test_bad_lines_are_named_or_skipped(line):
    write("t", f'{{"k": "a", "v": 1}}\n{line}\n{{"k": "z", "v": 2}}\n')
    refused(f"build function t -o f {JSON}", "t, line 2", BAD_ROWS[line], "--skip-bad-rows")
    summary = report(f"build function t -o f {JSON} --skip-bad-rows")
    assert (summary["keys"], summary["bad_rows"]) == (2, 1)


@pytest.mark.parametrize(
    ("line", "options", "fault"),
    [
        (b'{"k": "a", "k": "b", "v": 1}', "", "comes twice"),
        (b'{"k": ["a"], "v": 1}', "", "an array"),
        (b'{"k": "a", "v": {"n": 1}}', "", "an object"),
        (b'{"k": "a", "v": -1}', "", "negative"),
        (b'{"k": "a", "v": 1.2e15}', "", "scientific"),
        (b'{"k": "a", "v": "x"}', "", "--labels"),
        (b'{"k": "a", "v": "x\\ny"}', "--labels", "line end"),
        (b'{"k": "a", "v": 256}', "--bits 8", "does not fit"),
        (b'{"k": %d, "v": 1}' % 2**128, "--integers", "overflows"),
        (b'{"k": "caf\xe9", "v": 1}', "", "not UTF-8"),
    ],
)
def test_what_could_be_misread_is_never_skipped(line, options, fault):
    refused(f"build function - -o f {JSON} --skip-bad-rows {options}", "line 1", fault, stdin=line)


def test_threads_do_not_show_in_json():
    values = {f'é"{i}': i for i in range(60_000)}
    content = json_lines({"k": key, "v": value} for key, value in values.items())
    expect_list(content, f"{JSON} --threads 5", values)
    refused(f"build function - -o g {JSON} --threads 5", "line 60001", stdin=(content + "{}").encode())


@pytest.mark.slow
def test_a_line_of_json_has_the_limit_of_any_line():
    refused(f"build function - -o f {JSON}", "64 MiB", stdin=b'{"v": 1, "k": "' + b"x" * 2**26 + b'"}\n')


def test_json_is_read_only_when_a_field_is_named():
    write("t.jsonl", '{"k": "a"}\n')
    refused("build filter t.jsonl -o f", "--key-column")
    assert report("build filter t.jsonl --format lines -o f")["keys"] == 1
    refused("build filter t.jsonl -o g --format jsonl", "--key-column", status=2)
    refused("build filter t.jsonl -o g --format jsonl --key-column k --header", "csv", status=2)


def npy(array, version=None):
    saved = io.BytesIO()
    np.lib.format.write_array(saved, np.asarray(array), version)
    return saved.getvalue()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", [kind + size for kind in "iu" for size in "1248"])
def test_arrays_of_every_integer_type(kind, order):
    keys = [np.iinfo(kind).max, 1, np.iinfo(kind).min, 66]
    content = npy(np.array(keys, order + kind))
    expected = built("function - --integers", stdin="\n".join(map(str, keys)).encode())
    assert built(f"function {write('a.npy', content)}") == built("function -", stdin=content) == expected
    assert run("query", write("f", expected), "a.npy", "--with-keys").out.split()[::2] == list(map(str, keys))
    run("verify f a.npy")


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_large_arrays_as_keys_and_values(version):
    keys, values = np.arange(700_000, dtype="<u8") * 3, (np.arange(700_000) % 100).astype("i1")
    expected = built(f"function {write('k', keys)} --format u64 --values {write('v', values.astype('<u8'))}")
    write("k.npy.gz", gzip.compress(npy(keys.astype(">i4"), version), 1))
    write("v.npy", npy(values, version))
    assert built("function k.npy.gz --values v.npy --threads 3") == expected
    assert built("function k --format u64 --values v.npy") == expected


def test_an_empty_array_has_integer_keys():
    content, line = npy(np.empty(0, int)), "filter --allow-empty"
    summary = report(f"build {line} {write('a.npy', content)} -o f")
    assert (summary["keys"], summary["key_kind"]) == (0, "integer")
    assert built(f"{line} -", stdin=content) == built(line, write("a", content)) == built(f"{line} a.npy")
    assert report(f"build {line} {write('text.npy', '')} -o f")["key_kind"] != "integer"


def test_arrays_that_are_not_a_list_of_integers():
    whole = npy([1, 2, 3])
    for content, fault in [
        (npy([1.0]), '"<f8"'),
        (npy([True]), '"|b1"'),
        (npy(["a"]), '"<U1"'),
        (npy([None]), '"|O"'),
        (npy(np.zeros(2, [("shape", "i4")])), "records"),
        (npy([[1, 2]]), '"(1, 2)"'),
        (npy(5), '"()"'),
        (whole + whole, "goes on after the 3"),
        (whole + b"\0", "goes on after the 3"),
        (whole[:6] + b"\4" + whole[7:], "version"),
        (b"1\n2\n", "does not start as"),
        *[(whole[:size], "truncated") for size in [6, 11, 70, len(whole) - 8, len(whole) - 1]],
    ]:
        refused("build filter - -o f --format npy", fault, stdin=content)


def test_arrays_do_not_mix_with_strings():
    write("a.npy", npy([1, -2]))
    write("t", "5\n6\n")
    refused("build filter a.npy t -o f", "t is read as strings", "--integers")
    refused("build filter a.npy -o f --ignore-case", "a.npy holds integers")
    refused("build function t --values a.npy -o f", "position 1", "-2 is negative")
    refused("build function t --values a.npy --labels -o f", "labels are text")
    assert report("build filter a.npy t --integers -o f")["keys"] == 4
    run("build filter t -o f")
    refused("query f a.npy", "a.npy holds integers")
