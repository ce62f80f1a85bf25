"""How an episode starts: the reset options, checked, and the random draws."""

from typing import Any, NamedTuple

import numpy as np

from pinch_env import checks
from pinch_env.core.channel import fill_distances
from pinch_env.core.types import Bools, Complexes, Floats, Geometry, Ints
from pinch_env.placement import PLACEMENTS
from pinch_env.settings import MobileSettings, Settings

OPTION_DIMENSIONS = {"users": 2, "assignment": 1, "active": 2, "waypoint_seed": 0}


class Start(NamedTuple):
    """What is fixed about a new episode. None leaves a part to chance or to the usual rule."""

    users: Floats | None = None
    configuration: tuple[Ints, Bools] | None = None
    waypoint_seed: int | None = None
    fading: Complexes | None = None


def read_options(settings: Settings, options: dict[str, Any] | None) -> Start:
    if not options:
        return Start()
    names = [*OPTION_DIMENSIONS]
    if not isinstance(settings, MobileSettings):
        names.remove("waypoint_seed")
    for name in options:
        checks.choice("reset option", name, names)
    users, assignment, active, seed = (options.get(name) for name in OPTION_DIMENSIONS)
    if (assignment is None) != (active is None):
        raise ValueError("the reset options 'assignment' and 'active' go together; give both")
    return Start(
        users=None if users is None else checked_users(settings, users),
        configuration=None if active is None else _configuration(settings, assignment, active),
        waypoint_seed=None if seed is None else checks.count("waypoint_seed", seed, 0, 2**64 - 1),
    )


def checked_users(settings: Settings, value: Any, name: str = "users") -> Floats:
    users = checks.array(name, value, (settings.n_users, 2))
    half_length, half_width = settings.length_m / 2, settings.width_m / 2
    outside = (np.abs(users) > (half_length, half_width)).any(axis=1)
    if outside.any():
        n = int(outside.argmax())
        raise ValueError(
            f"{name}[{n}] = ({users[n, 0]:g}, {users[n, 1]:g}) is outside the room: the origin is "
            f"its centre, so x is within ±{half_length:g} m and y within ±{half_width:g} m"
        )
    return users


def _configuration(settings: Settings, assignment: Any, active: Any) -> tuple[Ints, Bools]:
    waveguides = np.arange(settings.n_waveguides)
    assignment = checks.array("assignment", assignment, (settings.n_users,))
    demand = f"a waveguide from 0 to {waveguides[-1]}"
    checks.every("assignment", assignment, (assignment[:, None] == waveguides).any(1), demand)
    active = checks.array("active", active, (settings.n_waveguides, settings.n_antennas))
    checks.every("active", active, (active == 0) | (active == 1), "0 or 1")
    for k in waveguides:
        if k in assignment and not active[k].any():
            raise ValueError(f"impossible start: waveguide {k} has users but no active antenna")
        if k not in assignment and active[k].any():
            raise ValueError(f"impossible start: waveguide {k} has active antennas but no user")
    return assignment.astype(np.int64), active.astype(np.bool_)


def complete(
    start: Start, settings: Settings, geometry: Geometry, rng: np.random.Generator
) -> Start:
    """Draw whatever `start` leaves to chance."""
    users, seed, fading = start.users, start.waypoint_seed, None
    if users is None:
        if callable(settings.placement):
            users = checked_users(settings, settings.placement(rng, settings), "placement's users")
        else:
            users = np.asarray(PLACEMENTS[settings.placement](rng, settings))
    if settings.blockage_per_m > 0 or settings.fading is not None:
        fading = _draw_fading(settings, geometry, users, rng)
    if seed is None and geometry.stride > 0:
        seed = int(rng.integers(2**63))
    return Start(users, start.configuration, seed, fading)


def _draw_fading(
    settings: Settings, geometry: Geometry, users: Floats, rng: np.random.Generator
) -> Complexes:
    distances = np.empty((settings.n_waveguides, settings.n_antennas, settings.n_users))
    fill_distances(geometry, users, distances)
    fading = np.ones(distances.shape, np.complex128)
    if settings.blockage_per_m > 0:
        fading *= rng.random(distances.shape) < np.exp(-settings.blockage_per_m * distances)
    if settings.fading is not None:
        factors = checks.array("fading", settings.fading(rng, distances), fading.shape, complex)
        checks.every("fading", factors, np.abs(factors) <= 1e6, "at most 1e6 in size")
        fading *= factors
    return fading
