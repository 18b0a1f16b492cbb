"""On a real cluster of worker processes, on loopback."""

import os
import signal
from pathlib import Path

import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import distributed
import hyperpeel
import numpy as np
import pandas as pd
import pytest
from hyperpeel import Filter, Function
from hyperpeel.dask import build_filter, build_function
from support.programs import BUILD, needs_nvcc


def start_cluster(package, workers=2):
    env = {"PYTHONPATH": str(BUILD / package)}
    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", env=env
    )


@pytest.fixture(scope="module")
def client():
    with start_cluster("python") as cluster, distributed.Client(cluster) as connected:
        yield connected


def expect_only(structure):
    assert Path("f.hpl").read_bytes() == structure.to_bytes()
    assert not list(Path().glob("hyperpeel-*"))


def test_arrays_with_duplicates_across_partitions(client):
    keys = da.arange(600_000, chunks=70_000) % 450_000
    assert build_filter(keys, "f.hpl", bits=12).shards == 4
    expect_only(Filter.build(keys.compute(), bits=12))
    build_function(keys, da.arange(600_000, chunks=99_999), "f.hpl", on_conflict="last")
    expect_only(Function.build(keys.compute(), on_conflict="last"))


def test_series_bags_and_parquet_files(client):
    frame = pd.DataFrame({"word": [f"w{i}" for i in range(5000)], "number": np.arange(5000) * 3})
    table = dd.from_pandas(frame, npartitions=3)
    build_function(table.word, table.number, "f.hpl")
    expect_only(Function.build(frame.word, frame.number))
    build_function(db.from_sequence(frame.word, npartitions=4).map(str.upper), None, "f.hpl")
    expect_only(Function.build(frame.word.str.upper()))
    table.to_parquet(Path("parts").absolute(), write_index=False, row_group_size=500)
    build_function("parts", None, "f.hpl", key_column="word", value_column="number")
    expect_only(Function.build(frame.word, frame.number))
    build_function(sorted(Path("parts").iterdir()), None, "f.hpl", key_column="word")
    expect_only(Function.build(frame.word))
    with pytest.raises(ValueError, match="key_column"):
        build_filter("parts", "f.hpl")


def test_parquet_parts_are_taken_in_numeric_order(client):
    keys = pd.DataFrame({"key": np.arange(120)})
    dd.from_pandas(keys, npartitions=12).to_parquet(Path("parts").absolute(), write_index=False)
    build_function("parts", None, "f.hpl")
    expect_only(Function.build(keys.key))


def test_a_failed_attempt_is_retried_across_the_cluster(client):
    def attempts(seed):
        builder = hyperpeel.FilterBuilder(seed=seed)
        builder.add(np.arange(1200))
        builder.finish()
        return builder.report.attempts

    seed = next(seed for seed in range(100) if attempts(seed) > 1)
    build_filter(da.arange(1200, chunks=500), "f.hpl", seed=seed)
    expect_only(Filter.build(np.arange(1200), seed=seed))


def test_errors_reach_the_client_and_leave_nothing(client):
    with pytest.raises(hyperpeel.ConflictError, match="two values"):
        build_function(da.arange(100, chunks=30) % 99, None, "f.hpl")
    with pytest.raises(TypeError, match="float64"):
        build_filter(da.ones(100, chunks=30), "f.hpl")
    assert os.listdir() == []


@pytest.mark.parametrize("fatal_phase", ["hash", "sort", "solve", "write"])
def test_a_worker_killed_midway_does_not_change_the_file(client, fatal_phase):
    marker = str(Path("killed").absolute())

    def die_once(phase, done, total):
        if phase == fatal_phase and not os.path.exists(marker):
            os.close(os.open(marker, os.O_CREAT))
            os.kill(os.getpid(), signal.SIGKILL)

    client.wait_for_workers(2)
    build_filter(da.arange(500_000, chunks=100_000), "f.hpl", progress=die_once)
    assert os.path.exists(marker)
    expect_only(Filter.build(np.arange(500_000)))


@needs_nvcc
def test_a_worker_with_a_gpu_uses_it(monkeypatch):
    monkeypatch.syspath_prepend(BUILD / "emulated-python")  # workers start with the client's path
    with (
        start_cluster("emulated-python", 1) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        build_filter(da.arange(6000, chunks=3000), "f.hpl", client=client, backend="cuda")
    expect_only(Filter.build(np.arange(6000)))
