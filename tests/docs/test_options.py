"""An option is spelled out in C++, C, Python and the command. This fails when one of them lacks it."""

import re

import pytest
from support.programs import BUILD, ROOT, sh

GPU_RESOURCE = "C++ has it in cuda::Resources, and C does not use a GPU"
AN_INPUT_OPTION = "the command lists it with its options for input, since queries take it too"
SAME_FILE = "it compares the paper's variants of the solver, which give the same file"

# An option may be missing from an interface only for a reason given here.
EXEMPT = {
    "backend": ({"C"}, "the C library builds on the CPU alone"),
    "visit": ({"C"}, SAME_FILE),
    "peel_by": ({"C"}, SAME_FILE),
    "fpr": ({"C++", "C"}, "it is another way to give `bits`, for people"),
    "device": ({"C++", "C"}, GPU_RESOURCE),
    "device_memory": ({"C++", "C"}, GPU_RESOURCE),
    "stream": ({"C++", "C", "command"}, "C++ takes it as an argument, and the others have no streams"),
    "key_kind": ({"C++", "C", "command"}, f"a column of C++ or C has its kind, and {AN_INPUT_OPTION}"),
    "nulls": ({"C++", "C", "command"}, "the command has --skip-nulls, and the others read no tables"),
    "ignore_case": ({"command"}, AN_INPUT_OPTION),
    "value_type": (
        {"command"},
        "the command lists it with its options for values, since verify takes it too",
    ),
    "trim": ({"command"}, AN_INPUT_OPTION),
    "job": ({"command"}, "the command names a job after its output"),
    "input_version": ({"command"}, "the command uses the sizes and times of its input files"),
    "progress": ({"command"}, "the command draws a progress bar"),
    "on_warning": ({"command"}, "the command prints warnings"),
    "report": ({"C", "Python", "command"}, "they have hyperpeel_builder_get_report, `report` and --json"),
}


def members(path, struct):
    text = re.sub(r"//.*", "", (ROOT / path).read_text())
    body = re.search(rf"struct {struct} \{{(.*?)^\}}", text, re.DOTALL | re.MULTILINE)[1]
    return set(re.findall(r"(\w+)(?:\{\}| = [^;]*)?;", body))


def options_of_the_command():
    """The headings for input, values and output list options of files, which a library has no use for."""
    found = set()
    for kind in ["filter", "function"]:
        text = sh(f"{BUILD}/bin/hyperpeel build {kind} --help-all")
        for section in re.findall(r"^(?:Options|Structure|Resources).*\n((?: .*\n)+)", text, re.MULTILINE):
            found |= set(re.findall(r"^  (?:-\w,)?--([a-z-]+)", section, re.MULTILINE))
    return {name.replace("-", "_") for name in found} - {"help", "output", "json"}


@pytest.fixture(scope="module")
def options():
    python = (ROOT / "host/python/hyperpeel/_options.py").read_text()
    return {
        "C++": members("include/hyperpeel/options.hpp", "BuildOptions"),
        "C": members("include/hyperpeel/hyperpeel.h", "hyperpeel_options")
        - {"size", "progress_context", "warning_context"},
        # Python's builders take these two as parameters of their own.
        "Python": set(re.findall(r"^    (\w+): ", python, re.MULTILINE)) | {"bits", "exclude"},
        "command": options_of_the_command(),
    }


def test_every_interface_has_every_option(options):
    """Equality also fails for an exemption that is no longer needed."""
    lacking = {
        option: {interface for interface, known in options.items() if option not in known}
        for option in set().union(*options.values())
    }
    assert {option: each for option, each in lacking.items() if each} == {
        option: interfaces for option, (interfaces, _) in EXEMPT.items()
    }


def test_the_manual_has_every_option(options):
    for interface, pages in {
        "C++": ["library"],
        "Python": ["library", "python"],
        "command": ["command"],
    }.items():
        text = "".join((ROOT / "docs" / f"{page}.md").read_text() for page in pages).replace("-", "_")
        assert [option for option in options[interface] if not re.search(rf"`(__)?{option}\b", text)] == []
