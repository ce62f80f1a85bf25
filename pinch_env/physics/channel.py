"""The spherical-wave channel: equations (1) to (3), (8) and (11) of the paper."""

import cmath
import math

import numpy as np

from pinch_env.arrays import Complexes, Floats, Number
from pinch_env.compiled.jit import call, inline_kernel, kernel
from pinch_env.physics.geometry import Geometry, Receivers

BEAM_PHASES = 12
BEAMS = np.array([cmath.rect(1, 2 * math.pi * i / BEAM_PHASES) for i in range(BEAM_PHASES)])


@inline_kernel
def radiated(geometry: Geometry, from_feed: Number) -> Number:
    """Compute what an antenna radiates: η·√(P_t/σ²), with equation (3)'s phase and the loss.

    Args:
        geometry: The area and its waveguides.
        from_feed: The metres of waveguide between the feed and the antenna.

    Returns:
        The complex amplitude that would be received one metre away, over the noise.
    """
    level_db = geometry.level_db - geometry.loss_db_per_m * from_feed
    amplitude = geometry.wavelength / (4 * math.pi) * 10 ** (level_db / 20)
    return amplitude * np.exp(-2j * math.pi * from_feed * geometry.n_eff / geometry.wavelength)


@inline_kernel
def link_distance(geometry: Geometry, k: int, antenna_x: float, x: float, y: float) -> float:
    """Return the metres from an antenna on waveguide k to a user at (x, y): equation (2)."""
    along, across = x - antenna_x, y - geometry.waveguide_y[k]
    return math.sqrt(along * along + across * across + geometry.height * geometry.height)


@kernel
def fill_distances(geometry: Geometry, antennas: Floats, users: Floats, distances: Floats) -> None:
    """Write the (K, M, N) lengths of the links from antennas at (K, M)."""
    for k in range(distances.shape[0]):
        for m in range(distances.shape[1]):
            for n in range(distances.shape[2]):
                distances[k, m, n] = link_distance(
                    geometry, k, antennas[k, m], users[n, 0], users[n, 1]
                )


@inline_kernel
def through_air(geometry: Geometry, distance: float) -> complex:
    """Return exp(−2πj·d/λ) / d for a distance d in metres: equation (1), without η."""
    turns = distance / geometry.wavelength
    angle = -2 * math.pi * (turns - math.floor(turns + 0.5))
    return complex(math.cos(angle) / distance, math.sin(angle) / distance)


@inline_kernel
def link_to(
    geometry: Geometry, k: int, antenna_x: float, feed: complex, x: float, y: float, longest: float
) -> complex:
    """Compute one link: one term of the sum in equation (8), times √(P_t/σ²).

    Args:
        geometry: The area and its waveguides.
        k: The waveguide.
        antenna_x: The antenna's x in metres.
        feed: What the antenna radiates, from `radiated`.
        x: The receiver's x in metres.
        y: Its y.
        longest: The length in metres beyond which the link is blocked.

    Returns:
        The complex amplitude over the noise, after any obstacles and before fading.
    """
    distance = link_distance(geometry, k, antenna_x, x, y)
    if distance >= longest:
        return 0j
    link = feed * through_air(geometry, distance)
    if geometry.obstacle_factor:
        return scaled(link, call(geometry.obstacle_factor, geometry, k, antenna_x, x, y))
    return link


@inline_kernel
def with_fading(link: complex, fading: Complexes, k: int, m: int, n: int) -> complex:
    """Multiply a link by its entry of the (K, M, N) `fading`, unless that is empty."""
    return link * fading[k, m, n] if len(fading) else link


@inline_kernel
def line_of_sight(geometry: Geometry, k: int, m: int, x: float, y: float) -> complex:
    """Return the link from fixed antenna m of waveguide k to (x, y), before fading."""
    return link_to(geometry, k, geometry.antenna_x[m], geometry.feed[m], x, y, math.inf)


@kernel
def fill_links(geometry: Geometry, users: Floats, fading: Complexes, links: Complexes) -> None:
    """Compute the links from all fixed antennas to some users.

    Args:
        geometry: The area and its waveguides.
        users: (N, 2) their places in metres.
        fading: (K, M, N) factors on the links, or an empty array for none.
        links: (K, M, N) where the complex amplitudes go.
    """
    for k in range(links.shape[0]):
        largest = 0.0
        for m in range(links.shape[1]):
            for n in range(links.shape[2]):
                link = line_of_sight(geometry, k, m, users[n, 0], users[n, 1])
                largest = max(largest, max(abs(link.real), abs(link.imag)))
                links[k, m, n] = with_fading(link, fading, k, m, n)
        round_to_grid(links[k], largest * links.shape[1])


@inline_kernel
def block_links(geometry: Geometry, receivers: Receivers, links: Complexes) -> None:
    """Zero each of the (K, M, N) links from fixed antennas that is longer than its draw allows."""
    for k in range(receivers.clear_within.shape[0]):
        for m in range(links.shape[1]):
            for n in range(links.shape[2]):
                x, y = receivers.users[n, 0], receivers.users[n, 1]
                length = link_distance(geometry, k, geometry.antenna_x[m], x, y)
                if length >= receivers.clear_within[k, m, n]:
                    links[k, m, n] = 0


@inline_kernel
def round_to_grid(links: Complexes, typical_sum: float) -> None:
    """Drop the last few bits of a waveguide's (M, N) links, so that every sum of them is exact.

    A channel can then be updated one antenna at a time for ever without drifting. The grid suits
    sums up to `typical_sum`, and is coarser only where it must be.
    """
    largest_sum = typical_sum
    for n in range(links.shape[1]):
        total = 0.0
        for m in range(links.shape[0]):
            total += max(abs(links[m, n].real), abs(links[m, n].imag))
        largest_sum = max(largest_sum, total)
    shift = math.ldexp(1.5, math.frexp(largest_sum)[1] + 1)
    for m in range(links.shape[0]):
        for n in range(links.shape[1]):
            links[m, n] = (links[m, n] + complex(shift, shift)) - complex(shift, shift)


round_given_links = kernel(round_to_grid)


@inline_kernel
def abs2(value: complex) -> float:
    """Return |value|²."""
    return value.real * value.real + value.imag * value.imag


@inline_kernel
def received_power(channel: complex, n_active: int) -> float:
    """Compute P_t |h|² / M_k, equation (6). Active antennas share the power equally.

    Args:
        channel: h, the sum of a waveguide's active links to one user.
        n_active: M_k, the number of those links.

    Returns:
        The received power over the noise.
    """
    return abs2(channel) * (1 / max(n_active, 1))


@inline_kernel
def interference(received: Floats, k: int, n: int) -> float:
    """Add up what a user receives from the other waveguides: equation (11).

    Args:
        received: (K, N) what each user receives from each waveguide at full power, over the noise.
        k: The user's waveguide.
        n: The user.

    Returns:
        The interference over the noise.
    """
    n_others = len(received) - 1
    if n_others == 1:  # the usual case, in which a loop costs more than the sum
        return float(received[k ^ 1, n])
    total = 0.0
    for other in range(n_others):
        total += received[other + (other >= k), n]
    return total


@inline_kernel
def measure_beam_gain(links: Complexes, beam_gain: Floats, beam_phase: Complexes) -> None:
    """Estimate the power that each waveguide could beam to each user, and at which phase.

    Beam gain is the energy of the links' positive parts along the best of a few phases.
    """
    for k in range(links.shape[0]):
        for n in range(links.shape[2]):
            beam_gain[k, n] = -1.0
            for beam in BEAMS:
                energy = 0.0
                for m in range(links.shape[1]):
                    link = links[k, m, n]
                    along = max(link.real * beam.real + link.imag * beam.imag, 0.0)
                    energy += along * along
                if energy > beam_gain[k, n]:
                    beam_gain[k, n] = energy
                    beam_phase[k, n] = beam


@inline_kernel
def scaled(link: complex, factor: float) -> complex:
    """Multiply a complex number by a real one."""
    return complex(factor * link.real, factor * link.imag)  # half the work of a complex product
