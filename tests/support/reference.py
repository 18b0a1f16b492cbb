"""The files that released versions wrote, and the keys to ask them about."""

import datetime
import itertools
import uuid

import pytest
import xxhash
from support.manual import blocks
from support.programs import ROOT

FILES = sorted((ROOT / "tests" / "reference").glob("v*/*.hpl"))
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")


NOTES = {"source": "<b>é</b>\n=1", "empty": "", "__proto__": "0"}
EPOCH = datetime.datetime(1970, 1, 1)
MANUAL = {}  # The functions of the reader in docs/format.md.
exec(blocks(ROOT / "docs" / "format.md", "python")[0], MANUAL)


def time_of(i, zone=None):
    return datetime.datetime(1, 1, 2, tzinfo=zone) + i * datetime.timedelta(4000, 3601, 250_001)


def uuid_of(i):
    return uuid.UUID(int=i * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128)


ENCODED = {
    "spaced": lambda i: " " * (i % 2) + f"key {i}" + "\u00a0" * (i % 3),
    "uuids": uuid_of,
    "digests": lambda i: f"{i * 3**200 % 2**160:040{'xX'[i % 2]}}",
    "tagged": lambda i: (uuid_of(i // 2), f" tag {i % 2}"),
    "pairs": lambda i: (i // 20 - 5, i % 20),
    "rows": lambda i: (f"kEY {i // 2}", i % 2, time_of(i // 3), time_of(i // 5, datetime.timezone.utc)),
    "datetimes": time_of,
    "instants": lambda i: time_of(i, datetime.timezone(datetime.timedelta(hours=-3))),
}


def keys_of(path):
    """Those that it holds, and some that it does not."""
    name = path.stem.split("-")[1]
    count = 6000 if path.parent.name == "v2" else 300
    others = [f"other {i}" if name == "strings" else -1 - i for i in range(600)]
    if name in ENCODED:
        return [ENCODED[name](i) for i in range(count)], [ENCODED[name](count + i) for i in range(600)]
    if name == "skewed":
        chosen = (
            key
            for key in itertools.count()
            if xxhash.xxh3_128_intdigest(key.to_bytes(8, "little")) >> 125 == 0
        )
        return list(itertools.islice(chosen, count)), others
    if name == "cased":
        spaces = "\u00a0\t" if "trim" in path.stem else ""
        return [f"{spaces}kEY É{i}{spaces}" for i in range(count)], [f"key é{i}" for i in range(600)]
    keys = {"integers": list(range(count)), "strings": [f"key {i}" for i in range(count)], "empty": []}
    return keys[name], others


def value_of(path, i):
    """Of the i-th key of a function. Labels are str."""
    if path.parent.name >= "v3" and "labels" in path.stem:
        return f"é{i % 7}"
    if path.stem.endswith("-int"):
        return i - 150
    if "-float" in path.stem:
        return 2.5 if "compressed" in path.stem and i % 30 else (i - 150) / 8
    if path.parent.name != "v2":
        return i ^ (2**64 - 1) if "-64" in path.stem else i
    if "plain" in path.stem:
        return i
    zeros = ((i + 1) & -(i + 1)).bit_length() - 1
    value = {
        "geometric": zeros if i % 50 else 1000 + i,
        "dominant": 777 if i % 8 else ((i + 8) & -(i + 8)).bit_length(),
        "listed": i % 16 * 2**50,
    }[path.stem.split("-")[2]]
    return f"é{value}" if "labels" in path.stem else value


def answers_of(path):
    """The keys to ask a file about, and the value and the flag that the manual's reader gives for each."""
    keys, file = [key for part in keys_of(path) for key in part], path.read_bytes()
    stored = [MANUAL["query"](file, key) for key in keys]
    return keys, [(MANUAL["typed"](file, value), bool(found)) for value, found in stored]


def as_line(key):
    """The key as tests/support/answers.hpp reads it."""
    if isinstance(key, tuple):
        return "\x1f".join(map(as_line, key))
    if not isinstance(key, datetime.datetime):
        return str(key)
    since = key - EPOCH.replace(tzinfo=key.tzinfo and datetime.timezone.utc)
    return f"{since.days * 86_400 + since.seconds} {1000 * since.microseconds}"


def check_answers(path, run):
    """`run` gives its argument to a program of tests/support/answers.hpp, and returns what that prints."""
    keys, answers = answers_of(path)
    texts = [(f"{value:.17g}" if isinstance(value, float) else value, found) for value, found in answers]
    lines = run("".join(f"{as_line(key)}\n" for key in keys)).replace("-nan", "nan").splitlines()
    assert lines == [f"{found:d} {value} {found:d} {value}" for value, found in texts]
