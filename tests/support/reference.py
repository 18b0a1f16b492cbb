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
    others = [f"other {i}" if name == "strings" else -1 - i for i in range(600)]
    if name == "skewed":
        chosen = (
            key
            for key in itertools.count()
            if xxhash.xxh3_128_intdigest(key.to_bytes(8, "little")) >> 125 == 0
        )
        return list(itertools.islice(chosen, 300)), others
    return {"integers": list(range(300)), "strings": [f"key {i}" for i in range(300)], "empty": []}[
        name
    ], others
