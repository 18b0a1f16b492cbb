"""The files that released versions wrote, and the keys to ask them about."""

import itertools

import pytest
import xxhash
from support.programs import ROOT

FILES = sorted((ROOT / "tests" / "reference").glob("v*/*.hpl"))
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")


def keys_of(path):
    """Those that it holds, and some that it does not."""
    name = path.stem.split("-")[1]
    count = 6000 if path.parent.name == "v2" else 300
    others = [f"other {i}" if name == "strings" else -1 - i for i in range(600)]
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
    if path.parent.name == "v3" and "labels" in path.stem:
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
