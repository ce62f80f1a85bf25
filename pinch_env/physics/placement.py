"""Where users stand at the start of an episode. A placement returns (N, 2) metres."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Floats
from pinch_env.physics.obstacles import Obstacle
from pinch_env.physics.shading import are_inside

MOST_DRAWS = 2000
Placement = Callable[[np.random.Generator, Any], ArrayLike]  # the second argument is `Settings`


class Floor(Protocol):
    """The part of `Settings` that our placements read."""

    @property
    def n_users(self) -> int: ...
    @property
    def length_m(self) -> float: ...
    @property
    def width_m(self) -> float: ...
    @property
    def obstacles(self) -> Sequence[Obstacle]: ...


def uniform_placement(rng: np.random.Generator, settings: Floor) -> Floats:
    """Users uniform in the room, as in the paper."""
    return on_the_floor(settings, rng.random((settings.n_users, 2)))


def on_the_floor(settings: Floor, shares: Floats) -> Floats:
    """From (…, 2) in [0, 1) to metres."""
    return (shares - 0.5) * (settings.length_m, settings.width_m)


def outside_obstacles(settings: Floor, draw: Callable[[int], Floats]) -> Floats:
    """The places of `draw(0)`. Each that is inside an obstacle is taken from a later draw."""
    places = draw(0)
    if not settings.obstacles:
        return places
    for attempt in range(1, MOST_DRAWS):
        inside = are_inside(settings.obstacles, places)
        if not inside.any():
            return places
        places[inside] = draw(attempt)[inside]
    raise ValueError(f"the obstacles leave no free place for everyone in {MOST_DRAWS} draws")


@dataclasses.dataclass(frozen=True)
class HotspotPlacement:
    """Users normally spread around uniform hot spots, truncated at the walls."""

    n_hotspots: int = 2
    spread_m: float = 0.75

    def __post_init__(self) -> None:
        checks.count("n_hotspots", self.n_hotspots, 1, 1000)
        checks.number("spread_m", self.spread_m, 1e-6, 1e4)

    def __call__(self, rng: np.random.Generator, settings: Floor) -> Floats:
        from scipy.special import ndtr, ndtri

        half = np.array([settings.length_m, settings.width_m]) / 2
        hotspots = rng.uniform(-half, half, (self.n_hotspots, 2))
        centres = hotspots[rng.integers(self.n_hotspots, size=settings.n_users)]
        low, high = ndtr((-half - centres) / self.spread_m), ndtr((half - centres) / self.spread_m)
        users: Floats = centres + self.spread_m * ndtri(rng.uniform(low, high))
        return np.clip(users, -half, half)


PLACEMENTS: dict[str, Placement] = {"uniform": uniform_placement, "hotspot": HotspotPlacement()}


def placement_of(given: str | Placement) -> Placement:
    return given if callable(given) else PLACEMENTS[given]
