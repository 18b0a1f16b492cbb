"""The reference files, read by today's release and by the reader in docs/format.md."""

import subprocess

import hyperpeel
import numpy as np
import pytest
from support.programs import ROOT, sh, write
from support.reference import FILES, MANUAL, NOTES, each_file, keys_of, value_of


def test_no_reference_file_has_gone():
    assert len([path for path in FILES if path.parent.name == "v1"]) == 14
    assert len([path for path in FILES if path.parent.name == "v2"]) == 12
    assert len([path for path in FILES if path.parent.name == "v3"]) == 18
    assert len([path for path in FILES if path.parent.name == "v4"]) == 19


@each_file
def test_both_readers_give_the_stored_answers(path):
    kind = path.stem.split("-")[0]
    keys, others = keys_of(path)
    answers = [MANUAL["query"](path.read_bytes(), key) for key in keys + others]
    structure = hyperpeel.open(path)
    assert (structure.info.kind, len(structure)) == (kind, len(keys))
    names = ["first", "zwölf"] if path.stem.endswith("-named") else []
    metadata = NOTES if "-noted" in path.stem else {}
    assert (list(structure.info.column_names), structure.info.metadata) == (names, metadata)
    entries = {f"column.{i}": name for i, name in enumerate(names)}
    assert MANUAL["named_text"](path.read_bytes()) == entries | {f"user.{k}": v for k, v in metadata.items()}
    if kind == "filter":
        assert [found for _, found in answers] == structure.contains(keys + others).tolist()
        assert [key in structure for key in keys] == [True] * len(keys)
        assert structure.contains(others).sum() < (1 if path.parent.name == "v2" else 12)
    else:
        if structure.info.labels:
            answers = [
                (MANUAL["label"](path.read_bytes(), value).decode(), found) for value, found in answers
            ]
        else:
            answers = [(MANUAL["typed"](path.read_bytes(), value), found) for value, found in answers]
        # The text of the answers is compared, because a NaN does not equal itself.
        masked = structure(keys + others)
        values, found = masked.data, ~np.ma.getmaskarray(masked)
        assert [(repr(value), bool(found)) for value, found in answers] == list(
            zip(map(repr, values.tolist()), found.tolist(), strict=True)
        )
        assert [structure[key] for key in keys] == [value_of(path, i) for i in range(len(keys))]


@pytest.mark.parametrize("options", [{}, {"layout": "fuse4"}, {"overhead": 0.105}, {"solver": "rounds"}])
def test_files_with_mended_shards_are_of_version_1(options):
    keys = range(1_000_000)
    seen, rank = hyperpeel.Filter.build(keys, **options), hyperpeel.Function.build(keys, **options)
    assert (seen.info.format_version, rank.info.format_version) == (1, 1)
    seen_bytes, rank_bytes = seen.to_bytes(), rank.to_bytes()
    for key in keys[::13]:  # enough to meet edges that were set aside
        assert MANUAL["query"](seen_bytes, key) == (0, True)
        assert MANUAL["query"](rank_bytes, key) == (key, True)


@pytest.mark.parametrize(("layout", "version"), [("fuse2", 3), ("blocks", 4)])
def test_the_manual_reads_a_file_that_has_many_shards(layout, version):
    rank = hyperpeel.Function.build(range(1_000_000), check_bits=4, layout=layout, overhead=0.15)
    assert rank.info.format_version == version
    assert rank.info.shards > 2
    file, keys = rank.to_bytes(), list(range(0, 1_200_000, 397))
    assert [MANUAL["query"](file, key) for key in keys] == list(zip(*rank.find(keys), strict=True))


def test_the_manual_reads_integers_of_any_width():
    keys = [sign * 2**bits + step for bits in (62, 63, 64, 100, 126) for sign in (1, -1) for step in (-1, 1)]
    keys = [key for key in keys if key not in (2**63 + 1, 2**63 - 1)] + [2**128 - 1, -(2**127)]
    file = hyperpeel.Function.build(keys).to_bytes()
    assert [MANUAL["query"](file, key)[0] for key in keys] == list(range(len(keys)))


FIRST_RELEASE = "0788430"
OLD_READER = """
#include <hyperpeel/filter.hpp>
#include <hyperpeel/function.hpp>
int main() {
  const auto seen = hyperpeel::Filter::open("seen.hpl");
  const auto rank = hyperpeel::Function::open("rank.hpl");
  const auto tiny = hyperpeel::Filter::open("tiny.hpl");
  for (unsigned key = 0; key < 300000; ++key) {
    if (!seen.contains(key) || rank.find(key) != key || !tiny.contains(key % 3)) return 1;
  }
}
"""


def test_the_first_release_reads_the_files_of_the_solver_rounds():
    if (
        subprocess.run(["git", "-C", ROOT, "cat-file", "-e", FIRST_RELEASE], capture_output=True).returncode
        != 0
    ):
        pytest.skip("this checkout has no history")
    hyperpeel.Filter.build(range(300_000), solver="rounds").save("seen.hpl")
    hyperpeel.Function.build(range(300_000), check_bits=5, solver="rounds").save("rank.hpl")
    hyperpeel.Filter.build(range(3), 33, solver="rounds").save("tiny.hpl")
    sh(f"git -C {ROOT} archive {FIRST_RELEASE} include | tar -x")
    sh(f"c++ -std=c++20 -Iinclude {write('old.cpp', OLD_READER)} && ./a.out")
