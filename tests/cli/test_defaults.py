"""With no option, the command gives the right result or an error: never a wrong file and the status 0."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
from support.guesses import lines
from support.package import hyperpeel
from support.programs import COMMAND, built, refused, report, run, sh, write

DIGESTS = [f"{7**i:040X}"[-40:] for i in range(60, 65)]


def peak_mebibytes(line):
    said = sh(f"/usr/bin/time -f %M -o peak {COMMAND} {line} > /dev/null 2> said || true; tail -n 1 peak")
    return int(said) / 1024


def test_only_a_hyperpeel_file_or_an_empty_one_is_replaced():
    write("two.txt", "b\n")
    refused(f"build filter -o {write('one.txt', 'a')} two.txt", "one.txt", "remove it", status=2)
    assert Path("one.txt").read_text() == "a"
    for old in [b"", built("function two.txt")[:20]]:
        run("build filter two.txt -o", write("old", old))
        assert run("query old --key b").out == "1\n"


def test_no_keys_are_refused_and_the_old_file_stays():
    old = built("filter -", stdin=b"a\n")
    write("list.hpl", old)
    refused("build filter - -o list.hpl", "no keys", "--allow-empty", stdin=b"\n \n")
    refused(
        f"build filter - --exclude {write('none', '')} -o list.hpl", "--exclude", "--allow-empty", stdin=b"b"
    )
    assert Path("list.hpl").read_bytes() == old
    assert report("build filter - --exclude none --allow-empty -o list.hpl", stdin=b"b")["keys"] == 1
    assert run("build filter - --allow-empty -o list.hpl").err == ""


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_a_replaced_file_keeps_its_owner():
    for replace in [
        lambda: run("build filter - -o f.hpl", stdin=b"a"),
        lambda: hyperpeel.Filter.build([1]).save("f.hpl"),
    ]:
        os.chown(write("f.hpl", b""), 1234, 4321)
        os.chmod("f.hpl", 0o640)
        replace()
        status = os.stat("f.hpl")
        assert (status.st_uid, status.st_gid, status.st_mode & 0o777, status.st_size > 0) == (
            1234,
            4321,
            0o640,
            True,
        )


def test_text_keys_are_trimmed_and_the_file_remembers():
    clean = built("function -", stdin=b"ada\nbob\n")
    assert clean == hyperpeel.Function.build(["ada", "bob"], trim=True).to_bytes()
    assert built("function -", stdin="ada \n\tbob\u00a0\n".encode()) == clean
    assert built("function - --key-column 2", stdin=b"36, ada\n41, bob\n") == clean
    assert hyperpeel.Function.from_bytes(clean)[" bob\r\n"] == 1
    refused(f"query {write('f.hpl', clean)} --no-trim --key a", "trims every key", status=2)
    for option in ["--no-trim", "--keep-blank", "--format raw-lines"]:
        exact = built(f"function - {option}", stdin=b"ada \nada\n")
        assert exact == hyperpeel.Function.build(["ada ", "ada"]).to_bytes()
        assert run("query", write("f.hpl", exact), stdin=b"ada\nada \n").out == "1\n0\n"


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (lines(f"{digest}:{i}" for i, digest in enumerate(DIGESTS)), "--delimiter : --key-column 1"),
        (lines(f"{digest.lower()}  my file" for digest in DIGESTS), "--delimiter whitespace --key-column 1"),
        ("127.0.0.1\tlocalhost\n::1 localhost ip6-loopback\n", "--each-field"),
        ("ada,36\n", "--key-column"),
        ("ada, 36\nbob, 41\n", "--key-column"),
        ("Staff\nada;36;x\nbob;41\ncy;7;y\n", "--key-column"),
        ("ada|36\nbob|41\n", "--key-column"),
        ("      2 red\n     13 dark green\n", "uniq -c"),
        ('{\n  "a": 1\n}\n', "JSON"),
        ('["a", "b"]\n', "JSON"),
        ("<!DOCTYPE html>\n<html>\n", "HTML"),
        ("<ul>\n<li>a</li>\n</ul>\n", "HTML"),
        (">chr1 first\nGATTACA\nGATTACA\n", "FASTA"),
        ("@read\nGATTACA\n+\nIIIIIII\n", "FASTQ"),
        ("a.test\nb.test # since May\n", "--comment '#'"),
        ("123456789012\n1.23457E+15\n", "scientific notation"),
    ],
)
def test_lines_that_are_no_list_are_refused(content, said):
    for saved in [content.encode(), content.replace("\n", "\r\n").encode("utf-16")]:
        refused("build filter - -o f", said, stdin=saved)
        assert report("build filter - -o f --format lines", stdin=saved)["format"] == "lines"
        os.remove("f")


@pytest.mark.parametrize(
    "keys",
    [
        [
            "https://a.example/x?q=1,2;3",
            "http://b.example:8080/#top",
            "https://c.example/a%20b",
            "ftp://d.example",
        ],
        ["2001:db8::1", "::1", "fe80::1%eth0", "dead:beef:0:0:0:0:0:1", "10.0.0.1", "10.0.0.0/8"],
        ["Ada Lovelace", "Doe, Jane", "King, Martin Luther, Jr.", "O'Neil", 'Joe "Big" Roe'],
        ["12 High St, Springfield, 62704", "3 Low Rd, Apt #4, Leeds", "1600 Pennsylvania Ave, Washington"],
        ["ada@a.example", "@bob", "+4917012345", "<cy@c.example>"],
        ["123456", "#1mom", "!@#$%^", "a,b", "p;w|d", "i love you", "1e+5", '"x"', "{abc}", "pass:word"],
        ["<unk>", "<s>", "</s>", "<0x00>", "#", "##ing", "# #"],
        DIGESTS,
    ],
    ids=lambda keys: keys[0],
)
def test_lists_build_with_no_option(keys):
    assert (
        built("function -", stdin=lines(keys).encode())
        == hyperpeel.Function.build(keys, trim=True).to_bytes()
    )


def test_a_bar_is_detected():
    assert built("filter - --key-column 1", stdin=b"ada|36\nbob|41\n") == built("filter -", stdin=b"ada\nbob")


def test_ignoring_case_in_a_query_alone_is_refused():
    run("build filter - -o f.hpl", stdin=b"Ada")
    refused("query f.hpl --ignore-case --key Ada", "built without --ignore-case", status=2)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("id,n\n123456789012,1\n1.23457E+15,2\n", "line 3: the key"),
        ("id;n\n1,23457E+15;2\n", "line 2: the key"),
        ("id,n\na,1\nTotal,1\n,\n", "line 3: the last row"),
        ("city,id\nLima,a\nGrand Total,1", "line 3: the last row"),
        ("id\n17\nTOTAL\n", "line 3: the last row"),
    ],
)
def test_what_a_spreadsheet_adds_is_no_key(content, said):
    refused(f"build filter {write('t.csv', content)} --key-column id -o f", said, "--literal")
    assert run("build filter t.csv --key-column id --literal -o f").err == ""


def test_a_header_never_takes_a_position():
    write("t.csv", "city,country\nLima,Peru\n")
    refused("build function t.csv --key-column 1 -o f", "--header", "--no-header")
    assert built("function t.csv --key-column 1 --header") == built("function -", stdin=b"Lima")
    assert built("function t.csv --key-column 1 --no-header") == built("function -", stdin=b"city\nLima")


def test_a_header_that_comes_again_is_skipped():
    once = built("function - --key-column k", stdin=b"k,v\na,1\nb,2\n")
    assert built("function - --key-column k", stdin="k,v\na,1\n\ufeffk,v\nb,2\n".encode()) == once
    run("build filter - --key-column word -o f.hpl --bits 32", stdin=b"word\nword\nwork\n")
    assert run("query f.hpl --key word").out == "1\n"
    refused("build function - --key-column word -o g", "comes again", stdin=b"word\nword\nwork\n")


def test_a_number_may_name_a_column_and_a_row_may_lack_an_unused_last_cell():
    write("t.csv", "city,2023,2024,note\nLima,1,2,x\nOslo,3,4\n")
    for key in ["city", "1"]:
        run(f"build function t.csv --key-column {key} --value-column 2024 -o f.hpl")
        assert run("query f.hpl --key Lima --key Oslo").out == "2\n4\n"
    refused("build filter - --key-column k -o g", "short", stdin=b"k,v\nada,1\nbo")
    write("t.csv", "id,1,2\na,5,6\n")
    refused("build function t.csv --key-column id --value-column 2 -o g", "give 02", "03")
    run("build function t.csv --key-column id --value-column 03 -o f.hpl")
    assert run("query f.hpl --key a").out == "6\n"


@pytest.mark.parametrize("threads", [1, 3])
def test_bare_answers_stay_in_line_with_their_input(threads):
    run("build function - -o f.hpl", stdin=b"a\nb\n")
    asked = ["", "a", " ", "# c", "b", "", ""] * 40_000
    expected = lines({"a": 0, "b": 1}.get(key, "") for key in asked)
    line = f"query f.hpl --comment # --threads {threads}"
    assert run(line, stdin=lines(asked).encode()).out == expected
    assert run(line, write("asked", lines(asked, "\r\n")), "asked").out == 2 * expected
    table = b"k,v\na,1\n\n,2\nk,v\nx,y,z\nb,3\n"
    assert run(f"{line} --key-column k --skip-bad-rows", stdin=table).out == "0\n\n\n\n\n1\n"
    assert run(f"{line} --with-keys", stdin=b"a\n\nb\n").out == "a\t0\nb\t1\n"


def test_columns_in_another_order_are_refused():
    edges = pd.DataFrame({"src": ["a", "b"], "dst": ["b", "c"]})
    edges.to_csv("t.csv", index=False)
    edges.to_json("t.jsonl", orient="records", lines=True)
    expected = hyperpeel.Filter.build(edges, bits=32, trim=True).to_bytes()
    for options in [
        "t.csv --key-column SRC --key-column dst",
        "t.jsonl --key-column src --key-column dst",
        "t.csv --key-kind bytes,bytes --header",
    ]:
        assert built(f"filter --bits 32 {options}") == expected
    assert report("info", write("f.hpl", expected))["column_names"] == ["src", "dst"]
    write("swapped.csv", "dst,src\nb,a\n")
    for options in [
        "t.csv --key-column dst --key-column src",
        "t.jsonl --key-column dst --key-column src",
        "swapped.csv --header",
    ]:
        refused(f"query f.hpl {options}", '"dst", "src", but the build has "src", "dst"', status=2)
    assert run("query f.hpl swapped.csv --key-column src --key-column dst").out == "1\n"
    assert run("query f.hpl swapped.csv --key-column 1 --key-column 2 --header").out == "0\n"
    assert run("query f.hpl --key-column x --key-column y", stdin=b"x,y\na,b\n").out == "1\n"


def test_verify_needs_all_the_keys_or_to_be_told_of_a_sample():
    write("all", lines(range(10)))
    write("out", "x\ny\n")
    run("build filter all --exclude out -o f.hpl")
    run("verify f.hpl all --exclude out")
    write("some", "1\n2\n3\n" * 4)
    for given in [
        "some --exclude out",
        "all",
        f"all --exclude {write('twice', lines('xx'))}",
        "--exclude out",
    ]:
        refused(f"verify f.hpl {given}", "--sample")
        assert run(f"verify f.hpl {given} --sample").err == ""


def test_the_summary_says_how_the_input_was_read():
    write("t.csv", "k;v\na;1\n")
    said = run("build filter t.csv --key-column k --bits 10 -o f").out
    assert said.splitlines()[1] == "read as csv, delimiter ';', with a header; false-positive rate 1 in 1,024"
    facts = report("build filter t.csv --key-column k --bits 10 -o f")
    assert [facts[name] for name in ["format", "delimiter", "header", "false_positive_rate"]] == [
        "csv",
        ";",
        True,
        2**-10,
    ]


@pytest.mark.skipif(Path("/dev/nvidiactl").exists(), reason="this machine has a GPU")
def test_without_a_gpu_the_summary_speaks_of_none():
    assert "GPU" not in run("build filter - -o f", stdin=lines(range(100_000)).encode()).out


def test_control_characters_of_a_name_do_not_reach_the_terminal():
    name = "a\x9b\x7f\x1bé"
    for said in [run("info", name, status=1).err, run("build filter - -o", name, stdin=b"a").out]:
        assert r"a\u009b\x7f\x1bé" in said


def test_the_least_overhead_beside_exclusions_is_enough():
    write("out", lines(range(30_000, 400_000)))
    line = f"build filter {write('in', lines(range(30_000)))} --exclude out"
    least = re.search(r"the least is ([\d.]+)", run(f"{line} --bits 2 -o f --overhead 0.01", status=2).err)[1]
    run(f"{line} --bits 2 -o f --overhead {least}")


def test_a_json_path_has_a_limit():
    write("t.jsonl", '{"a":' * 100 + "1" + "}" * 100)
    run("build filter t.jsonl -o f --key-column", ".".join("a" * 100))
    assert "100 parts" in run("build filter t.jsonl -o f --key-column", ".".join("a" * 50_000), status=2).err


def test_a_second_signal_ends_any_run():
    os.mkfifo("keys")  # Opening it waits for a writer, and none comes.
    with subprocess.Popen([COMMAND, "build", "filter", "keys", "-o", "f"]) as process:
        status = Path(f"/proc/{process.pid}/status")
        while not int(re.search(r"SigCgt:\s*(\w+)", status.read_text())[1], 16) >> signal.SIGTERM - 1 & 1:
            assert process.poll() is None
            time.sleep(0.001)
        # A stopped process gets both signals before it can act on the first.
        for number in [signal.SIGSTOP, signal.SIGINT, signal.SIGTERM, signal.SIGCONT]:
            process.send_signal(number)
        assert process.wait(60) in (-signal.SIGINT, -signal.SIGTERM)
    assert os.listdir() == ["keys"]


@pytest.mark.slow
def test_wide_tables_stay_within_the_budget():
    write("t.csv", lines(",".join(f"{prefix}{i}" for i in range(20_000)) for prefix in ["c", *range(120)]))
    assert peak_mebibytes("build filter t.csv --key-column c7 --memory 42M -o f.hpl") <= 42
    assert report("info f.hpl")["keys"] == 120
    write("t.csv", lines(",".join(f"{prefix}{i}" for i in range(200_000)) for prefix in ["c", *range(30)]))
    assert peak_mebibytes("build filter t.csv --key-column nowhere --memory 64M -o g.hpl") <= 64
    assert 'no header has a column named "nowhere"' in Path("said").read_text()
    assert report("build filter t.csv --key-column 2- --each-field --header -o f.hpl")["keys"] > 1_000_000


@pytest.mark.slow
def test_long_labels_are_streamed():
    hyperpeel.Function.build({"a": "x" * 10_000}).save("f.hpl")
    assert peak_mebibytes(f"query f.hpl {write('asked', lines('a' * 200_000))}") < 100
    assert Path("said").read_text() == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "value", "options", "budget"),
    [
        (10**6, '"l" $1', "--labels", 260),
        (3 * 10**6, "$1 / 7", "--value-type float64", 56),
        (3 * 10**6, "$1 / 7", "--value-type float32", 56),
        (3 * 10**6, "int(400000 * rand() ^ 4) / 7", "--value-type float64", 56),
    ],
)
def test_compression_stays_within_the_budget_that_it_accepts(rows, value, options, budget):
    sh(f"seq {rows} | awk -v OFMT=%.17g -v OFS=, '{{ print $1, {value} }}' > t.csv")
    line = f"build function t.csv --key-column 1 --value-column 2 --compress {options} --threads 2 -o f.hpl"
    peak = peak_mebibytes(f"{line} --memory {budget}M")
    while asked := re.search(r"at least --memory (\d+)M", Path("said").read_text()):
        assert peak <= budget < int(asked[1])
        budget = int(asked[1])
        peak = peak_mebibytes(f"{line} --memory {budget}M")
    assert peak <= budget
    assert report("info f.hpl")["keys"] == rows
