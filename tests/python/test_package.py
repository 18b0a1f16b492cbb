import _thread
import array
import gzip
import io
import os
import pickle
import signal
import threading
from pathlib import Path

import hyperpeel
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hyperpeel import Filter, FilterBuilder, Function, FunctionBuilder
from support.programs import built, write

WORDS = ["zero", "one", "naïve", "a string too long to be inlined in a view", "𝔘nicode", "five"]
NUMBERS = [5, -1, 0, 127, -128, 42]


class OnlyDlpack:
    def __init__(self, inner):
        self.__dlpack__, self.__dlpack_device__ = inner.__dlpack__, inner.__dlpack_device__


def parquet_stream(items):
    pq.write_table(pa.table({"key": items}), "keys.parquet", row_group_size=4)
    file = pq.ParquetFile("keys.parquet")
    return pa.RecordBatchReader.from_batches(file.schema_arrow, file.iter_batches(2))


EITHER = {
    "list": list,
    "generator": lambda items: (item for item in items),
    "numpy": np.array,
    "numpy objects": lambda items: np.array(items, object),
    "numpy strided": lambda items: np.repeat(np.array(items), 3)[1::3],
    "numpy reversed": lambda items: np.array(items[::-1])[::-1],
    "numpy big-endian": lambda items: np.array(items, np.array(items).dtype.newbyteorder(">")),
    "arrow": pa.array,
    "arrow sliced past a null": lambda items: pa.array([items[0], None, items[0], *items, None])[3:-1],
    "arrow chunked": lambda items: pa.chunked_array([items[:1], items[1:1], items[1:]], pa.array(items).type),
    "arrow dictionary": lambda items: pa.array([items[2], *items]).dictionary_encode()[1:],
    "arrow batch, sliced": lambda items: pa.record_batch({"key": [items[0], *items]})[1:],
    "arrow struct, sliced": lambda items: pa.StructArray.from_arrays([pa.array([items[0], *items])], ["key"])[
        1:
    ],
    "parquet": parquet_stream,
    "pandas": pd.Series,
    "pandas with arrow": lambda items: pd.Series(items).convert_dtypes(dtype_backend="pyarrow"),
    "polars": lambda items: pl.Series([items[0], *items])[1:],
}
STRINGS = {
    **EITHER,
    "bytes": lambda items: [bytearray(item.encode()) if len(item) == 3 else item.encode() for item in items],
    "numpy bytes": lambda items: np.array([item.encode() for item in items]),
    "arrow large": lambda items: pa.array(items, pa.large_binary()),
}
INTEGERS = {
    **EITHER,
    "int8": lambda items: np.array(items, np.int8),
    "arrow int16": lambda items: pa.array(items, pa.int16()),
    "numpy scalars": lambda items: list(np.array(items)),
    "array": lambda items: array.array("i", items),
    "dlpack": lambda items: OnlyDlpack(np.repeat(np.array(items, np.int32), 2)[1::2]),
}


@pytest.mark.parametrize("form", STRINGS)
def test_strings_in_any_form_give_the_commands_file(form):
    function = Function.build(STRINGS[form](WORDS), trim=True)
    assert function.to_bytes() == built("function -", stdin="\n".join(WORDS).encode())
    assert function.get(STRINGS[form](WORDS)).tolist() == list(range(6))


@pytest.mark.parametrize("form", INTEGERS)
def test_integers_in_any_form_give_the_commands_file(form):
    write("keys", np.array(NUMBERS, "<i8"))
    assert Filter.build(INTEGERS[form](NUMBERS), bits=11).to_bytes() == built(
        "filter keys --format u64 --bits 11"
    )
    values = [9, 8, 7, 6, 5, 100]
    assert (
        Function.build(pa.chunked_array([WORDS[:4], WORDS[4:]]), INTEGERS[form](values)).get(WORDS).tolist()
        == values
    )


def test_fixed_size_and_huge_keys():
    assert Function.build(pa.array([b"ab", b"c\0"], pa.binary(2)))[b"c\0"] == 1
    assert Function.build([2**64 - 1, -(2**63)], [2**64 - 1, 0])[-1] == 2**64 - 1


def test_a_filter_answers_saves_opens_and_pickles():
    keys = np.arange(100_000)
    seen = Filter.build(keys)
    assert (len(seen), 5 in seen, seen.info.bits, seen.info.kind) == (100_000, True, 8, "filter")
    assert seen.contains(keys).dtype == bool
    assert seen.contains(keys).all()
    assert 290 < seen.contains(keys + 100_000).sum() < 490
    assert seen.contains([]).shape == (0,)
    seen.save(Path("f.hpl"))
    for copy in [Filter.open("f.hpl"), hyperpeel.open("f.hpl"), pickle.loads(pickle.dumps(seen))]:
        assert type(copy) is Filter
        assert copy.to_bytes() == seen.to_bytes()
    assert b"_structures" not in pickle.dumps(seen)
    assert "a" not in Filter.build([])


def test_a_checked_function_raises_key_error_and_gives_a_mask():
    function = Function.build(WORDS, check_bits=30)
    assert (function["one"], "one" in function, "two" in function) == (1, True, False)
    with pytest.raises(KeyError, match="two"):
        function["two"]
    values, found = function.find(["five", "two"])
    assert (values[0], found.tolist()) == (5, [True, False])
    with pytest.raises(TypeError, match="check_bits"):
        _ = "one" in Function.build(WORDS)
    with pytest.raises(TypeError):
        list(function)


def test_a_false_positive_rate_gives_the_fewest_bits_that_keep_it():
    for rate, bits in [
        (0.9, 1),
        (0.5, 1),
        (0.01, 7),
        (2**-8, 8),
        (2**-8 * 0.999999, 9),
        (2**-64, 64),
        (None, 8),
    ]:
        assert Filter.build(WORDS, fpr=rate).to_bytes() == Filter.build(WORDS, bits).to_bytes()
    for options in [{"fpr": 0}, {"fpr": 1}, {"fpr": float("nan")}, {"fpr": 1e-30}, {"fpr": 0.1, "bits": 8}]:
        with pytest.raises(hyperpeel.UsageError, match="fpr"):
            FilterBuilder(**options)
    with pytest.raises(hyperpeel.UsageError, match="check_bits"):
        FunctionBuilder(fpr=0.1)


def test_get_for_one_key_is_as_in_a_dict():
    checked, plain = Function.build(WORDS, check_bits=30), Function.build(NUMBERS)
    assert (checked.get("one"), checked.get(b"zero", -1), checked.get("two"), checked.get("two", -1)) == (
        1,
        0,
        None,
        -1,
    )
    assert plain.get(np.int8(-1)) == 1
    with pytest.raises(TypeError, match="check_bits"):
        plain.get(7, None)
    assert checked.get(["one", "two"], -1).tolist() == [checked.get("one", -1), checked.get("two", -1)]


def test_structures_are_equal_if_their_files_are():
    seen = Filter.build(WORDS)
    same = Filter.build(WORDS[::-1])
    others = [
        Filter.build([*WORDS[1:], "six"]),
        Filter.build(WORDS, seed=1),
        Function.build(WORDS),
        seen.to_bytes(),
    ]
    assert seen == same
    assert seen not in others
    assert len({seen, same, *others}) == 5


def test_file_objects_are_written_and_read():
    class Dribble(io.RawIOBase):
        taken = b""

        def write(self, data):
            self.taken += data[:100]
            return len(data[:100])

    function = Function.build(range(999))
    with gzip.open("f.gz", "wb") as file:
        function.save(file)
    for opener in [Function.open, hyperpeel.open]:
        with gzip.open("f.gz") as file:
            assert opener(file) == function
    function.save(slow := Dribble())
    assert slow.taken == function.to_bytes()
    with pytest.raises(hyperpeel.FormatError, match="truncated"):
        Function.open(io.BytesIO(slow.taken[:-1]))
    for use in [function.save, Function.open]:
        with pytest.raises(TypeError, match="binary"):
            use(io.StringIO())


def junk_under_nulls(items):
    """Arrow lets the index of a null row be anything."""
    encoded = pa.array(items).dictionary_encode()
    indices = np.where([item is None for item in items], 10**9, encoded.indices.fill_null(0)).astype(np.int32)
    junk = pa.Array.from_buffers(
        pa.int32(), len(items), [encoded.indices.buffers()[0], pa.py_buffer(indices)]
    )
    return pa.DictionaryArray.from_arrays(junk, encoded.dictionary, safe=False)


WITH_NULLS = {
    "list": list,
    "numpy objects": lambda items: np.array(items, object),
    "masked": lambda items: np.ma.array(
        [item or items[3] for item in items], mask=[item is None for item in items]
    ),
    "arrow, sliced": lambda items: pa.array([None] * 3 + items)[3:],
    "arrow chunked": lambda items: pa.chunked_array([items[:2], items[2:]], pa.array(items).type),
    "dictionary": junk_under_nulls,
    "dictionary with a null": lambda items: pa.array(items).dictionary_encode(null_encoding="encode"),
    "struct": lambda items: pa.StructArray.from_arrays(
        [pa.array([items[3], *items[1:]])], ["key"], mask=pa.array([True] + [False] * (len(items) - 1))
    ),
    "pandas": lambda items: pd.Series(pd.array(items)),
    "pandas objects": lambda items: pd.Series([np.nan, pd.NA, *items[2:]], dtype=object),
    "polars": pl.Series,
}


@pytest.mark.parametrize("form", WITH_NULLS)
@pytest.mark.parametrize("keys", [["", *WORDS], [0, 5, -1, 127, -128, 42, 9]], ids=["strings", "integers"])
def test_nulls_count_as_absent_if_asked(form, keys):
    """The set has the key that a null's memory is likely to look like."""
    function = Function.build(keys[:-1], check_bits=30)
    asked = [None, None, *keys[1:], None, keys[2], None]
    values, found = function.find(WITH_NULLS[form](asked), nulls="absent")
    assert found.tolist() == [key in keys[:-1] for key in asked]
    assert values[found].tolist() == [1, 2, 3, 4, 5, 2]
    mask = Filter.build(keys[:-1], 30).contains(WITH_NULLS[form](asked), nulls="absent", out=~found)
    assert mask.tolist() == found.tolist()
    with pytest.raises((hyperpeel.InputError, TypeError), match="row 0"):
        function.find(WITH_NULLS[form](asked))


@pytest.mark.parametrize("index", [2, -1])
def test_a_dictionary_index_out_of_range_is_not_a_null(index):
    column = pa.DictionaryArray.from_arrays(pa.array([0, None, index]), ["a", "b"], safe=False)
    with pytest.raises(hyperpeel.InputError, match="row 2 .* outside its dictionary"):
        Filter.build(WORDS).contains(column, nulls="absent")


def test_one_key_takes_the_same_way_as_a_batch():
    class Text(str):
        pass

    class Derived(Function):
        pass

    for keys in [["a", "é", Text("text"), b"bytes", bytearray(b"array")], [0, -1, 2**63, np.int8(5)]]:
        function = Function.build(keys, check_bits=40)
        for each in [function, Derived(function)]:
            assert [each[key] for key in keys] == list(range(len(keys)))
            assert all(key in each for key in keys)
    for each in [function, Derived(function)]:
        with pytest.raises(KeyError):
            each[7]
        with pytest.raises(hyperpeel.UsageError, match="holds integer keys"):
            each["a"]
    with pytest.raises(TypeError, match="never initialised"):
        Function.__new__(Function)[0]
    with pytest.raises(TypeError, match="not subscriptable"):
        Filter.build(keys)[0]


def test_nothing_but_nulls_suits_either_kind_of_key():
    for seen in [Filter.build(WORDS), Filter.build(NUMBERS)]:
        for nulls in [[None] * 9, pa.nulls(9)]:
            assert seen.contains(nulls, nulls="absent").tolist() == [False] * 9
    with pytest.raises(hyperpeel.UsageError, match="nulls"):
        seen.contains([1], nulls="skip")


def test_threads_share_a_large_batch():
    keys = np.arange(300_001)
    function = Function.build(keys, check_bits=30)
    asked = np.tile(np.append(keys, -1), 15)  # more than is answered between two looks for Ctrl-C
    for threads in [None, 1, 7]:
        values, found = function.find(asked, threads=threads)
        assert np.array_equal(found, asked >= 0)
        assert np.array_equal(values[found], asked[found])
    with pytest.raises(TypeError, match="holds string keys"):
        Filter.build(WORDS).contains(keys, threads=3)
    with pytest.raises(hyperpeel.UsageError, match="threads"):
        function.get(keys, threads=-1)


def test_answers_go_to_out():
    keys = np.arange(100)
    function = Function.build(keys, check_bits=30)
    values, found = np.zeros(101, np.int64), np.ones(101, bool)
    assert function.find(pa.chunked_array([keys[:7], keys[7:], [-1]]), out=(values, found))[0] is values
    assert (values[:100].tolist(), found.tolist()) == (keys.tolist(), [True] * 100 + [False])
    function.get(keys[::-1], out=OnlyDlpack(values[:100]))
    assert values[:100].tolist() == keys[::-1].tolist()
    assert len(Filter.build(keys).contains([], out=found[:0])) == 0
    frozen = np.frombuffer(bytes(800), np.uint64)
    for out, error, message in [
        (values, ValueError, "101 answers, but there are 100 keys"),
        (values[:99], ValueError, "more keys"),
        (np.zeros(200, np.uint64)[::2], ValueError, "contiguous"),
        (keys, ValueError, "shares memory"),
        (frozen, ValueError, "read-only"),
        (OnlyDlpack(frozen), ValueError, "read-only"),
        (np.zeros(100, bool), TypeError, "bool"),
        (np.zeros(100), TypeError, "float64"),
        (pa.array(range(100)), TypeError, "Int64Array"),
        ([0] * 100, TypeError, "list"),
    ]:
        with pytest.raises(error, match=message):
            function.get(keys, out=out)
    with pytest.raises(TypeError, match="two arrays"):
        function.find(keys, out=values)


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        (["a", None], ValueError, "row 1 is null"),
        (pa.chunked_array([[1, 2], [3, None]]), ValueError, "row 3 is null"),
        (pl.Series(["a", "b", None]), ValueError, "row 2 is null"),
        (pd.Series([1, None], dtype="Int64"), ValueError, "row 1 is null"),
        (pa.array(["a", None]).dictionary_encode(null_encoding="encode"), ValueError, "row 1 is null"),
        (np.ma.array([1, 2], mask=[0, 1]), ValueError, "row 1 is null"),
        (np.array([1.0]), TypeError, "float64"),
        (pa.array([1.5], pa.float32()), TypeError, "float32"),
        (OnlyDlpack(np.array([1.0])), TypeError, "float64"),
        ([1, 2.0], TypeError, r"float \(row 1\)"),
        ([True], TypeError, "bool"),
        ([1, "a"], TypeError, "row 1 is a string"),
        ([0, 2**128], ValueError, "row 1 does not fit"),
        (["\ud800"], ValueError, "row 0 is not valid Unicode"),
        (np.zeros((2, 2), int), TypeError, "2 dimensions"),
        (pa.table({"a": [1], "b": [{"c": 2, "d": 3}]}), TypeError, "2 columns"),
        ("word", TypeError, "not one string"),
    ],
)
def test_bad_keys_are_named(keys, error, message):
    with pytest.raises(error, match=message):
        Filter.build(keys)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1], "row 1 has none"),
        ([1, 2, 3], "row 2 has none"),
        ([1, -2], "position 1 is negative"),
        (np.array([1, -2]), "position 1"),
    ],
)
def test_bad_values_are_named(values, message):
    with pytest.raises(hyperpeel.InputError, match=message):
        Function.build(["a", "b"], values)


def test_errors_are_ordinary_exceptions():
    with pytest.raises(
        hyperpeel.ConflictError, match="b'a' has two values: 4 in row 0 and 9 in row 2"
    ) as conflict:
        Function.build(["a", "b", "a"], [4, 1, 9])
    assert pickle.loads(pickle.dumps(conflict.value)).values == (4, 9)
    assert Function.build(["a", "a"], [4, 9], on_conflict="last")["a"] == 9
    for options in [{"bits": 0}, {"bits": -1}, {"epsilon": 1}, {"layout": "round"}, {"memory": "lots"}]:
        with pytest.raises(ValueError, match=next(iter(options))):
            FilterBuilder(**options)
    with pytest.raises(TypeError, match="colour"):
        FilterBuilder(colour="red")
    with pytest.raises(MemoryError, match="too small"):
        FilterBuilder(memory="1M")
    with pytest.raises(FileNotFoundError, match="nothing"):
        Filter.open("nothing")
    with pytest.raises(hyperpeel.FormatError, match="truncated"):
        Filter.from_bytes(Filter.build([1]).to_bytes()[:-1])
    with pytest.raises(TypeError, match="not a function"):
        Function.from_bytes(Filter.build([1]).to_bytes())
    with pytest.raises(TypeError, match="holds integer keys"):
        _ = "a" in Filter.build([1])


def test_builders_take_batches_within_a_budget():
    keys = np.arange(2_000_000)
    builder = FunctionBuilder(layout="fine", memory="64M", temp_dir=".", backend="cpu")
    for batch in np.array_split(keys, 7):
        builder.add(batch)
    function = builder.finish("f.hpl")
    assert builder.report.spilled_bytes > 0
    assert os.listdir() == ["f.hpl"]
    assert function.to_bytes() == Function.build(keys, layout="fine").to_bytes()
    with pytest.raises(hyperpeel.UsageError, match="cannot be used again"):
        builder.add(keys)


def test_a_builder_that_failed_halfway_through_a_batch_cannot_finish():
    builder = FilterBuilder()
    with pytest.raises(hyperpeel.InputError):
        builder.add(pa.chunked_array([[1], [None]], pa.int8()))
    with pytest.raises(hyperpeel.UsageError):
        builder.finish()


def test_progress_can_cancel():
    with pytest.raises(hyperpeel.Cancelled):
        Filter.build(range(1000), progress=lambda phase, done, total: phase != "solve")


@pytest.fixture
def _ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and Python then has no handler for it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_ctrl_c")
def test_another_thread_runs_during_a_build_and_its_ctrl_c_cancels():
    """With no Python callback to give the GIL up, the other thread can only run if the build does."""
    builder = FilterBuilder(threads=1, backend="cpu")
    builder.add(np.arange(20_000_000))
    timer = threading.Timer(0.05, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        builder.finish("f.hpl")
    assert os.listdir() == []


def test_the_solver_rounds_is_an_option_and_a_device_table_needs_a_gpu():
    with hyperpeel.FilterBuilder(solver="rounds", backend="cpu") as builder:
        builder.add(range(100_000))
        seen = builder.finish()
    assert 0.19 < seen.info.overhead <= 0.21
    assert (builder.report.gpu_shards, builder.report.fallback_shards) == (0, 0)
    with pytest.raises(hyperpeel.UsageError, match="rounds does not work with compress"):
        hyperpeel.FunctionBuilder(solver="rounds", compress=True)
    with pytest.raises(hyperpeel.UsageError, match=r"solver must be one of stack\|rounds"):
        hyperpeel.FilterBuilder(solver="gpu")
    with pytest.raises((hyperpeel.DeviceError, hyperpeel.UsageError), match="GPU|CUDA"):
        hyperpeel.DeviceFilter.build([1, 2], device=99)


def test_the_layout_fuse2_rounds_a_rate_up_and_refuses_other_widths():
    assert Filter.build(range(100), fpr=0.001, layout="fuse2").info.bits == 16
    with pytest.raises(hyperpeel.UsageError, match="the next for bits is 16"):
        Filter.build(range(100), 10, layout="fuse2")
