"""On a real cluster of worker processes, on loopback."""

import errno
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
import pyarrow as pa
import pyarrow.dataset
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
    assert build_filter(keys, "f.hpl", fpr=2**-12).shards == 2
    expect_only(Filter.build(keys.compute(), bits=12))
    build_function(keys, da.arange(600_000, chunks=99_999), "f.hpl", on_conflict="last")
    expect_only(Function.build(keys.compute(), on_conflict="last"))


def test_keys_of_several_columns(client):
    rows = np.arange(6000)
    table = pd.DataFrame({"n": rows % 7, "day": pd.to_datetime(rows // 60, unit="D"), "id": rows % 60})
    frame, names = dd.from_pandas(table, npartitions=3), ["id", "day"]
    frame.to_parquet("parts")
    for source in [frame, "parts"]:
        build_filter(source, "f.hpl", key_column=names)
        expect_only(Filter.build(table[names]))
        build_function(source, None, "f.hpl", key_column=names)
        expect_only(Function.build(table[names]))
        for value in ["n", "id"]:
            build_function(source, None, "f.hpl", key_column=tuple(names), value_column=value)
            expect_only(Function.build(table[names], table[value]))
    shuffled = frame.shuffle("n")
    for values in [shuffled["n"], shuffled["n"] + 0]:
        build_function(shuffled, values, "f.hpl", key_column=names)
        expect_only(Function.build(table[names], table["n"]))
    with pytest.raises(hyperpeel.ConflictError, match=r"\(0, '1970-01-01T00:00:00'\) is both"):
        build_filter(frame, "f.hpl", key_column=names, exclude=dd.from_pandas(table[:1]))
    for wrong, message in [
        ([], "at least one"),
        (["id", "id"], "each once"),
        (["id", "x"], "has no column 'x'"),
    ]:
        with pytest.raises(hyperpeel.UsageError, match=message):
            build_filter(frame, "f.hpl", key_column=wrong)


def test_signed_and_real_values(client):
    keys = da.arange(5000, chunks=2000)
    build_function(keys, keys - 99, "f.hpl", value_type="int")
    expect_only(Function.build(keys.compute(), keys.compute() - 99, value_type="int"))
    build_function(keys, keys / 7, "f.hpl", check_bits=8)
    expect_only(Function.build(keys.compute(), keys.compute() / 7, check_bits=8))
    with pytest.raises(hyperpeel.ConflictError, match=r"-?0\.5"):
        build_function(keys % 4999, da.where(keys == 0, -0.5, 0.5), "g.hpl")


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


def test_compression_labels_and_exclusions(client):
    keys = np.arange(40_000)
    frame = pd.DataFrame({"key": keys, "size": [f"{key.bit_length()} bits" for key in keys.tolist()]})
    table = dd.from_pandas(frame, npartitions=5)
    assert (
        build_function(table, None, "f.hpl", key_column="key", value_column="size", compress=True).labels
        == 17
    )
    expect_only(Function.build(keys, frame["size"], compress=True))
    members = da.arange(500, chunks=200)
    assert build_filter(members, "f.hpl", exclude=da.arange(500, 40_000, chunks=9000)).excluded == 39_500
    expect_only(Filter.build(keys[:500], exclude=keys[500:]))
    with pytest.raises(hyperpeel.ConflictError, match="key 499 is both"):
        build_filter(members, "f.hpl", exclude=da.arange(499, 900, chunks=90))


def test_parquet_parts_are_taken_in_numeric_order(client):
    keys = pd.DataFrame({"key": np.arange(120)})
    dd.from_pandas(keys, npartitions=12).to_parquet(Path("parts").absolute(), write_index=False)
    build_function("parts", None, "f.hpl")
    expect_only(Function.build(keys.key))


ROWS = pd.DataFrame({"k": np.arange(8000), "v": np.arange(8000) * 3, "group": np.arange(8000) % 77})


def from_parquet():
    dd.from_pandas(ROWS, npartitions=8).to_parquet(Path("rows").absolute())
    return dd.read_parquet(Path("rows").absolute())


FRAMES = {
    "disk shuffle": lambda: dd.from_pandas(ROWS, npartitions=5).shuffle(
        "group", shuffle_method="disk", ignore_index=True
    ),
    "reordered": lambda: dd.from_pandas(ROWS, npartitions=5).map_partitions(
        lambda part: part.sample(frac=1, ignore_index=True), meta=ROWS
    ),
    "filtered": lambda: (frame := from_parquet())[frame.group >= 0],
    "dropna": lambda: from_parquet().dropna(),
    "sorted": lambda: from_parquet().sort_values("group"),
}


@pytest.mark.parametrize("form", FRAMES)
def test_two_columns_of_a_frame_stay_together(client, form):
    frame = FRAMES[form]()
    for arguments, columns in [
        ((frame, None), {"key_column": "k", "value_column": "v"}),
        ((frame, frame.v), {"key_column": "k"}),
        ((frame.k, frame.v), {}),
        ((frame.k.astype("int32"), frame.k * 3), {}),
    ]:
        build_function(*arguments, "f.hpl", **columns)
        expect_only(Function.build(ROWS.k, ROWS.v))


def test_two_parts_of_an_array_or_a_bag_stay_together(client):
    rows = ROWS.to_numpy()
    shuffled = da.from_array(rows, chunks=(3000, 3)).map_blocks(lambda block: np.random.permutation(block))
    bag = db.from_sequence(rows.tolist(), npartitions=3).map_partitions(
        lambda part: np.random.permutation(list(part)).tolist()
    )
    for keys, values in [(shuffled[:, 0], shuffled[:, 1]), (bag.pluck(0), bag.pluck(1))]:
        build_function(keys, values, "f.hpl", threads=None)
        expect_only(Function.build(ROWS.k, ROWS.v))


def test_columns_that_may_have_come_apart_are_refused(client):
    frame = dd.from_pandas(ROWS, npartitions=2)
    with pytest.raises(hyperpeel.InputError, match="different indexes"):
        build_function(frame.k.map_partitions(lambda part: part[::-1]), frame.v, "f.hpl")
    frame = frame.shuffle("group", shuffle_method="tasks")
    with pytest.raises(hyperpeel.InputError, match="two shuffles"):
        build_function(frame.k.values, frame.v.values, "f.hpl")


def test_positions_need_partitions_that_keep_their_size(client):
    def shrink(part):
        mark = f"{folder}/seen-{part[0]}"
        return part[1:] if os.path.exists(mark) else open(mark, "w").close() or part

    folder = os.getcwd()
    keys = db.from_sequence(range(100), npartitions=2).map_partitions(shrink)
    with pytest.raises(hyperpeel.InputError, match="persist"):
        build_function(keys, None, "f.hpl")
    assert not Path("f.hpl").exists()
    build_function(keys.persist(), None, "f.hpl")
    expect_only(Function.build([key for key in range(100) if key % 50]))


def test_columns_that_would_be_ignored_are_refused(client):
    frame = dd.from_pandas(ROWS, npartitions=2)
    for arguments, columns in [
        ((frame.k, None), {"value_column": "v"}),
        ((frame.k, None), {"key_column": "k"}),
        ((frame, frame.k), {"key_column": "k", "value_column": "v"}),
        ((frame, None), {"value_column": "v"}),
        ((frame, None), {"key_column": "k", "value_column": "w"}),
    ]:
        with pytest.raises(hyperpeel.UsageError, match="column"):
            build_function(*arguments, "f.hpl", **columns)


def test_parquet_files_are_those_that_pyarrow_finds(client):
    names = ["000000_0", "a.parquet", "b.parq", "day1.parquet/part-0.parquet"]
    for key, name in enumerate([*names, "_temporary/0/c.parquet", ".d.parquet"]):
        Path("data", name).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame({"key": [key]}, index=["label"]).to_parquet(Path("data", name))
    Path("data/_SUCCESS").touch()
    for source, keys in [
        ("data", [0, 1, 2, 3]),
        ("data/*", [0, 1, 2, 3]),
        ("data/**", [0, 1, 2, 3]),
        ("d*/*.parq*", [1, 2, 3]),
    ]:
        build_function(source, None, "f.hpl")
        expect_only(Function.build(keys))
    Path("data/README").write_text("four keys")
    with pytest.raises(hyperpeel.InputError, match="README is not Parquet"):
        build_filter("data", "f.hpl")
    os.remove("data/README")
    os.truncate("data/000000_0", 99)
    with pytest.raises(ValueError, match="Parquet"):
        build_filter("data", "f.hpl")
    with pytest.raises(FileNotFoundError, match="nothing"):
        build_filter(["data/a.parquet", "nothing*"], "f.hpl")


def test_partitions_of_cudf_are_brought_to_the_host(client):
    def on_device(block):
        return type("Series", (), {"to_pylibcudf": None, "to_arrow": lambda _: pa.array(block)})()

    build_filter(da.arange(99, chunks=50).map_blocks(on_device, meta=np.array([1])), "f.hpl")
    expect_only(Filter.build(range(99)))


def test_a_task_takes_a_range_of_shards(client, monkeypatch):
    assert len(hyperpeel.dask._ranges(2**18, 1000)) == 4096
    monkeypatch.setattr(hyperpeel.dask, "_ranges", lambda shards, _: [(0, 1), (1, shards - 1)])
    assert build_filter(da.arange(1_000_000, chunks=400_000), "f.hpl", overhead=0.2).shards >= 4
    expect_only(Filter.build(np.arange(1_000_000), overhead=0.2))


def test_a_failed_attempt_is_retried_across_the_cluster(client):
    def attempts(seed):
        builder = hyperpeel.FilterBuilder(layout="fuse", seed=seed)
        builder.add(np.arange(1200))
        builder.finish()
        return builder.report.attempts

    seed = next(seed for seed in range(100) if attempts(seed) > 1)
    build_filter(da.arange(1200, chunks=500), "f.hpl", layout="fuse", seed=seed)
    expect_only(Filter.build(np.arange(1200), layout="fuse", seed=seed))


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


@pytest.mark.parametrize("phase", ["hash", "solve"])
def test_a_task_is_tried_again_after_an_io_error_and_its_work_is_private(client, phase):
    folder = Path().absolute()

    def fail_once(now, *_):
        if now == phase and not (folder / "mode").exists():
            (folder / "mode").write_text(f"{next(folder.glob('hyperpeel-*')).stat().st_mode & 0o777:o}")
            raise OSError(errno.ESTALE, "Stale file handle")

    build_filter(da.arange(1000, chunks=400), "f.hpl", progress=fail_once)
    assert Path("mode").read_text() == "700"
    expect_only(Filter.build(range(1000)))


@needs_nvcc
def test_a_worker_with_a_gpu_uses_it(monkeypatch):
    monkeypatch.syspath_prepend(BUILD / "emulated-python")  # workers start with the client's path
    with (
        start_cluster("emulated-python", 1) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        build_filter(da.arange(6000, chunks=3000), "f.hpl", client=client, backend="cuda")
        expect_only(Filter.build(np.arange(6000)))
        build_filter(da.arange(6000, chunks=3000), "f.hpl", client=client, backend="cuda", solver="rounds")
        expect_only(Filter.build(np.arange(6000), solver="rounds"))


def test_the_solver_rounds_gives_the_file_of_one_process(client):
    keys = da.arange(400_000, chunks=150_000) % 300_000
    assert build_filter(keys, "f.hpl", solver="rounds").shards == 4
    expect_only(Filter.build(keys.compute(), solver="rounds"))


@pytest.mark.parametrize("layout", ["fuse2", "blocks"])
def test_a_layout_of_whole_bytes_gives_the_file_of_one_process(client, layout):
    keys = da.arange(600_000, chunks=150_000) % 500_000
    assert build_filter(keys, "f.hpl", layout=layout, overhead=0.2, fpr=0.001).shards > 1
    expect_only(Filter.build(keys.compute(), 16, layout=layout, overhead=0.2))


def test_an_output_that_cannot_be_written_is_refused_before_any_key_is_computed(client):
    keys = db.from_sequence([1]).map(lambda key: key // 0)
    with pytest.raises(FileNotFoundError, match="no/f.hpl"):
        build_filter(keys, "no/f.hpl", work_dir=".")
    assert os.listdir() == []


def test_counts_are_not_taken_for_keys(client):
    counts = dd.from_pandas(pd.Series(["a", "b", "a"], name="word"), npartitions=1).value_counts()
    with pytest.raises(hyperpeel.InputError, match="its index or its items"):
        build_function(counts, None, "f.hpl")


def test_a_key_in_both_lists_can_be_excluded(client):
    build_filter(da.arange(100), "f.hpl", exclude=da.arange(50, 200), on_conflict="exclude")
    expect_only(Filter.build(range(50), exclude=range(50, 200)))


@pytest.mark.parametrize(("name", "phase"), [("piece-0", "solve"), ("shard-0-0", "write")])
def test_damaged_work_is_done_again_with_a_warning(client, name, phase):
    folder = Path().absolute()

    def damage_once(now, *_):
        if now == phase and not (folder / "damaged").exists():
            (folder / "damaged").touch()
            next(folder.glob(f"hyperpeel-*/{name}")).write_bytes(b"")

    with pytest.warns(UserWarning, match=f"{name} is truncated"):  # noqa: PT031
        build_filter(da.arange(1000), "f.hpl", progress=damage_once)
        client.scheduler_info()  # A worker's warning comes by way of the scheduler.
    expect_only(Filter.build(range(1000)))


def test_nulls_digests_and_datasets(client, capsys):
    digests = [None if i % 7 == 0 else f"{i * 3**90 % 2**128:032x}" for i in range(700)]
    frame = dd.from_pandas(pd.DataFrame({"sha": digests, "day": np.arange(700) // 100}), npartitions=3)
    frame.to_parquet(Path("parts").absolute(), partition_on="day", write_index=False)
    options = {"nulls": "skip", "key_kind": "hex", "metadata": {"a": "b"}}
    for source in [
        frame,
        Path("parts").absolute().as_uri(),
        pyarrow.dataset.dataset(Path("parts").absolute()),
    ]:
        info = build_function(source, None, "f.hpl", key_column="sha", progress=True, **options)
        expect_only(Function.build(digests, **options))
        assert info.skipped_nulls == 100
    assert "partition: 100%" in capsys.readouterr().err
