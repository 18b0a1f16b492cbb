"""One key and short batches, which the extension answers itself, against the path of any other batch."""

import numpy as np
import pytest
from hyperpeel import Filter, Function, InputError, UsageError

INTEGERS = [-(2**62), -1, 0, 5, 2**63, 2**64 - 2, 2**100]
STRINGS = ["", "ada", b"bob", "zoë", " Cy "]


@pytest.mark.parametrize("keys", [INTEGERS, STRINGS, list(range(512)), list(range(513))])
def test_a_list_gets_the_answers_of_any_iterable(keys):
    seen, rank = Filter.build(keys[::2], bits=30), Function.build(keys[::2], check_bits=30)
    plain = Function.build(keys)
    assert seen.contains(keys).tolist() == [i % 2 == 0 for i in range(len(keys))] == list(map(seen, keys))
    assert rank.get(keys).tolist() == rank.get(iter(keys)).tolist() == list(map(rank, keys))
    for quick, usual in [
        (seen.contains(keys), seen.contains(iter(keys))),
        (plain.get(keys), plain.get(iter(keys))),
        (plain.get([]), plain.get(iter([]))),
        *zip(rank.find(keys), rank.find(iter(keys)), strict=True),
    ]:
        assert (type(quick), quick.dtype, quick.tolist()) == (type(usual), usual.dtype, usual.tolist())
        assert quick.flags.writeable


@pytest.mark.parametrize("dtype", ["i8", "u8", ">i8", "i4", "i1"])
def test_arrays_of_any_kind_are_read_by_their_meaning(dtype):
    seen = Filter.build([1, 2, 5], bits=30)
    keys = np.arange(6, dtype=dtype)
    expected = np.isin(keys, [1, 2, 5])
    for pick in [np.s_[:], np.s_[::2], np.s_[::-1], np.s_[:0], np.s_[None]]:
        assert seen.contains(keys[pick]).tolist() == expected[pick].tolist()
    assert seen.contains(np.ma.array(keys, mask=keys == 2), nulls="absent").sum() == 2


def test_what_is_refused_in_a_long_batch_is_in_a_short_one():
    seen = Filter.build([1, 2])
    for keys, error, message in [
        ([1, None], InputError, "row 1 is null"),
        ([1, True], TypeError, "bool"),
        ([1, 2**128], InputError, "row 1 does not fit"),
        (["a"], UsageError, "integer keys"),
        (np.zeros(3), TypeError, "float64"),
        (np.zeros(3, "M8[s]"), UsageError, "integer keys"),
    ]:
        with pytest.raises(error, match=message):
            seen.contains(keys)
    seen.close()
    for ask in [lambda: seen(1), lambda: seen.contains([1])]:
        with pytest.raises(UsageError, match="closed"):
            ask()


def test_a_call_gives_typed_values_and_respects_a_subclass():
    assert Function.build({1: -2.5})(1) == -2.5
    assert Function.build({1: "one"})(keys=1) == Function.build({1: "one"})(1) == "one"

    class Negated(Filter):
        def __call__(self, keys):
            return not super().__call__(keys)

    assert Negated.from_bytes(Filter.build([1]).to_bytes())(1) is False
