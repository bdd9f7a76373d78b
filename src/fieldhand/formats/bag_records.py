"""The messages of a ROS bag (format 2.0), from the front of the file to wherever it ends.

rosbags decodes the messages, but its reader starts from the index at the end of the file, which is
just what a bag loses when the robot's battery dies. So the records are walked here.
"""

from __future__ import annotations

import bz2
import io
import struct
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, Iterator

import lz4.frame
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from fieldhand.core.errors import BadInput
from fieldhand.formats.files import reporting

_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _CHUNK, _CHUNK_INFO, _CONNECTION = (bytes([op]) for op in (2, 3, 5, 6, 7))
_DECOMPRESSORS = {b"bz2": bz2.BZ2Decompressor, b"lz4": lz4.frame.LZ4FrameDecompressor}
_LARGEST_RECORD = 1 << 30  # bytes


class _Damaged(Exception):
    pass


_DAMAGE = (_Damaged, KeyError, struct.error)


@dataclass
class Connection:
    topic: str
    type: str
    definition: str

    def decode(self, data: bytes) -> Any:
        """The message, or None if the bytes are not one."""
        try:
            return self._types.deserialize_ros1(data, self._name)
        except Exception:  # rosbags lets several kinds through, by version
            return None

    @property
    def _name(self) -> str:
        return self.type.replace("/", "/msg/")

    @cached_property
    def _types(self) -> Any:
        types = get_typestore(Stores.EMPTY)
        types.register(get_types_from_msg(self.definition, self._name))
        return types


class BagFile:
    """Iterates over (connection, time received in seconds, serialised message)."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_cut_short = False  # known once the iteration has ended
        self._connections: dict[bytes, Connection] = {}
        self._chunks_missing = -1  # until the bag's header says how many there are

    def __iter__(self) -> Iterator[tuple[Connection, float, bytes]]:
        with reporting(self.path), self.path.open("rb") as file:
            if not _MAGIC.startswith(file.read(len(_MAGIC))):
                raise BadInput(self.path, "only ROS 1 bags of format 2.0 can be read")
            try:
                yield from self._messages(file)
            except _DAMAGE:
                self.is_cut_short = True
        self.is_cut_short |= self._chunks_missing != 0

    def _messages(self, stream: BinaryIO) -> Iterator[tuple[Connection, float, bytes]]:
        while length := stream.read(4):
            header = _fields(_read_exactly(stream, _size(length)))
            size, op = _size(stream.read(4)), header["op"]
            if op == _CHUNK:
                try:
                    yield from self._messages(_open_chunk(stream, header["compression"], size))
                except _DAMAGE:  # the chunks after it may well be whole
                    self.is_cut_short = True
                continue
            data = _read_exactly(stream, size)
            if op == _MESSAGE and header["conn"] not in self._connections:
                self.is_cut_short = True
            elif op == _MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                yield self._connections[header["conn"]], seconds + nanoseconds * 1e-9, data
            elif op == _CONNECTION and header["conn"] not in self._connections:
                fields = _fields(data)
                texts = header["topic"], fields["type"], fields["message_definition"]
                connection = Connection(*(text.decode(errors="replace") for text in texts))
                self._connections[header["conn"]] = connection
            elif op == _BAG_HEADER:
                if header.get("encryptor"):
                    raise BadInput(self.path, "the bag is encrypted; run rosbag decrypt first")
                self.is_cut_short = not any(header["index_pos"])
                self._chunks_missing = _size(header["chunk_count"])
            elif op == _CHUNK_INFO:
                self._chunks_missing -= 1


def _open_chunk(stream: BinaryIO, compression: bytes, size: int) -> BinaryIO:
    """As much of the chunk as there is. One that was never closed has a size of zero."""
    data = stream.read(size or _LARGEST_RECORD)
    if compression != b"none":
        try:
            data = _DECOMPRESSORS[compression]().decompress(data)
        except (OSError, RuntimeError):
            raise _Damaged from None
    return io.BytesIO(data)


def _fields(data: bytes) -> dict[str, bytes]:
    fields, offset = {}, 0
    while offset < len(data):
        end = offset + 4 + _size(data[offset : offset + 4])
        name, _, value = data[offset + 4 : end].partition(b"=")
        fields[name.decode(errors="replace")] = value
        offset = end
    return fields


def _size(data: bytes) -> int:
    (size,) = struct.unpack("<I", data)
    if size > _LARGEST_RECORD:
        raise _Damaged
    return size


def _read_exactly(stream: BinaryIO, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise _Damaged
    return data
