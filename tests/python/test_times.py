"""The same time is the same key, whatever its unit or container."""

import datetime as dt
import zoneinfo

import duckdb
import hyperpeel
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hyperpeel import Filter, Function

DATES = [dt.date(1, 1, 1), dt.date(1969, 12, 31), dt.date(2024, 2, 29), dt.date(9999, 12, 31)]
MIDNIGHTS = [dt.datetime.combine(day, dt.time()) for day in DATES]
OF_DATES = Function.build(DATES, check_bits=40)


class OwnDate(dt.date):
    pass


class OwnDateTime(dt.datetime):
    pass


HOLDERS = {
    "datetimes": MIDNIGHTS,
    "subclasses": [OwnDate(1, 1, 1), OwnDateTime(1969, 12, 31), *DATES[2:]],
    **{f"numpy {unit}": np.array(DATES, f"M8[{unit}]") for unit in ["D", "h", "m", "s", "10s", "ms", "us"]},
    "numpy big-endian": np.array(DATES, ">M8[s]"),
    "numpy strided": np.repeat(np.array(DATES, "M8[s]"), 2)[::2],
    "numpy scalars": list(np.array(DATES, "M8[D]")),
    "pandas": pd.Series(np.array(DATES, "M8[s]")),
    "pandas index": pd.DatetimeIndex(np.array(DATES, "M8[us]")),
    "pandas objects": pd.Series(DATES),
    "pandas scalars": list(pd.Series(np.array(DATES, "M8[s]"))),
    "date32": pa.array([None, *DATES])[1:],
    "date64": pa.array(DATES, pa.date64()),
    **{f"arrow {unit}": pa.array(MIDNIGHTS, pa.timestamp(unit)) for unit in ["s", "ms", "us"]},
    "arrow scalars": [*pa.array(DATES[:2]), *pa.array(MIDNIGHTS[2:])],
    "dictionary": pa.array(DATES).dictionary_encode(),
    "polars dates": pl.Series(DATES),
    "polars": pl.Series(MIDNIGHTS),
}


@pytest.mark.parametrize("keys", HOLDERS.values(), ids=HOLDERS)
def test_a_date_is_its_midnight_in_every_container(keys):
    assert Function.build(keys, check_bits=40) == OF_DATES
    assert OF_DATES.get(keys).tolist() == [0, 1, 2, 3]


def test_single_keys():
    assert OF_DATES.info.key_kind == "datetime"
    for key in [DATES[2], MIDNIGHTS[2], pd.Timestamp("2024-02-29"), np.datetime64("2024-02-29T00", "ns")]:
        assert [OF_DATES[key], OF_DATES.get(key), OF_DATES(key)] == [2, 2, 2]
    assert OF_DATES[np.datetime64("0001", "Y")] == 0
    assert pd.Timestamp("2024-02-29") + pd.Timedelta(1, "ns") not in OF_DATES
    assert MIDNIGHTS[3] + dt.timedelta(microseconds=1) not in OF_DATES


def test_nanoseconds_count_before_and_after_1970():
    texts = ["1969-12-31T23:59:59.999999999", "1969-12-31T23:59:58.5", "2262-01-01T00:00:00.000000001"]
    index = Function.build(np.array(texts, "M8[ns]"), check_bits=40)
    assert Function.build(list(map(pd.Timestamp, texts)), check_bits=40) == index
    assert Function.build(pa.array(texts).cast(pa.timestamp("ns")), check_bits=40) == index
    assert index[dt.datetime(1969, 12, 31, 23, 59, 58, 500_000)] == index[np.datetime64(texts[1], "ps")] == 1
    assert len(Filter.build([DATES[0], pd.Timestamp(texts[2])])) == 2


def test_times_with_a_zone_are_instants():
    paris = dt.datetime(2024, 10, 27, 2, 30, tzinfo=zoneinfo.ZoneInfo("Europe/Paris"))
    twice = [paris, paris.replace(fold=1)]  # The clocks went back that night.
    index = Function.build(twice, check_bits=40)
    assert index.info.key_kind == "instant"
    utc = pd.Series(pd.to_datetime(["2024-10-27T00:30Z", "2024-10-27T01:30Z"]))
    tokyo = utc.dt.tz_convert("Asia/Tokyo")
    query = duckdb.sql("SELECT to_timestamp(1729989000 + 3600 * i) FROM range(2) t(i)")
    for keys in [
        utc,
        tokyo,
        list(tokyo),
        pa.array(tokyo),
        list(pa.array(tokyo)),
        pl.from_pandas(tokyo),
        query,
    ]:
        assert Function.build(keys, check_bits=40) == index
    assert index[dt.datetime(2024, 10, 26, 20, tzinfo=dt.timezone(-dt.timedelta(hours=5, minutes=30)))] == 1
    edge = dt.datetime(1, 1, 1, tzinfo=dt.timezone(dt.timedelta(hours=1)))
    assert edge in Filter.build([edge])


def test_the_two_kinds_do_not_mix():
    zoned = MIDNIGHTS[2].replace(tzinfo=dt.timezone.utc)
    with pytest.raises(TypeError, match="row 1 is a time with a zone, after times without a zone"):
        Filter.build([DATES[0], zoned])
    for keys in [zoned, [zoned], pd.Series([zoned])]:
        with pytest.raises(
            hyperpeel.UsageError, match="without a zone, but was asked about times with a zone"
        ):
            OF_DATES.get(keys)
    for key in [19782, "2024-02-29"]:
        with pytest.raises(hyperpeel.UsageError, match="holds dates or times"):
            OF_DATES[key]


@pytest.mark.parametrize(
    "keys",
    [
        [DATES[2], pd.NaT],
        [DATES[2], np.datetime64("NaT")],
        np.array([DATES[2], "NaT"], "M8[D]"),
        np.array([DATES[2], "NaT"], "M8[h]"),
        np.ma.array(np.array([DATES[2], DATES[2]], "M8[ns]"), mask=[0, 1]),
        pd.Series(pd.to_datetime([DATES[2], None])),
        pa.array([DATES[2], None]),
    ],
)
def test_nat_is_a_null(keys):
    with pytest.raises(hyperpeel.InputError, match="row 1 is null"):
        Filter.build(keys)
    assert OF_DATES.find(keys, nulls="absent")[1].tolist() == [True, False]


def test_what_is_no_point_in_time_is_refused():
    for keys in [[dt.time(1)], [dt.timedelta(1)], np.array([1], "m8[s]"), pa.array([dt.time(1)]), [1.5]]:
        with pytest.raises(TypeError, match="keys must be"):
            Filter.build(keys)
    for times in [np.array([1], "M8[ps]"), np.array([2**62], "M8[D]"), np.array([2**62], "M8[h]")]:
        with pytest.raises(hyperpeel.InputError, match="too far from 1970"):
            Filter.build(times)
    for values in [DATES[:1], pa.array(DATES[:1]), np.array(DATES[:1], "M8[D]")]:
        with pytest.raises(TypeError, match="values must be"):
            Function.build([1], values)
