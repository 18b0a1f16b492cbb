"""Digests and integers of 128 bits, which are the same keys in every container and in the command."""

import hashlib
import json
from decimal import Decimal
from pathlib import Path

import hyperpeel
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hyperpeel import Filter, FilterBuilder, Function, InputError
from support.programs import built, refused, run, write

DIGESTS = [hashlib.sha1(b"%d" % i).digest() for i in range(1000)]
TEXTS = [digest.hex().upper() if i % 2 else digest.hex() for i, digest in enumerate(DIGESTS)]
FIXED = np.frombuffer(b"".join(DIGESTS), "V20")
WIDE = [0, -1, 7, 2**63 + 5, 2**64, -(2**63) - 1, 10**38 - 1, -(10**37)]


def lines(items, end="\n"):
    return "".join(f"{item}{end}" for item in items)


def test_digests_in_every_container():
    expected = Function.build(DIGESTS, key_kind="hex")
    assert (expected.info.key_kind, expected.info.digest_bytes) == ("hex", 20)
    mixed = [*TEXTS[:500], *DIGESTS[500:]]
    for keys in [TEXTS, mixed, FIXED, np.array(TEXTS), pa.array(DIGESTS, pa.binary(20)), pl.Series(TEXTS)]:
        assert Function.build(keys, key_kind="hex") == expected
        assert expected.get(keys).tolist() == list(range(1000))
    assert (expected[TEXTS[1]], expected[DIGESTS[1]]) == (1, 1)
    for wrong in ["", TEXTS[0][:-2], "g" + TEXTS[0][1:], DIGESTS[0] + b"0"]:
        with pytest.raises(InputError, match="40 hexadecimal digits or 20 bytes"):
            expected[wrong]
        with pytest.raises(InputError, match="40 hexadecimal digits or 20 bytes"):
            Filter.build([TEXTS[0], wrong], key_kind="hex")


@pytest.mark.parametrize("width", [1, 4, 7, 8, 9, 16, 20, 33, 64])
@pytest.mark.parametrize("strings", [pa.string(), pa.large_string()])
def test_digests_side_by_side_are_those_in_a_list(width, strings):
    digests = list(dict.fromkeys(hashlib.sha512(digest).digest()[:width] for digest in DIGESTS))
    texts = [digest.hex().upper() if i % 2 else digest.hex() for i, digest in enumerate(digests)]
    expected = Function.build(texts, key_kind="hex")
    spaced = [*texts[:-9], f" {texts[-9]}", *texts[-8:]]
    for keys in [pa.array(["x", *texts], strings)[1:], pa.array(spaced, strings)]:
        assert Function.build(keys, key_kind="hex") == expected
        assert expected.get(keys).tolist() == list(range(len(texts)))
    assert expected.get(pa.array(digests)).tolist() == list(range(len(texts)))


def test_one_fault_among_digests_side_by_side_is_found():
    seen = Filter.build(TEXTS, key_kind="hex")
    faults = [
        {row: TEXTS[row][:at] + "g" + TEXTS[row][at + 1 :]} for row in (1, 255, 256, 999) for at in (0, 39)
    ]
    faults += [{700: TEXTS[700][:9] + chr(code) + TEXTS[700][10:]} for code in b"/:@G`g\x10\x7f"]
    faults.append({300: TEXTS[300][:-1], 301: TEXTS[300][-1] + TEXTS[301]})  # The digits are as before.
    for fault in faults:
        keys = pa.array([fault.get(row, text) for row, text in enumerate(TEXTS)])
        for use in [seen.contains, lambda keys: Filter.build(keys, key_kind="hex")]:
            with pytest.raises(InputError, match=f"{TEXTS[min(fault)][1:9]}.*40 hexadecimal digits"):
                use(keys)


def test_the_first_key_cannot_make_text_pass_for_bytes():
    with pytest.raises(InputError, match="first key is no digest"):
        Filter.build(["g" + TEXTS[0][1:], *TEXTS], key_kind="hex")
    assert Filter.build([b"abcd", b"\0\1\2\3"], key_kind="hex").info.digest_bytes == 4
    with FilterBuilder(key_kind="hex", exclude=True, nulls="skip") as builder:
        for batch in [[], [None], [None, *TEXTS[:500]]]:
            builder.add(batch)
        builder.exclude(DIGESTS[500:])
        assert builder.finish() == Filter.build(DIGESTS[:500], exclude=TEXTS[500:], key_kind="hex")


def test_digests_in_every_format_of_the_command():
    expected = Function.build(DIGESTS, key_kind="hex").to_bytes()
    write("keys.txt", "\ufeff" + lines(TEXTS, " \r\n"))
    write("keys.csv", "sha,n\n" + lines(TEXTS, ",1\n"))
    write("keys.jsonl", lines(json.dumps({"sha": text}) for text in TEXTS))
    write("keys.bin", FIXED.tobytes())
    np.save("keys.npy", FIXED)
    np.save("padded.npy", FIXED.view("S20"))
    np.save("digits.npy", np.array(TEXTS, "S"))
    write("f.hpl", expected)
    for source, kind in [
        ("keys.txt", "--key-kind hex"),
        ("keys.csv --key-column sha", "--key-kind hex"),
        ("keys.jsonl --key-column sha", "--key-kind hex"),
        ("keys.bin --key-bytes 20", ""),
        ("keys.bin --key-bytes 20", "--key-kind hex"),
        ("keys.npy", ""),
        ("padded.npy", "--key-kind hex"),
        ("digits.npy", "--key-kind hex"),
    ]:
        assert built(f"function {source} {kind}") == expected
        assert run(f"query f.hpl {source} --with-keys").out.lower().split() == [
            word for i, text in enumerate(TEXTS) for word in (text.lower(), str(i))
        ]
        run(f"verify f.hpl {source}")
    assert run("query f.hpl --key", TEXTS[3]).out == "3\n"
    assert "digest bytes    20" in run("info f.hpl").out
    assert built("filter keys.npy --key-kind bytes") == Filter.build(FIXED).to_bytes()
    refused("build filter - --key-kind bytes -o g", "--no-trim", stdin=Path("keys.npy").read_bytes())
    write("uuids.bin", FIXED.tobytes()[:1600])
    uuids = np.fromfile("uuids.bin", "V16")
    assert (
        built("filter uuids.bin --key-bytes 16 --key-kind uuid")
        == Filter.build(uuids, key_kind="uuid").to_bytes()
    )
    excluding = Filter.build(DIGESTS, exclude=["00" * 20], key_kind="hex").to_bytes()
    assert built(f"filter keys.npy --exclude {write('no.txt', '00' * 20)}") == excluding


def test_the_command_names_the_line_of_what_is_no_digest():
    for wrong in [TEXTS[0][:20], "0x" + TEXTS[0], "g" + TEXTS[0][1:]]:
        write("keys.txt", lines([TEXTS[0], "", wrong]))
        refused("build filter keys.txt --key-kind hex -o f.hpl", "keys.txt, line 3", "40 hexadecimal digits")
    write("sums.txt", lines(TEXTS, "  a file\n"))
    advice = "--delimiter whitespace --key-column 1"
    refused("build filter sums.txt --key-kind hex -o f.hpl", "line 1", advice)
    assert built(f"filter sums.txt --key-kind hex {advice}") == Filter.build(TEXTS, key_kind="hex").to_bytes()
    refused("build filter sums.txt --key-bytes 20 -o f.hpl", "is text")
    refused(
        f"build filter {write('cut.bin', FIXED.tobytes()[:-1])} --key-bytes 20 -o f.hpl", "multiple of 20"
    )
    np.save("padded.npy", FIXED.view("S20"))
    refused("build filter padded.npy -o f.hpl", "--key-kind hex")
    write("gaps.txt", lines(["", TEXTS[0], "", TEXTS[1]]))
    run("build function gaps.txt --key-kind hex --keep-blank -o f.hpl")
    assert run("query f.hpl gaps.txt --keep-blank").out == "-\n1\n-\n3\n"


def test_wide_integers_in_every_container():
    expected = Function.build(WIDE, check_bits=32)
    assert expected.info.key_kind == "integer"
    for keys in [
        list(map(Decimal, WIDE)),
        np.array(WIDE, object),
        pd.Series(WIDE, dtype=object),
        pa.array([9, *WIDE], pa.decimal128(38))[1:],
        pa.array(WIDE, pa.decimal256(60)),
        pl.Series(WIDE, dtype=pl.Int128),
        pl.Series(list(map(Decimal, WIDE)), dtype=pl.Decimal(38, 0)),
    ]:
        assert Function.build(keys, check_bits=32) == expected
        assert expected.get(keys).tolist() == list(range(len(WIDE)))
    assert (
        [expected[key] for key in WIDE] == [expected(Decimal(key)) for key in WIDE] == list(range(len(WIDE)))
    )
    assert expected.get(np.array([0, -1, 7])).tolist() == [0, 1, 2]
    assert not any(key in expected for key in [2**64 + 7, 2**128 - 1, 2**65])
    assert Filter.build(pl.Series([2**128 - 1], dtype=pl.UInt128)) == Filter.build([2**128 - 1])
    write("keys.txt", lines(WIDE))
    write("keys.csv", "id\n" + lines(map(hex, WIDE)))
    write("keys.jsonl", lines(json.dumps({"id": key}) for key in WIDE))
    expected.save("f.hpl")
    for source in ["keys.txt", "keys.csv --key-column id", "keys.jsonl --key-column id"]:
        assert built(f"function {source} --integers --check-bits 32") == expected.to_bytes()
        assert run(f"query f.hpl {source}").out == lines(range(len(WIDE)))
    assert run("query f.hpl --key", 2**64).out == "4\n"


@pytest.mark.parametrize("type", [pa.decimal32(9), pa.decimal64(18), pa.decimal128(38), pa.decimal256(70)])
def test_decimals_that_fit_are_plain_integers(type):
    numbers = pa.array([-3, 0, 12345], type)
    assert Filter.build(numbers) == Filter.build([-3, 0, 12345])
    assert Filter.build(hyperpeel.columns(numbers, ["a", "b", "c"])) == Filter.build(
        [(-3, "a"), (0, "b"), (12345, "c")]
    )
    assert Function.build([1, 2, 3], numbers, value_type="int")[1] == -3


def test_integers_that_are_too_wide_are_refused():
    for keys in [[2**128], [-(2**127) - 1], pa.array([2**127], pa.decimal256(60))]:
        with pytest.raises(InputError, match="row 0 does not fit in 128 bits"):
            Filter.build(keys)
    with pytest.raises(InputError, match="64 bits"):
        Filter.build([(2**64, 1)])
    with pytest.raises(TypeError, match="whole key"):
        Filter.build(pa.table({"a": pa.array([2**64], pa.decimal128(38)), "b": [1]}))
    with pytest.raises(TypeError, match="not values"):
        Function.build([1], pa.array([2**64], pa.decimal128(38)))
    with pytest.raises(TypeError, match="Decimal"):
        Filter.build([Decimal("1.5")])
    refused(f"build filter {write('keys.txt', str(2**128))} --integers -o f.hpl", "line 1", "128 bits")
