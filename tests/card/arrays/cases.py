"""Real arrays of one library, against the CPU's bytes.

HYPERPEEL_LIBRARY names a module `with_NAME` beside this one, which has:

- `array(items)` and `to_numpy(array)`, which copy to the device and back;
- `late(items)`, a context with an array that gets its items only after much other work on a side stream;
- `stream_of(array)`, which gives that side stream inside the context, if the arrays are mutable;
- `IS_ON_DEVICE` and `IS_MUTABLE`.
"""

import ast
import functools
import importlib
import inspect
import os
from contextlib import suppress

import hyperpeel
import numpy as np
import pytest
from hyperpeel import DeviceFilter, DeviceFunction, Filter, Function

library = importlib.import_module(f"with_{os.environ['HYPERPEEL_LIBRARY']}")
COUNT = int(os.environ["HYPERPEEL_KEYS"])
KEYS = np.random.default_rng(1).permutation(COUNT) * 1_000_003 - COUNT


def on_gpu(kind, *arrays, **options):
    """Arrays on a device must bring the build there without being asked."""
    return kind.build(*arrays, **options, backend=None if library.IS_ON_DEVICE else "cuda")


def test_the_calls_of_the_library_exist():
    """This needs no card, so it finds a typing error also where the other tests cannot run."""
    calls = [node for node in ast.walk(ast.parse(inspect.getsource(library))) if isinstance(node, ast.Call)]
    checked = 0
    for call in calls:
        root, *path = ast.unparse(call.func).split(".")
        if not path or not hasattr(library, root) or not all(map(str.isidentifier, path)):
            continue
        function = functools.reduce(getattr, path, getattr(library, root))
        with suppress(ValueError):  # Many compiled functions have no signature.
            inspect.signature(function).bind(*call.args, **{each.arg: each for each in call.keywords})
        checked += 1
    assert checked >= 4


@pytest.mark.parametrize("solver", ["stack", "rounds"])
@pytest.mark.parametrize("dtype", ["int64", "int32", "int16", "uint8"])
def test_keys_of_each_width(dtype, solver):
    keys = KEYS.astype(dtype)
    expected = Filter.build(keys, solver=solver, backend="cpu")
    assert on_gpu(Filter, library.array(keys), solver=solver) == expected


@pytest.mark.parametrize("dtype", ["int64", "bool", "float16", "float32"])
def test_values_of_each_type(dtype):
    values = (np.arange(COUNT) % 999).astype(dtype)
    function = on_gpu(Function, library.array(KEYS), library.array(values))
    assert function == Function.build(KEYS, values, backend="cpu")
    assert np.array_equal(function.get(library.array(KEYS)), values)


def test_slices_and_the_columns_of_a_matrix():
    keys, matrix = library.array(KEYS), library.array(KEYS.reshape(-1, 3))
    for cut in [slice(7, None), slice(1, None, 3), slice(5, 6)]:
        assert on_gpu(Function, keys[cut]) == Function.build(KEYS[cut], backend="cpu")
    pairs = on_gpu(Function, hyperpeel.columns(matrix[:, 0], matrix[:, 2]))
    assert pairs == Function.build(hyperpeel.columns(KEYS[::3], KEYS[2::3]), backend="cpu")
    assert np.array_equal(Function.build(KEYS).get(matrix[:, 1]), np.arange(1, COUNT, 3))


def test_keys_that_a_side_stream_has_yet_to_write():
    expected = Filter.build(KEYS, 20, backend="cpu")
    # Loading the kernels, or the filter, could take longer than the side stream does.
    assert expected.contains(library.array(KEYS)).all()
    with library.late(KEYS) as keys:
        assert on_gpu(Filter, keys, 20) == expected
    with library.late(KEYS) as keys:
        assert expected.contains(keys).all()


def test_answers_go_to_out_unless_it_must_never_change():
    function = Function.build(KEYS[: COUNT // 2], check_bits=30, backend="cpu")
    keys, values = library.array(KEYS), library.array(np.full(COUNT, -1))
    expected = function.find(KEYS)
    assert np.array_equal(function.find(keys)[1], expected[1])
    # If the query did not wait, the side stream would overwrite its answers.
    with library.late(~expected[1]) as found:
        if not library.IS_MUTABLE:
            with pytest.raises(hyperpeel.UsageError, match="must never change"):
                function.find(keys, out=(values, found))
            assert np.all(library.to_numpy(values) == -1)
            return
        function.find(keys, out=(values, found))
    assert np.array_equal(library.to_numpy(found), expected[1])
    assert np.array_equal(library.to_numpy(values)[: COUNT // 2], np.arange(COUNT // 2))


@pytest.mark.parametrize("method", [{}, {"solver": "rounds"}, {"layout": "blocks"}], ids=str)
def test_a_table_that_stays_on_the_device(method):
    keys = library.array(KEYS)
    seen, rank = on_gpu(DeviceFilter, keys, **method), on_gpu(DeviceFunction, keys, **method)
    assert seen.to_host() == Filter.build(KEYS, **method, backend="cpu")
    if not library.IS_ON_DEVICE:
        seen, rank = seen.to_host(), rank.to_host()
    assert seen.contains(keys).all()
    assert np.array_equal(rank.get(keys), np.arange(COUNT))


def test_an_id_map_of_a_matrix_on_the_librarys_stream():
    ids = Function.build(KEYS[: COUNT // 2], check_bits=30, backend="cpu")
    grid = KEYS.reshape(-1, 3)
    expected = ids.get(grid, -1)
    if not (library.IS_ON_DEVICE and library.IS_MUTABLE):
        assert np.array_equal(ids.get(library.array(grid), -1), expected)
        return
    on_device, rows = ids.to_device(), library.array(np.zeros(grid.shape, np.int32))
    with library.late(grid) as keys:
        on_device.get(keys, -1, out=rows, stream=library.stream_of(keys))
    assert np.array_equal(library.to_numpy(rows), expected)
    hyperpeel.release_device_memory()


if hasattr(library, "ask_in_kernel"):

    def test_a_kernel_that_is_compiled_at_run_time():
        seen = Filter.build(KEYS[: COUNT // 2], layout="blocks", backend="cpu")
        found = library.ask_in_kernel(seen.to_device(), library.array(KEYS))
        assert np.array_equal(found, seen.contains(KEYS))
