"""Reads Octave's text files, and repairs the sparse logical matrices in its .mat files.

Octave writes such a matrix's three arrays as the format says, but labels them as a full matrix of
bytes. SciPy would then take the row numbers for the values.
"""

import io
import math
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

MOST_IN_A_RANGE = 10**6


def is_octave_text(head: bytes) -> bool:
    return b"# name:" in head and b"# type:" in head


def read_octave_text(path: Path) -> Iterator[tuple[str, Callable[[], object]]]:
    """Yield each variable's dotted name, and a function that loads it."""
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    blocks = iter(re.split(r"^# name: *", text, flags=re.MULTILINE)[1:])
    for block in blocks:
        yield from _variables(block, blocks, "")


def _variables(
    block: str, rest: Iterator[str], prefix: str
) -> list[tuple[str, Callable[[], object]]]:
    """Return a block's variables. The blocks of a cell array's or a struct's members follow it."""
    name, *lines = (line.strip() for line in block.splitlines())
    pairs = (line[1:].partition(":") for line in lines if line.startswith("#"))
    about = {key.strip(): value.strip() for key, _, value in pairs}
    body = [line for line in lines if line and not line.startswith("#")]
    kind = about.get("type", "").removeprefix("global ")
    name = prefix + name
    if kind == "cell":
        shape = body[0].split() if "ndims" in about else (about["rows"], about["columns"])
        cells = [_variables(next(rest), rest, "") for _ in range(math.prod(map(int, shape)))]
        return [(name, lambda: [load() for cell in cells for _, load in cell])]
    if "struct" in kind or "handle" in kind:  # a function's captured values are like fields
        members = [
            _variables(next(rest), rest, f"{name}.") for _ in range(int(about.get("length", 0)))
        ]
        if "struct" in kind:
            return [field for member in members for field in member]
    return [(name, lambda: _value(kind, about, body))]


def _value(kind: str, about: dict[str, str], body: list[str]) -> object:
    if "string" in kind:
        return np.array("".join(body))
    if "range" in kind:
        start, stop, step = map(float, body[0].split()[:3])
        count = math.floor((stop - start) / step + 1e-10) + 1 if step else int(stop)
        if count > MOST_IN_A_RANGE:
            raise ValueError(f"it is a range of {count} numbers")
        return start + step * np.arange(count)[None]
    if kind == "diagonal matrix":
        matrix = np.zeros((int(about["rows"]), int(about["columns"])))
        np.fill_diagonal(matrix, np.array(body, float))
        return matrix
    if not re.fullmatch(r"(\w+ )*(matrix|scalar|bool)", kind) or re.search("diag|perm", kind):
        raise ValueError(f"it is a {kind}; save it as a full matrix")
    words = " ".join(body).replace("NA", "nan").split()
    n_axes = int(about.get("ndims", 0))
    shape = tuple(map(int, words[:n_axes])) or (int(about.get(n, 1)) for n in ("rows", "columns"))
    if "complex" in kind:
        numbers = np.array([complex(*map(float, w.strip("()").split(","))) for w in words[n_axes:]])
    else:
        numbers = np.array(words[n_axes:], float)
    if "sparse" not in kind:
        return numbers.reshape(tuple(shape), order="F" if n_axes else "C")
    full = np.zeros(tuple(shape))
    (rows, columns, values) = numbers.reshape(-1, 3).T
    full[rows.astype(int) - 1, columns.astype(int) - 1] = values
    return full


HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15  # kinds of element
CELL, STRUCT, SPARSE = 1, 2, 5  # classes of matrix
IS_LOGICAL = 0x200
PARTS_OF_SPARSE = 6  # flags, shape, name, rows, columns and values


def repaired(variable: bytes, most_bytes: int) -> io.BytesIO:
    """Repair a file of one variable, as `varmats_from_mat` gives it. It comes uncompressed."""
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
