"""Reads one room's users, from a table or from an array. docs/solve.md lists what is accepted."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.readers.array_file import ARRAY_SUFFIXES, read_arrays
from pinch_baselines.readers.users_table import HEIGHT_WORDS, User, read_table
from pinch_baselines.support.progress import note
from pinch_env import Settings
from pinch_env.internal import MOST_USERS, checks
from pinch_env.kernels import Floats


def read_users(path: Path, encoding: str | None = None) -> list[User]:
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
    """The model has one height for all users, so that is taken from the waveguides'."""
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
    """(N, 2) or (N, 3), from vectors x and y, or from `users`, or from the only array."""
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
    """In a workspace, `h` is as often a channel or a figure as a height."""
    with contextlib.suppress(ValueError):
        found = read_arrays(path, "h".__eq__)
        if np.squeeze(checks.array("h", found.get("h"), None)).ndim <= 1:
            return found
    return {}
