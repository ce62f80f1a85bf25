"""A file's `users` and `links`, whose shapes may be all that tells the system's sizes."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from pinch_baselines.readers.axes import AXES, Reading, readings, spelt
from pinch_env import Drops
from pinch_env.internal import KEYWORDS, Count, checks
from pinch_env.kernels import Complexes, Floats

ROOMS = ("users", "links")
SIZE_NAMES = {"K": "n_waveguides", "M": "n_antennas", "N": "n_users"}
Together = tuple[Reading, ...]  # one for each of those that the file has


def drops_in(found: dict[str, Any], stated: dict[str, Any]) -> Drops:
    """Of the readings on which users and links agree, the closest must be the only one."""
    known = {axis: stated[name] for axis, name in SIZE_NAMES.items() if name in stated}
    if stated.get("antenna_x_m") is not None:
        known.setdefault("M", np.size(stated["antenna_x_m"]))
    arrays: dict[str, Any] = {
        name: checks.array(name, found[name], None, float if name == "users" else complex)
        for name in ROOMS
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
    """Users may have a third coordinate of zero."""
    are_cells = isinstance(stored, list)
    found = readings(values, AXES[name], known, are_cells)
    if name == "users":
        with_z = readings(values, AXES[name], known | {"2": 3}, are_cells)
        found += [reading for reading in with_z if not reading.values[..., 2].any()]
    return found


def _agree(names: Iterable[str], chosen: Together) -> bool:
    """Whether these readings have the same sizes, of a system that can be."""
    sizes: dict[str, int] = {}
    for name, reading in zip(names, chosen, strict=True):
        for axis, size in zip(AXES[name], reading.values.shape, strict=True):
            if sizes.setdefault(axis, size) != size:
                return False
    declared = {axis: KEYWORDS[name].check for axis, name in SIZE_NAMES.items()}
    limits = {axis: values for axis, values in declared.items() if isinstance(values, Count)}
    return all(low <= sizes.get(axis, low) <= high for axis, (low, high) in limits.items())


def _closest(fitting: list[Together]) -> list[Together]:
    """One of each that give the same arrays."""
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
