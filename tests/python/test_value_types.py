"""Signed and real values, in Python and in the command."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hyperpeel import ConflictError, Function, FunctionBuilder, InputError, UsageError
from support.programs import built, refused, report, run, write

KEYS = np.arange(3000)
FLOATS = ["float16", "float32", "float64"]
CSV = "function t.csv --key-column k --value-column v --integers"


def table(values):
    write("t.csv", "k,v\n" + "".join(f"{key},{value}\n" for key, value in enumerate(values)))


@pytest.mark.parametrize("name", FLOATS)
def test_floats_come_back_bit_for_bit_from_any_container(name):
    values = np.frombuffer(np.random.default_rng(1).bytes(3000 * np.dtype(name).itemsize), name)
    function = Function.build(KEYS, values, check_bits=9)
    assert (function.info.value_type, function.info.bits) == (name, 8 * values.itemsize)
    answers = pickle.loads(pickle.dumps(function)).get(KEYS, threads=2)
    assert (answers.dtype, answers.tobytes()) == (values.dtype, values.tobytes())
    values = np.where(np.isfinite(values), values, 1).astype(name)
    expected = Function.build(KEYS, values)
    assert [expected[key] for key in range(50)] == values[:50].tolist()
    swapped, strided = values.astype(values.dtype.newbyteorder()), np.repeat(values, 2)[::2]
    for container in [list(values), swapped, strided, pa.array(values), pd.Series(values)]:
        assert Function.build(KEYS, container) == expected
    assert Function.build(KEYS, values.tolist(), value_type=name) == expected
    np.save("values.npy", values)
    np.save("keys.npy", KEYS)
    assert built("function keys.npy --values values.npy") == expected.to_bytes()


@pytest.mark.parametrize("name", FLOATS)
def test_the_command_prints_digits_that_build_the_same_file(name):
    values = (np.random.default_rng(2).standard_normal(3000) * 10.0 ** (KEYS % 12 - 8)).astype(name)
    values[:4] = [-0.0, np.inf, -np.inf, np.nan]
    function = Function.build(KEYS, values)
    function.save("f.hpl")
    printed = run("query f.hpl", stdin="\n".join(map(str, KEYS)).encode()).out.split()
    assert np.array_equal(np.array(printed, "float64").astype(name), values, equal_nan=True)
    table(printed)
    assert built(f"{CSV} --value-type {name}") == function.to_bytes()
    assert report("info f.hpl")["value_type"] == name
    run("verify f.hpl t.csv --key-column k --value-column v")
    table([*printed[:9], "77"])
    assert "77" in run("verify f.hpl t.csv --key-column k --value-column v", status=1).err


def test_narrowing_agrees_with_numpy():
    values = np.random.default_rng(3).standard_normal(3000) * 10.0 ** (KEYS % 14 - 10)
    assert np.array_equal(Function.build(KEYS, values, value_type="float16").get(KEYS), values.astype("f2"))


def test_signed_integers_are_the_same_file_everywhere():
    values = KEYS % 256 - 128
    function = Function.build(KEYS, values, value_type="int")
    assert (function.info.bits, function[0], function.get(KEYS).dtype) == (8, -128, np.int64)
    assert np.array_equal(function.get(KEYS), values)
    for container in [values.tolist(), values.astype(np.int8), pl.Series(values), pa.array(values)]:
        assert Function.build(KEYS, container, value_type="int") == function
    table(values)
    assert built(f"{CSV} --value-type int") == function.to_bytes()
    write("t.jsonl", "".join(f'{{"k": {key}, "v": {value}}}\n' for key, value in enumerate(values)))
    assert built(CSV.replace("csv", "jsonl") + " --value-type int") == function.to_bytes()
    function.save("f.hpl")
    assert run("query f.hpl", stdin=b"0\n255\n").out == "-128\n127\n"


@pytest.mark.parametrize(
    ("text", "advice"),
    [("-3", "--value-type int"), ("0.5", "--value-type float64"), ("1e-3", "--value-type float64")],
)
def test_the_commands_advice_works(text, advice):
    table([1, text])
    refused(f"build {CSV} -o f.hpl", "line 3", advice)
    run(f"build {CSV} {advice} -o f.hpl")
    assert float(run("query f.hpl", stdin=b"1\n").out) == float(text)


@pytest.mark.parametrize(
    ("text", "name", "fault"),
    [
        ("1e39", "float32", "out of the range"),
        ("1e999", "float64", "out of the range"),
        ('"1,500"', "float64", "ambiguous"),
        ("1.5x", "float64", "not a number"),
        ("0x10", "float64", "not a number"),
        (2**63, "int", "too large"),
        (-(2**63) - 1, "int", "overflows"),
    ],
)
def test_the_command_refuses_what_is_no_such_number(text, name, fault):
    table([1, text])
    refused(f"build {CSV} --value-type {name} -o f.hpl", "line 3", fault)


def test_pythons_advice_works_and_nothing_wraps():
    with pytest.raises(InputError, match="value_type to int"):
        Function.build({"a": 1, "b": -3})
    assert Function.build({"a": 1, "b": -3}, value_type="int")["b"] == -3
    for values in [[-1, 2**63], [2**63, -1], np.array([0, 2**63], np.uint64)]:
        with pytest.raises(InputError):
            Function.build(["a", "b"], values, value_type="int")
    with pytest.raises(UsageError, match="floats"):
        Function.build({"a": 0.5}, value_type="int")
    assert Function.build({"a": 1, "b": 0.5, "c": -2}).get(["a", "b", "c"]).tolist() == [1, 0.5, -2]


def test_a_missing_float_is_an_error():
    for values in [[0.5, None], pa.array([0.5, None]), pd.Series([0.5, None], dtype="Float64")]:
        with pytest.raises(InputError, match="row 1"):
            Function.build(["a", "b"], values)


def test_conflicts_give_typed_values():
    with pytest.raises(ConflictError, match=r"'a' has two values") as caught:
        Function.build(["a", "a"], [-1, 2], value_type="int")
    assert sorted(caught.value.values) == [-1, 2]
    builder = FunctionBuilder()
    builder.add(["a", "a"], np.array([0.5, -2], np.float32))
    with pytest.raises(ConflictError) as caught:
        builder.finish()
    assert sorted(caught.value.values) == [-2.0, 0.5]
    write("t.csv", "k,v\n1,0.5\n1,-2.25\n")
    refused(f"build {CSV} --value-type float32 -o f.hpl", "0.5", "-2.25", "line 2", "line 3")


def test_answers_keep_their_type_beside_defaults_and_nulls():
    real = Function.build(["a"], np.array([0.1], np.float32), check_bits=30)
    assert real.get(["a", "b"], np.nan).dtype == np.float32
    assert real.get(["a", "b"], 0.1).tolist() == [float(np.float32(0.1)), 0.1]
    assert real(pl.Series(["a", "b"])).to_list() == [float(np.float32(0.1)), None]
    assert real(pd.Series(["a", "b"])).isna().tolist() == [False, True]
    assert real(pa.array(["a", "b"])).type == pa.float32()
    assert real.get(["a"], out=np.empty(1)).tolist() == [float(np.float32(0.1))]
    for narrow in [np.uint64, np.int64, np.float16]:
        with pytest.raises((TypeError, UsageError)):
            real.get(["a"], out=np.empty(1, narrow))
    signed = Function.build({"a": -5}, value_type="int", check_bits=30)
    assert (signed.get(["a", "b"], -1).tolist(), signed("a"), signed("b")) == ([-5, -1], -5, None)
    with pytest.raises((TypeError, UsageError)):
        signed.get(["a"], out=np.empty(1, np.uint64))
    with pytest.raises((TypeError, UsageError)):
        Function.build(["a"]).get(["a"], out=np.empty(1))
