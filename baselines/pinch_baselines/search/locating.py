"""Finds the users from measured links. It reads only what the controller knows.

Under line of sight a link's amplitude gives its length, so two measured antennas leave two possible
positions. `infer_links` takes the one that explains all that was measured.

Under fading, a measured phase gives a link's length up to whole wavelengths. `estimate_links`
weighs a fine grid around each believed position by those phases.
"""

import math

import numpy as np

from pinch_env.kernels import (
    Bools,
    Complexes,
    Floats,
    Floats32,
    Geometry,
    Ints,
    Known,
    Record,
    Variable,
    abs2,
    array,
    clear,
    constant,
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
    """Return the first measured (k, m), and the measured one farthest from it."""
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
    """Return r² of the circle on the floor where user n would have this link's amplitude."""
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


FIRST_WEIGHING = 3  # measurements; with fewer, too many points would be left
MOST_POINTS, MOST_ROW = 4096, 640
GRID_WAVELENGTHS, RADIUS_ERRORS = 0.2, 2.8
BEHIND = 13.0  # in χ²


class Ranging(Record):
    phase_variance: float = constant(float)  # of the scatter, in turns²
    direct_share: float = constant(float)  # of a link's amplitude, on average
    position_error: float = constant(float)
    n_weighed: Variable = array(np.int64)
    weighed: Bools = array(bool, "K M")
    n_points: Ints = array(np.int64, "N")
    points: Floats32 = array(np.float32, f"N {MOST_POINTS} 3")  # offsets in x and y, and χ²
    confidence: Floats = array(float, "N")  # that the best point is the true one
    row_misfit: Floats32 = array(np.float32, f"{MOST_ROW}")


@inline_kernel
def estimate_links(known: Known, geometry: Geometry, ranging: Ranging, links: Complexes) -> bool:
    """Write each link's mean, given all that is measured. Return whether any has changed."""
    n_waveguides, n_antennas, n_users = links.shape
    n_measured = 0
    is_start = known.steps == 0
    for is_measured in known.measured.reshape(known.measured.size):
        n_measured += int(is_measured)
    if is_start:
        clear(ranging.weighed)
        clear(ranging.confidence)
    elif n_measured == ranging.n_weighed:
        return False
    is_first = is_start or ranging.n_weighed < FIRST_WEIGHING
    ranging.n_weighed = n_measured
    for n in range(n_users):
        x, y = known.users[n, 0], known.users[n, 1]
        if n_measured >= FIRST_WEIGHING:
            if is_first:
                _weigh_grid(known, geometry, ranging, n)
            else:
                _weigh_points(known, geometry, ranging, n)
            along, across, ranging.confidence[n] = _best_point(ranging, n, geometry.wavelength)
            x, y = x + along, y + across
        weight = ranging.direct_share * max(ranging.confidence[n], 0.05)
        for k in range(n_waveguides):
            for m in range(n_antennas):
                if known.measured[k, m]:
                    links[k, m, n] = known.config.links[k, m, n]
                else:
                    links[k, m, n] = weight * line_of_sight(geometry, k, m, x, y)
    copy_into(known.measured, ranging.weighed)
    return True


@inline_kernel
def _measurement(
    known: Known, geometry: Geometry, ranging: Ranging, k: int, m: int, n: int
) -> tuple[np.float32, ...]:
    """In wavelengths: the believed user's offsets from the antenna, the height, and the measured
    length's fraction; then the weight of a misfit. A weak link's phase means little."""
    x = known.users[n, 0]
    y = known.users[n, 1]
    link = known.config.links[k, m, n]
    strength = abs(link) / abs(line_of_sight(geometry, k, m, x, y))
    turned = link / geometry.feed[m]
    per_metre = 1 / geometry.wavelength
    variance = ranging.phase_variance / max(strength, 1e-9) + GRID_WAVELENGTHS**2 / 24
    return (
        np.float32((x - geometry.antenna_x[m]) * per_metre),
        np.float32((y - geometry.waveguide_y[k]) * per_metre),
        np.float32(geometry.height * per_metre),
        np.float32(-math.atan2(turned.imag, turned.real) / (2 * math.pi)),
        np.float32(1 / variance),
    )


@inline_kernel
def _misfit(
    measurement: tuple[np.float32, ...], along: np.float32, across: np.float32
) -> np.float32:
    x, y, height, fraction, weight = measurement
    turns = (
        np.sqrt((x + along) * (x + along) + (y + across) * (y + across) + height * height)
        - fraction
    )
    off = turns - np.floor(turns + np.float32(0.5))
    # One deep fade rules nothing out.
    return np.float32(min(weight * off * off, np.float32(BEHIND - 3)))


@inline_kernel
def _weigh_grid(known: Known, geometry: Geometry, ranging: Ranging, n: int) -> None:
    error = ranging.position_error / geometry.wavelength
    half = min(int(RADIUS_ERRORS * error / GRID_WAVELENGTHS), MOST_ROW // 2 - 1)
    step = np.float32(GRID_WAVELENGTHS)
    per_error = np.float32(1 / error**2)
    count = 0
    for j in range(2 * half + 1):
        i = (j + 1) // 2 * (1 - 2 * (j % 2))  # from the middle outwards, in case space runs out
        side = int(math.sqrt(half * half - i * i))
        misfits = ranging.row_misfit[: 2 * side + 1]
        across = np.float32(i) * step
        first = np.float32(-side) * step
        for at in range(len(misfits)):
            along = first + np.float32(at) * step
            misfits[at] = (along * along + across * across) * per_error
        for k in range(known.measured.shape[0]):
            for m in range(known.measured.shape[1]):
                if known.measured[k, m]:
                    measurement = _measurement(known, geometry, ranging, k, m, n)
                    for at in range(len(misfits)):
                        misfits[at] += _misfit(measurement, first + np.float32(at) * step, across)
        for at in range(len(misfits)):
            if misfits[at] < BEHIND - 3 and count < MOST_POINTS:
                point = ranging.points[n, count]
                point[0] = first + at * step
                point[1] = across
                point[2] = misfits[at]
                count += 1
    ranging.n_points[n] = count


@inline_kernel
def _weigh_points(known: Known, geometry: Geometry, ranging: Ranging, n: int) -> None:
    points = ranging.points[n][: ranging.n_points[n]]
    best = math.inf
    count = 0
    for k in range(known.measured.shape[0]):
        for m in range(known.measured.shape[1]):
            if known.measured[k, m] and not ranging.weighed[k, m]:
                measurement = _measurement(known, geometry, ranging, k, m, n)
                for i in range(len(points)):
                    points[i, 2] += _misfit(measurement, points[i, 0], points[i, 1])
    for i in range(len(points)):
        best = min(best, points[i, 2])
    for i in range(len(points)):
        if points[i, 2] < best + BEHIND:
            for column in range(3):
                points[count, column] = points[i, column]
            count += 1
    ranging.n_points[n] = count


@inline_kernel
def _best_point(ranging: Ranging, n: int, wavelength: float) -> tuple[float, float, float]:
    """The mean offset in metres of the best point's neighbours, and their share of all weight."""
    points = ranging.points[n][: ranging.n_points[n]]
    best = 0
    for i in range(len(points)):
        best = i if points[i, 2] < points[best, 2] else best
    along = 0.0
    across = 0.0
    near = 1e-30
    total = 1e-9
    for i in range(len(points)):
        weight = math.exp((points[best, 2] - points[i, 2]) / 2)
        total += weight
        if abs(points[i, 0] - points[best, 0]) + abs(points[i, 1] - points[best, 1]) < 0.7:
            along = along + weight * points[i, 0]
            across = across + weight * points[i, 1]
            near = near + weight
    return along / near * wavelength, across / near * wavelength, near / total


run_estimation = kernel(estimate_links)
