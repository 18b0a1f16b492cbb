"""The C interface, installed and used from outside the checkout. Under sanitizers if the build has them."""

import platform
import re
import sys
from pathlib import Path

import pytest
from support.manual import blocks
from support.programs import BUILD, ROOT, built, report, run, sh, write

IS_SANITIZED = "fsanitize=address" in (BUILD / "CMakeCache.txt").read_text()
SANITIZERS = "-fsanitize=address,undefined -fsanitize-link-c++-runtime -fno-sanitize-recover=all"
CC = f"{f'clang-19 {SANITIZERS}' if IS_SANITIZED else 'cc'} -std=c99 -pedantic -Wall -Wextra -Werror"
USER = Path(__file__).with_name("user.c")

THROUGH_CTYPES = """
import ctypes as c, sys
library = c.CDLL(sys.argv[1])
error, structure, value = c.create_string_buffer(1024), c.c_void_p(), c.c_uint64()
assert library.hyperpeel_open(b"absent", 0, c.byref(structure), error) == 5
assert error.raw[0] == 2 and b"absent" in error.raw[4:]

class Column(c.Structure):
    _fields_ = [("type", c.c_int32), ("count", c.c_size_t), ("data", c.c_void_p), ("offsets", c.c_void_p)]

keys, builder = (c.c_int64 * 3)(7, -8, 9), c.c_void_p()
assert library.hyperpeel_builder_new(2, None, c.byref(builder), error) == 0
assert library.hyperpeel_builder_add(builder, c.byref(Column(7, 3, c.addressof(keys))), None, error) == 0
assert library.hyperpeel_builder_finish(builder, b"f.hpl", c.byref(structure), error) == 0
library.hyperpeel_builder_free(builder)
assert library.hyperpeel_find_integer(structure, c.c_int64(-8), c.byref(value), None, error) == 0
library.hyperpeel_close(structure)
print(value.value)
"""


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    sh(f"cmake --install {BUILD} --prefix {folder}/first && mv {folder}/first {folder}/moved")
    return next(folder.rglob("pkgconfig")).parent


@pytest.fixture(autouse=True)
def _named_file():
    run("build filter - --key-column src --key-column dst -o named.hpl", stdin=b"src,dst\na,b\n")


def compile_and_run(source, libraries, static=False):
    flags = sh(
        f"PKG_CONFIG_PATH={libraries}/pkgconfig pkg-config --cflags --libs {'--static' * static} hyperpeel"
    )
    flags = flags.strip().replace("-lhyperpeel", "-l:libhyperpeel.a" if static else "-lhyperpeel")
    flags += " -lstdc++" * IS_SANITIZED  # for the sanitizers' own runtime
    return sh(f"{CC} {source} {flags} && LD_LIBRARY_PATH={'' if static else libraries} ./a.out")


@pytest.mark.parametrize("static", [False, True])
def test_a_c99_program_writes_the_commands_files(libraries, static):
    assert compile_and_run(USER, libraries, static) == run("--version").out.removeprefix("hyperpeel ")
    keys = "".join(f"{key}\n" for key in range(-100, 49_900)).encode()
    line = "function - --integers --check-bits 30 --layout fuse4 --overhead 0.2 --seed 7"
    assert Path("index.hpl").read_bytes() == built(line, stdin=keys)
    assert Path("rounds.hpl").read_bytes() == built(
        "filter - --integers --solver rounds", stdin=b"-1\n0\n7\n"
    )
    assert Path("fuse2.hpl").read_bytes() == built("filter - --integers --layout fuse2", stdin=b"-1\n0\n7\n")
    assert Path("folded.hpl").read_bytes() == built("filter - --ignore-case --trim", stdin=b"red\ngreen\n")
    assert Path("trimmed.hpl").read_bytes() == built("filter -", stdin=b"Red\nGREEN\n")
    assert Path("reals.hpl").read_bytes() == built(
        "function - --integers --key-column 1 --value-column 2 --value-type float32",
        stdin=b"-3,0.5\n4,-2.25\n",
    )
    assert Path("columns.hpl").read_bytes() == built(
        "function - --key-kind integer,bytes,datetime,instant --check-bits 30 --no-trim",
        stdin=b"-1,x,1969-12-31,1969-12-31T23:59:58.5Z\n2,yz,2024-02-29,1970-01-01T00:00Z\n",
    )
    run("verify words.hpl - --sample", stdin=b"red\ngreen\n")  # the command has no way to give the empty key
    assert [report("info words.hpl")[name] for name in ["keys", "bits"]] == [3, 20]


def test_the_manuals_example(libraries):
    (example,) = blocks(ROOT / "docs" / "c.md", "c")
    assert compile_and_run(write("example.c", example), libraries) == "green: 1\n"


def test_through_ctypes(libraries):
    environment = ""
    if IS_SANITIZED:
        runtime = sh(f"clang-19 -print-file-name=libclang_rt.asan-{platform.machine()}.so").strip()
        environment = f"ASAN_OPTIONS=detect_leaks=0 LD_PRELOAD='{runtime} libstdc++.so.6'"  # Python leaks
    script = write("use.py", THROUGH_CTYPES)
    assert sh(f"{environment} {sys.executable} {script} {libraries}/libhyperpeel.so.1") == "1\n"
    assert Path("f.hpl").read_bytes() == built("function - --integers", stdin=b"7\n-8\n9\n")


def test_it_exports_what_its_header_declares_and_needs_no_cuda(libraries):
    header = (ROOT / "include" / "hyperpeel" / "hyperpeel.h").read_text()
    exported = sh(f"nm -D --defined-only --format=just-symbols {libraries}/libhyperpeel.so").split()
    assert sorted(exported) == sorted(re.findall(r"^\w[\w* ]* (hyperpeel_\w+)\(", header, re.MULTILINE))
    assert not re.search(r" _*cuda[A-Z]", sh(f"nm {libraries}/libhyperpeel.a {libraries}/libhyperpeel.so"))


@pytest.mark.slow
@pytest.mark.parametrize("target", ["c", "c-static"])
def test_from_a_cmake_project_in_c(libraries, target):
    write(
        "CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.25)\nproject(user C)\n"
        "find_package(hyperpeel REQUIRED COMPONENTS c)\n"
        f"add_executable(user {USER})\ntarget_link_libraries(user PRIVATE hyperpeel::{target})\n",
    )
    sh(f"cmake -B out -Dhyperpeel_DIR={libraries}/cmake/hyperpeel && cmake --build out && out/user")
