"""What the tests of the JavaScript package and of its page share."""

import datetime
import uuid

import pytest
from support.programs import ROOT
from support.reference import MANUAL, answers_of

TOOLS = ROOT / "build" / "js-tools"
DIST = ROOT / "host" / "js" / "dist"

needs_package = pytest.mark.skipif(
    not (TOOLS / "installed").exists(), reason="Emscripten needs micromamba, mamba or conda: see ./dev js"
)


def as_field(key):
    """A key as JSON takes it, with times in ISO 8601."""
    if isinstance(key, tuple):
        return list(map(as_field, key))
    if isinstance(key, uuid.UUID):
        return str(key)
    return key.isoformat() if isinstance(key, datetime.datetime) else key


def expected_of(path):
    """The keys to ask a reference file about, and each one's value or label, or None if it is absent."""
    keys, answers = answers_of(path)
    file = path.read_bytes()
    name = (lambda value: MANUAL["label"](file, value).decode()) if file[72] & 2 else (lambda value: value)
    return list(map(as_field, keys)), [name(value) if found else None for value, found in answers]


def parsed(text, like):
    """What JavaScript has printed, as the type of the value that it should be."""
    return text if text is None or like is None else type(like)(text)


def same(printed, expected):
    """NaNs are compared by their text, and so are the two zeros."""
    values = [parsed(text, like) for text, like in zip(printed, expected, strict=True)]
    return list(map(repr, values)) == list(map(repr, expected))
