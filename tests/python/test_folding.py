"""Builds that ignore case."""

import pandas as pd
import polars as pl
import pytest
from hyperpeel import ConflictError, Filter, FilterBuilder, Function, UsageError
from support.programs import built

WORDS = [f"{' ' * (i % 3)}Word{i}É" for i in range(3000)]


@pytest.mark.parametrize("container", [list, pd.Series, pl.Series])
@pytest.mark.parametrize("trim", [False, True])
def test_it_writes_the_commands_file(container, trim):
    flags, lines = "--ignore-case --format lines" + " --no-trim" * (not trim), "\n".join(WORDS).encode()
    ranks = Function.build(container(WORDS), ignore_case=True, trim=trim)
    assert ranks.to_bytes() == built(f"function - {flags}", stdin=lines)
    seen = Filter.build(container(WORDS), 32, ignore_case=True, trim=trim)
    assert seen.to_bytes() == built(f"filter - --bits 32 {flags}", stdin=lines)
    assert (ranks["WORD3É"], ranks.info.format_version) == (3, 2)
    assert seen.contains(["word0É", "word0é", "word1É"]).tolist() == [True, False, trim]


def test_a_file_without_keys_is_the_commands_too():
    assert FilterBuilder(ignore_case=True).finish().to_bytes() == built(
        "filter - --ignore-case --no-trim --allow-empty"
    )


def test_integers_are_refused():
    with pytest.raises(UsageError, match="these are integers"):
        Filter.build([1], ignore_case=True)


def test_keys_that_differ_only_in_case_conflict_and_are_named():
    with pytest.raises(ConflictError, match=r"(?i)the key b'red' has two values: 1 in row 0 and 2 in row 1"):
        Function.build({"Red": 1, "RED": 2}, ignore_case=True, seed=3)
    with pytest.raises(ConflictError, match=r"(?i)the key b' ?red' is both"):
        Filter.build(["Red"], exclude=[" RED"], ignore_case=True, trim=True)
