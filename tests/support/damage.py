"""Damaged copies of the reference files, with what the reader on 64-bit Linux says of each."""

import gzip
import struct

import hyperpeel
import pytest
import xxhash
from support.reference import FILES


def flipped(file, at):
    return file[:at] + bytes([file[at] ^ 1]) + file[at + 1 :]


def resealed(file, at, form, *numbers):
    """The header has these numbers at an offset, and a checksum that matches."""
    header = bytearray(file[:120])
    struct.pack_into(form, header, at, *numbers)
    return bytes(header) + xxhash.xxh3_64_intdigest(bytes(header)).to_bytes(8, "little") + file[128:]


def claiming_4_gib_more(file):
    """A filter of 8 bits in several shards, whose length is wrong only in the bits that 32 do not hold."""
    segment, segments, table, length = struct.unpack_from("<2I2Q", file, 48)
    more = 2 ** (32 - file[22]) // segment
    return resealed(file, 52, "<I2Q", segments + more, table, length + 2**32)


def damaged_files():
    """Yields a name, the bytes, and the message that they must get."""
    (plain,) = (path.read_bytes() for path in FILES if path.name == "filter-integers-8-fine.hpl")
    cases = {
        "empty": b"",
        "text": b"red\ngreen\n" * 20,
        "gzipped": gzip.compress(plain),
        "converted": plain.replace(b"\r\n", b"\n"),
        "short header": plain[:100],
        "longer": plain + b"\0",
        "later": resealed(plain, 8, "<I", 4),
        "geometry": resealed(plain, 48, "<2I", 2**31, 2**31),
        "wrapping": claiming_4_gib_more(plain),
    }
    for path in FILES[::11]:
        file = path.read_bytes()
        table = struct.unpack_from("<Q", file, 56)[0]
        places = {"header": 30, "directory": 130, "table": table, "padding": len(file) - 1}
        cases |= {f"{path.stem} {place}": flipped(file, at) for place, at in places.items()}
        cases[f"{path.stem} cut"] = file[:-17]
    for name, file in cases.items():
        with pytest.raises(hyperpeel.FormatError) as raised:
            hyperpeel.Filter.from_bytes(file)
        assert name != "wrapping" or "is truncated" in str(raised.value)
        yield name, file, str(raised.value)
