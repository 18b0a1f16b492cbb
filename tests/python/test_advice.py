"""Each message that gives advice is provoked, and its advice followed."""

import struct

import hyperpeel
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hyperpeel import Filter, Function

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WIDE = [1 << 128, 5]
RECORDS = np.array([(1, 2), (3, 4)], "i4,i4")
FRAME = pd.DataFrame({"a": [1, 3], "b": [2, 4]})
NESTED = pa.DictionaryArray.from_arrays(pa.array([1, 0]), pa.array(["a", "b"]).dictionary_encode())
BOOL8 = pa.array([1, 0], pa.int8()).cast(pa.bool8())

# The keys that are refused; the advice; the keys that follow it; and those as a list.
KEYS = {
    "wide integers": (WIDE, "int.to_bytes", [key.to_bytes(17, "big") for key in WIDE], None),
    "a surrogate": (["a\udcff"], "give its bytes", ["a\udcff".encode(errors="surrogateescape")], [b"a\xff"]),
    "one string": ("ada", "put it in a list", ["ada"], None),
    "a lazy frame": (pl.LazyFrame({"a": [1]}), "collect it", pl.LazyFrame({"a": [1]}).collect(), [1]),
    "nested dictionaries": (NESTED, "decode it", NESTED.dictionary_decode(), ["b", "a"]),
    "an extension type": (BOOL8, "convert it", BOOL8.cast(pa.int8()), [1, 0]),
}


@pytest.mark.parametrize("case", KEYS)
def test_advice_on_keys(case):
    wrong, advice, right, as_list = KEYS[case]
    with pytest.raises((TypeError, hyperpeel.InputError), match=advice):
        Function.build(wrong)
    keys = as_list or right
    assert Function.build(right).get(keys).tolist() == list(range(len(keys)))


@pytest.mark.parametrize(
    ("table", "name", "advice"),
    [(RECORDS, "f1", "select one field"), (FRAME, "b", "select one"), (pa.table(FRAME), "b", "select one")],
)
def test_advice_on_a_table_of_values(table, name, advice):
    with pytest.raises(TypeError, match=advice):
        Function.build([7, 8], table)
    assert Function.build([7, 8], table[name])[8] == 4


def test_advice_on_values():
    ages, keys = {"ada": 36, "bob": 41}, ["bob", "ada"]
    with pytest.raises(TypeError, match=r"the mapping alone.*\[values\[k\] for k in keys\]"):
        Function.build(keys, ages)
    with pytest.raises(hyperpeel.InputError, match="a dict of keys and values"):
        Function.build(set(keys), [41, 36])
    assert (
        Function.build(ages)
        == Function.build(keys, [ages[k] for k in keys])
        == Function.build(keys, [41, 36])
    )
    with pytest.raises(hyperpeel.UsageError, match="give a function check_bits"):
        Function.build(ages, fpr=1e-9)
    assert "eve" not in Function.build(ages, check_bits=30)
    with pytest.raises(hyperpeel.ConflictError, match='on_conflict="exclude"'):
        Filter.build(keys, exclude=["bob"])
    assert Filter.build(keys, exclude=["bob"], on_conflict="exclude") == Filter.build(
        ["ada"], exclude=["bob"]
    )


def test_advice_on_files(tmp_path):
    (tmp_path / "keys").write_text("ada\nbob\n")
    with open(tmp_path / "keys") as file:
        built = Filter.build(file)
    assert built == Filter.build(["ada", "bob"])
    built.save(tmp_path / "f")
    with open(tmp_path / "f") as file, pytest.raises(TypeError, match="open it as binary"):
        Filter.open(file)
    with open(tmp_path / "f", "rb") as file:
        assert Filter.open(file) == built


def test_labels_with_one_hash_are_parted_by_another_seed():
    # XXH3 adds the first two words of these labels, and multiplies them after an XOR with its first two
    # constants. Under the seed 0 the second label has the same sum, and the same factors in the other order.
    ones, difference = 2**64 - 1, 0xBE4BA423396CFEB8 ^ 0x1CAD21F72C81017C
    labels = [
        struct.pack("<2Q16x", *words) for words in [(1, 1 ^ ones), (1 ^ ones ^ difference, 1 ^ difference)]
    ]
    with pytest.raises(hyperpeel.InputError, match="choose another seed"):
        Function.build(["a", "b"], labels)
    function = Function.build(["a", "b"], labels, seed=1)
    assert [function[key].encode(errors="surrogateescape") for key in "ab"] == labels
