"""What else changes by itself: the sway of users who walk, and fading that is drawn anew."""

import math

from pinch_env.arrays import Stream
from pinch_env.compiled.intrinsics import copy_into
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.physics.fading import clear_length, gaussian_of, with_scatter
from pinch_env.physics.room import Bystanders, Drop, Geometry
from pinch_env.physics.walking import fill_uniform, uniform, walk_one_step


@callback
def walk_and_drift(drop: Drop, geometry: Geometry, steps: int) -> None:
    """In place of `walk`. It has streams of its own, so the paths stay as they are without it."""
    if geometry.stride > 0:
        _walk_and_sway(drop, geometry, steps)
    if is_redrawn(geometry, steps):
        _redraw(drop, geometry, drop.fading_stream)
        _redraw(drop.bystanders, geometry, drop.bystanders.fading_stream)


@inline_kernel
def has_new_links(geometry: Geometry, steps: int) -> bool:
    """Whether the links from fixed antennas differ from those of the step before."""
    return steps == 0 or geometry.stride > 0 or is_redrawn(geometry, steps)


@inline_kernel
def is_redrawn(geometry: Geometry, steps: int) -> bool:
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
        offset = math.sqrt(2) * geometry.sway * _gaussian(drop.sway_stream)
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
                    fading[k, m, n] *= with_scatter(_gaussian(stream), geometry.k_factor)
                if geometry.blockage and geometry.redraws_all:
                    receivers.clear_within[k, m, n] = clear_length(
                        uniform(stream), geometry.blockage
                    )


@inline_kernel
def _gaussian(stream: Stream) -> complex:
    first = uniform(stream)
    return complex(gaussian_of(first, uniform(stream)))
