"""Producers of device arrays, as CuPy, PyTorch and cuDF are.

Their data is only queued on a stream of their own, and the interpreter runs nothing until it is waited for:
a consumer that breaks the stream rules reads garbage.
"""

import ctypes as c
import gc
import pickle
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import hyperpeel
import numpy as np
import pyarrow as pa
import pytest
from hyperpeel import Filter, FilterBuilder, Function
from support import nvrtc
from support.programs import BUILD

runtime = c.CDLL(str(BUILD / "tests" / "emulator" / "libemulator.so"))
new_capsule = c.PYFUNCTYPE(c.py_object, c.c_void_p, c.c_char_p, c.c_void_p)(("PyCapsule_New", c.pythonapi))
Release = c.CFUNCTYPE(None, c.c_void_p)
KEYS = np.arange(-1500, 1500, dtype=np.int32)


def make(function, *arguments):
    handle = c.c_void_p()
    assert getattr(runtime, function)(c.byref(handle), *arguments) == 0
    return handle


def structure(*fields):
    """Fields are 64-bit words, unless given with a type."""
    typed = [field if isinstance(field, tuple) else (field, c.c_uint64) for field in fields]
    return type("Structure", (c.Structure,), {"_fields_": typed})


Tensor = structure(
    "data",
    ("device_type", c.c_int32),
    ("device", c.c_int32),
    ("ndim", c.c_int32),
    ("code", c.c_uint8),
    ("bits", c.c_uint8),
    ("lanes", c.c_uint16),
    "shape",
    "strides",
    "byte_offset",
    "context",
    ("deleter", Release),
)
DeviceArray = structure(
    "length",
    "null_count",
    "offset",
    "buffer_count",
    "child_count",
    "buffers",
    "children",
    "dictionary",
    ("release", Release),
    "private",
    "device",
    ("device_type", c.c_int32),
    "sync_event",
    "a",
    "b",
    "c",
)


class Producer:
    def __init__(self):
        self.stream = make("cudaStreamCreateWithFlags", 1)
        self.event = make("cudaEventCreateWithFlags", 2)
        self.memory, self.kept, self.releases = [], [], 0
        self.release = Release(lambda _: setattr(self, "releases", self.releases + 1))

    def upload(self, content):
        content = bytes(content)
        self.memory.append(make("cudaMalloc", c.c_size_t(len(content))))
        assert (
            runtime.cudaMemcpyAsync(self.memory[-1], content, c.c_size_t(len(content)), 1, self.stream) == 0
        )
        assert runtime.cudaEventRecord(self.event, self.stream) == 0
        return self.memory[-1].value

    def download(self, address, count, dtype):
        """On a stream that waits for nothing, as a consumer's may."""
        array, stream = np.empty(count, dtype), make("cudaStreamCreateWithFlags", 1)
        arguments = c.c_void_p(array.ctypes.data), c.c_void_p(address), c.c_size_t(array.nbytes)
        assert runtime.cudaMemcpyAsync(*arguments, 2, stream) == runtime.cudaStreamDestroy(stream) == 0
        return array

    def keep(self, value):
        self.kept.append(value)
        return c.addressof(value)

    def interface(self, array, **more):
        described = {
            "typestr": array.dtype.str,
            "shape": array.shape,
            "data": (self.upload(array), False),
            "version": 3,
        }
        return type(
            "Array", (), {"__cuda_array_interface__": {**described, "stream": self.stream.value, **more}}
        )()

    def tensor(self, array, step=2):
        """By default every second element, from the second."""
        data = self.upload(np.stack([np.zeros_like(array), array], step - 1).ravel())
        skipped = array.itemsize if step == 2 else array.nbytes

        def export(_, stream):
            assert stream not in (0, None)
            assert runtime.cudaStreamWaitEvent(c.c_void_p(stream), self.event, 0) == 0
            shape, strides = self.keep(c.c_int64(len(array))), self.keep(c.c_int64(step))
            tensor = Tensor(data, 2, 0, 1, 0, 8 * array.itemsize, 1, shape, strides, skipped, 0, self.release)
            return new_capsule(self.keep(tensor), b"dltensor", None)

        return type(
            "Tensor", (), {"__dlpack__": export, "__dlpack_device__": lambda _: (2, 0), "at": data + skipped}
        )()

    def describe(self, array):
        """The children of a struct must start at their first row."""
        children = [self.describe(array.field(i)) for i in range(array.type.num_fields)]
        own = array.buffers()[: array.type.num_buffers]
        pointers = [self.upload(buffer) if buffer else 0 for buffer in own]
        buffers, inner = (self.keep((c.c_uint64 * len(each))(*each)) for each in [pointers, children])
        exported = DeviceArray(
            len(array),
            array.null_count,
            array.offset,
            len(pointers),
            len(children),
            buffers,
            inner,
            0,
            self.release,
        )
        exported.device_type, exported.sync_event = 2, c.addressof(self.event)
        return self.keep(exported)

    def arrow(self, array):
        described = DeviceArray.from_address(self.describe(array))

        def export(_):
            copy = self.keep(DeviceArray.from_buffer_copy(described))
            return array.type.__arrow_c_schema__(), new_capsule(copy, b"arrow_device_array", None)

        return type("Column", (), {"__arrow_c_device_array__": export})()


@pytest.fixture
def producer():
    made = Producer()
    yield made
    gc.collect()
    for memory in made.memory:
        assert runtime.cudaFree(memory) == 0
    assert runtime.cudaEventDestroy(made.event) == runtime.cudaStreamDestroy(made.stream) == 0


def on_cpu(*arguments):
    return Function.build(*arguments, backend="cpu").to_bytes()


def test_the_cuda_array_interface_is_read_after_its_stream(producer):
    values = np.arange(3000, dtype=np.uint64) * 7
    assert Function.build(producer.interface(KEYS), producer.interface(values)).to_bytes() == on_cpu(
        KEYS, values
    )
    strided = producer.interface(KEYS, shape=(1000,), strides=(12,))
    assert Function.build(strided).to_bytes() == on_cpu(KEYS[::3])


@pytest.mark.parametrize("named", [None, 0])
@pytest.mark.parametrize("default_stream", [1, 2])
def test_without_a_stream_the_default_ones_are_waited_for(producer, default_stream, named):
    own, producer.stream = producer.stream, c.c_void_p(default_stream)
    keys, flags = producer.interface(KEYS, stream=named), producer.interface(KEYS > 0, stream=named)
    producer.stream = own
    assert Function.build(keys, flags).to_bytes() == on_cpu(KEYS, KEYS > 0)


def test_cudf_slices_and_categories_are_read_by_their_meaning(producer):
    """As in cuDF, a slice of strings exports the offsets of the whole, and a category holds codes."""
    strings = pa.array([f"key {i}" for i in range(50)])

    def column(start):
        return type(
            "Column",
            (),
            {
                "__arrow_c_device_array__": lambda _: producer.arrow(
                    strings[: 50 - start]
                ).__arrow_c_device_array__(),
                "offset": lambda _: start,
                "copy": lambda _: producer.arrow(strings[start:]),
            },
        )()

    def series(inner, **more):
        return type("Series", (), {"to_pylibcudf": lambda _: (inner, {}), **more})()

    table = type("Table", (), {"__arrow_c_device_array__": None, "columns": lambda _: [column(7)]})()
    category = SimpleNamespace(name="category", categories=SimpleNamespace(dtype=np.dtype(object)))
    codes = series(producer.arrow(pa.array(range(43))), dtype=category, astype=lambda *_: series(column(7)))
    for keys in [column(7), series(column(7)), table, codes]:
        assert Function.build(keys).to_bytes() == on_cpu(strings[7:])


def test_columns_and_times_on_the_device(producer):
    ids, names = KEYS[:90] // 2, pa.array(["x", "yz"] * 45)
    times = pa.array(KEYS[:90].astype(np.int64), pa.timestamp("ms", "Asia/Tokyo"))
    struct = pa.StructArray.from_arrays([ids, names, times], ["id", "name", "time"])
    # cuDF's own column has no zone, which only the series knows.
    naive = producer.arrow(times.cast(pa.timestamp("ms")))
    zoned = type(
        "Series", (), {"to_pylibcudf": lambda _: (naive, {}), "dtype": SimpleNamespace(tz="Asia/Tokyo")}
    )()
    index = Function.build(struct, backend="cpu")
    unnamed = Function.build(hyperpeel.columns(ids, names, times), backend="cpu")
    for keys, expected in [
        (producer.arrow(struct), index),
        (hyperpeel.columns(producer.tensor(ids), producer.arrow(names), zoned), unnamed),
    ]:
        assert Function.build(keys) == expected
        assert index.get(keys).tolist() == list(range(90))
    holes = pa.StructArray.from_arrays(
        [ids[:3], pa.array(["x", None, "x"]), times[:3]],
        ["id", "name", "time"],
        mask=pa.array([False, False, True]),
    )
    with pytest.raises(hyperpeel.InputError, match="2nd column of the key in row 1 is null"):
        index.get(producer.arrow(holes))
    checked = Function.build(struct, check_bits=1, backend="cpu")
    assert checked.find(producer.arrow(holes), nulls="absent")[1].tolist() == [True, False, False]
    with pytest.raises(hyperpeel.UsageError, match="all on the same device"):
        Filter.build(hyperpeel.columns(producer.tensor(ids), ids))


def test_dlpack_is_given_our_stream_and_deleted_once(producer):
    assert Function.build(producer.tensor(KEYS)).to_bytes() == on_cpu(KEYS)
    assert producer.releases == 1


def test_arrow_device_arrays_are_read_after_their_event(producer):
    strings = pa.array([None] * 11 + [f"key {i}" for i in range(500)] + [None])
    assert Function.build(producer.arrow(strings[11:-1])).to_bytes() == on_cpu(strings[11:-1])
    assert producer.releases == 1
    with pytest.raises(hyperpeel.InputError, match="row 500 is null"):
        Filter.build(producer.arrow(strings[11:]))
    assert Function.build(producer.arrow(pa.array(KEYS)[5:])).to_bytes() == on_cpu(KEYS[5:])


def test_host_and_device_batches_mix_within_a_device_budget(producer):
    builder = FilterBuilder(device_memory="1M")
    builder.add(np.arange(50_000))
    builder.add(producer.tensor(KEYS))
    assert builder.finish().to_bytes() == Filter.build(np.arange(-1500, 50_000), backend="cpu").to_bytes()
    assert builder.report.backend == "cuda"


def test_device_keys_are_queried_on_the_device(producer):
    function = Function.build(KEYS[:2000], check_bits=30, backend="cpu")
    values, found = function.find(producer.interface(KEYS))
    assert values[:2000].tolist() == list(range(2000))
    assert found.tolist() == [True] * 2000 + [False] * 1000
    assert Filter.build(KEYS).contains(producer.tensor(KEYS)).all()


def test_nulls_on_the_device_count_as_absent_if_asked(producer):
    for items in [["", "a", None, "b"], [0, 1, None, 2]]:
        seen = Filter.build(items[:2], bits=30)
        keys = pa.array(items)[1:]
        assert seen.contains(producer.arrow(keys), nulls="absent").tolist() == [True, False, False]
        with pytest.raises(hyperpeel.InputError, match="row 1 is null"):
            seen.contains(producer.arrow(keys))


def test_answers_can_stay_on_the_device(producer):
    function = Function.build(KEYS[:2000], check_bits=30, backend="cpu")
    keys = producer.interface(KEYS)
    values, found = producer.tensor(np.full(3000, -1), step=1), producer.interface(np.ones(3000, bool))
    assert function.find(keys, out=(values, found)) == (values, found)
    assert producer.download(values.at, 2000, np.int64).tolist() == list(range(2000))
    address = found.__cuda_array_interface__["data"][0]
    assert producer.download(address, 3000, bool).tolist() == [True] * 2000 + [False] * 1000
    seen = Filter.build(KEYS[1000:], bits=30)
    assert seen.contains(keys, out=found) is found
    assert producer.download(address, 3000, bool).tolist() == [False] * 1000 + [True] * 2000
    assert seen.contains(keys, out=np.ones(3000, bool)).sum() == 2000
    for asked, out, message in [
        (KEYS, found, "keys are not on"),
        (keys, producer.interface(np.ones(3000, bool), data=(address, True)), "read-only"),
        (keys, producer.tensor(np.ones(3000, np.int8)), "contiguous"),
    ]:
        with pytest.raises(hyperpeel.UsageError, match=message):
            seen.contains(asked, out=out)
    with pytest.raises(hyperpeel.UsageError, match="same place"):
        function.find(keys, out=(values, np.ones(3000, bool)))


def test_what_cannot_work_is_refused(producer):
    with pytest.raises(TypeError, match="float32"):
        Filter.build(producer.interface(KEYS.astype(np.float32)))
    with pytest.raises(ValueError, match="CPU back end"):
        Filter.build(producer.interface(KEYS), backend="cpu")
    with pytest.raises(ValueError, match="same device"):
        Function.build(producer.interface(KEYS), np.arange(3000))


def test_an_array_whose_stream_is_being_captured_is_refused(producer):
    keys = producer.interface(KEYS)
    assert runtime.cudaStreamBeginCapture(producer.stream, 0) == 0
    with pytest.raises(hyperpeel.UsageError, match="being captured"):
        Filter.build(keys)
    assert runtime.cudaStreamEndCapture(producer.stream, c.byref(c.c_void_p())) == 0
    assert Function.build(keys).to_bytes() == on_cpu(KEYS)


def test_keys_on_another_device_make_no_context_on_the_current_one(producer):
    def has_context(device):
        function, flags, is_active = c.c_void_p(), c.c_uint(), c.c_int()
        if hasattr(runtime, "cudaGetDriverEntryPointByVersion"):
            runtime.cudaGetDriverEntryPointByVersion(
                b"cuDevicePrimaryCtxGetState", c.byref(function), 0, 0, None
            )
        else:
            runtime.cudaGetDriverEntryPoint(b"cuDevicePrimaryCtxGetState", c.byref(function), 0, None)
        c.CFUNCTYPE(c.c_int)(function.value)(device, c.byref(flags), c.byref(is_active))
        return is_active.value != 0

    keys = [producer.interface(KEYS), producer.arrow(pa.array(KEYS))]
    assert not has_context(1)
    for each in keys:
        # The producer's arrays are on device 0, so new threads start on device 1 here.
        c.c_int.in_dll(runtime, "emulator_first_device").value = 1
        with ThreadPoolExecutor(1) as new_thread:
            assert new_thread.submit(Filter.build, each).result() == Filter.build(KEYS, backend="cpu")
        c.c_int.in_dll(runtime, "emulator_first_device").value = 0
    assert not has_context(1)


def test_a_table_can_stay_on_the_device(producer):
    keys, out = producer.interface(KEYS), producer.interface(np.zeros(3000, bool))
    for solver in ["rounds", "stack"]:
        seen = hyperpeel.DeviceFilter.build(keys, 12, solver=solver)
        assert (len(seen), seen.device, seen.info.bits) == (3000, 0, 12)
        assert seen.contains(keys).all()
        assert seen.to_host() == Filter.build(KEYS, 12, solver=solver, backend="cpu")
    assert seen.contains(keys, out=out) is out
    assert producer.download(out.__cuda_array_interface__["data"][0], 3000, bool).all()

    rank = hyperpeel.DeviceFunction.build(keys, check_bits=20, solver="rounds")
    assert rank.get(keys).tolist() == list(range(3000))
    values, found = rank.find(producer.interface(np.array([-1499, 7000])))
    assert (values[0], found.tolist()) == (1, [True, False])
    rank.to_host().save("rank.hpl")
    assert Function.open("rank.hpl") == Function.build(KEYS, check_bits=20, solver="rounds", backend="cpu")


def test_signed_and_real_values_stay_typed_on_a_device(producer):
    keys, reals = producer.interface(KEYS), (KEYS / 7).astype(np.float16)
    function = hyperpeel.DeviceFunction.build(keys, producer.interface(reals), solver="rounds")
    assert function.to_host() == Function.build(KEYS, reals, solver="rounds", backend="cpu")
    assert function.get(keys).tobytes() == function.to_host().get(keys).tobytes() == reals.tobytes()
    assert Function.build(keys, keys, value_type="int").get(keys).tolist() == KEYS.tolist()


def test_builders_and_labels_can_finish_on_the_device(producer):
    keys = producer.interface(KEYS)
    with FilterBuilder(solver="rounds") as builder:
        builder.add(keys)
        builder.add([5000])
        assert len(builder.finish_on_device()) == 3001
    assert (builder.report.gpu_shards, builder.report.fallback_shards) == (1, 0)
    with hyperpeel.FunctionBuilder() as labelled:
        labelled.add(KEYS, np.where(KEYS < 0, "negative", "natural"))
        assert labelled.finish_on_device().get(keys)[[0, -1]].tolist() == ["negative", "natural"]


def test_what_a_table_on_a_device_cannot_do_is_done_by_its_copy(producer):
    seen = hyperpeel.DeviceFilter.build(producer.interface(KEYS), solver="rounds")
    for use in [lambda table: table.contains(KEYS).all(), lambda table: 5 in table, pickle.dumps]:
        with pytest.raises(TypeError, match="to_host"):
            use(seen)
        assert use(seen.to_host())


def test_a_conflict_on_the_device_names_its_key(producer):
    keys = producer.interface(np.array([-4, 9, -4]))
    with pytest.raises(hyperpeel.ConflictError, match="key -4 has two values: 0.5 in row 0 and 2.5 in row 2"):
        hyperpeel.DeviceFunction.build(keys, producer.interface(np.float32([0.5, 1, 2.5])), solver="rounds")
    with pytest.raises(hyperpeel.ConflictError, match="key 9 is both"):
        Filter.build(keys, exclude=producer.interface(np.array([9])))


def address_of(array):
    return array.__cuda_array_interface__["data"][0]


@pytest.mark.parametrize("kind", ["interface", "tensor", "arrow"])
def test_a_query_on_a_stream_follows_the_producer_and_does_not_wait(producer, kind):
    ids = Function.build(KEYS[:2000], check_bits=30).to_device()
    keys = getattr(producer, kind)(pa.array(KEYS) if kind == "arrow" else KEYS)
    out = producer.interface(np.zeros(3000, np.int16))
    stream = make("cudaStreamCreateWithFlags", 1)
    assert ids.get(keys, -1, out=out, stream=SimpleNamespace(cuda_stream=stream.value)) is out
    assert runtime.cudaStreamQuery(producer.stream) != 0  # Even the copy of the keys has yet to run.
    del ids  # Its memory goes only after the query.
    assert runtime.cudaStreamSynchronize(stream) == runtime.cudaStreamDestroy(stream) == 0
    assert producer.download(address_of(out), 3000, np.int16).tolist() == [*range(2000), *[-1] * 1000]


def test_a_build_takes_a_stream_and_a_graph_captures_a_query(producer):
    keys, out = producer.interface(KEYS), producer.interface(np.zeros(3000, bool))
    stream = SimpleNamespace(__cuda_stream__=lambda: (0, producer.stream.value))
    seen = hyperpeel.DeviceFilter.build(keys, solver="rounds", stream=stream)
    assert seen.contains(keys, stream=producer.stream.value).all()
    graph = c.c_void_p()
    assert runtime.cudaStreamBeginCapture(producer.stream, 0) == 0
    seen.contains(keys, out=out, stream=stream)
    assert runtime.cudaStreamEndCapture(producer.stream, c.byref(graph)) == 0
    runnable = make("cudaGraphInstantiate", graph, c.c_uint64(0))
    assert not producer.download(address_of(out), 3000, bool).any()
    assert (
        runtime.cudaGraphLaunch(runnable, producer.stream)
        == runtime.cudaStreamSynchronize(producer.stream)
        == 0
    )
    assert producer.download(address_of(out), 3000, bool).all()
    assert runtime.cudaGraphExecDestroy(runnable) == runtime.cudaGraphDestroy(graph) == 0
    with pytest.raises(TypeError, match="stream must be"):
        seen.contains(keys, stream="default")
    hyperpeel.release_device_memory()


def test_keys_of_any_shape_get_answers_of_that_shape(producer):
    ids = Function.build(KEYS, check_bits=8).to_device()
    grid = KEYS.reshape(10, 20, 15)
    for view in [grid, grid[:, :7], grid.transpose(2, 0, 1)[:3, :4], grid[:0]]:
        keys = producer.interface(grid, shape=view.shape, strides=view.strides)
        assert np.array_equal(ids.get(keys, -1), view + 1500)
        out = producer.interface(np.zeros(view.shape, np.int32))
        ids.get(keys, -1, out=out)
        assert np.array_equal(producer.download(address_of(out), view.size, np.int32), view.ravel() + 1500)
    keys = producer.interface(grid)
    with pytest.raises(hyperpeel.UsageError, match="shape"):
        ids.get(keys, -1, out=producer.interface(np.zeros((20, 10, 15), np.int32)))
    with pytest.raises(TypeError, match="ravel"):
        Filter.build(keys)
    for default, dtype in [(-1, np.uint16), (1 << 15, np.int16), (0.5, np.int32), (0, np.int8)]:
        with pytest.raises(hyperpeel.UsageError, match=r"does not fit|room for 7"):
            ids.get(keys, default, out=producer.interface(np.zeros(3000, dtype)))


def test_keys_of_16_bytes_on_the_device(producer):
    digests = np.frombuffer(np.random.default_rng(0).bytes(1600), "V16")
    expected = Function.build(digests.tolist())
    for keys in [producer.interface(digests), producer.arrow(pa.array(digests.tolist(), pa.binary(16)))]:
        assert Function.build(keys) == expected
        assert expected.to_device().get(keys).tolist() == list(range(100))


KERNEL = rb"""
#include <hyperpeel/cuda_ref.hpp>
struct Arguments { hyperpeel::cuda::FunctionRef ids; const int* keys; long long* out; };
extern "C" __global__ void map(Arguments* given) {
  const auto [value, found] = given->ids.find(given->keys[threadIdx.x]);
  given->out[threadIdx.x] = found ? static_cast<long long>(value) : -1;
}
"""


def test_nvrtc_compiles_a_kernel_that_takes_the_reference(producer):
    ids = Function.build(KEYS[:20], check_bits=30).to_device()
    keys, out = producer.upload(KEYS[:32]), producer.upload(np.zeros(32, np.int64))
    arguments = producer.upload(ids.ref().tobytes() + np.uint64([keys, out]).tobytes())
    assert runtime.cudaStreamSynchronize(producer.stream) == 0
    runtime.emulator_run_ptx(nvrtc.to_ptx(KERNEL, hyperpeel.get_include()), c.c_void_p(arguments), 32)
    assert producer.download(out, 32, np.int64).tolist() == [*range(20), *[-1] * 12]
    assert ids.ref().shape == (1,)  # CuPy passes such an array by value.


def test_digests_and_wide_integers_on_a_device(producer):
    texts = [f"{i * 3**90 % 2**128:032X}" for i in range(300)]
    wide = [int(text, 16) >> 8 for text in texts]
    for keys, array, options in [
        (texts, pa.array(texts), {"key_kind": "hex"}),
        (texts, pa.array(map(bytes.fromhex, texts), pa.binary(16)), {"key_kind": "hex"}),
        (wide, pa.array(wide, pa.decimal128(38)), {}),
        (wide, pa.array(wide, pa.decimal256(38)), {}),
        (range(-5, 295), pa.array(range(-5, 295), pa.decimal128(18)), {}),
    ]:
        function = Function.build(producer.arrow(array), **options)
        assert function == Function.build(keys, backend="cpu", **options)
        assert function.get(producer.arrow(array)).tolist() == list(range(300))
    with pytest.raises(hyperpeel.UsageError, match="dropna"):
        Filter.build(producer.arrow(pa.array([1, None])), nulls="skip")
    with function.to_device() as table:
        assert len(table) == 300
    with pytest.raises(hyperpeel.UsageError, match="closed"):
        table.get(producer.arrow(array))
