"""Calls that look right, and once gave something else than their author meant."""

import decimal
import gc
import inspect
import os
import pydoc
import sys
import threading
import weakref
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import hyperpeel
import hyperpeel.dask
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hyperpeel import Filter, FilterBuilder, Function, FunctionBuilder, Job

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SALES = pd.DataFrame({"shop": ["x", "y", "x"], "code": [7, 9, 7], "sold": [1, 5, 2]})
MAPPINGS = {
    "dict": pd.Series({"ada": 36, "bob": 41}),
    "counts": SALES.shop.value_counts(),
    "counts of integers": SALES.code.value_counts(),
    "sums": SALES.groupby("shop").sold.sum(),
    "nullable sums": SALES.astype({"sold": "Int64"}).groupby("code").sold.sum(),
}


@pytest.mark.parametrize("name", MAPPINGS)
def test_a_series_that_is_a_mapping_is_refused_with_both_spellings(name):
    series = MAPPINGS[name]
    with pytest.raises(hyperpeel.InputError, match=r"series\.index, series to map.*series\.values if"):
        Function.build(series)
    assert Function.build(series.values) == Function.build(list(series))
    assert Function.build(series.index, series) == Function.build(series.to_dict())


def test_frames_builders_and_filters_are_refused_too():
    with pytest.raises(hyperpeel.InputError, match="its index or its items"):
        Function.build(SALES.groupby("shop")[["sold"]].sum())
    with pytest.raises(hyperpeel.InputError, match="its index or its items"):
        FunctionBuilder().add(SALES.groupby(["shop", "code"]).sold.sum())
    with pytest.raises(hyperpeel.InputError, match=r"series\.index for the index"):
        Filter.build(MAPPINGS["counts"])
    assert Filter.build(MAPPINGS["counts"].index) == Filter.build(["x", "y"])


def test_ordinary_columns_are_taken():
    by_shop = SALES.set_index("shop")
    for column in [SALES.sold, SALES.sold[1:], SALES.sold.sample(frac=1)]:
        assert len(Function.build(column)) == len(column)
    Function.build(by_shop.sold, by_shop.code)
    Function.build(pd.Series([], dtype=object))
    assert Filter.build(by_shop.code).contains(by_shop.code).all()


@pytest.mark.parametrize(
    ("default", "dtype"),
    [
        (0, np.uint64),
        (-1, np.int64),
        (np.int8(-1), np.int64),
        (0.5, np.float64),
        (None, object),
        ([], object),
    ],
)
def test_a_batch_takes_a_default(default, dtype):
    function = Function.build({"a": 7}, check_bits=30)
    got = function.get(["a", "zz"], default=default)
    assert (got.tolist(), got.dtype) == ([7, default], dtype)
    assert function.get([], default).tolist() == []


def test_a_default_never_costs_a_digit_and_needs_check_bits():
    assert Function.build({1: 2**53 + 1}, check_bits=10).get([1], float("nan")).tolist() == [2**53 + 1]
    labelled = Function.build({"a": "x"}, check_bits=30)
    assert labelled.get(pa.array(["a", "zz"]), 0).tolist() == ["x", 0]
    assert (labelled.get(memoryview(b"a"), 0), Function.build([4], check_bits=9).get(np.array(4), 1)) == (
        "x",
        0,
    )
    with pytest.raises(TypeError, match="without check_bits"):
        Function.build({"a": 7}).get(["a"], default=0)


NULLS = [np.nan, np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT"), decimal.Decimal("nan"), np.ma.masked]


@pytest.mark.parametrize("null", [*NULLS, pa.scalar(None, pa.int8())], ids=repr)
def test_every_librarys_null_is_absent_if_asked(null):
    for key in ["a", 7]:
        seen = Filter.build([key], bits=30)
        objects = np.empty(2, object)
        objects[0], objects[1] = null, key
        for keys in [[null, key], objects]:
            assert seen.contains(keys, nulls="absent").tolist() == [False, True]
        with pytest.raises(TypeError):
            seen.contains([1.5, key], nulls="absent")


def test_columns_without_any_key_have_no_type_to_refuse():
    seen = Filter.build(["a"])
    for empty in [pd.Series([], dtype="category"), pd.Categorical([]), pd.Categorical(np.empty(0))]:
        assert seen.contains(empty).tolist() == []
        assert len(Filter.build(empty)) == 0
    for nulls in [
        pd.Categorical([None, None]),
        pd.Series([np.nan, np.nan]),
        pd.Series([None, None], dtype="Float64"),
        pl.Series([None, None], dtype=pl.Float64),
    ]:
        assert seen.contains(nulls, nulls="absent").tolist() == [False, False]
    with pytest.raises(TypeError, match="float64"):
        seen.contains(pd.Series([np.nan, 1]), nulls="absent")


@pytest.mark.parametrize("option", ["progress", "on_warning"])
@pytest.mark.parametrize("make", [FilterBuilder, lambda **options: Job("job", "filter", 1, **options)])
def test_an_owner_whose_method_is_a_callback_is_collected(make, option):
    class Owner:
        def tell(self, *_):
            pass

    owner = Owner()
    owner.work = make(**{option: owner.tell})
    owner.work.partition(0, [([1], None)]) if isinstance(owner.work, Job) else owner.work.add([1])
    alive = weakref.ref(owner)
    del owner
    gc.collect()
    assert alive() is None


def spilled_builder(**options):
    builder = FilterBuilder(memory="40M", temp_dir=".", job="job", backend="cpu", **options)
    builder.add(np.arange(5_000_000) % 1000)
    assert list(Path().glob("hyperpeel-*/piece-0"))
    return builder


def test_with_and_close_drop_a_builders_files():
    with spilled_builder() as builder:
        pass
    assert os.listdir() == []
    builder.close()
    with pytest.raises(hyperpeel.UsageError, match="closed"):
        builder.add([1])
    with FunctionBuilder() as numbering:
        numbering.add(["a", "b"])
        function = numbering.finish()
    assert (function["b"], numbering.report.duplicates) == (1, 0)


def test_an_error_that_took_no_key_costs_none():
    builder = FunctionBuilder(bits=4)
    builder.add(["a"], [1])
    for keys, values in [([1.5], [1]), ([None], [1]), ([1], [1]), (["b"], [99]), (["b"], [-1]), ("b", [1])]:
        with pytest.raises((TypeError, ValueError)):
            builder.add(keys, values)
    for path in ["no/such/folder/f.hpl", ".", 7]:
        with pytest.raises((OSError, TypeError)):
            builder.finish(path)
    builder.add(["b"], [2])
    assert builder.finish("f.hpl") == Function.build({"a": 1, "b": 2}, bits=4)


def holds_in_child(action):
    if (child := os.fork()) == 0:
        try:
            action()
        except BaseException:
            os._exit(1)
        os._exit(0)
    return os.waitpid(child, 0)[1] == 0


def test_a_forked_child_leaves_its_parents_work_alone():
    builder = spilled_builder()

    def use_and_close():
        with pytest.raises(hyperpeel.UsageError, match="forked"):
            builder.add([1])
        builder.close()

    assert holds_in_child(builder.close)
    assert holds_in_child(use_and_close)
    assert builder.finish() == Filter.build(range(1000))


def test_a_child_does_not_wait_for_a_thread_that_it_lacks():
    builder, has_begun, has_forked = FilterBuilder(), threading.Event(), threading.Event()

    def keys():
        has_begun.set()
        has_forked.wait()
        yield 1

    def add():
        with pytest.raises(hyperpeel.UsageError, match="in use"):
            builder.add([2])

    thread = threading.Thread(target=builder.add, args=[keys()])
    thread.start()
    has_begun.wait()
    is_refused = holds_in_child(add)
    has_forked.set()
    thread.join()
    assert is_refused
    assert len(builder.finish()) == 1


def test_a_damaged_checkpoint_is_a_warning():
    spilled_builder(resume=True).close()
    next(Path().glob("hyperpeel-*/piece-0")).write_bytes(b"")
    with pytest.warns(UserWarning, match="piece-0 is truncated"):
        builder = spilled_builder(resume=True)
    assert builder.finish() == Filter.build(range(1000))


def test_each_phase_ends_with_all_the_keys():
    last = {}
    Filter.build(range(1000), progress=lambda phase, *counts: last.update({phase: counts}))
    assert last == dict.fromkeys(["hash", "sort", "solve", "write"], (1000, 1000))


def test_a_key_in_both_lists_is_told_with_a_way_round():
    with pytest.raises(hyperpeel.ConflictError, match='on_conflict="exclude"'):
        Filter.build([1, 2], exclude=[2, 3])
    assert Filter.build([1, 2], exclude=[2, 3], on_conflict="exclude") == Filter.build([1], exclude=[2, 3])


@pytest.mark.parametrize(
    ("takes_options", "lacks"),
    [
        (Filter.build, {"check_bits", "compress", "value_type"}),
        (FilterBuilder, {"check_bits", "compress", "value_type"}),
        (hyperpeel.dask.build_filter, {"check_bits", "compress", "value_type"}),
        (Function.build, {"fpr"}),
        (FunctionBuilder, {"fpr"}),
        (hyperpeel.dask.build_function, {"fpr"}),
        (Job, set()),
    ],
)
def test_help_has_each_option_with_its_type_and_meaning(takes_options, lacks):
    shown = pydoc.plain(pydoc.render_doc(takes_options))
    parameters = inspect.signature(takes_options).parameters
    assert set(hyperpeel.Options.__annotations__) - set(parameters) == lacks
    assert "**options" not in shown
    assert "threads : int | None" in shown
    assert "one for each CPU" in shown


class Copier:
    """A DLPack producer that hands over a copy unless it is told not to, as the protocol allows."""

    def __init__(self, array):
        self.array, self.__dlpack_device__ = array, array.__dlpack_device__

    def __dlpack__(self, *, max_version=None, copy=None):
        return (self.array if copy is False else self.array.copy()).__dlpack__(max_version=max_version)


def test_answers_are_not_written_to_a_copy():
    out = Copier(np.zeros(2, bool))
    Filter.build([1, 2]).contains([1, 2], out=out)
    assert out.array.tolist() == [True, True]


def test_a_tensor_is_exported_with_its_device_current_in_pytorch(monkeypatch):
    """The stand-in keeps its own current device and refuses any other, as PyTorch does."""
    current = [0]

    @contextmanager
    def device(index):
        current.append(index)
        yield
        current.pop()

    class Tensor:
        is_cuda = True

        def __dlpack_device__(self):
            return 1, 1  # The memory is the host's, so that this runs without CUDA.

        def __dlpack__(self, **arguments):
            if current[-1] != 1:
                raise BufferError("this tensor is not on the current device")
            return np.arange(5).__dlpack__(**arguments)

    monkeypatch.setitem(
        sys.modules, "torch", SimpleNamespace(Tensor=Tensor, cuda=SimpleNamespace(device=device))
    )
    assert Filter.build(Tensor()) == Filter.build(range(5))
    assert current == [0]
