"""The serialised messages of a ROS 2 bag, whole or cut off, in the order of their writing.

A bag whose recorder was killed has no index and no metadata, so neither is used.
"""

from __future__ import annotations

import io
import re
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import lz4.frame

from ....model.errors import InputError
from .databases import CUT_OFF, chunks, is_cut_off, open_to_read

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MOST_UNPACKED = 256 << 20  # bytes of one chunk or message, and of a small file in all
MOST_RATIO = 1_000  # times its own size, to which a larger file may unpack
_MCAP = b"\x89MCAP0\r\n"
_ZSTD = b"\x28\xb5\x2f\xfd"
_CODECS: dict[bytes, Any] = {b"zstd": zstd, b"lz4": lz4.frame}
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6
_STORAGE = r"[^\s/\"']+\.(?:mcap|db3)(?:\.zstd)?"


class RawMessage(NamedTuple):
    """`time` is when it was recorded, in nanoseconds, and `data` is its CDR."""

    topic: str
    kind: str
    time: int
    data: bytes


class BagStorage:
    """A bag's folder, or one of its files. Reading fills `topics`, by type, and `notes`."""

    def __init__(self, path: Path) -> None:
        self.topics: dict[str, str] = {}
        self.notes: list[str] = []
        inside = [] if path.is_file() else path.iterdir()
        files = {file for file in inside if re.search(_STORAGE + "$", file.name)}
        files = {file for file in files if file.with_suffix("") not in files}  # packed, and not
        self._files = [path] if path.is_file() else sorted(files, key=_number)
        if not self._files:
            raise InputError("this is no ROS 2 bag that can be read: it has no .mcap or .db3 file")
        with suppress(OSError):
            listed = re.findall(_STORAGE, (path / "metadata.yaml").read_text(errors="replace"))
            if len({name.removesuffix(".zstd") for name in listed}) > len(self._files):
                self.notes.append("some of the files that its metadata lists are missing")
        self._room = 0

    def messages(self, kinds: Collection[str]) -> Iterator[RawMessage]:
        """Those of these types."""
        for file in self._files:
            self._room = max(MOST_UNPACKED, MOST_RATIO * file.stat().st_size)
            with file.open("rb") as stream, tempfile.TemporaryDirectory() as folder:
                plain = file
                if stream.read(4) == _ZSTD:
                    stream.seek(0)
                    with (plain := Path(folder, "bag")).open("wb") as copy:
                        copy.writelines(self._unpacked(zstd, stream, self._room))
                for message in self._stored(plain, kinds):
                    if message.data.startswith(_ZSTD):
                        message = message._replace(data=self._in_memory(zstd, message.data))
                    yield message

    def _stored(self, file: Path, kinds: Collection[str]) -> Iterator[RawMessage]:
        with file.open("rb") as stream:
            if stream.read(len(_MCAP)) != _MCAP:
                yield from self._sqlite_messages(file, kinds)
                return
            yield from (each for each in self._mcap_messages(stream) if each.kind in kinds)
            stream.seek(-len(_MCAP), io.SEEK_END)
            self.notes += [CUT_OFF] * (stream.read() != _MCAP)

    def _sqlite_messages(self, file: Path, kinds: Collection[str]) -> Iterator[RawMessage]:
        faults: list[str] = []
        try:
            with closing(open_to_read(file)) as database:
                topics = database.execute("SELECT id, name, type FROM topics").fetchall()
                self.topics |= {name: kind for _, name, kind in topics}
                wanted = {number: (name, kind) for number, name, kind in topics if kind in kinds}
                sql = "SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({})"
                marks = ", ".join("?" * len(wanted))
                for rows in chunks(database, faults, sql.format(marks), [*wanted], 100):
                    for topic, time, data in rows:
                        if isinstance(data, bytes):
                            yield RawMessage(*wanted[topic], time, data)
        except sqlite3.DatabaseError as error:
            faults.append(str(error))
        self.notes += [CUT_OFF] * bool(faults or is_cut_off(file))

    def _mcap_messages(self, stream: IO[bytes]) -> Iterator[RawMessage]:
        schemas: dict[int, str] = {}
        channels: dict[int, tuple[str, str]] = {}
        try:
            for opcode, body in self._mcap_records(stream):
                if opcode == _SCHEMA:
                    number, length = struct.unpack_from("<HI", body)
                    schemas[number] = body[6 : 6 + length].decode()
                elif opcode == _CHANNEL:
                    number, schema, length = struct.unpack_from("<HHI", body)
                    channels[number] = body[8 : 8 + length].decode(), schemas.get(schema, "")
                    self.topics.update([channels[number]])
                elif opcode == _MESSAGE:
                    channel, _, time = struct.unpack_from("<HIQ", body)
                    yield RawMessage(*channels[channel], time, body[22:])
        except (struct.error, KeyError, UnicodeDecodeError):
            self.notes.append(CUT_OFF)

    def _mcap_records(
        self, stream: IO[bytes], is_chunk: bool = False
    ) -> Iterator[tuple[int, bytes]]:
        """Each whole record, with chunks opened. A chunk that was cut gives its whole ones too."""
        while len(head := stream.read(9)) == 9:
            opcode, length = struct.unpack("<BQ", head)
            body = stream.read(min(length, MOST_UNPACKED))
            if not opcode or length > len(body) == MOST_UNPACKED:
                raise struct.error
            if opcode == _CHUNK and not is_chunk:
                (letters,) = struct.unpack_from("<I", body, 28)
                codec, records = body[32 : 32 + letters], body[40 + letters :]
                records = self._in_memory(_CODECS[codec], records) if codec else records
                yield from self._mcap_records(io.BytesIO(records), is_chunk=True)
            elif len(body) == length:
                yield opcode, body

    def _in_memory(self, codec: Any, packed: bytes) -> bytes:
        return b"".join(self._unpacked(codec, io.BytesIO(packed), MOST_UNPACKED))

    def _unpacked(self, codec: Any, packed: IO[bytes], most: int) -> Iterator[bytes]:
        """Blocks, up to the end or to any damage. Refuses over `most` bytes, or the file's room."""
        most = left = min(most, self._room)
        try:
            with codec.open(packed) as stream:
                while left >= 0 and (block := stream.read1(1 << 16)):
                    left -= len(block)
                    yield block
        except (EOFError, RuntimeError, zstd.ZstdError):
            self.notes.append(CUT_OFF)
        if left < 0:
            raise InputError(
                f"it unpacks past the limit, which is {MOST_UNPACKED >> 20} MiB for a chunk, and "
                f"that or {MOST_RATIO:,} times its size for a file; see `ros2 bag convert`"
            )
        self._room -= most - left


def _number(file: Path) -> list[int]:
    return [*map(int, re.findall(r"\d+", file.name))]
