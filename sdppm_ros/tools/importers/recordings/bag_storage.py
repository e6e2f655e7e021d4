"""The serialised messages of a ROS 2 bag, whole or cut off.

rosbags reads a bag that was closed. One whose recorder was killed has no index, so its records are
read here in the order in which they were written.
"""

from __future__ import annotations

import io
import re
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from rosbags.rosbag2 import Reader
from rosbags.rosbag2.storage_mcap import DECOMPRESSORS

from ....model.errors import InputError
from .databases import CUT_OFF, chunks, is_cut_off, open_to_read

_MCAP = b"\x89MCAP0\r\n"
_ZSTD = b"\x28\xb5\x2f\xfd"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6
_MOST_RECORD = 1 << 30  # bytes


class RawMessage(NamedTuple):
    """`time` is when it was recorded, in nanoseconds, and `data` is its CDR."""

    topic: str
    kind: str
    time: int
    data: bytes


def indexed_messages(path: Path, kinds: set[str]) -> Iterator[RawMessage]:
    """The messages of these types in a whole bag. Raises whatever rosbags does for any other."""
    with Reader(path) as reader:
        if wanted := [each for each in reader.connections if each.msgtype in kinds]:
            for connection, time, data in reader.messages(wanted):
                yield RawMessage(connection.topic, connection.msgtype, time, data)


def salvaged_messages(path: Path, kinds: set[str], notes: list[str]) -> Iterator[RawMessage]:
    """The messages of these types that can still be read from a bag's folder or file."""
    files = [path] if path.is_file() else [*path.glob("*.mcap"), *path.glob("*.db3")]
    if not files:
        raise InputError("this is no ROS 2 bag that can be read: it has no .mcap or .db3 file")
    notes.append(CUT_OFF)
    for file in sorted(files, key=lambda file: [*map(int, re.findall(r"\d+", file.stem))]):
        with file.open("rb") as stream:
            is_mcap = stream.read(len(_MCAP)) == _MCAP
            for message in _mcap_messages(stream) if is_mcap else _sqlite_messages(file):
                if message.kind in kinds:
                    yield _unpacked(message)


def looks_whole(path: Path) -> bool:
    """Whether no SQLite file of the bag is short. rosbags may not notice that."""
    files = [path] if path.is_file() else path.glob("*.db3")
    return not any(file.suffix == ".db3" and is_cut_off(file) for file in files)


def _unpacked(message: RawMessage) -> RawMessage:
    if message.data.startswith(_ZSTD):
        with suppress(Exception):  # the codec's own; the message is then counted as unreadable
            return message._replace(data=DECOMPRESSORS["zstd"](message.data, 0))
    return message


def _sqlite_messages(file: Path) -> Iterator[RawMessage]:
    with suppress(sqlite3.DatabaseError), closing(open_to_read(file)) as database:
        topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
        for rows in chunks(database, [], "SELECT topic_id, timestamp, data FROM messages", (), 100):
            for topic, time, data in rows:
                if topic in topics and isinstance(data, bytes):
                    yield RawMessage(topics[topic][0], topics[topic][1], time, data)


def _mcap_messages(stream: BinaryIO) -> Iterator[RawMessage]:
    schemas: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    with suppress(struct.error, KeyError, UnicodeDecodeError):
        for opcode, body in _mcap_records(stream):
            if opcode == _SCHEMA:
                number, length = struct.unpack_from("<HI", body)
                schemas[number] = body[6 : 6 + length].decode()
            elif opcode == _CHANNEL:
                number, schema, length = struct.unpack_from("<HHI", body)
                channels[number] = body[8 : 8 + length].decode(), schemas.get(schema, "")
            elif opcode == _MESSAGE:
                channel, _, time = struct.unpack_from("<HIQ", body)
                yield RawMessage(*channels[channel], time, body[22:])


def _mcap_records(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Each whole record, with chunks opened. A chunk that was cut gives its whole records too."""
    while len(head := stream.read(9)) == 9:
        opcode, length = struct.unpack("<BQ", head)
        body = stream.read(min(length, _MOST_RECORD))
        if opcode == _CHUNK:
            (letters,) = struct.unpack_from("<I", body, 28)
            try:
                records = DECOMPRESSORS[body[32 : 32 + letters].decode()](body[40 + letters :], 0)
            except Exception:  # each codec has an error of its own
                return
            yield from _mcap_records(io.BytesIO(records))
        elif len(body) == length:
            yield opcode, body
