"""Reads one drop's users as people save them. docs/solve.md lists what is accepted."""

import contextlib
import csv
import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pinch_baselines.io.arrays import ARRAY_SUFFIXES, read_arrays
from pinch_baselines.io.files import note, read_text
from pinch_env import Settings
from pinch_env.internal import MOST_USERS, checks
from pinch_env.kernels import Floats

DELIMITERS = "\t;, "  # in order of trust: a comma may be a decimal mark, a space part of a name
NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
AXIS_WORDS = {"pos", "position", "coord", "coordinate", "user", "in"}
METRES = {"m", "metre", "metres", "meter", "meters"}
HEIGHT_WORDS = {"z", "h", "height", "altitude", "elevation"}
NAME_TITLES = ("name", "label", "user", "id")
SUMMARY_NAMES = {"total", "totals", "sum", "mean", "average"}


class User(NamedTuple):
    place: str  # in the file
    name: str
    x: float
    y: float
    z: float = 0.0


class Line(NamedTuple):
    line: int
    cells: list[str]


class Columns(NamedTuple):
    x: int
    y: int
    name: int | None
    width: int
    z: int | None = None


class LineError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def read_table(path: Path, encoding: str | None = None) -> list[User]:
    """Read users from text, with any separator, decimal commas, a title and empty rows."""
    text = read_text(path, encoding)
    try:
        rows = max((_split(text, delimiter) for delimiter in DELIMITERS), key=_plausibility)
        columns, body = _find_columns(rows)
        users = [_user(row, columns) for row in body]
    except LineError as error:
        raise ValueError(f"{path}, {error}") from None
    except csv.Error as error:
        raise ValueError(f"{path} is not a table: {error}") from None
    return users


def _split(text: str, delimiter: str) -> list[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    line = 1
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if delimiter == " " and cells[:1] == ["#"]:  # how NumPy starts a header
            del cells[0]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Line(line, cells))
        line = reader.line_num + 1
    return rows


def _plausibility(rows: list[Line]) -> tuple[bool, int]:
    """Rate a delimiter. The right one shows a header, and two numbers in most rows."""
    pairs = sum(len(_numeric_columns(row)) >= 2 and _first_pair(row) is not None for row in rows)
    return any(_axes(row) for row in rows), pairs


def _number(cell: str) -> float | None:
    plain = cell.replace("−", "-").replace("–", "-")
    return float(plain.replace(",", ".")) if NUMBER.fullmatch(plain) else None


def _numeric_columns(row: Line) -> list[int]:
    return [i for i, cell in enumerate(row.cells) if _number(cell) is not None]


def _first_pair(row: Line) -> int | None:
    numeric = _numeric_columns(row)
    return next((i for i in numeric if i + 1 in numeric), None)


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", title.lower())


def _axes(row: Line) -> list[list[int]] | None:
    """Return the columns titled x and those titled y, if this line is a header."""
    titles = [[word for word in _words(cell) if word not in AXIS_WORDS] for cell in row.cells]
    found = [
        [i for i, words in enumerate(titles) if words[:1] == [axis] and len(words) <= 2]
        for axis in "xy"
    ]
    return found if all(found) else None


def _find_columns(rows: list[Line]) -> tuple[Columns, list[Line]]:
    for i, row in enumerate(rows):
        if axes := _axes(row):
            return _titled_columns(row, axes, rows[i + 1 :]), rows[i + 1 :]
    # Without a header, only lines that cannot be mistyped users are skipped as a title.
    for i, row in enumerate(rows):
        if any(_number(cell) is not None for cell in re.split("[\t;,]", "\t".join(row.cells))):
            if i and len(rows[i - 1].cells) == len(row.cells) > 1:
                raise LineError(rows[i - 1].line, "this looks like a header, but has no x and y")
            return _untitled_columns(row, rows[i:]), rows[i:]
    raise LineError(rows[0].line if rows else 1, "expected two numbers, x and y, and found none")


def _titled_columns(header: Line, axes: list[list[int]], body: list[Line]) -> Columns:
    if any(len(columns) > 1 for columns in axes):
        raise LineError(header.line, "the header has x or y twice")
    (x,), (y,) = axes
    heights = [i for i, title in enumerate(header.cells) if _is_height(title) and i not in (x, y)]
    if len(heights) > 1:
        raise LineError(header.line, "the header has z or height twice")
    for title in (header.cells[i] for i in (x, y, *heights)):
        if not set(_words(title)) <= {"x", "y"} | HEIGHT_WORDS | AXIS_WORDS | METRES:
            advice = "; call it z if it is the users' height, or remove it" * _is_height(title)
            raise LineError(header.line, f"column {title!r} must be in metres{advice}")
    others = [i for i in range(len(header.cells)) if i not in (x, y, *heights)]
    named = [i for title in NAME_TITLES for i in others if title in _words(header.cells[i])]
    worded = [i for i in others if any(_is_text(row, i) for row in body)]
    return Columns(x, y, next(iter(named + worded), None), len(header.cells), *heights)


def _is_height(title: str) -> bool:
    return bool(HEIGHT_WORDS & set(_words(title)))


def _is_text(row: Line, column: int) -> bool:
    return any(cell and _number(cell) is None for cell in row.cells[column : column + 1])


def _untitled_columns(first: Line, body: list[Line]) -> Columns:
    width = max(len(row.cells) for row in body)
    used = [i for i in range(width) if any(row.cells[i : i + 1] > [""] for row in body)]
    worded = [i for i in used if any(_is_text(row, i) for row in body)]
    numeric = [i for i in used if i not in worded]
    if len(numeric) == 3:
        values = [[_number("".join(row.cells[i : i + 1])) for row in body] for i in numeric]
        counts_rows = values[0] in ([*range(len(body))], [*range(1, len(body) + 1)])
        if set(values[2]) == {0} and not counts_rows:
            used.remove(numeric[2])
    if len(used) == 2:
        return Columns(used[0], used[1], None, width)
    if len(used) == 3 and used[0] in worded:
        return Columns(used[1], used[2], used[0], width)
    if len(used) == 3 and used[2] in worded:
        return Columns(used[0], used[1], used[2], width)
    line = max(body, key=lambda row: len(row.cells)).line if len(used) > 2 else first.line
    raise LineError(
        line,
        f"cannot tell x and y among {len(used)} column(s); add a header such as name,x,y, "
        "and separate with semicolons if commas are decimal marks",
    )


def _user(row: Line, columns: Columns) -> User:
    if len(row.cells) > columns.width:
        raise LineError(
            row.line,
            f"{len(row.cells)} cells, but the header has {columns.width}; "
            "separate with semicolons if commas are decimal marks",
        )
    cells = row.cells + [""] * columns.width
    coordinates = []
    for axis, column in zip("xyz", (columns.x, columns.y, columns.z), strict=True):
        if column is None or (axis == "z" and not cells[column]):
            continue
        value = _number(cells[column])
        if value is None:
            raise LineError(row.line, f"{axis} must be a number, not {cells[column][:40]!r}")
        coordinates.append(value)
    name = "" if columns.name is None else cells[columns.name]
    if name.lower().rstrip(":") in SUMMARY_NAMES:
        raise LineError(row.line, f"{name!r} looks like a summary row; delete or rename it")
    return User(f"line {row.line}", name, *coordinates)


def read_users(path: Path, encoding: str | None = None) -> list[User]:
    """Read the users from a table, or from a .mat, .npz or .npy file."""
    if path.suffix.lower() not in ARRAY_SUFFIXES:
        users = read_table(path, encoding)
    elif encoding is not None:
        raise ValueError(f"an encoding is for text, which {path} is not")
    else:
        found = read_arrays(path, {"users", "x", "y", *HEIGHT_WORDS - {"h"}}.__contains__)
        if "users" in found or {"x", "y"} <= found.keys():
            found |= _plausible_heights(path)
        else:
            found = read_arrays(path)
        try:
            rows = _positions(found, path)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        users = [User(f"user {n}", "", *row) for n, row in enumerate(rows.tolist())]
    if not 1 <= len(users) <= MOST_USERS:
        raise ValueError(f"{path} lists {len(users)} users; it must list 1 to {MOST_USERS}")
    return users


def with_height(path: Path, users: list[User], settings: Settings) -> Settings:
    """Take the users' common height off the waveguides', since the model has just one."""
    first = users[0]
    for user in users:
        if user.z != first.z:
            raise ValueError(
                f"{path}, {user.place}: z is {user.z:g}, but {first.z:g} at {first.place}; the "
                "model has one height for all users"
            )
    if first.z == 0:
        return settings
    if not 0 < first.z < settings.height_m:
        raise ValueError(
            f"{path}: z={first.z:g} is not between 0 and height_m={settings.height_m:g}"
        )
    clearance = settings.height_m - first.z
    note(f"the users in {path} are at z={first.z:g} m, so height_m is {clearance:g} m above them")
    return settings.replace(height_m=clearance)


def check_inside(path: Path, users: list[User], settings: Settings) -> Floats:
    """Return the (N, 2) positions, which must lie in the room."""
    positions = np.array([(user.x, user.y) for user in users])
    half = np.array([settings.length_m, settings.width_m]) / 2
    for user, position in zip(users, positions, strict=True):
        if (np.abs(position) > half).any():
            from_corner = ((positions >= 0) & (positions <= 2 * half)).all()
            advice = (
                f"these look measured from a corner: subtract {half[0]:g} from x and {half[1]:g} "
                "from y"
                if from_corner
                else "length_m and width_m set the room's size"
            )
            raise ValueError(
                f"{path}, {user.place}: ({user.x:.15g}, {user.y:.15g}) is outside the room. "
                f"The origin is its centre, so x is within ±{half[0]:g} m and y within "
                f"±{half[1]:g} m; {advice}"
            )
    return positions


def _positions(found: dict[str, object], path: Path) -> Floats:
    """Return (N, 2) or (N, 3) from vectors x and y, from `users`, or from the only array."""
    heights = [name for name in found if name in HEIGHT_WORDS]
    if "users" not in found and {"x", "y"} <= found.keys():
        x, y = (checks.array(name, found[name], None).ravel() for name in "xy")
        if len(x) != len(y):
            raise ValueError(f"x has {len(x)} entries, but y has {len(y)}")
        rows = np.column_stack([x, y])
    else:
        names = ["users"] if "users" in found else [n for n in found if n not in heights]
        if len(names) != 1:
            raise ValueError(
                f"it must hold users, or x and y, but has {', '.join(found) or 'nothing'}"
            )
        rows = _as_rows(checks.array(names[0] or "users", found[names[0]], None), path)
    for name in heights:
        z = checks.array(name, found[name], None).ravel()
        if rows.shape[1] == 3 or len(z) not in (1, len(rows)):
            raise ValueError(f"{name} must be the only height, with one entry or one for each user")
        rows = np.column_stack([rows, np.resize(z, len(rows))])
    return rows


def _as_rows(values: Floats, path: Path) -> Floats:
    matrix = np.atleast_2d(values.squeeze())
    readings = [
        reading
        for reading in (matrix, matrix.T)
        if reading.ndim == 2 and reading.shape[1] in (2, 3)
    ]
    if not readings:
        raise ValueError(f"one room's users have shape (N, 2) or (2, N), not {values.shape}")
    level = [
        reading for reading in readings if (reading[:, 2:] == reading[:1, 2:]).all()
    ] or readings[:1]
    if len(level) == 2 and not np.array_equal(level[0], level[1]):
        note(f"{path} of shape {matrix.shape} can be read both ways; taking each row as a user")
    return level[0]


def _plausible_heights(path: Path) -> dict[str, Any]:
    """Return `h` if it can be a height. In a workspace it is as often a channel."""
    with contextlib.suppress(ValueError):
        found = read_arrays(path, "h".__eq__)
        if np.squeeze(checks.array("h", found.get("h"), None)).ndim <= 1:
            return found
    return {}
