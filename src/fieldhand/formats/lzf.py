"""Unpacks LZF, the compression in PCD files."""

from __future__ import annotations

import numpy as np

from fieldhand.core.jit import kernel

_BEST_RATIO = 88  # three bytes can stand for 264


def decompress(packed: bytes, size: int) -> np.ndarray | None:
    """`size` bytes, or None if the stream is damaged or gives any other number."""
    if size > _BEST_RATIO * len(packed):
        return None
    plain = np.empty(size, np.uint8)
    return plain if _unpack(np.frombuffer(bytearray(packed), np.uint8), plain) else None


@kernel("boolean(uint8[::1], uint8[::1])")
def _unpack(packed: np.ndarray, plain: np.ndarray) -> bool:
    read = written = 0
    while read + 1 < len(packed):
        kind, low_bits = int(packed[read]) >> 5, int(packed[read]) & 31
        read += 1
        if kind == 0:  # bytes as they are
            source, start, length = packed, read, low_bits + 1
            read += length
        else:  # a copy of earlier output, which may overlap itself
            length = kind + 2
            if kind == 7 and read + 1 < len(packed):
                length += int(packed[read])
                read += 1
            source, start = plain, written - (low_bits << 8) - int(packed[read]) - 1
            read += 1
        if start < 0 or read > len(packed) or written + length > len(plain):
            return False
        for offset in range(length):
            plain[written + offset] = source[start + offset]
        written += length
    return read == len(packed) and written == len(plain)
