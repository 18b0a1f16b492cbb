"""A file that ignores case says so, and no reader has to remember it."""

import pytest
from support.programs import refused, report, run, write

ASKED = b"AB12\nab12\n Ab12\nCAF\xc3\xa9\nCAF\xc3\x89\n"


def test_the_file_remembers():
    write("keys", "aB12\nCafé\nAB12\n")
    assert report("build filter keys -o f --bits 32 --ignore-case --no-trim")["duplicates"] == 1
    assert run("query f", stdin=ASKED).out.split() == list("11010")
    assert run("query f --matching --key aB12 --key x").out == "aB12\n"
    assert run("verify f keys").err == ""
    assert "ignore case     yes" in run("info f").out
    info = report("info f")
    assert (info["ignore_case"], info["trim"], info["format_version"]) == (True, False, 2)


@pytest.mark.parametrize("form", ["lines", "raw-lines", "csv --no-header"])
def test_it_remembers_trimming_too(form):
    run("build filter - -o f --bits 32 --ignore-case --trim", stdin="\u00a0aB12 \nCafé\n".encode())
    result = run(f"query f --format {form}", stdin=ASKED)
    assert (result.out.split(), result.err) == (list("11110"), "")
    assert run(f"verify f - --format {form}", stdin=b"AB12 \ncaf\xc3\xa9").err == ""
    assert "trim            yes" in run("info f").out


def test_a_file_without_keys_remembers_too():
    assert report("build filter - -o f --ignore-case --allow-empty")["ignore_case"]
    assert run("query f --key A").out == "0\n"


def test_keys_that_differ_only_in_case_conflict_and_are_named():
    write("k", "Red\nRED")
    refused(
        "build function k -o f --ignore-case",
        '"RED"',
        "line 1",
        "line 2",
    )
    refused(f"build filter k --exclude {write('x', 'rEd')} -o f --ignore-case", '"rEd"', "excluded")


def test_it_goes_with_labels_and_exclusions():
    options = "--key-column 1 --value-column 2 --labels --compress --ignore-case --no-header"
    run(f"build function - -o f {options}", stdin=b"Paris,FR\nROME,It\n")
    assert run("query f --key PARIS --key rome").out == "FR\nIt\n"
    others = "".join(f"Other{i}\n" for i in range(200))
    run(f"build filter - --bits 1 --ignore-case --exclude {write('x', others)} -o g", stdin=b"Key\n")
    assert run("query g --matching", stdin=(others.upper() + "KEY").encode()).out == "KEY\n"
    run("verify g --exclude x --sample")


def test_integers_have_no_case():
    refused("build filter - -o f --ignore-case --integers", "strings", status=2)
    run("build filter - -o f --integers", stdin=b"1")
    refused("query f --ignore-case", "integer", status=2)
