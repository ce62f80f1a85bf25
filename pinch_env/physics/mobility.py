"""What changes by itself: users who walk to random waypoints, and fading that is drawn anew.

The draws come from streams of our own, so that they do not depend on NumPy's version.
"""

import math
from collections.abc import Mapping

import numpy as np

from pinch_env.arrays import Floats, Stream
from pinch_env.compiled.intrinsics import copy_into
from pinch_env.compiled.jit import callback, inline_kernel, kernel
from pinch_env.physics.fading import clear_length, gaussian_of, with_scatter
from pinch_env.physics.geometry import UNFADED, Bystanders, Drop, Geometry
from pinch_env.physics.obstacles import is_free

MOST_WAYPOINTS = 20_000
NO_FREE_WAY = "a user has no free way to walk, since the obstacles wall it in"


@inline_kernel
def next_word(stream: Stream) -> np.uint64:
    """Return the next 64 bits from SplitMix64, whose state is `stream[0]`."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.uint64(bits ^ (bits >> np.uint64(31)))


@inline_kernel
def uniform(stream: Stream) -> float:
    """Return the stream's next number in [0, 1)."""
    return float(next_word(stream) >> np.uint64(11)) / 2.0**53


@inline_kernel
def fill_uniform(stream: Stream, values: Floats) -> None:
    """Fill a flat array with the stream's next numbers in [0, 1)."""
    for i in range(len(values)):
        values[i] = uniform(stream)


@inline_kernel
def draw_waypoint(geometry: Geometry, drop: Drop, n: int) -> None:
    """Draw user n's next waypoint, until the straight way there is free of obstacles."""
    x = drop.users[n, 0]
    y = drop.users[n, 1]
    for _ in range(MOST_WAYPOINTS):
        drop.waypoints[n, 0] = (uniform(drop.stream) - 0.5) * geometry.length
        drop.waypoints[n, 1] = (uniform(drop.stream) - 0.5) * geometry.width
        if is_free(geometry.obstacles, x, y, drop.waypoints[n, 0] - x, drop.waypoints[n, 1] - y):
            return
    raise ValueError(NO_FREE_WAY)


@inline_kernel
def walk_one_step(drop: Drop, geometry: Geometry, steps: int) -> None:
    """Move each user one stride towards its waypoint, and on to a new one if it arrives.

    At step 0, the users only get their first waypoints.
    """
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


@callback
def walk_and_fade(drop: Drop, geometry: Geometry, steps: int) -> None:
    """Let one step pass for a drop: its users walk and sway, and fading may be drawn anew."""
    if geometry.stride > 0:
        _walk_and_sway(drop, geometry, steps)
    if is_redrawn(geometry, steps):
        _redraw(drop, geometry, drop.fading_stream)
        _redraw(drop.bystanders, geometry, drop.bystanders.fading_stream)
    if steps and has_new_links(geometry, steps):
        drop.error_seed[0] = next_word(drop.error_seed)


@inline_kernel
def has_new_links(geometry: Geometry, steps: int) -> bool:
    """Return whether the links from fixed antennas differ from those of the step before."""
    return steps == 0 or geometry.stride > 0 or is_redrawn(geometry, steps)


@inline_kernel
def is_redrawn(geometry: Geometry, steps: int) -> bool:
    """Return whether a new period of coherence begins at this step."""
    if steps == 0 or geometry.coherence == 0:
        return False
    return _period(geometry, steps) > _period(geometry, steps - 1)


@inline_kernel
def _walk_and_sway(drop: Drop, geometry: Geometry, steps: int) -> None:
    if steps:
        copy_into(drop.on_path, drop.users)
    walk_one_step(drop, geometry, steps)
    copy_into(drop.users, drop.on_path)
    if steps and geometry.sway:
        _sway(drop, geometry)


@inline_kernel
def _sway(drop: Drop, geometry: Geometry) -> None:
    for n in range(len(drop.users)):
        offset = math.sqrt(2) * geometry.sway * gaussian(drop.sway_stream)
        drop.users[n, 0] = _within(drop.users[n, 0] + offset.real, geometry.length / 2)
        drop.users[n, 1] = _within(drop.users[n, 1] + offset.imag, geometry.width / 2)


@inline_kernel
def _within(place: float, wall: float) -> float:
    return min(max(place, -wall), wall)


@inline_kernel
def _period(geometry: Geometry, steps: int) -> int:
    return math.floor(steps / geometry.coherence + 1e-9)


@inline_kernel
def _redraw(receivers: Drop | Bystanders, geometry: Geometry, stream: Stream) -> None:
    if geometry.redraws_all:
        fill_uniform(receivers.draw_stream, receivers.draws.reshape(receivers.draws.size))
    fading = receivers.fading
    for k in range(fading.shape[0]):
        for m in range(fading.shape[1]):
            for n in range(fading.shape[2]):
                fading[k, m, n] = receivers.steady[k, m, n]
                if geometry.k_factor >= 0:
                    fading[k, m, n] *= with_scatter(gaussian(stream), geometry.k_factor)
                if geometry.blockage and geometry.redraws_all:
                    receivers.clear_within[k, m, n] = clear_length(
                        uniform(stream), geometry.blockage
                    )


@inline_kernel
def gaussian(stream: Stream) -> complex:
    """Return the stream's next complex Gaussian, of mean power 1."""
    first = uniform(stream)
    return complex(gaussian_of(first, uniform(stream)))


@inline_kernel
def believe_positions(drop: Drop, geometry: Geometry, believed: Floats) -> None:
    """Write where users are believed to be: (N, 2) true places plus errors, in the area."""
    for n in range(len(believed)):
        for axis in range(2):
            wall = (geometry.width if axis else geometry.length) / 2
            guess = drop.users[n, axis] + drop.position_error[n, axis]
            believed[n, axis] = _within(guess, wall)


STREAM_GAP = 2**61  # between the seeds of a drop's streams, which then never meet


_fill_uniform = kernel(fill_uniform)


def seed_streams(drop: Drop, row: int, seed: int) -> None:
    """Seed all streams of one row of a batch, and make a user-defined channel's first draws."""
    streams = {
        0: drop.stream,
        2: drop.sway_stream,
        4: drop.fading_stream,
        6: drop.bystanders.fading_stream,
    }
    if drop.scheme_draws.size or drop.objective_draws.size:
        streams |= {1: drop.scheme_stream, 3: drop.objective_stream}
    if drop.draws.size:
        streams |= {5: drop.draw_stream, 7: drop.bystanders.draw_stream}
    for number, stream in streams.items():
        stream[row] = (seed + number * STREAM_GAP) % 2**64
    drop.error_seed[row] = (seed + STREAM_GAP // 2) % 2**64
    for receivers in (drop, drop.bystanders) if drop.draws.size else ():
        _fill_uniform(receivers.draw_stream[row], receivers.draws[row].reshape(-1))


def first_link_draws(seed: int, sizes: Mapping[str, int]) -> tuple[Floats, Floats]:
    """Return the (K, M, N) and (K, M, B) draws that a user-defined channel gets at a reset."""
    drop = Drop.zeros({**sizes, **UNFADED, "combined": sizes["K"]}, (1,))
    seed_streams(drop, 0, seed)
    return drop.draws[0], drop.bystanders.draws[0]
