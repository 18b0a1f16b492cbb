"""Reads tables for the command, which starts this in a process of its own.

Each message on standard output is four 64-bit words, its type and three sizes, and then three parts of those
sizes. host/cli/input/tables/table_reader.cpp takes them.
"""

import json
import os
import struct
import sys
from enum import IntEnum
from typing import Any

from . import _core


class _Message(IntEnum):
    FILE = 0
    """The file of the next rows; and the first of them, their number, and the share read so far."""
    ROWS = 1
    """Packed columns: the keys, any values and, if some rows were left out, the numbers of the others."""
    ERROR = 2
    END = 3


def _send(message: _Message, *parts: bytes | memoryview) -> None:
    sizes = [*map(len, parts), 0, 0, 0][:3]
    for part in [struct.pack("=4Q", message, *sizes), *parts]:
        sys.stdout.buffer.write(part)
    sys.stdout.buffer.flush()


def _feed(request: dict[str, Any]) -> None:
    from ._tables import Wanted, count_rows, find_pieces, read

    def column(name: str) -> str | int:
        return int(name) if name.isascii() and name.isdigit() else name

    value = column(request["value_column"]) if request["value_column"] else None
    wanted = Wanted(list(map(column, request["key_columns"])), value, request["columns"])
    pieces = find_pieces(request["paths"], wanted)
    total = count_rows(pieces)
    skips_nulls = request["skips_nulls"]
    packers = [_core.Packer() for _ in range(3)]
    done = 0
    for rows in read(pieces, skips_nulls, request["threads"], request["memory"]):
        count = len(rows.keys)
        done += count
        parts = [
            rows.keys,
            _core.counting(rows.first, count),
            *([] if rows.values is None else [rows.values]),
        ]
        keys, numbers, *values = _core.without_nulls(parts) if skips_nulls else parts
        place = struct.pack("=QQd", rows.first, count, done / total if total else 0)
        _send(_Message.FILE, os.fsencode(rows.file), place)
        _send(
            _Message.ROWS,
            packers[0].pack(keys) if len(keys) != 0 else b"",
            packers[1].pack(values[0]) if values else b"",
            packers[2].pack(numbers) if len(keys) != count else b"",
        )


def main() -> None:
    """Takes its request from standard input, as JSON, in which file names are hexadecimal."""
    request = json.load(sys.stdin.buffer)
    request["paths"] = [os.fsdecode(bytes.fromhex(path)) for path in request["paths"]]
    try:
        _feed(request)
        _send(_Message.END)
    except BrokenPipeError:
        os._exit(0)  # The command has stopped, and says why.
    except Exception as error:
        text = str(error).replace("in key_column", "with --key-column") or type(error).__name__
        text = text.replace("pass open(path)", "give it on its own")
        if text.endswith(" is null"):
            text += "; --skip-nulls skips such rows"
        _send(_Message.ERROR, text.encode(errors="surrogateescape"))
