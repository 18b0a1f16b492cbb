"""Builds querying programs for other platforms and compilers, and runs them on every reference file."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest
from support.damage import damaged_files
from support.programs import ROOT, sh, write
from support.reference import FILES, check_answers, each_file

FOLDER = "słownik 辞書 😀"
NOTHING_ELSE = " ".join(
    f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON"
    for name in ["Threads", "CUDAToolkit", "ZLIB", "CLI11", "simdjson", "nlohmann_json", "GTest"]
)
I686 = "/usr/i686-linux-gnu"

# Each platform's C and C++ compilers, and its other options for CMake.
PLATFORMS = {
    "windows": (
        "x86_64-w64-mingw32-gcc-posix",
        "x86_64-w64-mingw32-g++-posix",
        "-DCMAKE_SYSTEM_NAME=Windows",
    ),
    "x86-32": ("i686-linux-gnu-gcc", "i686-linux-gnu-g++", "-DCMAKE_SYSTEM_NAME=Linux"),
    "libc++": ("clang-19", "clang++-19", "-DCMAKE_CXX_FLAGS=-stdlib=libc++"),
    "standard": ("gcc", "g++", "-DCMAKE_CXX_FLAGS='-DHYPERPEEL_STANDARD_CPP -pedantic'"),
}


@dataclass
class Built:
    platform: str
    out: Path
    launcher: list

    def ask(self, language, path, keys="", how="", status=0):
        """Runs ask.cpp or ask.c, and returns what it prints."""
        name = ("ask" if language == "c++" else "ask-c") + (".exe" if self.platform == "windows" else "")
        arguments, text = ([path, how], keys) if language == "c++" else ([how], f"{path}\n{keys}")
        result = subprocess.run(
            [*self.launcher, self.out / "hyperpeel" / "bin" / name, *arguments],
            input=text.encode(),
            capture_output=True,
            timeout=300,
        )
        assert result.returncode == status, result.stdout[-500:] + result.stderr[-2000:]
        return result.stdout.decode().replace("\r\n", "\n")

    def library(self):
        (path,) = (path for path in self.out.rglob("*hyperpeel-query.*") if path.suffix in (".dll", ".so"))
        return path


def launcher_for_32_bits():
    """A kernel may lack the calls of 32-bit programs, and then qemu stands in."""
    loader = [f"{I686}/lib/ld-linux.so.2", "--library-path", f"{I686}/lib"]
    runs_natively = subprocess.run(f"{loader[0]} --version", shell=True, capture_output=True).returncode == 0
    return loader if runs_natively else ["qemu-i386", *loader]


@pytest.fixture(scope="module", params=PLATFORMS)
def built(request, tmp_path_factory):
    platform, (cc, cxx, options) = request.param, PLATFORMS[request.param]
    if not shutil.which(cxx) or (platform == "windows" and not shutil.which("wine")):
        pytest.skip(f"{cxx} or its emulator is not installed")
    out = tmp_path_factory.mktemp("ask")
    sh(
        f"cmake -S {Path(__file__).with_name('ask')} -B {out} -DCMAKE_BUILD_TYPE=Release {NOTHING_ELSE} "
        f"-DHYPERPEEL_WERROR=ON -DCMAKE_C_COMPILER={cc} -DCMAKE_CXX_COMPILER={cxx} {options} "
        f"&& cmake --build {out}"
    )
    if platform != "windows":
        yield Built(platform, out, launcher_for_32_bits() if platform == "x86-32" else [])
        return
    wine = [
        "env",
        f"WINEPREFIX={out}/wine",
        "WINEDEBUG=-all",
        "WINEDLLOVERRIDES=mscoree,mshtml=",
        "LC_ALL=C.UTF-8",
    ]
    os.mkdir(out / "wine")
    # Wine's server and services stay up between programs, and must not hold the pipes of any.
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    subprocess.run([*wine, "wineserver", "--persistent"], check=True, **quiet)
    try:
        subprocess.run([*wine, "wineboot", "--init"], check=True, timeout=600, **quiet)
        yield Built(platform, out, [*wine, "wine"])
    finally:
        subprocess.run([*wine, "wineserver", "--kill"], **quiet)
        shutil.rmtree(out / "wine", ignore_errors=True)


each_language = pytest.mark.parametrize("language", ["c++", "c"])


def copied(path):
    os.makedirs(FOLDER, exist_ok=True)
    return shutil.copy(path, FOLDER)


@each_language
@each_file
def test_reference_files_answer_as_the_format_says(built, language, path):
    check_answers(path, lambda keys: built.ask(language, copied(path), keys))


@each_language
def test_damaged_files_get_the_readers_message(built, language):
    os.mkdir(FOLDER)
    for name, file, message in damaged_files():
        path = write(f"{FOLDER}/{name}.hpl", file)
        assert built.ask(language, path, status=1) == f"FormatError: {path}: {message}\n"
    assert built.ask(language, f"{FOLDER}/gone", status=1).startswith(f"absent: cannot open {FOLDER}/gone")
    assert built.ask(language, FOLDER, status=1).startswith("IoError: cannot ")


@each_language
def test_a_file_is_mapped_and_saved_over_an_old_one(built, language):
    (path,) = (path for path in FILES if path.name == "filter-strings-excluding.hpl")
    check_answers(path, lambda keys: built.ask(language, copied(path), keys, "map"))
    saved = Path(write(f"{copied(path)}.saved", "old"))
    check_answers(path, lambda keys: built.ask(language, copied(path), keys, "save"))
    assert saved.read_bytes() == path.read_bytes()
    saved.unlink()
    saved.mkdir()
    assert built.ask(language, copied(path), how="save", status=1).startswith("IoError: cannot ")
    assert sorted(os.listdir(FOLDER)) == [path.name, saved.name]


@each_language
@pytest.mark.parametrize("gibibytes", [2, 4])
def test_32_bits_refuse_a_file_that_they_cannot_address(built, language, gibibytes):
    """The low 32 bits of the larger file's length are those of a good file, and so are its first bytes."""
    path = copied(FILES[1])
    size = os.path.getsize(path) + (gibibytes << 30)
    os.truncate(path, size)
    said = built.ask(language, path, status=1)
    assert (
        f"whose {size} bytes need a 64-bit program" if built.platform == "x86-32" else "goes on past"
    ) in said


def test_the_library_is_small_and_exports_only_the_queries(built):
    assert built.library().stat().st_size < 400_000
    header = (ROOT / "include" / "hyperpeel" / "hyperpeel.h").read_text()
    declared = re.findall(r"^\w[\w* ]* (hyperpeel_(?!builder)\w+)\(", header, re.MULTILINE)
    if built.platform == "windows":
        listing = sh(f"x86_64-w64-mingw32-objdump -p {built.library()}")
        exported = re.findall(r"^\t\[ *\d+\] (\w+)$", listing, re.MULTILINE)
        assert set(re.findall(r"dll name: (\S+)", listing.lower())) == {"kernel32.dll", "msvcrt.dll"}
    else:
        exported = sh(f"nm -D --defined-only --format=just-symbols {built.library()}").split()
    assert sorted(exported) == sorted(declared)


@pytest.mark.parametrize(("flags", "has_extensions"), [("", True), ("-DHYPERPEEL_STANDARD_CPP", False)])
def test_the_macro_leaves_no_extension_in_the_headers(flags, has_extensions):
    write("both.cpp", "#include <hyperpeel/filter.hpp>\n#include <hyperpeel/function.hpp>\n")
    parts = re.split(
        r'^# \d+ "(.*)".*$', sh(f"g++ -std=c++20 -E {flags} -I{ROOT}/include both.cpp"), flags=re.M
    )
    ours = "".join(text for name, text in zip(parts[1::2], parts[2::2], strict=True) if "/hyperpeel/" in name)
    # The standard's errno and offsetof expand to the other two names.
    found = set(re.findall(r"\b(__\w+|asm\b|_Pragma)|#(pragma GCC unroll)", ours)) - {
        ("__errno_location", ""),
        ("__builtin_offsetof", ""),
    }
    assert bool(found) == has_extensions, found


def test_a_project_that_only_queries_installs_and_is_found_with_nothing_but_xxhash():
    sh(f"cmake -S {ROOT} -B out -DHYPERPEEL_QUERY_ONLY=ON {NOTHING_ELSE} && cmake --build out")
    sh("cmake --install out --prefix prefix")
    assert next(Path("prefix").rglob("libhyperpeel-query.so")).stat().st_size < 400_000
    ask = Path(__file__).with_name("ask")
    write(
        "CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.25)\nproject(user C CXX)\nfind_package(hyperpeel REQUIRED)\n"
        f"add_executable(ask {ask}/ask.cpp)\ntarget_link_libraries(ask PRIVATE hyperpeel::query)\n"
        f"add_executable(ask-c {ask}/ask.c)\ntarget_link_libraries(ask-c PRIVATE hyperpeel::c-query)\n",
    )
    sh(f"cmake -B user -DCMAKE_PREFIX_PATH=$PWD/prefix {NOTHING_ELSE} && cmake --build user")
    folder = next(Path("prefix").rglob("pkgconfig")).absolute()
    sh(f"cc {ask}/ask.c $(PKG_CONFIG_PATH={folder} pkg-config --cflags --libs hyperpeel-query)")
    path = FILES[-1]
    check_answers(path, lambda keys: sh(f"user/ask {path}", input=keys))
    for program in ["user/ask-c", f"LD_LIBRARY_PATH={folder.parent} ./a.out"]:
        check_answers(path, lambda keys, program=program: sh(program, input=f"{path}\n{keys}"))
