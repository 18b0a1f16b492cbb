"""Numbers and dates as people write them are read as they are meant, or refused with advice that works."""

import datetime
import uuid

import pytest
from support.guesses import lines
from support.package import hyperpeel
from support.programs import built, refused, run, write

LEAP_DAY = datetime.datetime(2024, 2, 29)
EVENING = datetime.datetime(2024, 2, 29, 18, 30, tzinfo=datetime.timezone.utc)


def values_of(cells, options="", delimiter="\t"):
    write("t", lines(f"{i}{delimiter}{cell}" for i, cell in enumerate(["v", *cells], -1)))
    assert run(f"build function t --key-column -1 --value-column v --integers -o f.hpl {options}").err == ""
    return [hyperpeel.Function.open("f.hpl")[i] for i in range(len(cells))]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *[
            (text, 1_234_567)
            for text in ["1,234,567", "1.234.567", "1 234 567", "1'234'567", "1_234_567", "12,34,567"]
        ],
        *[(text, 1000) for text in ["1 000", "1\u00a0000", "1\u202f000", "1,000.00", "1.000,00", "1000.000"]],
        *[(text, 7) for text in ["7.0", "7,0", "7.", "+7", "7.0000", "0x7"]],
        ("\u22124", -4),
        ("-1 000", -1000),
        ("0.000", 0),
    ],
)
def test_integers(text, number):
    assert values_of([text], "--value-type int") == [number]
    assert built("filter - --integers", stdin=text.encode()) == hyperpeel.Filter.build([number]).to_bytes()


@pytest.mark.parametrize(
    "text",
    [
        "1,23,4",
        "12 34",
        "1.234,567.8",
        "10.0.0.1",
        "0 100",
        "1 000,5",
        "1,234 567",
        "--4",
        "1.5",
        "7.0.0",
        ",",
    ],
)
def test_other_text_is_no_integer(text):
    refused("build filter - --integers -o f", "line 1", text, stdin=text.encode())


@pytest.mark.parametrize(
    ("cells", "thousands", "units"), [(["1.000", "25.000"], ",", "."), (["1,000", "25,000"], ".", ",")]
)
@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_one_mark_before_three_digits_is_ambiguous(cells, thousands, units, delimiter):
    write("t.csv", lines([f"k{delimiter}v", f"a{delimiter}{cells[0]}"]))
    refused("build function t.csv --key-column k --value-column v -o f", "line 2", "--decimal-mark")
    refused("build filter - --integers -o f", "--decimal-mark", stdin=cells[1].encode())
    assert values_of(cells, f"--decimal-mark {thousands}", delimiter) == [1000, 25_000]
    assert values_of(cells, f"--decimal-mark {units}", delimiter) == [1, 25]


@pytest.mark.parametrize(
    ("cells", "delimiter", "numbers"),
    [
        (["1234,5", "\u22120,25"], ";", [1234.5, -0.25]),
        (["1,234.5", "1,234,567", "1,234"], "\t", [1234.5, 1_234_567, 1234]),
        (["1.234", "1,234", "2,5", "1,5e3"], ";", [1234, 1.234, 2.5, 1500]),
        (["1.234", "0.5"], ";", [1.234, 0.5]),
        (["1.234", "25.000"], ",", [1.234, 25]),
        (["1 234,5", "inf"], "\t", [1234.5, float("inf")]),
    ],
)
def test_the_start_of_a_file_gives_the_decimal_mark(cells, delimiter, numbers):
    assert values_of(cells, "--value-type float64", delimiter) == numbers


@pytest.mark.parametrize("rows", ["a;1.000\nb;25.000", "a;1,234", "a;1,5\nb;2.5"])
def test_real_values_that_could_be_two_numbers_are_refused(rows):
    write("t.csv", "k;v\n" + rows)
    refused("build function t.csv --key-column k --value-column v --value-type float64 -o f", "decimal")


def test_a_number_of_json_has_one_meaning():
    write("t.jsonl", '{"k": "a", "v": 25.000}\n')
    run("build function t.jsonl --key-column k --value-column v -o f.hpl")
    assert run("query f.hpl --key a").out == "25\n"
    write("t.jsonl", '{"k": "a", "v": "25.000"}\n')
    refused("build function t.jsonl --key-column k --value-column v -o g", "--decimal-mark")


def expect_times(texts, times, *options):
    kind = "instant" if times[0].tzinfo else "datetime"
    expected = hyperpeel.Function.build(times).to_bytes()
    assert built("function - --key-kind", kind, *options, stdin=lines(texts).encode()) == expected
    table = lines(f'"{text}",x' for text in ["when", *texts]).encode()
    assert built("function - --key-column when --key-kind", kind, *options, stdin=table) == expected


@pytest.mark.parametrize(
    "text",
    [
        "2024/02/29",
        "2024/2/29",
        "2024.02.29",
        "29.02.2024",
        "29.2.2024",
        "29 Feb 2024",
        "29-FEB-2024",
        "29. February 2024",
        "Feb 29, 2024",
        "February 29 2024",
        "29/02/2024",
        "2/29/2024",
        "29-02-2024",
        "2/29/2024 0:00",
        "2/29/2024 12:00:00 AM",
        "29.02.2024, 00:00",
    ],
)
def test_dates(text):
    expect_times([text], [LEAP_DAY])


@pytest.mark.parametrize(
    "text",
    [
        "2024-02-29 18:30:00 UTC",
        "2024-02-29 11:30:00 -0700",
        "2024/02/29 19:30 +01:00",
        "2/29/2024 6:30 PM UTC",
        "Thu, 29 Feb 2024 18:30:00 GMT",
    ],
)
def test_instants(text):
    expect_times([text], [EVENING])


def test_a_day_above_12_gives_the_order_of_its_file():
    first, second = datetime.datetime(2024, 2, 1), datetime.datetime(2024, 1, 2)
    expect_times(["01/02/2024", "29/02/2024"], [first, LEAP_DAY])
    expect_times(["1/2/2024", "2/29/2024"], [second, LEAP_DAY])
    expect_times(["01.02.2024"], [first])
    for content in ["01/02/2024\n", "01/02/2024\n" * 9000 + "29/02/2024\n"]:
        refused(
            "build filter - --key-kind datetime -o f",
            "line 1",
            "--date-format %d/%m/%Y",
            stdin=content.encode(),
        )
    refused("build filter - --key-kind datetime -o f", "line 2", stdin=b"29/02/2024\n2/28/2024\n")
    expect_times(["01/02/2024"], [first], "--date-format", "%d/%m/%Y")
    expect_times(["01/02/2024"], [second], "--date-format", "%m/%d/%Y")


def test_a_query_of_a_pipe_infers_nothing_from_later_lines():
    hyperpeel.Filter.build([datetime.date(2024, 2, 1)], bits=32).save("f.hpl")
    content = b"01/02/2024\n29/02/2024\n"
    assert run("query f.hpl", write("asked", content)).out == "1\n0\n"
    assert "--date-format" in run("query f.hpl", stdin=content, status=1).err


def test_a_pattern_reads_any_other_date():
    refused("build filter - --key-kind instant -o f", "--date-format", "%z", stdin=b"29/02/24 18h30 +0000")
    expect_times(["29/02/24 19h30 +0100"], [EVENING], "--date-format", "%d/%m/%y %Hh%M %z")
    expect_times(["29/02/24 18:30:00.0Z"], [EVENING], "--date-format", "%d/%m/%y")
    for text, pattern in [
        ("30/02/2024", "%d/%m/%Y"),
        ("29/02/24", "%d/%m/%Y"),
        ("28/02", "%d/%m"),
        ("1/2/2024x", "%d/%m/%Y"),
    ]:
        refused(
            f"build filter - --key-kind datetime --date-format {pattern} -o f", "line 1", stdin=text.encode()
        )


def test_uuids():
    ids = [uuid.UUID(int=3**i) for i in range(60, 80)]
    expected = hyperpeel.Function.build(ids).to_bytes()
    for spell in [str, lambda u: str(u).upper(), lambda u: u.hex, lambda u: f" {{{u}}}"]:
        content = lines(map(spell, ids), "\r\n").encode()
        assert built("function - --key-kind uuid", stdin=content) == expected
        assert run("query", write("f.hpl", expected), stdin=content).out == lines(range(20))
    assert run("query f.hpl --key", ids[3]).out == "3\n"
    for wrong in ["customer_uuid_id", str(ids[0])[:-1], str(ids[0]).replace("-", "_"), "g" * 32]:
        refused(
            "build filter - --key-kind uuid -o g", "line 2", "not a UUID", stdin=f"{ids[0]}\n{wrong}".encode()
        )
        refused("query f.hpl", "not a UUID", stdin=wrong.encode())
    write("t.csv", lines(["n,id,tag", *(f"{i},{u}, x" for i, u in enumerate(ids))]))
    run(
        "build function t.csv --key-column tag --key-column id --key-column n --key-kind "
        "bytes,uuid,integer -o f.hpl"
    )
    assert hyperpeel.Function.open("f.hpl").get([("x", u, i) for i, u in enumerate(ids)]).tolist() == list(
        range(20)
    )
