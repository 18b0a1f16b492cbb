"""The command as a filter of tables, and keys given as arguments."""

import subprocess

import pytest
from support.programs import COMMAND, refused, run, write


@pytest.fixture(autouse=True)
def _members():
    run("build filter - -o f --bits 32 --no-trim", stdin=b'a\nc\nx,"y\n')


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_rows_come_out_as_they_came_in(end):
    header, *rows = [row + end for row in ['"K" ,v', 'a, "1\n2"', "b,2", '"x,""y",', '"c",\xe9']]
    content = write("t.csv", "".join(["title" + end, header, *rows]).encode("latin1"))
    for option, wanted in [("--matching", [0, 2, 3]), ("--not-matching", [1])]:
        printed = run(f"query f {content} --key-column k --rows {option}").stdout
        assert printed.decode("latin1") == header + "".join(rows[i] for i in wanted)


def test_rows_of_other_formats():
    line = "query f --matching --rows"
    assert run(f"{line} --trim --comment #", stdin=b"# all\n a # 1\r\nb\nc").stdout == b" a # 1\r\nc\n"
    assert run(f"{line} --format raw-lines", stdin=b"a\na\r\n").stdout == b"a\n"
    content = b'{"k": "b"}\n{ "k":"\\u0061", "n": 1.50 }\n'
    assert run(f"{line} --format jsonl --key-column k", stdin=content).stdout == content[11:]
    assert run(f"{line} --delimiter whitespace --key-column 2", stdin=b"  1 b\n  2\ta \n").out == "  2\ta \n"


def test_a_header_comes_once_and_even_without_rows():
    write("1.csv", "k,v\na,1")
    write("2.csv", "k,v\r\nc,2\n")
    write("3.csv", "v,k\n")
    line = "query f --key-column k --matching --rows"
    assert run(line, "1.csv", "2.csv").out == "k,v\na,1\nc,2\n"
    assert run(line, "3.csv").out == "v,k\n"
    refused(f"{line} 1.csv 3.csv", "different headers")


@pytest.mark.parametrize("options", ["--key-column 1 --no-header", "--format lines"])
def test_blocks_and_threads_do_not_show_in_rows(options):
    content = "".join(f"{i},{'x' * (i % 7)}\r\n" for i in range(400_000)).encode()
    line = f"query f --not-matching --rows --threads 3 {options}"
    assert run(line, stdin=content).stdout == run(line, write("t", content)).stdout == content


def test_a_row_waits_for_the_end_of_its_crlf():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([COMMAND, "query", "f", "--matching", "--rows"], **pipes) as query:
        query.stdin.write(b"c\r\na\r")
        assert query.stdout.readline() == b"c\r\n"
        assert query.communicate(b"\n")[0] == b"a\r\n"


def test_keys_may_be_arguments():
    keys = ["a", "", " a", "# c", 'x,"y', "[a,c]", "-a", "c"]
    asked = [word for key in keys for word in ["--key", key]]
    assert run("query f --comment #", *asked, stdin=b"a\n").out.split() == list("10001001")
    assert run("query f --trim --with-keys --key", " a").out == "a\t1\n"
    run("build function - --integers -o g", stdin=b"16\n-5\n")
    assert run("query g --key -5 --key 0x10").out == "1\n0\n"
    refused("query g --key x", '"x" is not an integer')


@pytest.mark.parametrize(
    "options", ["--rows", "--rows --matching --count", "--rows --with-keys", "- --key a"]
)
def test_options_that_do_not_go_together(options):
    refused(f"query f {options}", "--", status=2)
