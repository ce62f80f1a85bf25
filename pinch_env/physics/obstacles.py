"""Things that stand in a room. They weaken the links through them, and users walk around."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Bools, Floats
from pinch_env.compiled.jit import inline_kernel, kernel, stage
from pinch_env.physics.room import Geometry

MOST_OBSTACLES = 1000
FARTHEST_M = 1e4
# The columns of `Geometry.obstacles`. A cylinder has its radius as both half sizes.
X, Y, HALF_LENGTH, HALF_WIDTH, IS_ROUND, HEIGHT, FACTOR = range(7)


class _Checked:
    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            label = f"a {type(self).__name__}'s {name}"
            low = {"x_m": -FARTHEST_M, "y_m": -FARTHEST_M, "loss_db": 0}.get(name, 1e-6)
            high = math.inf if name in ("height_m", "loss_db") else FARTHEST_M
            number = math.inf if isinstance(value, str) and value == "inf" else value  # as in JSON
            object.__setattr__(self, name, checks.number(label, number, low, high))


@dataclasses.dataclass(frozen=True)
class Cuboid(_Checked):
    """A box around (x, y), whose length lies along x. Its height counts from the users' level.

    A link that passes through it loses `loss_db`, and `inf` blocks it.
    """

    x_m: float
    y_m: float
    length_m: float
    width_m: float
    height_m: float = math.inf
    loss_db: float = 30


@dataclasses.dataclass(frozen=True)
class Cylinder(_Checked):
    """An upright cylinder around (x, y). Its height and loss are as for a `Cuboid`."""

    x_m: float
    y_m: float
    radius_m: float
    height_m: float = math.inf
    loss_db: float = 30


Obstacle = Cuboid | Cylinder


class Obstacles:
    """The keyword's values: a list of obstacles, or of tables of their fields."""

    @staticmethod
    def checked(name: str, value: Any) -> tuple[Obstacle, ...]:
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise ValueError(f"{name} must be a list of Cuboid and Cylinder, not {value!r}")
        listed = list(itertools.islice(value, MOST_OBSTACLES + 1))
        if len(listed) > MOST_OBSTACLES:
            raise ValueError(f"a room holds at most {MOST_OBSTACLES} {name}")
        return tuple(_obstacle(f"{name}[{i}]", each) for i, each in enumerate(listed))


def _obstacle(name: str, given: Any) -> Obstacle:
    if isinstance(given, Obstacle):
        return given
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be a Cuboid, a Cylinder or a table of fields, not {given!r}")
    kind = Cylinder if "radius_m" in given else Cuboid
    try:
        return kind(**checks.fields("field", dict(given), kind))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {error}") from None


def as_tables(obstacles: Iterable[Obstacle]) -> list[dict[str, Any]]:
    """As JSON can hold them."""
    return [
        {name: "inf" if value == math.inf else value for name, value in vars(obstacle).items()}
        for obstacle in obstacles
    ]


def table_of(obstacles: Iterable[Obstacle]) -> Floats:
    """(O, 7) for the kernels."""
    rows = []
    for each in obstacles:
        if isinstance(each, Cylinder):
            shape = each.radius_m, each.radius_m, 1
        else:
            shape = each.length_m / 2, each.width_m / 2, 0
        rows.append((each.x_m, each.y_m, *shape, each.height_m, 10 ** (-each.loss_db / 20)))
    return np.array(rows, float).reshape(-1, 7)


@inline_kernel
def crosses(obstacles: Floats, i: int, x: float, y: float, along: float, across: float) -> bool:
    """Whether the way from (x, y) by (along, across) enters obstacle i. A touch does not."""
    half_along = along / 2
    half_across = across / 2
    to_x = obstacles[i, X] - (x + half_along)  # from the way's middle
    to_y = obstacles[i, Y] - (y + half_across)
    half_length = obstacles[i, HALF_LENGTH]
    half_width = obstacles[i, HALF_WIDTH]
    if abs(to_x) >= half_length + abs(half_along) or abs(to_y) >= half_width + abs(half_across):
        return False
    if obstacles[i, IS_ROUND]:
        squared = max(half_along * half_along + half_across * half_across, 1e-300)
        share = min(max((to_x * half_along + to_y * half_across) / squared, -1.0), 1.0)
        miss_x = to_x - share * half_along
        miss_y = to_y - share * half_across
        return bool(miss_x * miss_x + miss_y * miss_y < half_length * half_length)
    # The box's sides do not part the two, so only the way's own line can.
    reach = half_length * abs(half_across) + half_width * abs(half_along)
    return bool(reach == 0 or abs(to_x * half_across - to_y * half_along) < reach)


@inline_kernel
def is_free(obstacles: Floats, x: float, y: float, along: float, across: float) -> bool:
    for i in range(len(obstacles)):  # noqa: SIM110, since a kernel has no `all`
        if crosses(obstacles, i, x, y, along, across):
            return False
    return True


@stage
def shade(geometry: Geometry, k: int, antenna_x: float, x: float, y: float) -> float:
    """The factor on the amplitude of the link from an antenna on waveguide k to (x, y)."""
    obstacles = geometry.obstacles
    along = antenna_x - x
    across = geometry.waveguide_y[k] - y
    per_height = 1 / geometry.height
    factor = 1.0
    for i in range(len(obstacles)):
        below_top = min(obstacles[i, HEIGHT] * per_height, 1.0)  # the link rises from the user
        if crosses(obstacles, i, x, y, below_top * along, below_top * across):
            factor *= obstacles[i, FACTOR]
    return factor


def are_inside(obstacles: Iterable[Obstacle], places: Floats) -> Bools:
    inside = np.empty(len(places), bool)
    _mark_inside(table_of(obstacles), np.array(places, float, order="C"), inside)
    return inside


@kernel
def _mark_inside(obstacles: Floats, places: Floats, inside: Bools) -> None:
    for n in range(len(places)):
        inside[n] = not is_free(obstacles, places[n, 0], places[n, 1], 0.0, 0.0)
