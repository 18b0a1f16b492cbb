"""A container is read by what it means: each gives the file that a plain list gives."""

import array
import collections
import ctypes
import random
import subprocess
import sys
import threading
import uuid

import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import hyperpeel
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hyperpeel import Filter, Function, FunctionBuilder
from support.programs import BUILD

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Dlpack:
    def __init__(self, inner):
        inner.flags.writeable = False
        self.__dlpack__, self.__dlpack_device__ = inner.__dlpack__, inner.__dlpack_device__


def labelled(items):
    """A series answers to its labels as attributes."""
    names = ["__dlpack_device__", "to_pylibcudf", "__cuda_array_interface__", "__arrow_c_array__"]
    return pd.Series(items, [names[i % 4] for i in range(len(items))]).convert_dtypes()


def in_two(items, make):
    return make([items[: len(items) // 3], items[len(items) // 3 :]])


# Each makes a container of the items, which is then sliced, and after that perhaps wrapped.
ANY = {
    "tuple": tuple,
    "deque": (list, collections.deque),
    "iterator": (list, iter),
    "numpy objects": lambda items: np.array(items, object),
    "pandas objects": lambda items: pd.Series(items, dtype=object).iloc,
    "polars objects": lambda items: pl.Series(items, dtype=pl.Object),
    "polars frame of objects": lambda items: pl.Series(items, dtype=pl.Object).to_frame(),
}
TYPED = {
    **ANY,
    "arrow": pa.array,
    "arrow chunked": lambda items: in_two(pa.array(items), pa.chunked_array),
    "arrow dictionary": lambda items: pa.array(items).dictionary_encode(),
    "arrow sliced dictionary": lambda items: pa.DictionaryArray.from_arrays(
        pa.array(range(len(items)), pa.int16()), pa.array([items[-1], *items])[1:]
    ),
    "arrow table": lambda items: pa.table({"key": in_two(pa.array(items), pa.chunked_array)}),
    "arrow batch": lambda items: pa.record_batch({"key": items}),
    "arrow struct": lambda items: pa.StructArray.from_arrays([pa.array([items[0], *items])[1:]], ["key"]),
    "pandas": lambda items: pd.Series(items).iloc,
    "pandas labelled": lambda items: labelled(items).iloc,
    "pandas frame": lambda items: pd.DataFrame({"dtype": items}, index=range(len(items), 0, -1)).iloc,
    "pandas index": pd.Index,
    "pandas array": lambda items: pd.Series(items).array,
    "pandas values": lambda items: pd.Series(items).values,
    "pandas nullable": lambda items: pd.Series(items).convert_dtypes().iloc,
    "pandas arrow": lambda items: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(items))).iloc,
    "pandas category": lambda items: pd.Series(items, dtype="category").iloc,
    "pandas categorical index": pd.CategoricalIndex,
    "polars": pl.Series,
    "polars chunked": lambda items: in_two(pl.Series(items), lambda parts: pl.concat(parts, rechunk=False)),
    "polars frame": lambda items: pl.DataFrame({"key": items}),
}
NUMPY = {
    "numpy": np.array,
    "numpy swapped": lambda items: np.array(items, np.array(items).dtype.newbyteorder()),
    "numpy column": lambda items: np.stack([items, items[::-1]], 1)[:, 0],
    "numpy unaligned": lambda items: np.rec.fromarrays([np.zeros(len(items), "u1"), items])["f1"],
    "numpy record": lambda items: np.rec.fromarrays([items], names="mask"),
    "numpy masked": lambda items: np.ma.array(items, mask=False),
    "numpy scalars": (np.array, list),
}
INTEGERS = {
    **TYPED,
    **NUMPY,
    "narrowest": lambda items: np.array(
        items, np.result_type(*map(np.min_scalar_type, [min(*items, -1), -max(items) - 1]))
    ),
    "array": lambda items: array.array("q", items),
    "memoryview": lambda items: memoryview(array.array("q", items)),
    "ctypes": (list, lambda items: (ctypes.c_int64 * len(items))(*items)),
    "read-only dlpack": (np.array, Dlpack),
    "pandas sparse": lambda items: pd.Series(pd.arrays.SparseArray(items, fill_value=items[0])).iloc,
    "dask": (list, lambda items: dd.from_pandas(pd.Series(items), npartitions=3)),
}
BOOLS = {**TYPED, **NUMPY, "dlpack": (np.array, Dlpack)}
TEXTS = {
    **TYPED,
    **NUMPY,
    "numpy variable": lambda items: np.array(items, np.dtypes.StringDType()),
    "numpy bytes": lambda items: np.array([item.encode() for item in items]),
    "arrow views": lambda items: pa.array(items, pa.string_view()),
    "arrow large": lambda items: pa.array(items, pa.large_string()),
    "pandas python strings": lambda items: pd.array(items, "string[python]"),
    "polars categorical": lambda items: pl.Series(items, dtype=pl.Categorical),
    "polars enum": lambda items: pl.Series(items, dtype=pl.Enum(sorted(items))),
    "dict keys": (list, lambda items: dict.fromkeys(items).keys()),
    "dask bag": (list, lambda items: db.from_sequence(items, npartitions=2)),
}
DIGESTS = {
    **TYPED,
    "numpy void": lambda items: np.frombuffer(b"".join(items), "V16"),
    "numpy void scalars": (lambda items: np.frombuffer(b"".join(items), "V16"), list),
    "arrow fixed": lambda items: pa.array(items, pa.binary(16)),
    "arrow uuid": lambda items: pa.array(items, pa.uuid()),
    "uuids": lambda items: [uuid.UUID(bytes=item) for item in items],
    "memoryviews": lambda items: list(map(memoryview, items)),
}


def integers(chance, count):
    bound = 2 ** chance.choice([7, 15, 31, 63])
    return list({chance.randrange(-bound, bound): 0 for _ in range(count)})


def texts(chance, count):
    return list({"".join(chance.choices("ab é\t字𝔘", k=chance.randrange(30))): 0 for _ in range(count)})


def digests(chance, count):
    return [chance.randbytes(chance.choice([12, 16])).ljust(16, b"\0") for _ in range(count)]


def cut(container, items, chance):
    """The same random slice of a container and of its list. Steps are for those that take them."""
    make, wrap = container if isinstance(container, tuple) else (container, lambda sliced: sliced)
    part = slice(chance.randrange(len(items) // 2), chance.randrange(len(items) // 2 + 1, len(items) + 1))
    step = slice(None, None, chance.choice([1, 1, 2, -1, -3]))
    sliced = make(items)[part]
    try:
        return wrap(getattr(sliced, "iloc", sliced)[step]), items[part][step]
    except pa.ArrowNotImplementedError:
        return wrap(sliced), items[part]


@pytest.fixture(autouse=True)
def _no_dask_pool():
    with dask.config.set(scheduler="sync"):
        yield


KEYS = [
    pytest.param(generate, container, id=f"{generate.__name__}: {name}")
    for generate, containers in [(integers, INTEGERS), (texts, TEXTS), (digests, DIGESTS)]
    for name, container in containers.items()
]


@pytest.mark.parametrize(("generate", "container"), KEYS)
def test_keys_in_any_container_and_slice(generate, container):
    for seed in range(6):
        items = generate(random.Random(seed), 90)
        held, plain = cut(container, items, random.Random(seed))
        if container is TYPED["pandas labelled"]:
            with pytest.raises(hyperpeel.InputError, match="series.values if the items are the keys"):
                Function.build(held)
            held = held.values
        function = Function.build(held)
        are_uuids = container in (DIGESTS["arrow uuid"], DIGESTS["uuids"])
        assert function == Function.build(hyperpeel.uuids(plain) if are_uuids else plain)
        assert function.get(cut(container, items, random.Random(seed))[0]).tolist() == list(range(len(plain)))


@pytest.mark.parametrize(
    ("are_bools", "name"), [*((False, name) for name in INTEGERS), *((True, name) for name in BOOLS)]
)
def test_values_in_any_container_and_slice(are_bools, name):
    for seed in range(6):
        chance = random.Random(seed)
        items = [chance.random() < 0.5 if are_bools else chance.getrandbits(10 * seed + 3) for _ in range(90)]
        held, plain = cut((BOOLS if are_bools else INTEGERS)[name], items, chance)
        keys = [f"key {i}" for i in range(len(plain))]
        function = Function.build(in_two(pa.array(keys), pa.chunked_array), held)
        assert function.to_bytes() == Function.build(keys, list(map(int, plain))).to_bytes()


def test_single_keys_of_other_types():
    key = uuid.UUID(int=5 << 64)
    function = Function.build([b"x" * 16, key], check_bits=30)
    assert function[key] == function[key.bytes] == function[np.void(key.bytes)] == 1


def test_a_mapping_gives_its_values():
    ages = {"ada": 36, "bob": 41}
    assert Function.build(ages)["bob"] == 41
    assert Function.build(collections.Counter("abb"))["b"] == 2
    assert Function.build(ages, [7, 8])["bob"] == 8
    assert Function.build(dict.fromkeys(["ada", "bob", "ada"]))["bob"] == 1
    assert "bob" in Filter.build({"bob": "any value"})
    with pytest.raises(TypeError, match="mapping"):
        Function.build([1, 2], {2: 20, 1: 10})
    with pytest.raises(TypeError, match="values must be"):
        Function.build({"ada": 0.5j})
    for kind, expected in [("function", Function.build(ages)), ("filter", Filter.build(ages))]:
        job = hyperpeel.Job(kind, kind, 1)
        job.partition(0, [(ages, None)])
        job.count(0)
        assert job.solve(job.plan(), 0)
        job.assemble(job.plan(), "f.hpl")
        assert hyperpeel.open("f.hpl").to_bytes() == expected.to_bytes()


def test_columns_of_a_shuffled_dask_frame_stay_together():
    def reorder(part):
        return part.sample(frac=1)

    frame = dd.from_pandas(pd.DataFrame({"k": range(999), "v": range(999)}), npartitions=3)
    frame = frame.map_partitions(reorder, meta=frame)
    assert Function.build(frame.k, frame.v).get(range(999)).tolist() == list(range(999))
    assert Function.build(da.arange(9, chunks=4), da.arange(9, chunks=5))[8] == 8


class Celsius(pa.ExtensionType):
    def __init__(self):
        super().__init__(pa.int8(), "test.celsius")

    def __arrow_ext_serialize__(self):
        return b""

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type, serialized):
        return cls()


def test_doubtful_readings_are_refused_and_the_advice_works():
    frame = pd.DataFrame({"k": [3, 1, 2], "v": [30, 10, 20]})
    keys = frame.k.sort_values()
    with pytest.raises(hyperpeel.InputError, match="reindex"):
        Function.build(keys, frame.v)
    assert Function.build(keys, frame.v.reindex(keys.index))[1] == 10
    assert Function.build(keys, frame.v.values)[1] == 30

    degrees = pa.ExtensionArray.from_storage(Celsius(), pa.array([5], pa.int8()))
    with pytest.raises(TypeError, match="storage"):
        Filter.build(degrees)
    assert 5 in Filter.build(degrees.storage)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (pl.Series([1.5], dtype=pl.Object), "float"),
        (pl.LazyFrame({"a": [1]}), "collect"),
        (pd.period_range("2020", periods=2, freq="D"), "pandas.period"),
        (pd.Series(pd.to_timedelta(["1s"])), "timedelta"),
        (pd.MultiIndex.from_tuples([(1, 0.5)]), "float64"),
        (pd.DataFrame(index=[4, 9]), "0 columns"),
        (np.zeros(2, "i4,(2,)i4"), "select one field"),
        (np.array([True]), "bool"),
        (pa.array([True]), "bool"),
        (pa.array([1], pa.int8()).cast(pa.bool8()), "bool8"),
        (memoryview(b"word"), "not one string"),
    ],
)
def test_memory_that_means_something_else_is_refused(keys, message):
    with pytest.raises(TypeError, match=message):
        Filter.build(keys)


@pytest.mark.parametrize(
    "empty",
    [
        np.array([]),
        pl.Series([]),
        pl.Series([], dtype=pl.Float32),
        pa.array([]),
        pd.Series([]),
        Dlpack(np.array([])),
    ],
)
def test_nothing_is_no_keys_whatever_its_type(empty):
    assert Filter.build(empty).to_bytes() == Filter.build([]).to_bytes()
    assert Function.build(empty, empty).to_bytes() == Function.build([]).to_bytes()
    assert Filter.build([1]).contains(empty).shape == (0,)


def test_strings_of_pandas_are_read_without_a_python_loop(monkeypatch):
    strings = pd.Series(["a", "b"], dtype="string[pyarrow]")
    monkeypatch.delattr(hyperpeel._core, "take")
    for keys in [pd.Index(strings), strings.unique(), strings.values]:
        assert len(Filter.build(keys)) == 2


def test_options_of_a_wrong_type_are_named_and_none_is_the_default():
    nothing = dict.fromkeys(hyperpeel.Options.__annotations__)
    assert Function.build([1], **nothing).to_bytes() == Function.build([1]).to_bytes()
    for name, value in [("temp_dir", 5), ("progress", 5), ("resume", "no"), ("colour", None)]:
        with pytest.raises(TypeError, match=name):
            Filter.build([1], **{name: value})
    builder = FunctionBuilder()
    builder.add([4])
    with pytest.raises(TypeError, match="PathLike"):
        builder.finish(5)
    assert len(builder.finish()) == 1


def test_threads_that_share_a_builder_get_distinct_positions():
    builder = FunctionBuilder()
    keys = np.arange(400_000)

    def add(part):
        for batch in np.array_split(part, 50):
            builder.add(batch)

    threads = [threading.Thread(target=add, args=[part]) for part in np.split(keys, 4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (np.sort(builder.finish().get(keys)) == keys).all()

    builder = FunctionBuilder()
    with pytest.raises(hyperpeel.UsageError, match="its own keys"):
        builder.add(builder.add([key]) or key for key in [1, 2])


@pytest.mark.parametrize(
    "work",
    [
        "seen.contains(keys)",
        "Filter.build(keys)",
        "Filter.build(keys, progress=lambda *_: time.sleep(0.01))",
        "Filter.build(time.sleep(0.001) or 1 for _ in keys)",
        "seen.save('f.hpl'), Filter.open('f.hpl')",
    ],
)
def test_a_program_exits_while_a_daemon_thread_works(work):
    program = f"""
import threading, time, numpy
from hyperpeel import Filter
keys = numpy.arange(20_000)
seen = Filter.build(keys)
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.2)
def work():
    while True:
        {work}
threading.Thread(target=work, daemon=True).start()
time.slow = Slow()  # so that the interpreter takes a while to end
time.sleep(0.1)
"""
    result = subprocess.run(
        [sys.executable, "-c", program], env={"PYTHONPATH": BUILD / "python"}, capture_output=True, timeout=60
    )
    assert (result.returncode, result.stderr) == (0, b"")


def test_a_private_copy_outlives_its_file():
    Function.build(range(9999)).save("f.hpl")
    copies = [Function.open("f.hpl", copy=True), hyperpeel.open("f.hpl", copy=True)]
    open("f.hpl", "w").close()
    assert [copy[9998] for copy in copies] == [9998, 9998]


def test_a_query_of_any_shape_gets_answers_of_that_shape():
    grid = np.arange(24).reshape(2, 3, 4)
    rank = Function.build(np.arange(20), check_bits=30)
    assert np.array_equal(rank.get(grid.T, -1), np.where(grid < 20, grid, -1).T)
    assert np.array_equal(rank(grid).mask, grid >= 20)
    values, found = np.zeros(grid.shape, np.int8), np.zeros(grid.shape, bool)
    rank.find(grid, out=(values, found))
    assert np.array_equal(values[found], np.arange(20))
    assert Filter.build(["a", "b"], 30).contains(np.array([["a"], ["c"]])).tolist() == [[True], [False]]
    with pytest.raises(TypeError, match="if the bytes of each row are a key"):
        Filter.build([b"a" * 16]).contains(np.zeros((3, 16), np.uint8))
