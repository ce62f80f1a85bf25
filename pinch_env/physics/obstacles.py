"""Things that stand in a room. They weaken the links through them, and users walk around."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Floats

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
    def checked(name: str, value: object) -> tuple[Obstacle, ...]:
        if value is None:
            return ()
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise ValueError(f"{name} must be a list of Cuboid and Cylinder, not {value!r}")
        listed = list(itertools.islice(value, MOST_OBSTACLES + 1))
        if len(listed) > MOST_OBSTACLES:
            raise ValueError(f"a room holds at most {MOST_OBSTACLES} {name}")
        return tuple(_obstacle(f"{name}[{i}]", each) for i, each in enumerate(listed))


def _obstacle(name: str, given: object) -> Obstacle:
    if isinstance(given, Obstacle):
        return given
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be a Cuboid, a Cylinder or a table of fields, not {given!r}")
    kind = Cylinder if "radius_m" in given else Cuboid
    try:
        return kind(**checks.fields("field", dict(given), kind))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {error}") from None


def as_tables(obstacles: Iterable[Obstacle]) -> list[dict[str, float | str]]:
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
