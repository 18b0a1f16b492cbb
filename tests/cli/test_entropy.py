"""--compress, --labels and --exclude."""

import math
import os
import signal
from collections import Counter
from pathlib import Path

import pytest
from support.programs import BUILD, built, refused, report, run, write

FAULTY = BUILD / "bin" / "hyperpeel-faulty"
COUNTRIES = ["Chile"] * 95 + ["Côte d'Ivoire", "Korea, Republic of", 'The "Gambia"', "Peru", "Peru"]
LABELS = COUNTRIES * 600
KEYS = "".join(f"key {i}\n" for i in range(len(LABELS)))


def test_counts_take_about_their_entropy():
    counts = [1 if i % 50 else 2 + i % 7 for i in range(len(LABELS))]
    entropy = -sum(n / len(counts) * math.log2(n / len(counts)) for n in Counter(counts).values())
    write("keys", KEYS)
    write("counts", "".join(f"{count}\n" for count in counts))
    assert (
        "for an entropy of 0.198" in run("build function keys --values counts --compress --no-trim -o f").out
    )
    info = report("info f")
    assert (info["format_version"], info["bits"], info["entropy"]) == (2, 4, pytest.approx(entropy, 1e-6))
    assert 8 * info["bytes"] < 1.5 * entropy * len(counts)
    assert "entropy         0.19" in run("info f").out
    assert run("query f keys").out == Path("counts").read_text()
    run("verify f keys --values counts")
    refused("verify f keys", "line 1:", "should give 0")
    assert report("build function keys --values counts -o plain")["entropy"] is None


@pytest.mark.parametrize("options", ["", "--compress --check-bits 20"])
def test_labels_from_a_column_or_a_file(options):
    rows = (f'key {i},"{label.replace(chr(34), 2 * chr(34))}"\n' for i, label in enumerate(LABELS))
    write("t.csv", "key,country\n" + "".join(rows))
    write("keys", KEYS)
    write("labels", "".join(f" {label}\r\n" for label in LABELS))
    columns = "--key-column key --value-column country"
    assert report(f"build function t.csv {columns} --labels {options} -o f --threads 3")["labels"] == 5
    assert built(f"function keys --values labels --labels {options} --threads 1") == Path("f").read_bytes()
    assert Path("f").read_bytes().count(b"Peru") == 1
    assert run("query f keys").out.splitlines() == LABELS
    assert run(f"query f t.csv {columns} --labels").out.splitlines() == LABELS
    assert run("query f", stdin=b"stranger\n").out[:-1] in (["-"] if options else COUNTRIES)
    run(f"verify f t.csv {columns}")
    run("verify f keys --values labels --labels")
    write("wrong", "Peru\n" * len(LABELS))
    refused("verify f keys --values wrong", 'should give "Peru"', 'gives "Chile"')


def test_mistakes_with_labels():
    line = "build function t.csv --key-column 1 --value-column 2 --no-header -o f"
    write("t.csv", "a,x\nb,y\na,z\n")
    refused(line, "line 1", "give --labels")
    refused(f"{line} --labels", 'the key "a" has two values: "x" (t.csv, line 1) and "z" (t.csv, line 3)')
    refused(f"{line} --labels --bits 3", "leave bits out", status=2)
    refused("build function t.csv --labels -o f", "--value-column or --values", status=2)
    write("t.csv", 'a,"x\ny"\n')
    refused(f"{line} --labels", "line 1", "has a line end")
    write("t.csv", "a,x\nb, \nc,x\n")
    refused(f"{line} --labels", "line 2")
    write("t.csv", "a,-\n")
    run(f"{line} --labels --check-bits 8")
    refused("query f", "--absent", stdin=b"a\n")
    assert run("query f --absent none", stdin=b"a\nb\n").out == "-\nnone\n"
    run("build function - --values", write("none", ""), "--labels", "--allow-empty", "-o", "f")
    assert run("query f", stdin=b"a\n").out == "\n"


@pytest.mark.slow
def test_one_label_too_many():
    write("many", "".join(f"{i}\n" for i in range(2**20 + 1)))
    line = "build function many --values many --labels -o f"
    refused(line, 'the label "1048576"', "at most 1048576 labels")
    refused(f"{line} --memory 64M", "at least --memory")


def test_excluded_keys_are_never_accepted():
    write("in", "".join(f"in {i}\n" for i in range(3000)))
    write("a", KEYS)
    assert (
        "keys excluded: 60,001" in run("build filter in --exclude a - --bits 2 -o f", stdin=b"b\nkey 1\n").out
    )
    assert (report("info f")["keys"], report("info f")["excluded"]) == (3000, 60_001)
    assert run("query f in --count").out == "3000\n"
    assert run("query f a --count").out == "0\n"
    checked = run("verify f in --exclude a", write("b", "b\n"))
    assert ("60,001 excluded keys are rejected" in checked.out, checked.err) == (True, "")
    refused("verify f in", "only 0 were given")
    refused("verify f --sample --exclude in", 'in, line 1: the key "in 0" should be rejected')
    write("b", "b\nin 7\n")
    refused("build filter in --exclude a b -o g", 'the key "in 7" is both', "in, line 8 and b, line 2")
    refused("build filter - --exclude b -o g", 'the key "in 7" is both', stdin=b"in 7\n")
    refused("build filter in --exclude - -o empty", "--exclude have no keys")
    refused("build filter in --exclude missing -o g", "missing")
    refused("build filter in --exclude b -o b", "also an input", status=2)
    refused("build filter - --exclude - -o g", "only once", status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    ["function keys --values values --labels --compress --check-bits 2", "filter values --exclude keys"],
)
def test_a_build_that_spills_and_is_resumed_gives_the_same_file(line):
    write("keys", "".join(f"k{i}\n" for i in range(1_500_000)))
    write("values", "".join(f"v{(i & -i).bit_length()}\n" for i in range(1_500_000)))
    expected = built(line)
    os.mkdir("temp")
    line = f"build {line} --memory 64M --temp-dir temp --resume --threads 1 -o out"
    trace = run(line, program=FAULTY, env={"FAULT_TRACE": "1"}).err.split()
    assert Path("out").read_bytes() == expected
    os.remove("out")
    fault = {"FAULT": str(signal.SIGKILL.value), "FAULT_AT": str(trace.index("fsync") + 1)}
    assert run(line, program=FAULTY, env=fault, status=None).returncode != 0
    summary = report(line)
    assert summary["resumed_keys"] > 0
    assert summary["resumed_shards"] > 0
    assert Path("out").read_bytes() == expected
