"""Things that stand in the area. They weaken the links through them, and users walk around them."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Bools, Floats
from pinch_env.compiled.jit import callback, inline_kernel, kernel
from pinch_env.physics.geometry import Geometry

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
    """A box that stands on the floor, with its sides along the axes.

    Args:
        x_m: Its centre's x in metres.
        y_m: Its centre's y.
        length_m: Its size along x.
        width_m: Its size along y.
        height_m: Its height above the users' level.
        loss_db: What a link loses by passing through it. `inf` blocks the link.
    """

    x_m: float
    y_m: float
    length_m: float
    width_m: float
    height_m: float = math.inf
    loss_db: float = 30


@dataclasses.dataclass(frozen=True)
class Cylinder(_Checked):
    """An upright cylinder that stands on the floor.

    Args:
        x_m: Its centre's x in metres.
        y_m: Its centre's y.
        radius_m: Its radius.
        height_m: Its height above the users' level.
        loss_db: What a link loses by passing through it. `inf` blocks the link.
    """

    x_m: float
    y_m: float
    radius_m: float
    height_m: float = math.inf
    loss_db: float = 30


Obstacle = Cuboid | Cylinder


def checked_obstacles(name: str, value: object) -> tuple[Obstacle, ...]:
    """Check a list of obstacles, or of tables of their fields."""
    if value is None:
        return ()
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a list of Cuboid and Cylinder, not {value!r}")
    listed = list(itertools.islice(value, MOST_OBSTACLES + 1))
    if len(listed) > MOST_OBSTACLES:
        raise ValueError(f"there may be at most {MOST_OBSTACLES} {name}")
    return tuple(_obstacle(f"{name}[{i}]", each) for i, each in enumerate(listed))


def _obstacle(name: str, given: object) -> Obstacle:
    if isinstance(given, Obstacle):
        return given
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be a Cuboid, a Cylinder or a table of fields, not {given!r}")
    kind = Cylinder if "radius_m" in given else Cuboid
    try:
        return kind(**checks.names("field", dict(given), kind.__annotations__))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {error}") from None


def as_tables(obstacles: Iterable[Obstacle]) -> list[dict[str, float | str]]:
    """Return each obstacle's fields as a dict that JSON can hold."""
    return [
        {name: "inf" if value == math.inf else value for name, value in vars(obstacle).items()}
        for obstacle in obstacles
    ]


def table_of(obstacles: Iterable[Obstacle]) -> Floats:
    """Return the obstacles as kernels read them: one row of seven numbers for each."""
    rows = []
    for each in obstacles:
        if isinstance(each, Cylinder):
            shape = each.radius_m, each.radius_m, 1
        else:
            shape = each.length_m / 2, each.width_m / 2, 0
        rows.append((each.x_m, each.y_m, *shape, each.height_m, 10 ** (-each.loss_db / 20)))
    return np.array(rows, float).reshape(-1, 7)


ON_FACE_M = 5e-7  # whoever is so near a face stands on it; an action's float32 rounds by less
ROUNDING_M = 1e-10
AT_END_M = 1e-4  # a link that meets a seam only so near an end does not pass through it
MISSES, TOUCHES, ENTERS = range(3)


@inline_kernel
def meets(
    obstacles: Floats, i: int, x: float, y: float, along: float, across: float, margin: float
) -> bool:
    """Return whether the way from (x, y) by (along, across) enters obstacle i plus a margin."""
    half_along = along / 2
    half_across = across / 2
    to_x = obstacles[i, X] - (x + half_along)  # from the way's middle
    to_y = obstacles[i, Y] - (y + half_across)
    half_length = obstacles[i, HALF_LENGTH] + margin
    half_width = obstacles[i, HALF_WIDTH] + margin
    if abs(to_x) >= half_length + abs(half_along) or abs(to_y) >= half_width + abs(half_across):
        return False
    if obstacles[i, IS_ROUND]:
        squared = max(half_along * half_along + half_across * half_across, 1e-300)
        share = min(max((to_x * half_along + to_y * half_across) / squared, -1.0), 1.0)
        miss_x = to_x - share * half_along
        miss_y = to_y - share * half_across
        return bool(miss_x * miss_x + miss_y * miss_y < half_length * half_length)
    # No side of the box separates it from the way, so only the way's own line could.
    reach = half_length * abs(half_across) + half_width * abs(half_along)
    return bool(reach == 0 or abs(to_x * half_across - to_y * half_along) < reach)


@inline_kernel
def contact(obstacles: Floats, i: int, x: float, y: float, along: float, across: float) -> int:
    """Return whether that way MISSES the obstacle, only TOUCHES it, or ENTERS it."""
    if not meets(obstacles, i, x, y, along, across, ON_FACE_M):
        return MISSES
    if meets(obstacles, i, x, y, along, across, -ON_FACE_M):
        return ENTERS
    starts_on_face = meets(obstacles, i, x, y, 0.0, 0.0, ON_FACE_M)
    ends_on_face = meets(obstacles, i, x + along, y + across, 0.0, 0.0, ON_FACE_M)
    if starts_on_face or ends_on_face:
        return TOUCHES
    return ENTERS if meets(obstacles, i, x, y, along, across, -ROUNDING_M) else TOUCHES


@inline_kernel
def is_free(obstacles: Floats, x: float, y: float, along: float, across: float) -> bool:
    """Return whether that way enters no obstacle."""
    for i in range(len(obstacles)):  # noqa: SIM110, since a kernel has no `all`
        if contact(obstacles, i, x, y, along, across) == ENTERS:
            return False
    return True


@callback
def obstacle_factor(geometry: Geometry, k: int, antenna_x: float, x: float, y: float) -> float:
    """Return the factor on the amplitude of the link from an antenna to (x, y)."""
    obstacles = geometry.obstacles
    along = antenna_x - x
    across = geometry.waveguide_y[k] - y
    per_height = 1 / geometry.height
    factor = 1.0
    n_touched = 0
    for i in range(len(obstacles)):
        below_top = _share_below_top(obstacles, i, per_height)
        found = contact(obstacles, i, x, y, below_top * along, below_top * across)
        if found == ENTERS:
            factor *= obstacles[i, FACTOR]
        n_touched += found == TOUCHES
    if n_touched > 1:
        factor *= _through_seams(obstacles, per_height, x, y, along, across)
    return factor


@inline_kernel
def _share_below_top(obstacles: Floats, i: int, per_height: float) -> float:
    """Return the share of a link that is lower than obstacle i. It rises from the user."""
    return float(min(obstacles[i, HEIGHT] * per_height, 1.0))


@inline_kernel
def _through_seams(
    obstacles: Floats, per_height: float, x: float, y: float, along: float, across: float
) -> float:
    """A link that touches obstacles on both sides at once has no gap. It takes the easier side."""
    left = 1.0
    right = 1.0
    for i in range(len(obstacles)):
        side, first, last = _graze(obstacles, i, per_height, x, y, along, across)
        is_squeezed = False
        for j in range(len(obstacles) if side else 0):
            other, other_first, other_last = _graze(obstacles, j, per_height, x, y, along, across)
            is_squeezed |= other == -side and max(first, other_first) <= min(last, other_last)
        if is_squeezed and side > 0:
            left *= obstacles[i, FACTOR]
        elif is_squeezed:
            right *= obstacles[i, FACTOR]
    return max(left, right)


@inline_kernel
def _graze(
    obstacles: Floats, i: int, per_height: float, x: float, y: float, along: float, across: float
) -> tuple[int, float, float]:
    """The side on which a link touches obstacle i, or 0, and between which shares of its length."""
    below_top = _share_below_top(obstacles, i, per_height)
    if contact(obstacles, i, x, y, below_top * along, below_top * across) != TOUCHES:
        return 0, 0.0, 0.0
    to_x = obstacles[i, X] - x
    to_y = obstacles[i, Y] - y
    length = max(math.hypot(along, across), ROUNDING_M)
    first = AT_END_M / length
    last = below_top - first
    if obstacles[i, IS_ROUND]:
        nearest = (to_x * along + to_y * across) / (length * length)
        half_chord = math.sqrt(2 * obstacles[i, HALF_LENGTH] * ON_FACE_M) / length
        first = max(first, nearest - half_chord)
        last = min(last, nearest + half_chord)
    else:
        first, last = _between_faces(first, last, to_x, obstacles[i, HALF_LENGTH], along)
        first, last = _between_faces(first, last, to_y, obstacles[i, HALF_WIDTH], across)
    return (1 if along * to_y > across * to_x else -1), first, last


@inline_kernel
def _between_faces(
    first: float, last: float, to_centre: float, half_size: float, way: float
) -> tuple[float, float]:
    """Narrow a stretch of a link to where it lies between a cuboid's two faces on one axis."""
    if way == 0:
        return first, last
    reach = (half_size + ON_FACE_M) / abs(way)
    return max(first, to_centre / way - reach), min(last, to_centre / way + reach)


def are_inside(obstacles: Iterable[Obstacle], places: Floats) -> Bools:
    """Return for each of (P, 2) places whether it is inside an obstacle."""
    inside = np.empty(len(places), bool)
    _mark_inside(table_of(obstacles), np.array(places, float, order="C"), inside)
    return inside


@kernel
def _mark_inside(obstacles: Floats, places: Floats, inside: Bools) -> None:
    for n in range(len(places)):
        inside[n] = not is_free(obstacles, places[n, 0], places[n, 1], 0.0, 0.0)
