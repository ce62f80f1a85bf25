"""Random-waypoint motion, from a generator that does not depend on NumPy's version."""

import math

import numpy as np

from pinch_env.arrays import Floats, Stream
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.physics.room import Drop, Geometry
from pinch_env.physics.shading import is_free

MOST_WAYPOINTS = 20_000
NO_FREE_WAY = "a user has no free way to walk, since the obstacles wall it in"


@inline_kernel
def uniform(stream: Stream) -> float:
    """The next number in [0, 1) from SplitMix64, whose state is `stream[0]`."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(bits >> np.uint64(11)) / 2.0**53


@inline_kernel
def fill_uniform(stream: Stream, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = uniform(stream)


@inline_kernel
def draw_waypoint(geometry: Geometry, drop: Drop, n: int) -> None:
    """It is drawn again until the straight way there is free."""
    x = drop.users[n, 0]
    y = drop.users[n, 1]
    for _ in range(MOST_WAYPOINTS):
        drop.waypoints[n, 0] = (uniform(drop.stream) - 0.5) * geometry.length
        drop.waypoints[n, 1] = (uniform(drop.stream) - 0.5) * geometry.width
        if is_free(geometry.obstacles, x, y, drop.waypoints[n, 0] - x, drop.waypoints[n, 1] - y):
            return
    raise ValueError(NO_FREE_WAY)


@callback
def walk(drop: Drop, geometry: Geometry, steps: int) -> None:
    walk_one_step(drop, geometry, steps)


@inline_kernel
def walk_one_step(drop: Drop, geometry: Geometry, steps: int) -> None:
    """Move each user one stride towards its waypoint, turning to a new one on arrival."""
    for n in range(len(drop.users)):
        if steps == 0:
            draw_waypoint(geometry, drop, n)
            continue
        left = geometry.stride
        while left > 0:
            along = drop.waypoints[n, 0] - drop.users[n, 0]
            across = drop.waypoints[n, 1] - drop.users[n, 1]
            distance = math.hypot(along, across)
            share = 1.0 if distance <= left else left / distance
            drop.users[n, 0] += share * along
            drop.users[n, 1] += share * across
            if distance <= left:
                draw_waypoint(geometry, drop, n)
            left -= distance
