"""Repairs the sparse logical matrices in Octave's .mat files, for SciPy.

Octave writes their three arrays as the format says, but labels them as a full matrix of bytes.
SciPy would then take the row numbers for the values.
"""

import io
import struct
import zlib
from collections.abc import Iterator

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15  # kinds of element
CELL, STRUCT, SPARSE = 1, 2, 5  # classes of matrix
IS_LOGICAL = 0x200
PARTS_OF_SPARSE = 6  # flags, shape, name, rows, columns and values


def repaired(variable: bytes, most_bytes: int) -> io.BytesIO:
    """From a file of one variable, as `varmats_from_mat` gives it, to the same uncompressed."""
    header, body = variable[:HEADER_BYTES], bytearray(variable[HEADER_BYTES:])
    order = "<" if header.endswith(b"IM") else ">"
    if struct.unpack_from(f"{order}I", body)[0] == COMPRESSED:
        body = bytearray(zlib.decompressobj().decompress(body[8:], most_bytes))
    _relabel(memoryview(body)[8:], order)
    return io.BytesIO(header + body)


def _relabel(matrix: memoryview, order: str) -> None:
    parts = list(_elements(matrix, order))
    if not parts:
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    if flags & 0xFF in (CELL, STRUCT):
        for kind, content in parts:
            if kind == MATRIX:
                _relabel(content, order)
    elif flags & IS_LOGICAL and len(parts) == PARTS_OF_SPARSE:
        struct.pack_into(f"{order}I", parts[0][1], 0, flags & ~0xFF | SPARSE)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element, whose content lies within these eight bytes
            size = 0
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + -size % 8
