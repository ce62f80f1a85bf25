"""Turns the paper's indicators α (D, K, N) and β (D, K, M), as people save them, into answers."""

import itertools
import math
from typing import Any, cast

import numpy as np

from pinch_baselines.readers.axes import Order, as_documented, orders
from pinch_env import Settings, checks
from pinch_env.arrays import Bools, Floats, Ints
from pinch_env.episodes.start import checked_configuration
from pinch_env.settings import changes_each_step

INTEGER_TOLERANCE = 1e-4  # integer solvers promise 1e-5 or 1e-6
AMBIGUOUS = (
    "its axes are ambiguous, because two have the same length and both readings are valid; "
    "answer another number of drops, or save a cell array with one matrix a drop"
)


def answers_in(found: dict[str, Any], settings: Settings) -> tuple[Ints, Bools]:
    """Return (D, N) assignments and (D, K, M) antennas. Axes may come in any clear order."""
    if not {"alpha", "beta"} <= found.keys():
        raise ValueError(
            f"it must hold alpha and beta, but has no {'beta' if 'alpha' in found else 'alpha'}"
        )
    alphas = _indicators("alpha", found["alpha"], "N", settings.n_waveguides, settings.n_users)
    betas = _indicators("beta", found["beta"], "M", settings.n_waveguides, settings.n_antennas)
    alike = [(alphas[layout], betas[layout]) for layout in alphas if layout in betas]
    valid = {}
    errors = []
    for alpha, beta in alike or itertools.product(alphas.values(), betas.values()):
        try:
            valid[alpha.tobytes(), beta.tobytes()] = _checked(alpha, beta, settings)
        except ValueError as error:
            errors.append(error)
    if not valid:
        raise errors[0]
    if len(valid) > 1:
        raise ValueError(AMBIGUOUS)
    return next(iter(valid.values()))


def _indicators(name: str, value: Any, last: str, n_waveguides: int, size: int) -> dict[Order, Any]:
    values = checks.array(name, value, None)
    is_binary = np.minimum(np.abs(values), np.abs(values - 1)) <= INTEGER_TOLERANCE
    checks.every(name, values, is_binary, f"0 or 1, to within {INTEGER_TOLERANCE:g}")
    values = values > 0.5
    readings = _readings(values, (n_waveguides, size), isinstance(value, list))
    if not readings:
        raise ValueError(
            f"{name} has shape {values.shape}, which is not (D, K, {last}) with K={n_waveguides} "
            f"and {last}={size}; are these answers for another system?"
        )
    return readings


def _readings(values: Any, shape: tuple[int, ...], are_cells: bool) -> dict[Order, Any]:
    """Every way to read the values as (D, *shape), the documented one first."""
    sizes = (values.size // math.prod(shape), *shape)
    readings = {}
    for layout in orders(len(sizes), are_cells):
        given = tuple(sizes[axis] for axis in layout)
        fits = values.size and values.squeeze().shape == tuple(n for n in given if n != 1)
        if fits:
            readings[layout] = as_documented(values.reshape(given), layout)
    return readings


def _checked(alpha: Bools, beta: Bools, settings: Settings) -> tuple[Ints, Bools]:
    if len(alpha) != len(beta):
        raise ValueError(f"alpha answers {len(alpha)} drops, but beta {len(beta)}")
    for drop, n in np.argwhere(alpha.sum(1) != 1)[:1]:
        raise ValueError(
            f"alpha puts user {n} of drop {drop} (both counted from 0) on "
            f"{alpha[drop, :, n].sum()} waveguides; each user has exactly one"
        )
    assignments = alpha.argmax(1)
    for drop in np.flatnonzero((alpha.any(2) != beta.any(2)).any(1))[:1]:
        noun = f"answer for drop {drop} (counted from 0)"
        checked_configuration(settings, assignments[drop], beta[drop], noun)
    return assignments, beta


def positions_in(found: dict[str, Any], settings: Settings) -> Floats:
    """(D, K, M), or where users walk perhaps (D, steps, K, M). Axes may come in any clear order."""
    if "positions" not in found:
        raise ValueError("it must hold positions, since antennas slide here")
    values = checks.array("positions", found["positions"], None)
    sizes = (settings.n_waveguides, settings.n_antennas)
    shapes = [(settings.episode_steps, *sizes), sizes] if changes_each_step(settings) else [sizes]
    for shape in shapes:
        readings = _readings(values, shape, isinstance(found["positions"], list))
        if readings:
            first = readings.get(tuple(range(len(shape) + 1)))  # the documented order
            distinct = {reading.tobytes(): reading for reading in readings.values()}
            if len(distinct) > 1 and (first is None or len(first) in shape):
                raise ValueError(AMBIGUOUS)
            return cast(Floats, next(iter(readings.values())))
    raise ValueError(
        f"positions has shape {values.shape}, which is not (D, K, M) with (K, M) = {sizes}"
        + f", nor (D, {settings.episode_steps}, K, M)" * (len(shapes) > 1)
    )


def controls_in(found: dict[str, Any], shape: tuple[int, ...]) -> Floats:
    """They have the leading axes of the positions, in the documented order."""
    if "controls" not in found:
        raise ValueError("it must hold controls too, since the scheme has some")
    values = checks.array("controls", found["controls"], None)
    if values.squeeze().shape != tuple(size for size in shape if size != 1):
        raise ValueError(f"controls must have shape {shape}, not {values.shape}")
    return values.reshape(shape)
