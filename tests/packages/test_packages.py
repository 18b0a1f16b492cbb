"""Installs the project in each way that docs/install.md gives, and uses it from outside the checkout."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from support.manual import blocks
from support.programs import BUILD, ROOT, needs_nvcc, sh, write

QUERY = """
#include <hyperpeel/filter.hpp>
int main(int, char** argv) { return hyperpeel::Filter::open(argv[1]).contains(7) ? 0 : 1; }
"""
MAIN = """
#include <hyperpeel/build.hpp>
#include <iostream>
int main() {
  hyperpeel::BuildReport report;
  hyperpeel::build_filter(std::vector(40'000, 7), {.report = &report}).save("f.hpl");
  std::cout << to_string(report.backend) << ": " << report.backend_reason;
  try {
    hyperpeel::FilterBuilder({.backend = hyperpeel::Backend::cuda});
  } catch (const hyperpeel::DeviceError& error) {
    std::cout << "; cuda: " << error.what();
  }
}
"""
FIND = blocks(ROOT / "docs" / "install.md", "cmake")[0]
NO_CUDA = "-DHYPERPEEL_CUDA=OFF -DCMAKE_DISABLE_FIND_PACKAGE_CUDAToolkit=ON"


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    sh(f"cmake --install {BUILD} --prefix {folder}/first && mv {folder}/first {folder}/moved")
    return folder / "moved"


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as it stands, committed elsewhere."""
    folder = tmp_path_factory.mktemp("repository")
    sh(f"tar -C {ROOT} --exclude ./build --exclude ./.git -cf - . | tar -C {folder} -xf -")
    sh(
        "git init -qb main && git add . && "
        "git -c user.name=test -c user.email=test@example.org commit -qm test",
        cwd=folder,
    )
    return folder


@pytest.fixture(autouse=True)
def _kernels_stop_at_ptx(monkeypatch):
    """None is run here, and machine code is slow to make."""
    monkeypatch.setenv("CUDAARCHS", "75-virtual")


def consume(lists, options):
    """Builds and runs a consumer, and returns what its builder says of the back end."""
    write("query.cpp", QUERY)
    write("main.cpp", MAIN)
    write("CMakeLists.txt", f"cmake_minimum_required(VERSION 3.25)\nproject(consumer CXX)\n{lists}")
    sh(f"cmake -B out -DCMAKE_EXPORT_COMPILE_COMMANDS=ON {options} && cmake --build out")
    own = [
        line
        for line in Path("out/compile_commands.json").read_text().splitlines()
        if "/app.dir/" in line and "command" in line
    ]
    assert [word for word in own[0].split() if word.startswith(("-W", "-f", "-m", "-O", "-D"))] == []
    said = sh("CUDA_VISIBLE_DEVICES= out/app")
    sh("out/ask f.hpl")
    return said


@pytest.mark.parametrize("compiler", ["g++", "clang++-19"])
def test_find_package_with_no_cuda_at_all(prefix, compiler):
    assert "built without CUDA" in consume(
        FIND, f"-DCMAKE_PREFIX_PATH={prefix} -DCMAKE_CXX_COMPILER={compiler} {NO_CUDA}"
    )
    assert not [path for path in prefix.rglob("*") if "emulat" in path.name]


def test_a_project_that_asks_only_for_queries_needs_no_threads(prefix):
    write("query.cpp", QUERY)
    write(
        "CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.25)\nproject(consumer CXX)\n"
        "find_package(hyperpeel REQUIRED COMPONENTS query c-query)\n"
        "add_executable(ask query.cpp)\ntarget_link_libraries(ask PRIVATE hyperpeel::query)\n",
    )
    sh(f"cmake -B out -DCMAKE_PREFIX_PATH={prefix} -DCMAKE_DISABLE_FIND_PACKAGE_Threads=ON")
    sh("cmake --build out")
    sh(f"echo 7 | {prefix}/bin/hyperpeel build filter - --integers -o f.hpl && out/ask f.hpl")


def test_a_program_can_take_its_queries_from_the_library(prefix):
    write("query.cpp", QUERY)
    compile = f"c++ -std=c++20 -DHYPERPEEL_LINKED -I{prefix}/include -c query.cpp"
    assert "Structure::open" in sh(f"{compile} && nm -Cu query.o")
    sh(f"echo 7 | {prefix}/bin/hyperpeel build filter - --integers -o f.hpl")
    sh(f"c++ query.o {next(prefix.rglob('libhyperpeel-build.a'))} -pthread && ./a.out f.hpl")


@needs_nvcc
def test_a_program_linked_with_cuda_builds_on_the_cpu_without_a_gpu(prefix):
    lists = FIND.replace("hyperpeel::build", "hyperpeel::cuda").replace(
        "REQUIRED", "REQUIRED COMPONENTS cuda"
    )
    said = consume(lists, f"-DCMAKE_PREFIX_PATH={prefix}")
    assert said.startswith("cpu: by the cost model")
    assert "cuda: no GPU" in said


@needs_nvcc
def test_a_toolkit_of_another_major_version_is_not_linked(prefix):
    os.mkdir("modules")
    write(
        "modules/FindCUDAToolkit.cmake",
        "set(CUDAToolkit_FOUND TRUE)\nset(CUDAToolkit_VERSION 99.1)\nset(CUDAToolkit_VERSION_MAJOR 99)",
    )
    start = "cmake_minimum_required(VERSION 3.25)\nproject(consumer CXX)\nfind_package(hyperpeel REQUIRED"
    configure = f"cmake -B out -DCMAKE_PREFIX_PATH={prefix} -DCMAKE_MODULE_PATH=$PWD/modules 2>&1"
    write("CMakeLists.txt", f"{start} COMPONENTS cuda)")
    assert re.search(r"needs a toolkit for CUDA 1\d, and found\s+'99.1'", sh(f"! {configure}"))
    write("CMakeLists.txt", f"{start})\nif(NOT TARGET hyperpeel::cuda)\nmessage(without)\nendif()")
    assert "without" in sh(configure)


@needs_nvcc
def test_the_default_architectures_reach_the_latest_cards():
    options = "-DHYPERPEEL_TESTS=OFF -DHYPERPEEL_BENCHMARKS=OFF -DCMAKE_EXPORT_COMPILE_COMMANDS=ON"
    known = set(re.findall(r"sm_(\d+)", sh("nvcc --list-gpu-code")))
    for _ in range(2):
        sh(f"env -u CUDAARCHS cmake -S {ROOT} -B out {options}")
        made = set(re.findall(r"sm_(\d+)", Path("out/compile_commands.json").read_text()))
        assert made == {"75", "80", "90", "100", "120"} & known


@pytest.mark.parametrize(("answer", "architecture"), [("echo 'GPU 0: a card'", "native"), ("exit 9", "75")])
def test_dev_builds_for_the_card_if_there_is_one(answer, architecture):
    os.chmod(write("nvidia-smi", f"#!/bin/sh\n{answer}\n"), 0o755)
    assert f"Here it is {architecture}." in sh(f"PATH=$PWD:$PATH env -u CUDAARCHS {ROOT}/dev help")


@pytest.mark.parametrize(
    ("answer", "configured", "cuda"),
    [("echo 'GPU 0: a card'", None, "AUTO"), ("exit 9", None, "OFF"), ("exit 9", "AUTO", "AUTO")],
)
def test_the_demo_compiles_cuda_only_for_a_card_and_never_undoes_the_tests(answer, configured, cuda):
    os.chmod(write("nvidia-smi", f"#!/bin/sh\n{answer}\n"), 0o755)
    stand_in = '#!/bin/sh\n[ "$1" = --version ] && echo cmake version 3.25 && exit\necho "$@"; exit 1\n'
    os.chmod(write("cmake", stand_in), 0o755)
    shutil.copy(ROOT / "dev", ".")
    if configured:
        os.makedirs("build/release")
        write("build/release/CMakeCache.txt", f"HYPERPEEL_CUDA:STRING={configured}\n")
    for command in ["demo", "run"]:
        said = sh(f"! PATH=$PWD:$PATH env -u HYPERPEEL_CUDA ./dev {command} 2>&1")
        assert f"-DHYPERPEEL_CUDA={cuda} " in said


@pytest.mark.parametrize("way", ["add_subdirectory", "FetchContent"])
def test_as_part_of_another_project(repository, way):
    fetch = blocks(ROOT / "docs" / "install.md", "cmake")[1].replace("/path/to/hyperpeel", str(repository))
    include = fetch if way == "FetchContent" else f"add_subdirectory({repository} hyperpeel)\n"
    has_cuda = way == "add_subdirectory" and shutil.which("nvcc")
    programs = FIND.partition("\n")[2].replace("::build", "::cuda" if has_cuda else "::build")
    options = f"{'' if has_cuda else NO_CUDA} -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=16"
    assert ("no GPU" if has_cuda else "without CUDA") in consume(include + programs, options)
    targets = sh("cmake --build out --target help")
    assert "hyperpeel-build" in targets
    assert "library-tests" not in targets
    assert "hyperpeel-bench" not in targets


def test_the_tarball_and_the_deb():
    sh(f"cpack --config {BUILD}/CPackConfig.cmake -B .")
    assert "libxxhash-dev" in sh("dpkg-deb --field hyperpeel_*.deb Depends")
    sh("dpkg-deb --extract hyperpeel_*.deb deb")
    sh("tar xf hyperpeel-*.tar.gz --one-top-level=tar --strip-components 1")
    for root in ["deb/usr", "tar"]:
        assert sh(f"{root}/bin/hyperpeel --version").startswith("hyperpeel ")
        assert list(Path(root).rglob("hyperpeel-config.cmake"))


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_pip_in_a_clean_environment(repository, way, monkeypatch):
    monkeypatch.setenv("SKBUILD_CMAKE_BUILD_TYPE", "None")  # unoptimised, to save time
    monkeypatch.setenv("SKBUILD_CMAKE_DEFINE", "CMAKE_UNITY_BUILD=ON;CMAKE_UNITY_BUILD_BATCH_SIZE=24")
    sh(f"{sys.executable} -m venv venv")
    if way == "wheel":  # with nvcc if there is one
        sh(f"venv/bin/pip wheel -q --no-deps {repository} && venv/bin/pip install -q hyperpeel-*.whl")
    else:  # with nvcc out of sight
        path = ":".join(
            folder for folder in os.environ["PATH"].split(":") if not shutil.which("nvcc", path=folder)
        )
        sh(f"PATH={path} venv/bin/pip install -q git+file://{repository}")
    sh("echo red | venv/bin/hyperpeel build filter - -o command.hpl")
    script = """
import hyperpeel, pathlib
builder = hyperpeel.FilterBuilder(trim=True)
builder.add(["red"])
assert builder.finish().to_bytes() == pathlib.Path("command.hpl").read_bytes()
assert {"py.typed", "_core.pyi"} <= {path.name for path in pathlib.Path(hyperpeel.__file__).parent.iterdir()}
try:
    hyperpeel.Filter.build(["red"], backend="cuda")
except hyperpeel.DeviceError as error:
    print(error)
"""
    reason = sh(f"CUDA_VISIBLE_DEVICES= venv/bin/python {write('use.py', script)}")
    assert ("no GPU" if way == "wheel" and shutil.which("nvcc") else "without CUDA") in reason
