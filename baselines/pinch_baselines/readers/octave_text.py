"""Reads the text that Octave's `save` writes by default, whatever the file is called."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

CELL = "<cell-element>"


def is_octave_text(head: bytes) -> bool:
    return b"# name:" in head and b"# type:" in head


def read_octave_text(path: Path) -> Iterator[tuple[str, Any]]:
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    blocks = re.split(r"^# name: *", text, flags=re.MULTILINE)[1:]
    cells: list[Any] = []
    for block in blocks:
        name, *lines = (line.strip() for line in block.splitlines())
        pairs = (line[1:].partition(":") for line in lines if line.startswith("#"))
        about = {key.strip(): value.strip() for key, _, value in pairs}
        body = [line for line in lines if line and not line.startswith("#")]
        kind = about.get("type", "")
        if name == CELL:
            cells.append(_value(kind, about, body))
        elif kind == "cell":
            yield name, (cells := [])
        elif (value := _value(kind, about, body)) is not None:
            yield name, value


def _value(kind: str, about: dict[str, str], body: list[str]) -> Any:
    """None for a kind that holds no plain numbers. A struct's fields follow it as variables."""
    if "string" in kind:
        return np.array("".join(body))
    if not re.fullmatch(r"(\w+ )*(matrix|scalar|bool)", kind) or re.search("diag|perm", kind):
        return None
    words = " ".join(body).replace("NA", "nan").split()
    n_axes = int(about.get("ndims", 0))
    shape = tuple(map(int, words[:n_axes])) or (int(about.get(n, 1)) for n in ("rows", "columns"))
    if "complex" in kind:
        numbers = np.array([complex(*map(float, w.strip("()").split(","))) for w in words[n_axes:]])
    else:
        numbers = np.array(words[n_axes:], float)
    if "sparse" not in kind:
        return numbers.reshape(tuple(shape), order="F" if n_axes else "C")
    full, (rows, columns, values) = np.zeros(tuple(shape)), numbers.reshape(-1, 3).T
    full[rows.astype(int) - 1, columns.astype(int) - 1] = values
    return full
