"""Runs the manual's examples. `sh`, `cmake` and `c++` are left to tests/packages, and `py` to a card."""

import os
import re
import sys

import pytest
from support.manual import PAGES, blocks
from support.programs import BUILD, ROOT, needs_nvcc, sh, write


def examples(language):
    found = [(f"{page.stem}-{i}", block) for page in PAGES for i, block in enumerate(blocks(page, language))]
    assert found
    return pytest.mark.parametrize("example", [block for _, block in found], ids=[name for name, _ in found])


@examples("console")
def test_commands_print_what_the_manual_shows(example):
    """`...` stands for any text."""
    path = f"{BUILD / 'bin'}:{os.environ['PATH']}"
    for step in re.split(r"^\$ ", example, flags=re.MULTILINE)[1:]:
        command, _, shown = step.partition("\n")
        printed = sh(f"({command}) 2>&1 || test $? = {int('hyperpeel: ' in shown)}", env={"PATH": path})
        assert re.fullmatch(".*".join(map(re.escape, shown.split("..."))), printed, re.DOTALL), printed


@examples("cpp")
def test_cpp_examples(example):
    needs_library = "build.hpp" in example or "stages.hpp" in example
    library = BUILD / "host" / "libhyperpeel-build.a" if needs_library else ""
    sh(f"printf 'red\\ngreen\\nblue\\n' | {BUILD}/bin/hyperpeel build filter - -o colours.hpl")
    write("example.cpp", example)
    sh(
        f"c++ -std=c++20 -Wall -Wextra -Wconversion -Werror -I{ROOT}/include "
        f"example.cpp {library} -pthread && ./a.out"
    )


@needs_nvcc
@examples("cuda")
def test_cuda_examples_on_the_interpreter(example):
    emulator = BUILD / "tests" / "emulator"
    write("example.cu", example)
    sh(
        f"nvcc -std=c++20 -arch=compute_75 -Xfatbin=-compress=false --cudart none -Werror all-warnings "
        f"-I{ROOT}/include example.cu {emulator}/libemulated-cuda.a {BUILD}/host/libhyperpeel-build.a "
        f"-L{emulator} -lemulator -Xlinker -rpath={emulator} && ./a.out"
    )


@examples("python")
def test_python_examples(example):
    sh(f"PYTHONPATH={BUILD}/python {sys.executable} {write('example.py', example)}")


def test_links_lead_somewhere():
    prose = {page: re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL) for page in PAGES}
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)]+)", prose[page])]
    assert links
    assert [link for page, link in links if not leads_somewhere(page, *link.partition("#")[::2])] == []


def leads_somewhere(page, name, anchor):
    target = page.parent / name if name else page
    if not anchor or not target.exists():
        return target.exists()
    headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_manual_is_short():
    pages = [
        ROOT / "README.md",
        *(page for page in PAGES if page.parent.name == "docs" and page.stem != "format"),
    ]
    assert sum(len(page.read_text().split()) for page in pages) < 15_000
