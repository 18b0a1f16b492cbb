"""One list gives one file, however it was saved; or the command says why it cannot."""

import codecs
import gzip
import json
import lzma
import random
import re
import resource
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import zstandard
from support.programs import COMMAND, built, refused, report, run, sh, write

KEYS = ["alpha", "Alpha", "two words", "café", "cafe\u0301", "PAR1", 'say "hi"', "a,b;c", "last"]
TEXT = "\n".join(KEYS) + "\n"
CLEAN = TEXT.encode()
SKIPPABLE = struct.pack("<II", 0x184D2A50, 3) + b"abc"


def index_of(content, options="", name="input"):
    return built(f"function {write(name, content)} {options}")


@pytest.fixture
def expected():
    content = index_of(CLEAN, "--format lines")
    assert run("query", write("f.hpl", content), stdin=CLEAN).out.split() == [
        str(i) for i in range(len(KEYS))
    ]
    return content


SAVED = {
    "crlf": CLEAN.replace(b"\n", b"\r\n"),
    "cr": CLEAN.replace(b"\n", b"\r"),
    "no last newline": CLEAN[:-1],
    "bom": codecs.BOM_UTF8 + CLEAN,
    "files with boms, joined": codecs.BOM_UTF8 + CLEAN.replace(b"last", codecs.BOM_UTF8 + b"last"),
    "utf-16le": codecs.BOM_UTF16_LE + TEXT.replace("\n", "\r\n").encode("utf-16-le"),
    "utf-16be": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "blank lines": b"\n \t\n" + CLEAN.replace(b"\n", b"\n\r\n") + b"\x1a",
    "gzip": gzip.compress(CLEAN),
    "gzip members": gzip.compress(CLEAN[:7]) + gzip.compress(b"") + gzip.compress(CLEAN[7:]) + bytes(9),
    "zstd frames": SKIPPABLE + zstandard.compress(CLEAN[:7]) + zstandard.compress(CLEAN[7:]),
    "gzip of utf-16": gzip.compress(TEXT.encode("utf-16")),
}


@pytest.mark.parametrize("form", SAVED)
def test_lines_are_the_same_however_saved(expected, form):
    assert index_of(SAVED[form]) == expected
    assert built("function -", stdin=SAVED[form]) == expected
    assert run("query f.hpl input").out.split() == run("query f.hpl", stdin=CLEAN).out.split()
    run("verify f.hpl input")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_blocks_and_threads_do_not_show_in_keys_or_line_numbers(end):
    text = "".join(f"é{i}{end}" for i in range(120_000))
    expected = index_of(text.replace(end, "\n"), "--threads 1")
    assert index_of(text.encode("utf-16"), "--threads 7") == expected
    write("text", text)
    portable = built("function text", env={"HYPERPEEL_ISA": "portable"})
    assert portable == expected
    assert index_of(text, "--memory 100M --format csv --no-header") == expected
    write("bad", text.encode() + b"\xff")
    for options in ["--threads 7", "--memory 64M", "--format csv"]:
        refused(f"build filter bad -o f {options}", "bad, line 120001:")


def test_threads_do_not_show_in_a_table_or_in_what_is_said_about_it():
    """Most line ends lie inside quotes, where a part must not start."""
    rng = random.Random(1)
    keys = [f"k{i}" + rng.choice(["", '"', "\nx,1\n" * 4, "\r\n"]) + "." for i in range(90_000)]
    keys[70_000] += " "
    rows = ['"' + key.replace('"', '""') + f'",{i}\n' + "\n" * (i % 999 == 0) for i, key in enumerate(keys)]
    rows[80_000] = rows[80_000].replace(",80000", ",80 000")
    write("t.csv", "key,value\n" + "".join(rows))
    write("bad.csv", "key,value\n" + "".join(rows[:50_000]) + "a,b\n" + "".join(rows[50_000:]) + ",\nc\n")
    options = "--key-column key --value-column value --quote double"
    said = set()
    for threads in [1, 2, 7]:
        result = run(f"build function t.csv {options} --threads {threads} -o f.hpl --json")
        assert json.loads(result.out)["blank_lines"] == 91
        said.add((frozenset(result.err.splitlines()), Path("f.hpl").read_bytes()))
        answers = run(f"query f.hpl t.csv {options} --threads {threads}").out.split()
        assert answers == [str(i) for i in range(len(keys))]
        line = 2 + "".join(rows[:50_000]).count("\n")
        refused(f"build function bad.csv {options} --threads {threads} -o g", f"line {line}: the value")
    assert len(said) == 1


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_threads_answer_in_order_from_files_pipes_and_compressed_streams(threads):
    text = "".join(f"key {i}\n" for i in range(300_000))
    run("build function", write("keys", text), "-o", "f.hpl", "--check-bits", 32)
    expected = "".join(f"key {i}\t{i}\n" for i in range(300_000))
    packed = gzip.compress(text.encode(), 1)
    line = f"query f.hpl --with-keys --threads {threads}"
    assert run(line, "keys").out == expected
    assert run(line, stdin=text.encode()).out == expected
    assert run(line, write("keys.gz", packed)).out == expected
    assert run(line, stdin=packed).out == expected
    assert "truncated" in run(line, stdin=packed[:-5000], status=1).err
    assert run(f"query f.hpl keys --count --threads {threads}").out == "300000\n"
    assert report(f"verify f.hpl keys.gz --threads {threads}")["verified_keys"] == 300_000
    write("wrong", re.sub(r"(?m)^key (2\d*000)$", r"no \1", text))
    refused(f"verify f.hpl wrong --threads {threads}", "line 2001:")


def test_bad_input_ends_a_query_whose_pipe_stays_open():
    run("build filter -o f.hpl -", stdin=b"a\n")
    line = [COMMAND, "query", "f.hpl", "--threads", "2", "--count"]
    with subprocess.Popen(line, stdin=-1, stderr=-1) as query:
        query.stdin.write(b"abcdefg\n" * 500_000 + b"\xff\n")
        query.stdin.flush()
        assert query.wait(120) == 1
        assert b"line 500001" in query.stderr.read()


def test_an_encoding_is_recognised_however_slowly_it_comes():
    sh(f"(printf '\\377'; sleep 0.3; printf '\\376a\\0b\\0') | {COMMAND} build function - -o f.hpl")
    assert Path("f.hpl").read_bytes() == index_of("ab")


def test_bytes_that_are_not_utf8_are_named_with_the_ways_out():
    write("legacy", "plain\ncafé\n".encode("cp1252"))
    refused("build filter legacy -o f", "legacy, line 2", r"\xe9", "--encoding", "raw-lines")
    assert built("function legacy --encoding cp1252") == index_of("plain\ncafé\n")
    refused("build filter legacy -o f --encoding ascii", "legacy, line 2", "not ascii")
    refused("build filter - -o f", "line 2", "ends inside", stdin="a\nb".encode("utf-16")[:-1])
    refused("build filter - -o f", r"\x00", "u64", stdin=np.arange(1, 9, dtype="<u8").tobytes())
    unmarked = TEXT.encode("utf-16-le")
    refused("build filter - -o f", "--encoding", "UTF-16LE", stdin=unmarked)
    assert index_of(unmarked, "--encoding UTF-16LE") == index_of(CLEAN)


def test_raw_lines_are_taken_exactly():
    content = b"\xef\xbb\xbfa\n\na\r\na\n\xff\0"
    assert report("build function - -o f --format raw-lines", stdin=content)["keys"] == 5
    assert (
        run("query f --format raw-lines --with-keys", stdin=b"\n\xff\0\na\r\n").stdout
        == b"\t1\n\xff\0\t4\na\r\t2\n"
    )


def table(delimiter, end="\n"):
    return "".join(
        delimiter.join([str(i), '"' + key.replace('"', '""') + '"', "x"]) + end for i, key in enumerate(KEYS)
    )


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_csv_columns_by_name_or_number(expected, delimiter):
    header = delimiter.join(["Nº", " Clé ", "note"]) + "\n"
    body = table(delimiter)
    empty_row = delimiter * 2 + "\n"
    by_name = "--key-column CLÉ --value-column nº"
    assert index_of(header + body, by_name, "a.csv") == expected
    assert (
        index_of("clé\n\nExported, today\n" + header + empty_row + body + empty_row, by_name, "a.CSV")
        == expected
    )
    assert (
        index_of((f"sep={delimiter}\r\n" + header + table(delimiter, "\r\n")).encode("utf-16"), by_name)
        == expected
    )
    assert (
        index_of(gzip.compress((header + body).encode()), "--key-column 2 --header", "a.csv.gz") == expected
    )
    assert index_of(table(delimiter, "\r")[:-1], "--key-column 2 --value-column 1") == expected


def test_csv_quoting_and_other_delimiters():
    run(
        "build function - -o f --key-column 1 --value-column 2 --delimiter : --quote double",
        stdin=b'AB12:5\n"x:\ny":0x10\n5" disk:7\n',
    )
    assert run("query f --format csv --no-header", stdin=b'"x:\ny"\nAB12\n"5"" disk"\n').out == "16\n5\n7\n"
    assert index_of("a,b\nc,d\n", "--no-header", "one.tsv") == index_of("a,b\nc,d\n", "--format lines")


def test_csv_never_guesses_silently():
    write("one.csv", "email\na@b\n")
    refused("build filter one.csv -o f", "--header")
    refused("build filter one.csv -o f --key-column 1", "--header")
    assert run("build filter one.csv -o f --no-header").err == ""
    assert report("build filter one.csv -o f --header")["keys"] == 1
    write("two.csv", "id,email,id\n1,a@b,1\n")
    refused("build filter two.csv -o g", "several columns", '"email"', "--key-column")
    refused("build filter two.csv -o g --key-column mail", 'no header has a column named "mail"', '"email"')
    refused("build filter two.csv -o g --key-column id", "columns 1 and 3")
    refused("build filter two.csv -o g --key-column 4", "no column 4")
    refused("build filter two.csv -o g --key-column 1 --integers", "line 1", "--header")
    refused("build filter - -o g --key-column 1", "could be the delimiter", stdin=b"1,5;2,5\n3,5;4,5\n")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c", "short"),
        ("c,3,4", "needs quotes"),
        (",3", "key is empty"),
        ('"",3', "key is empty"),
        ("c, ", "value is empty"),
        ('"c,3', "never closed"),
        ('"c"d,3', "text follows"),
    ],
)
def test_a_bad_row_is_an_error_with_its_line(row, cause):
    write("t.csv", f'k,v\n"a\nb",1\n\n{row}\n')
    refused("build function t.csv -o f --key-column k --value-column v", "t.csv, line 5", cause)


def test_integers_in_text_equal_those_in_binary_files():
    numbers = np.array([12, 255, 7, 42, 0, 2**32 - 1], "<u8")
    expected = index_of(numbers, "--format u64")
    assert index_of(" 12 \n0xFf\n+7\n42.00\n-0\n04294967295\n", "--integers") == expected
    assert index_of(numbers.astype("<u4"), "--format u32") == expected
    assert index_of(gzip.compress(numbers.tobytes()), "--format u64", "a.u64.gz") == expected
    assert index_of(zstandard.compress(numbers.tobytes()), "--format u64", "a.zst") == expected
    assert (
        run("query --matching", write("f", built("filter input --format u32")), stdin=b"0xff\n").out
        == "0xff\n"
    )
    assert report("build filter - -o f --format u64", stdin=gzip.compress(b"")[:8])["keys"] == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.23E+15", "scientific notation"),
        ("1e3", "scientific notation"),
        ("1,234", "ambiguous"),
        ("1.5", "fraction"),
        (str(2**128), "overflows"),
        (hex(2**128), "overflows"),
        (str(-(2**127) - 1), "overflows"),
        ("12abc", "not an integer"),
        ("+-1", "not an integer"),
        ("0x", "not an integer"),
    ],
)
def test_lossy_or_ambiguous_integers_are_refused(text, cause):
    refused("build filter - -o f --integers", "line 2", text, cause, stdin=f"1\n{text}\n".encode())


@pytest.mark.parametrize("compress", [gzip.compress, zstandard.compress])
def test_a_truncated_or_damaged_stream_is_an_error(compress):
    whole = compress(CLEAN)
    for size in [4, 12, len(whole) // 2, len(whole) - 1]:
        refused("build filter - -o f", "truncated", stdin=whole[:size])
        refused("build filter - -o f", "truncated", stdin=whole + whole[:size])
    refused("build filter - -o f", "damaged", stdin=whole + b"trailing text")


def test_a_binary_file_of_the_wrong_length_is_an_error():
    refused("build filter - -o f --format u64", "20 bytes", "multiple of 8", stdin=bytes(20))
    refused("build filter - -o f --format u32", "multiple of 4", stdin=bytes(1))


def test_other_formats_are_named_with_what_to_do():
    np.save("a.npy", np.arange(5))
    refused("build filter a.npy -o f --key-column 1", "NumPy", "no column")
    refused("build filter a.npy -o f --format u64", "NumPy")
    refused("build filter - -o f", "xz", "xz -dc", stdin=lzma.compress(CLEAN))
    refused("build filter - -o f", "Parquet", "CSV", stdin=b"PAR1\x15\x04\x15")
    refused("build filter - -o f --format csv", "xlsx", "CSV", stdin=b"PK\x03\x04\x14\0")


@pytest.mark.slow
def test_keys_may_be_64_mebibytes_and_no_more():
    longest = b"x" * 2**26
    assert index_of(b"a\n" + longest + b"\r\n") == index_of(
        b'a\n"' + longest + b'"\n', "--format csv --no-header"
    )
    for options in ["lines", "raw-lines", "csv --no-header"]:
        refused(
            f"build filter - -o f --format {options}", "line 2", "64 MiB", stdin=b"a\n" + longest + b"x\n"
        )


@pytest.mark.slow
@pytest.mark.parametrize(("start", "options"), [("a\\n", ""), ('a\\n"', "--format csv --no-header")])
def test_an_endless_key_is_refused_in_bounded_memory(start, options):
    endless = f"(printf '{start}'; yes | tr -d '\\n')"
    line = f"{endless} | {COMMAND} build filter - -o f --backend cpu --threads 2 {options}"
    result = subprocess.run(
        line,
        shell=True,
        capture_output=True,
        text=True,
        timeout=120,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)),
    )
    assert result.returncode == 1
    assert "line 2" in result.stderr
    assert "64 MiB" in result.stderr


@pytest.mark.parametrize("form", ["u32", "u64"])
def test_threads_share_a_large_binary_file_and_its_values(form):
    keys = np.arange(700_001, dtype=f"<u{int(form[1:]) // 8}")
    write("keys", keys * 3)
    write("values", keys)
    expected = built(f"function - --format {form} --threads 1", stdin=Path("keys").read_bytes())
    assert built(f"function keys --format {form} --threads 7") == expected
    assert built(f"function keys --values values --format {form} --threads 7") == expected
    line = f"build function keys --format {form} --threads 7 --bits 17 -o out"
    refused(line, "keys, position 131072: the value 131072 does not fit in 17 bits")
