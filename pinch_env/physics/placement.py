"""Where users stand at the start of an episode. A placement returns (N, 2) metres."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Floats
from pinch_env.physics.obstacles import are_inside

if TYPE_CHECKING:
    from pinch_env.settings.settings import Settings

MOST_ATTEMPTS = 2000
NO_FREE_PLACE = f"the obstacles leave no free place for everyone in {MOST_ATTEMPTS} draws"
DRAWS_AT_A_HOTSPOT = 25  # after which it counts as buried in an obstacle
Placement = Callable[[np.random.Generator, "Settings"], ArrayLike]


def uniform_placement(rng: np.random.Generator, settings: "Settings") -> Floats:
    """Place the users uniformly in the area, as the paper does.

    Args:
        rng: The generator to draw from.
        settings: The keywords, of which this reads the area's size and `n_users`.

    Returns:
        (N, 2) their x and y in metres from the area's centre.
    """
    return on_the_floor(settings, rng.random((settings.n_users, 2)))


def on_the_floor(settings: "Settings", shares: Floats) -> Floats:
    """Turn (…, 2) numbers in [0, 1) into metres from the area's centre."""
    return (shares - 0.5) * (settings.length_m, settings.width_m)


def outside_obstacles(
    settings: "Settings", draw: Callable[[int], Floats], are_independent: bool = True
) -> Floats:
    """Return the first of `draw(0)`, `draw(1)`, … that has no place inside an obstacle.

    Independent places are replaced one by one. Any others may form groups, so all are drawn again.
    """
    places = draw(0)
    if not settings.obstacles:
        return places
    for attempt in range(1, MOST_ATTEMPTS):
        inside = are_inside(settings.obstacles, places)
        if not inside.any():
            return places
        again = inside if are_independent else np.ones_like(inside)
        places[again] = draw(attempt)[again]
    advice = "" if are_independent else "; let the placement avoid settings.obstacles itself"
    raise ValueError(NO_FREE_PLACE + advice)


@dataclasses.dataclass(frozen=True)
class HotspotPlacement:
    """Places users normally around uniform hot spots, within the walls and outside obstacles.

    Args:
        n_hotspots: The number of hot spots.
        spread_m: The standard deviation of each coordinate around a hot spot, in metres.
    """

    n_hotspots: int = 2
    spread_m: float = 0.75

    def __post_init__(self) -> None:
        checks.count("n_hotspots", self.n_hotspots, 1, 1000)
        checks.number("spread_m", self.spread_m, 1e-6, 1e4)

    def __call__(self, rng: np.random.Generator, settings: "Settings") -> Floats:
        half = np.array([settings.length_m, settings.width_m]) / 2
        hotspots = rng.uniform(-half, half, (self.n_hotspots, 2))
        own = rng.integers(self.n_hotspots, size=settings.n_users)
        users = self._around(rng, hotspots[own], half)
        if not settings.obstacles:
            return users
        for attempt in range(1, MOST_ATTEMPTS):
            again = are_inside(settings.obstacles, users)
            if not again.any():
                return users
            if attempt % DRAWS_AT_A_HOTSPOT == 0:
                buried = np.unique(own[again])
                hotspots[buried] = rng.uniform(-half, half, (len(buried), 2))
                again = np.isin(own, buried)
            users[again] = self._around(rng, hotspots[own[again]], half)
        raise ValueError(NO_FREE_PLACE)

    def _around(self, rng: np.random.Generator, centres: Floats, half: Floats) -> Floats:
        from scipy.special import ndtr, ndtri

        low, high = ndtr((-half - centres) / self.spread_m), ndtr((half - centres) / self.spread_m)
        users: Floats = centres + self.spread_m * ndtri(rng.uniform(low, high))
        return np.clip(users, -half, half)


PLACEMENTS: dict[str, Placement] = {"uniform": uniform_placement, "hotspot": HotspotPlacement()}
