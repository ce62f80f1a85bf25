"""The axes of each array in a file of drops or answers, and the ways to read one that has others.

D counts the drops, T the steps, B the bystanders, C the controls and O the obstacles.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pinch_env import Settings

AXES = {
    "users": "DN2",
    "links": "DKMN",
    "start_channels": "DKN",
    "start_alpha": "DKN",
    "start_beta": "DKM",
    "start_positions": "DKM",
    "paths": "DTN2",
    "walk_seeds": "D2",
    "link_factors": "DKMN",
    "clear_within_m": "DKMN",
    "bystanders": "DB2",
    "bystander_links": "DKMB",
    "bystander_link_factors": "DKMB",
    "bystander_clear_within_m": "DKMB",
    "channel_draws": "DKMN",
    "bystander_channel_draws": "DKMB",
    "alpha": "DKN",
    "beta": "DKM",
    "positions": "DKM",
    "controls": "DC",
    "scores": "D",
    "waveguide_y_m": "K",
    "antenna_x_m": "M",
    "bystanders_m": "B2",
    "obstacles": "O7",
}
Sizes = Mapping[str, int]
# How far a reading is from the table.
AS_LISTED, WITHOUT_SINGLE_AXES, IN_ANOTHER_ORDER = range(3)


class Reading(NamedTuple):
    """One way to read an array's axes."""

    values: NDArray[Any]  # with the table's axes
    order: str  # that the file then has them in
    distance: int


def sizes_of(settings: Settings) -> dict[str, int]:
    """Return the length of each axis but D, under these settings."""
    sizes = settings.sizes
    shared = {axis: sizes[axis] for axis in "KMNBC"}
    return shared | {"T": settings.episode_steps, "O": len(settings.obstacles)}


def shape_of(name: str, sizes: Sizes) -> tuple[int, ...]:
    """Return the shape that an array of this name has."""
    return tuple(int(sizes.get(axis, axis)) for axis in AXES[name])


def readings(values: NDArray[Any], axes: str, sizes: Sizes, are_cells: bool) -> list[Reading]:
    """List the readings of an array that agree with the known `sizes`, the closest first.

    Axes of length one may be missing or surplus. A cell array holds one drop in each cell.
    """
    known = {axis: int(axis) for axis in axes if axis.isdecimal()} | dict(sizes)
    if are_cells and "D" in axes:
        known["D"] = len(values)
    found = []
    for order in map("".join, itertools.permutations(axes)):
        if are_cells and order[0] != axes[0]:
            continue
        for lengths in _lengths(values.shape, order):
            if all(known.get(axis, length) == length for axis, length in lengths.items()):
                whole = values.reshape(list(lengths.values()))
                turned = whole.transpose([order.index(axis) for axis in axes])
                distance = (
                    _distance(values.shape, turned.shape) if order == axes else IN_ANOTHER_ORDER
                )
                found.append(Reading(turned, order, distance))
    return sorted(found, key=lambda reading: reading.distance)


def _lengths(shape: tuple[int, ...], order: str) -> Iterator[dict[str, int]]:
    """Yield each way to name a shape's longer axes in this order. The others have length one."""
    longer = [length for length in shape if length != 1]
    for names in itertools.combinations(order, len(longer)):
        yield dict.fromkeys(order, 1) | dict(zip(names, longer, strict=True))


def _distance(given: tuple[int, ...], whole: tuple[int, ...]) -> int:
    if given == whole:
        return AS_LISTED
    rest = iter(whole)
    return WITHOUT_SINGLE_AXES if all(length in rest for length in given) else IN_ANOTHER_ORDER


def distinct(found: Iterable[Reading]) -> list[Reading]:
    """Keep only the first of any readings that give the same array."""
    kept: list[Reading] = []
    for reading in found:
        if not any(np.array_equal(reading.values, other.values) for other in kept):
            kept.append(reading)
    return kept


def arranged(name: str, value: object, sizes: Sizes, n_drops: int = 0) -> NDArray[Any]:
    """Return an array with the table's axes, cut to `n_drops`. One reading must be closest."""
    values = np.asarray(value)
    axes = AXES[name]
    found = readings(values, axes, sizes, isinstance(value, list))
    found = [reading for reading in found if len(reading.values) >= n_drops]
    if not found:
        wanted = {"D": n_drops, **sizes}
        told = ", ".join(f"{axis}={wanted[axis]}" for axis in axes if axis in wanted)
        raise ValueError(
            f"{name} must have shape {spelt(axes)}{told and f' with {told}'}, not {values.shape}"
        )
    first, *others = distinct(each for each in found if each.distance == found[0].distance)
    if others:
        raise ValueError(
            f"the axes of {name} {values.shape} are ambiguous: they may be {spelt(first.order)} "
            f"or {spelt(others[0].order)}; put them in the order {spelt(axes)}"
        )
    return first.values[: n_drops or None]


def spelt(axes: str) -> str:
    """Write axes for a message, as in "(D, N, 2)"."""
    return f"({', '.join(axes)})"
