"""Finds the users from measured links, for policies. It reads only what the controller knows.

Under line of sight a link's amplitude gives its length, so two measured antennas leave two
possible positions. Only the true one explains all that was measured.
"""

import math

from pinch_env.kernels import (
    Complexes,
    Floats,
    Geometry,
    Known,
    abs2,
    copy_into,
    fill_links,
    inline_kernel,
    kernel,
    line_of_sight,
)

MOST_MISFIT = 1e-6  # of the measured energy


@inline_kernel
def infer_links(known: Known, geometry: Geometry, users: Floats, links: Complexes) -> bool:
    """Write the users' positions and all links, if line of sight explains every measurement."""
    first, second = _farthest_measured(known, geometry)
    if first == second:
        return False
    for n in range(len(users)):
        if not _locate(known, geometry, first, second, n, users[n]):
            return False
    fill_links(geometry, users, links[:0], links)
    for k in range(links.shape[0]):
        for m in range(links.shape[1]):
            if known.measured[k, m]:
                copy_into(known.config.links[k, m], links[k, m])
    return True


@inline_kernel
def _farthest_measured(known: Known, geometry: Geometry) -> tuple[tuple[int, int], tuple[int, int]]:
    """The first measured (k, m), and the one farthest from it; the same if there is no other."""
    first = (0, 0)
    second = (0, 0)
    widest = 0.0
    found = False
    for k in range(known.measured.shape[0]):
        for m in range(known.measured.shape[1]):
            if known.measured[k, m]:
                if not found:
                    first = (k, m)
                    second = (k, m)
                    found = True
                gap = abs(_place(geometry, (k, m)) - _place(geometry, first))
                if gap > widest:
                    second = (k, m)
                    widest = gap
    return first, second


@inline_kernel
def _place(geometry: Geometry, antenna: tuple[int, int]) -> complex:
    return complex(geometry.antenna_x[antenna[1]], geometry.waveguide_y[antenna[0]])


@inline_kernel
def _squared_radius(known: Known, geometry: Geometry, antenna: tuple[int, int], n: int) -> float:
    """Of the circle on the floor where user n would have this link's amplitude."""
    gain = max(abs2(known.config.links[antenna[0], antenna[1], n]), 1e-100)
    return abs2(geometry.feed[antenna[1]]) / gain - geometry.height**2


@inline_kernel
def _locate(
    known: Known,
    geometry: Geometry,
    first: tuple[int, int],
    second: tuple[int, int],
    n: int,
    position: Floats,
) -> bool:
    origin = _place(geometry, first)
    line = _place(geometry, second) - origin
    squared_gap = abs2(line)
    near = _squared_radius(known, geometry, first, n)
    along = (near - _squared_radius(known, geometry, second, n) + squared_gap) / (2 * squared_gap)
    across = math.sqrt(max(near / squared_gap - along * along, 0.0))
    believed = complex(known.users[n, 0], known.users[n, 1])
    closest = math.inf
    for side in (across, -across):
        place = origin + line * complex(along, side)
        if abs(place - believed) < closest and _explains(known, geometry, n, place):
            position[0] = place.real
            position[1] = place.imag
            closest = abs(place - believed)
    return closest < math.inf


@inline_kernel
def _explains(known: Known, geometry: Geometry, n: int, place: complex) -> bool:
    config = known.config
    misfit = 0.0
    energy = 0.0
    for k in range(config.active.shape[0]):
        unexplained = config.channel[k, n]
        for m in range(config.active.shape[1]):
            if config.active[k, m] or known.measured[k, m]:
                link = line_of_sight(geometry, k, m, place.real, place.imag)
                energy += abs2(link)
                if config.active[k, m]:
                    unexplained -= link
                if known.measured[k, m]:
                    misfit += abs2(link - config.links[k, m, n])
        misfit += abs2(unexplained)
    return misfit <= MOST_MISFIT * energy


run_inference = kernel(infer_links)
