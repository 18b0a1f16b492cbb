"""Comments, white space, bad rows, blanks and folders: lists as they are published."""

import gzip
import os
from pathlib import Path

import pytest
from support.lists import expect_list
from support.programs import built, refused, report, run, sh, write

WORDS = "--delimiter whitespace"
ENDS = pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])


@ENDS
def test_a_comment_starts_a_line_or_follows_white_space(end):
    lines = [
        "// head",
        "com",
        "  // indented",
        "//",
        "a.jp // note",
        "b.jp\t//note",
        "http://x//y",
        "/",
        "z//",
    ]
    result = expect_list(end.join(lines), "--comment //", ["com", "a.jp", "b.jp", "http://x//y", "/", "z//"])
    assert result.err == ""
    assert "blank" not in result.out


def test_several_kinds_of_comment_may_hold_any_bytes():
    content = b"\xef\xbb\xbf! caf\xe9\n# x\na # \xff\nb!\n"
    expect_list(content, "--comment ! --comment #", ["a", "b!"])
    refused("build filter - -o g --comment #", "line 3", "not UTF-8", stdin=b"# \xe9\na\n\xe9 # b\n")
    refused("build filter - -o g", "--comment '#'", stdin=b"# a list\na\n")
    for prefix in ["", " #", "a\nb"]:
        assert "--comment" in run("build filter - -o g --comment", prefix, status=2).err


def test_raw_lines_may_all_be_comments():
    assert (
        report("build filter - -o g --format raw-lines --comment # --allow-empty", stdin=b"# a\n# b")["keys"]
        == 0
    )


@ENDS
def test_comments_in_a_table_leave_quoted_text_alone(end):
    lines = [
        '# a "title, with; marks',
        "k,v # names",
        '"a # b",1',
        "  # x,9",
        "c#d,2 # two,3",
        'e,"3" # "',
        '"#f",4',
    ]
    expected = {"a # b": 1, "c#d": 2, "e": 3, "#f": 4}
    options = "--comment # --key-column k --value-column v"
    assert expect_list(end.join(lines), options, expected).err == ""


def test_comments_and_threads_do_not_show_in_line_numbers():
    content = "".join(f'# "note {i}\n{i} key{i} # "\n' for i in range(40_000))
    options = f"{WORDS} --comment # --key-column 2 --value-column 1 --threads 5"
    expect_list(content, options, {f"key{i}": i for i in range(40_000)})
    refused(f"build function - -o g {options}", "line 80001", "short", stdin=(content + "7\n").encode())


@ENDS
def test_a_hosts_file(end):
    lines = ["# hosts", "127.0.0.1\tlocalhost", "", "0.0.0.0   ads.example  # why", "  ::1 \t b.example "]
    keys = ["localhost", "ads.example", "b.example"]
    assert expect_list(end.join(lines), f"{WORDS} --comment # --key-column 2", keys).err == ""


def test_the_output_of_uniq_and_sha1sum():
    write("words", 'name\nname\n"quoted\ntwo  words\n')
    counts = sh("uniq -c words")
    options = f"{WORDS} --value-column 1 --key-column"
    assert expect_list(counts, f"{options} 2-", {"name": 2, '"quoted': 1, "two  words": 1}).err == ""
    refused(f"build function input -o g {options} 2", "line 3", "3 fields", "as 2- if")
    refused(f"build function - -o g {options} 2", "line 2", "short", stdin=b"1 two words\n1 one\n")
    sums = sh("touch a; echo x >'b c'; sha1sum a 'b c' words")
    expect_list(sums, f"{WORDS} --key-column 1", [line[:40] for line in sums.splitlines()])
    expect_list(
        '"a b"\t1\nc  2', f"{WORDS} --quote double --key-column 1 --value-column 2", {"a b": 1, "c": 2}
    )
    refused(f"build function words -o g {WORDS} --key-column 1- --value-column 2-", "only one", status=2)


BAD = 'k,v\na,1\n,2\nb,,2\nc,3,4\nd,5\n "",6\ne,7\n'


def test_bad_rows_are_errors_unless_skipped_and_then_are_counted():
    options = "--key-column k --value-column v"
    refused(f"build function {write('t', BAD)} -o g {options}", "line 3", "key is empty", "--skip-bad-rows")
    result = expect_list(BAD, f"{options} --skip-bad-rows", {"a": 1, "d": 5, "e": 7})
    told = "hyperpeel: warning: skipped 4 bad rows; the first is input, line 3: the key is empty\n"
    assert (result.err, "bad rows skipped: 4" in result.out) == (told, True)
    for command in ["query", "verify"]:
        assert run(f"{command} f.hpl input {options} --skip-bad-rows").err == told
    line = f"build function - -o g {options} --skip-bad-rows"
    assert report(line, stdin=b"k,v\na,\nb,1\n")["bad_rows"] == 1
    refused(line, "line 2", "scientific", stdin=b"k,v\na,1e9\n")
    refused("build function t -o g --skip-bad-rows --values t", "one table", status=2)


def test_a_bad_row_cannot_hide_good_ones_in_its_quotes():
    line = "build filter - --key-column k --skip-bad-rows -o"
    content = b'k,v\nz,0\na,"1\nb,2\nc",3\n'
    refused(f"{line} g", "line 3", "--quote none", stdin=content)
    assert report(f"{line} g --quote none", stdin=content)["keys"] == 4
    assert report(f"{line} g --quote double", stdin=content)["bad_rows"] == 1


@pytest.mark.parametrize("threads", [1, 5])
def test_threads_do_not_show_in_bad_rows(threads):
    rows = ["k,v"] + [f"key{i},{i}" if i < 70_000 or i % 100 else "too,many,cells" for i in range(100_000)]
    write("t.csv", "\n".join(rows))
    result = run(f"build filter t.csv -o g --key-column k --skip-bad-rows --threads {threads}")
    assert "skipped 300 bad rows; the first is t.csv, line 70002: the row has 3 fields" in result.err
    assert "99,700 keys" in result.out


@ENDS
def test_kept_blanks_hold_their_positions_and_get_answers(end):
    write("vocabulary", end.join(["", "a", " ", "", "b", ""]))
    assert run("build function vocabulary --keep-blank -o f").err == ""
    assert run("query f vocabulary --keep-blank").out.split() == ["0", "1", "2", "0", "4"]
    assert run("query f vocabulary").out == "\n1\n\n\n4\n"
    run("verify f vocabulary --keep-blank")
    run("verify f vocabulary", status=1)
    run("build filter vocabulary --bits 32 -o g")
    assert run("query g vocabulary --keep-blank").out.split() == ["0", "1", "0", "0", "1"]
    assert run("query g --keep-blank --comment #", stdin=b"a\n# no\n\n").out == "1\n\n0\n"


def test_kept_blanks_in_a_table():
    run("build filter - --bits 32 -o f", stdin=b"a\n")
    assert run("query f --key-column k --keep-blank", stdin=b"v,k\n1,\n\n2,a\n").out == "0\n0\n1\n"
    assert run("query f --format csv --no-header --keep-blank", stdin=b"\n\na\n").out == "0\n0\n1\n"


@pytest.mark.parametrize("options", ["", "--format csv --no-header"])
def test_a_blank_among_integers_is_no_key(options):
    write("ids", "\n0\n\n7\n")
    line = f"ids --integers --keep-blank {options}"
    assert report(f"build function {line} -o f")["keys"] == 2
    assert run(f"query f {line}").out.split() == ["-", "1", "-", "3"]
    run(f"verify f {line}")
    run(f"build filter {line} -o g")
    assert run(f"query g {line}").out.split() == ["0", "1", "0", "1"]
    assert run(f"query g {line} --count").out == "2\n"
    assert run(f"query g {line} --not-matching").out == "\n\n"


def test_a_folder_is_its_files_in_the_order_of_their_names():
    os.makedirs("in/b/empty")
    for name, content in {
        "c": "4\n",
        "b/2": "3",
        "b/10.gz": gzip.compress(b"2\n"),
        "a": "1",
        "B": "0\n",
    }.items():
        write(f"in/{name}", content)
    write("in/.a.crc", b"\0\xff")
    write("in/_SUCCESS", "done")
    assert built("function in") == built("function -", stdin=b"0\n1\n2\n3\n4\n")
    run("build function in -o f")
    assert run("query f in/").out.split() == list("01234")
    run("verify f in")
    assert report(f"build filter {write('k', 'x')} --exclude in -o g")["excluded"] == 5
    refused("build filter in/b/empty -o h", "has no files")
    refused("build filter in -o in/c", "also an input", status=2)
    for make, fault in [
        (lambda path: os.symlink("..", path), "leads back"),
        (lambda path: os.symlink("nowhere", path), "No such file"),
        (os.mkfifo, "not a regular file"),
    ]:
        make("in/b/odd")
        assert fault in run("build filter in -o h", status=1).err
        Path("in/b/odd").unlink()


@pytest.mark.parametrize(
    ("rate", "bits"), [("0.001", 10), ("0.5", 1), ("0.25", 2), ("0.24", 3), ("1e-19", 64)]
)
def test_a_rate_gives_the_fewest_bits_that_meet_it(rate, bits):
    assert built(f"filter - --fpr {rate}", stdin=b"a") == built(f"filter - --bits {bits}", stdin=b"a")


@pytest.mark.parametrize("options", ["0", "1", "nan", "1e-20", "100%", "0%", "0.1 --bits 8"])
def test_rates_that_cannot_be_met_are_refused(options):
    refused(f"build filter - -o f --fpr {options}", "--fpr", status=2)
