"""The oldest nvcc that we accept and the newest that we refuse, which `./dev packages` installs."""

import os
from pathlib import Path

import pytest
from support.programs import ROOT, sh, write

LIBRARY_ONLY = "-DHYPERPEEL_CLI=OFF -DHYPERPEEL_TESTS=OFF -DHYPERPEEL_BENCHMARKS=OFF"


def nvcc(version):
    path = ROOT / "build" / f"nvcc-{version}" / "bin" / "nvcc"
    if not path.exists():
        pytest.skip(
            f"nvcc {version} is not installed: ./dev packages needs micromamba, mamba or conda for it"
        )
    assert f"release {version}," in sh(f"{path} --version")
    return path


def one_line(text):
    return " ".join(text.split())


def test_the_oldest_nvcc_gives_no_warning_and_the_files_of_the_cpu():
    out = ROOT / "build" / "oldest-nvcc"  # beside the other build folders, whose objects ccache has
    sh(
        f"cmake -S {ROOT} -B {out} -DCMAKE_CUDA_COMPILER={nvcc('12.1')} -DCMAKE_CUDA_ARCHITECTURES=75 "
        "-DHYPERPEEL_CUDA=ON -DHYPERPEEL_WERROR=ON -DHYPERPEEL_BENCHMARKS=OFF "
        "-DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=24"
    )
    assert "warning" not in sh(f"cmake --build {out} --target emulated-tests 2>&1")
    said = sh(f"{out}/bin/emulated-tests --gtest_filter='OnDevice.*:Backends.*-*Xxh3*:*AQuarterOfAMillion*'")
    assert "[       OK ] OnDevice.IntegersOfBothWidthsAndThrustVectors" in said
    assert "SKIPPED" not in said


@pytest.mark.parametrize("header", ["cuda.hpp", "cuda_ref.hpp", "build.hpp", "filter.hpp"])
def test_the_headers_refuse_the_nvcc_that_miscompiles_them(header):
    write("user.cu", f"#include <hyperpeel/{header}>\n")
    assert "needs nvcc 12.1" in sh(f"! {nvcc('12.0')} -std=c++20 -I{ROOT}/include -E user.cu 2>&1 >/dev/null")
    sh(f"{nvcc('12.1')} -std=c++20 -I{ROOT}/include -E user.cu >/dev/null")


def without_cub():
    """A stand-in for an nvcc whose toolkit lacks CUB."""
    script = (
        '#!/bin/sh\n[ "$1" = --version ] && echo "release 12.4," && exit\necho no cub/version.cuh >&2; exit 1'
    )
    os.chmod(write("nvcc", script), 0o755)
    return Path("nvcc").absolute()


@pytest.mark.parametrize(
    ("compiler", "cause"),
    [(lambda: nvcc("12.0"), "needs 12.1 or later"), (without_cub, "no cub/version.cuh")],
)
def test_a_toolkit_that_cannot_build_the_back_end_is_passed_over_unless_it_was_asked_for(compiler, cause):
    configure = f"cmake -S {ROOT} -B out {LIBRARY_ONLY} -DCMAKE_CUDA_COMPILER={compiler()}"
    said = one_line(sh(f"{configure} 2>&1"))
    assert "building without CUDA" in said
    assert cause in said
    assert not Path("out/cuda").exists()
    assert cause in one_line(sh(f"! {configure} -DHYPERPEEL_CUDA=ON 2>&1"))
