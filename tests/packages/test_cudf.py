"""The manual's join, against the headers of cuDF and RMM that `./dev packages` installs."""

import shutil
from pathlib import Path

import pytest
from support.manual import blocks
from support.programs import ROOT, needs_nvcc, sh, write

HEADERS = ROOT / "build" / "cudf"


@needs_nvcc
@pytest.mark.skipif(
    not (HEADERS / "installed").exists(), reason="./dev packages has not installed cuDF's headers"
)
def test_the_join_compiles():
    (example,) = blocks(ROOT / "docs" / "gpu.md", "c++")
    toolkit = Path(shutil.which("nvcc")).resolve().parents[1] / "include"
    folders = [HEADERS / "libcudf/include/rapids", *HEADERS.glob("*/include"), toolkit]
    includes = " ".join(f"-isystem {folder}" for folder in folders)
    flags = "-std=c++20 -Wall -Wextra -Werror -DLIBCUDACXX_ENABLE_EXPERIMENTAL_MEMORY_RESOURCE"  # as RMM asks
    sh(f"c++ {flags} {includes} -I{ROOT}/include -c {write('join.cpp', example)}")
    symbols = sh("nm -C join.o")
    assert "U cudf::inner_join" in symbols
    assert "U hyperpeel::cuda::build_device_filter" in symbols
