"""Cross-builds for AArch64, and runs that under qemu."""

import shutil
from pathlib import Path

import pytest
from support.programs import built, sh
from support.reference import check_answers, each_file

COMPILER = "aarch64-linux-gnu-g++"
pytestmark = pytest.mark.skipif(
    not (shutil.which(COMPILER) and shutil.which("qemu-aarch64")), reason="no cross compiler, or no qemu"
)


@pytest.fixture(scope="module")
def answer(tmp_path_factory):
    out = tmp_path_factory.mktemp("arm")
    sh(
        f"cmake -S {Path(__file__).with_name('arm')} -B {out} -DCMAKE_SYSTEM_NAME=Linux "
        f"-DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_CXX_COMPILER={COMPILER} -DCMAKE_EXE_LINKER_FLAGS=-static "
        "-DCMAKE_CXX_FLAGS=-O2 -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=16 -DHYPERPEEL_CUDA=OFF "
        f"-DHYPERPEEL_WERROR=ON && cmake --build {out}"
    )
    return f"qemu-aarch64 {out}/answer"


@each_file
def test_reference_files_answer_as_the_format_says(answer, path):
    check_answers(path, lambda keys: sh(f"{answer} {path}", input=keys))


@pytest.mark.parametrize("count", [100, 30_000, 1_100_000])
def test_it_builds_the_same_files(answer, count):
    sh(f"{answer} {count} arm.hpl")
    keys = "".join(f"{key}\n" for key in range(count)).encode()
    assert Path("arm.hpl").read_bytes() == built("function - --integers", stdin=keys)
    for layout in ["fuse2", "blocks"]:
        assert Path(f"arm.hpl.{layout}").read_bytes() == built(
            f"filter - --integers --layout {layout}", stdin=keys
        )
