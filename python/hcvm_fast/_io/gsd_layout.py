"""The header and the index of a GSD file, for the jobs that the library cannot do safely.

It cannot drop a frame whose writing was cut short. And when it finds no room for a larger index,
gsd 5.0 writes the new entries over the first ones, which destroys the file.
"""

import os
import struct
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

MAGIC = struct.pack("<Q", 0x65DF65DF65DF65DF)

_HEADER = struct.Struct("<8xQQQQ8x64s")
_HEADER_BYTES = 256
_INDEX_FIELDS = struct.Struct("<QQ")
_ENTRY = struct.Struct("<QQqIHBx")
_NAME_BYTES = 64
_BYTES_OF_TYPE = {2: 2, 3: 4, 4: 8, 6: 2, 7: 4, 8: 8, 9: 4, 10: 8}
_BLOCK = 2**20

TYPE_IDS = {
    np.dtype(code): number
    for number, code in {1: "u1", 3: "u4", 4: "u8", 7: "i4", 9: "f4", 10: "f8"}.items()
}
# No more entries than this are added between two syncs.
MOST_ENTRIES_AT_ONCE = 2**15


class Header(NamedTuple):
    index_location: int
    index_capacity: int
    names_location: int
    names_capacity: int
    application: str

    @property
    def end(self) -> int:
        """The size that the file needs for its index and its list of names."""
        return max(
            self.index_location + self.index_capacity * _ENTRY.size,
            self.names_location + self.names_capacity * _NAME_BYTES,
        )


class Entry(NamedTuple):
    frame: int
    rows: int
    location: int
    columns: int
    name_id: int
    type_id: int

    @property
    def end(self) -> int:
        return self.location + self.rows * self.columns * _BYTES_OF_TYPE.get(self.type_id, 1)


def pack_entries(entries: Iterable[Entry]) -> bytes:
    return b"".join(_ENTRY.pack(*entry) for entry in entries)


def read_header(descriptor: int) -> Header | None:
    """Return the header, or None if this is not a GSD file."""
    data = os.pread(descriptor, _HEADER.size, 0)
    if len(data) < _HEADER.size or not data.startswith(MAGIC):
        return None
    index, index_capacity, names, names_capacity, application = _HEADER.unpack(data)
    text = application.split(b"\0")[0].decode(errors="replace")
    return Header(index, index_capacity, names, names_capacity, text)


def is_blank(descriptor: int, header: Header) -> bool:
    """Say whether the file lists no chunk yet, as after a kill while it was being made."""
    first_entry = os.pread(descriptor, _ENTRY.size, _HEADER_BYTES)
    return header.index_location == _HEADER_BYTES and not any(first_entry)


class Index:
    """The index of a GSD file. ``size`` counts the entries before the first empty one."""

    def __init__(self, descriptor: int) -> None:
        header = read_header(descriptor)
        assert header is not None
        self._descriptor = descriptor
        self._header = header
        # Part of the latest entries may not have reached the disk, and left a hole.
        edge = bisect_left(range(self.capacity), True, key=lambda i: not self[i].location)
        first = max(0, edge - MOST_ENTRIES_AT_ONCE)
        count = min(self.capacity, edge + MOST_ENTRIES_AT_ONCE) - first
        data = os.pread(descriptor, count * _ENTRY.size, self._offset(first))
        locations = np.frombuffer(data, "<u8", len(data) // 8)[2::4]
        self.size = first + int(np.argmin(np.append(locations != 0, False)))
        self._used = first + int(np.flatnonzero(locations).max(initial=-1)) + 1

    @property
    def capacity(self) -> int:
        return self._header.index_capacity

    def __getitem__(self, number: int) -> Entry:
        data = os.pread(self._descriptor, _ENTRY.size, self._offset(number))
        return Entry(*_ENTRY.unpack(data.ljust(_ENTRY.size, b"\0")))

    def _offset(self, number: int) -> int:
        return self._header.index_location + number * _ENTRY.size

    def read_chunk(self, number: int) -> bytes:
        entry = self[number]
        return os.pread(self._descriptor, entry.end - entry.location, entry.location)

    def write_names(self, names: list[str]) -> None:
        self._write("".join(f"{name}\0" for name in names).encode(), self._header.names_location)

    def write_entries(self, number: int, packed: bytes) -> None:
        self._write(packed, self._offset(number))

    def cut_back(self, size: int) -> None:
        """Keep ``size`` entries, and free the bytes after the last one's chunk."""
        if size < self._used:
            self.write_entries(size, bytes((self._used - size) * _ENTRY.size))
            os.fsync(self._descriptor)
            self.size = self._used = size
        end = max(self[size - 1].end if size else 0, self._header.end)
        if end < os.fstat(self._descriptor).st_size:
            os.ftruncate(self._descriptor, end)

    def double(self) -> None:
        """Move to twice the room at the end of the file. A failure leaves the old index in use."""
        old_bytes = self.capacity * _ENTRY.size
        # Aligned, so that no entry lies across two pages, between which a kill could fall.
        location = -(-os.fstat(self._descriptor).st_size // _ENTRY.size) * _ENTRY.size
        for done in range(0, old_bytes, _BLOCK):
            block = os.pread(
                self._descriptor, min(_BLOCK, old_bytes - done), self._offset(0) + done
            )
            self._write(block, location + done)
            self._write(bytes(len(block)), location + old_bytes + done)
        os.fsync(self._descriptor)
        self._write(_INDEX_FIELDS.pack(location, 2 * self.capacity), len(MAGIC))
        os.fsync(self._descriptor)
        self._header = self._header._replace(
            index_location=location, index_capacity=2 * self.capacity
        )

    def _write(self, data: bytes, offset: int) -> None:
        written = 0
        while written < len(data):
            written += os.pwrite(self._descriptor, data[written:], offset + written)
