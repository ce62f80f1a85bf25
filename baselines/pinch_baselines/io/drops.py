"""Reads a user's drops, in the format that `export` writes. docs/optimisers.md describes it."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.io import migrations
from pinch_baselines.io.arrays import names_in, read_arrays, text_of
from pinch_baselines.io.axes import AXES, Reading, arranged, readings, spelt
from pinch_baselines.io.files import check_format
from pinch_baselines.io.migrations import DROPS_FORMAT
from pinch_baselines.io.starts import START_NAMES, with_starts
from pinch_env import Cuboid, Cylinder, Drops, Settings, SlidingSettings
from pinch_env.internal import KEYWORDS, SCHEMES, Count, Role, checks, coordinates, switch
from pinch_env.kernels import Complexes, Floats

DROPS_SUFFIXES = (".mat", ".npz")
ABOUT_THE_FILE = ("format", "knowledge", "start_channels")  # the last vouches for the links' scale
# Variables of a workspace that are near a keyword's name, and yet no misspelling.
LOOP_VARIABLES = (
    *("actions", "channels", "user", "link", "drop", "objectives", "schemes", "powers"),
    *("rewards", "results", "positions"),
)
POSITIONS = tuple(name for name, entry in KEYWORDS.items() if entry.check is coordinates)


def read_drops(path: Path, changes: dict[str, object]) -> tuple[str, dict[str, Any]]:
    """Read a file of drops. Each keyword in it takes effect, or is refused.

    Args:
        path: A .mat or .npz file.
        changes: The caller's keywords, which serve only to read the file.

    Returns:
        The suite to start from, and the file's keywords, with its drops under `"drops"`.
    """
    present = names_in(path)
    kind = SlidingSettings if "start_positions" in present else Settings
    start_names = START_NAMES[kind().action_mode]
    found = read_arrays(path, {*KEYWORDS, *start_names, *DROP_ARRAYS, *ABOUT_THE_FILE}.__contains__)
    is_export = {"format", "suite"} <= set(present)
    try:
        version = _setting("format", found.get("format", 1))
        check_format({"format": version}, DROPS_FORMAT, "it")
        _check_variables(found, present, kind)
        stated = {name: _setting(name, value) for name, value in found.items() if name in KEYWORDS}
        if kind.slides:
            structs = migrations.struct_values(path, stated)
            stated |= {name: _setting(name, value) for name, value in structs.items()}
        if is_export:
            stated = migrations.upgrade_export(version, kind, stated, changes)
        drops = drops_in(found, changes | stated)
        if drops.links is not None:
            drops = dataclasses.replace(drops, _obstacles=tuple(stated.pop("obstacles", ())))
        if found.keys() & set(start_names):
            drops = with_starts(
                drops, found, kind(**_keywords_of_starts(stated, changes) | {"drops": drops})
            )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    suite = "sliding" if kind.slides else "paper"
    return suite, _without_implied(stated, is_export) | {"drops": drops}


def _check_variables(found: dict[str, object], present: list[str], kind: type[Settings]) -> None:
    """Refuse variables that cannot take effect, and names that look mistyped."""
    if text_of(found.get("knowledge", 0)) == "belief":
        raise ValueError("it holds what a controller believes, not true rooms")
    if "link_factors" in present:
        raise ValueError("its fading and blockage cannot be read back; give users and settings")
    if "paths" in present and not kind.slides:
        raise ValueError("only sliding antennas follow paths, and it has no start_positions")
    if "bystander_links" in present and kind.slides:
        raise ValueError("antennas that slide, from start_positions, have no bystander_links")
    if not found.keys() & DROP_ARRAYS:
        raise ValueError(f"it has neither users nor links, only {', '.join(present) or 'nothing'}")
    absent = [name for name in (*KEYWORDS, *DROP_ARRAYS) if name not in found]
    for name in sorted(set(present) - {*found, *LOOP_VARIABLES}):
        if close := checks.nearest(name, absent, 0.8):
            raise ValueError(f"it has a variable {name!r}; did you mean {close!r}?")


def _without_implied(stated: dict[str, Any], is_export: bool) -> dict[str, Any]:
    """Leave out the defaults that an export spells out, which would rule out other keywords."""
    scheme = SCHEMES.get(stated.get("scheme", "noma"))
    implied: dict[str, object] = {"sic_order": "optimal"}
    if is_export:  # in a user's own file they are values that they chose
        implied |= {"min_rate": Settings.min_rate, "csi": "perfect", "position_error_m": 0}
    if scheme and not scheme.budget.is_shared_by_waveguide:
        implied["association"] = "strongest"
    return {name: value for name, value in stated.items() if (name, value) not in implied.items()}


def _keywords_of_starts(stated: dict[str, object], changes: dict[str, object]) -> dict[str, Any]:
    """Return the keywords under which the file's starts and walks were made.

    A caller may supply those that it lacks, unless their absence says that they were unset.
    """
    keywords = {}
    for name, entry in KEYWORDS.items():
        if entry.role is Role.SCORING or not entry.is_exported or name == "coherence_s":
            continue
        may_be_unset = name == "slotted" or (
            entry.may_be_none and name not in ("start", "association")
        )
        if name in stated:
            keywords[name] = stated[name]
        elif name in changes and (name in ("waveguide_y_m", "antenna_x_m") or not may_be_unset):
            keywords[name] = changes[name]
    return keywords


def _setting(name: str, value: object) -> Any:
    """Convert a variable to the value of its keyword."""
    if name == "obstacles":
        return from_rows(value)
    if (text := text_of(value)) is not None:
        return text
    values = checks.array(name, value, None)
    if name in AXES:
        return arranged(name, values, {}).tolist()
    numbers = values.ravel().tolist()
    if len(numbers) != 1:
        raise ValueError(
            f"{name} must be one number or word, not {len(numbers)}; rename it if it is no setting"
        )
    declared = None if name == "format" else KEYWORDS[name].check
    if declared is switch and numbers[0] in (0, 1):
        return bool(numbers[0])
    is_count = declared is None or isinstance(declared, Count)
    return int(numbers[0]) if is_count and numbers[0].is_integer() else numbers[0]


DROP_ARRAYS = ("users", "links")
SIZE_NAMES = {"K": "n_waveguides", "M": "n_antennas", "N": "n_users"}
Together = tuple[Reading, ...]  # one for each of those that the file has


def drops_in(found: dict[str, Any], stated: dict[str, Any]) -> Drops:
    """Read `users` and `links`. Of the readings on which they agree, one must be closest."""
    known = {axis: stated[name] for axis, name in SIZE_NAMES.items() if name in stated}
    if stated.get("antenna_x_m") is not None:
        known.setdefault("M", np.size(stated["antenna_x_m"]))
    arrays: dict[str, Any] = {
        name: checks.array(name, found[name], None, float if name == "users" else complex)
        for name in DROP_ARRAYS
        if name in found
    }
    if "links" not in arrays and "N" not in known and arrays["users"].ndim == 2:
        arrays["users"] = arrays["users"][None]  # a matrix is one room
    possible = [_readings(name, arrays[name], known, found[name]) for name in arrays]
    fitting = [each for each in itertools.product(*possible) if _agree(arrays, each)]
    closest = _closest(fitting)
    if len(closest) > 1:
        shapes = " and ".join(f"{name} {values.shape}" for name, values in arrays.items())
        orders = " or ".join(
            " with ".join(spelt(reading.order) for reading in each) for each in closest[:3]
        )
        raise ValueError(
            f"the axes of {shapes} are ambiguous: they may be {orders}; state n_users, "
            "n_waveguides and n_antennas, or put the axes in the order (D, N, 2) and (D, K, M, N)"
        )
    if closest:  # or else the checks of the drops and the settings name the misfit
        arrays = {name: reading.values for name, reading in zip(arrays, closest[0], strict=True)}
    if "users" in arrays:
        arrays["users"] = _without_height(arrays["users"])
    return Drops(**arrays)


def _readings(
    name: str, values: Floats | Complexes, known: dict[str, int], stored: object
) -> list[Reading]:
    """List an array's possible readings. Users may have a third coordinate of zero."""
    are_cells = isinstance(stored, list)
    found = readings(values, AXES[name], known, are_cells)
    if name == "users":
        with_z = readings(values, AXES[name], known | {"2": 3}, are_cells)
        found += [reading for reading in with_z if not reading.values[..., 2].any()]
    return found


def _agree(names: Iterable[str], chosen: Together) -> bool:
    """Return whether these readings have the same sizes, of a system that can exist."""
    sizes: dict[str, int] = {}
    for name, reading in zip(names, chosen, strict=True):
        for axis, size in zip(AXES[name], reading.values.shape, strict=True):
            if sizes.setdefault(axis, size) != size:
                return False
    declared = {axis: KEYWORDS[name].check for axis, name in SIZE_NAMES.items()}
    limits = {axis: values for axis, values in declared.items() if isinstance(values, Count)}
    return all(low <= sizes.get(axis, low) <= high for axis, (low, high) in limits.items())


def _closest(fitting: list[Together]) -> list[Together]:
    """Keep the readings that are closest to the table, without repeats."""
    distances = [max(reading.distance for reading in each) for each in fitting]
    kept: list[Together] = []
    for each, distance in zip(fitting, distances, strict=True):
        if distance == min(distances) and not any(_are_same(each, other) for other in kept):
            kept.append(each)
    return kept


def _are_same(first: Together, second: Together) -> bool:
    return all(np.array_equal(a.values, b.values) for a, b in zip(first, second, strict=True))


def _without_height(users: Floats) -> Floats:
    """Drop a third coordinate, which must be zero."""
    if users.shape[-1:] != (3,):
        return users
    if users[..., 2].any():
        raise ValueError(
            "users have a z that is not 0, but they stand on the floor; if all are equally high, "
            "lower height_m by that instead"
        )
    return users[..., :2]


COLUMNS = ("x_m", "y_m", "length_m", "width_m", "radius_m", "height_m", "loss_db")


def as_rows(obstacles: Sequence[Cuboid | Cylinder]) -> Floats:
    """Return obstacles as (O, 7) rows, with zero for a size that a shape lacks."""
    return np.array([[getattr(each, name, 0.0) for name in COLUMNS] for each in obstacles])


def from_rows(value: Any) -> list[Cuboid | Cylinder]:
    """Return the obstacles that a matrix describes."""
    if not np.size(value):
        return []
    if np.asarray(value).dtype.kind not in "fiu":
        raise ValueError(f"obstacles must have one row of numbers each: {', '.join(COLUMNS)}")
    rows = arranged("obstacles", value, {})
    return [
        Cylinder(x, y, radius, *rest) if radius else Cuboid(x, y, length, width, *rest)
        for x, y, length, width, radius, *rest in rows.tolist()
    ]
