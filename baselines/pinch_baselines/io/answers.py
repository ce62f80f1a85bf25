"""Turns the paper's indicators α (D, K, N) and β (D, K, M), as people save them, into answers."""

import itertools
from typing import Any

import numpy as np

from pinch_baselines.io.axes import (
    AXES,
    IN_ANOTHER_ORDER,
    Reading,
    distinct,
    readings,
    sizes_of,
    spelt,
)
from pinch_env import Settings
from pinch_env.internal import checked_configuration, checks
from pinch_env.kernels import Bools, Floats, Ints

INTEGER_TOLERANCE = 1e-4  # integer solvers promise 1e-5 or 1e-6
AMBIGUOUS = (
    "its axes are ambiguous, because two have the same length and both readings are valid; "
    "answer another number of drops, or save a cell array with one matrix a drop"
)


def answers_for_each_drop(found: dict[str, Any], settings: Settings, n_drops: int) -> list[Any]:
    """Return a file's answers as an optimiser would give them, or as a list for a drop's steps."""
    has_controls = settings.sizes["C"] > 0
    if settings.slides:
        positions, controls = targets_in(found, settings, n_drops)
        if not has_controls:
            return list(positions)
        if positions.ndim == 3:
            return list(zip(positions, controls, strict=True))
        return [list(zip(*drop, strict=True)) for drop in zip(positions, controls, strict=True)]
    if settings.users_walk:
        raise ValueError("one answer a drop cannot follow users who walk")
    parts: list[Any] = list(answers_in(found, settings))
    if has_controls:
        parts.append(controls_in(found, settings, len(parts[0])))
    return list(zip(*parts, strict=True))


def answers_in(found: dict[str, object], settings: Settings) -> tuple[Ints, Bools]:
    """Return (D, N) assignments and (D, K, M) antennas. Axes may come in any clear order."""
    if settings.joins_strongest and "alpha" not in found:
        return _antennas_alone(found, settings)
    if not {"alpha", "beta"} <= found.keys():
        raise ValueError(
            f"it must hold alpha and beta, but has no {'beta' if 'alpha' in found else 'alpha'}"
        )
    alphas, betas = (_indicators(name, found, settings) for name in ("alpha", "beta"))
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


def _antennas_alone(found: dict[str, object], settings: Settings) -> tuple[Ints, Bools]:
    """Read β alone. Users join their strongest waveguide, so their assignments are zeros."""
    if "beta" not in found:
        raise ValueError("it must hold beta, but has none")
    beta, *others = _indicators("beta", found, settings).values()
    if not all(np.array_equal(beta, other) for other in others):
        raise ValueError(AMBIGUOUS)
    return np.zeros((len(beta), settings.n_users), np.int64), beta


def _indicators(
    name: str, found: dict[str, object], settings: Settings
) -> dict[tuple[int, ...], Bools]:
    """Return each reading of α or β, by the places of its axes."""
    values = checks.array(name, found[name], None)
    is_binary = np.minimum(np.abs(values), np.abs(values - 1)) <= INTEGER_TOLERANCE
    checks.every(name, values, is_binary, f"0 or 1, to within {INTEGER_TOLERANCE:g}")
    axes = AXES[name]
    possible = _readings(name, found, axes, settings)
    if not possible:
        sizes = " and ".join(f"{axis}={settings.sizes[axis]}" for axis in axes[1:])
        raise ValueError(
            f"{name} has shape {values.shape}, which is not {spelt(axes)} with {sizes}; are "
            "these answers for another system?"
        )
    return {tuple(map(axes.index, each.order)): each.values > 0.5 for each in possible}


def _readings(name: str, found: dict[str, object], axes: str, settings: Settings) -> list[Reading]:
    """List an array's possible readings. Labels that `export` wrote need no other order."""
    values = checks.array(name, found[name], None)
    possible = readings(values, axes, sizes_of(settings), isinstance(found[name], list))
    in_order = [each for each in possible if each.distance < IN_ANOTHER_ORDER]
    return (in_order if "labelled_by" in found else []) or possible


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


def targets_in(found: dict[str, Any], settings: Settings, n_drops: int) -> tuple[Floats, Floats]:
    """Return positions (D, K, M) and controls (D, C). Where users walk, T may follow D."""
    if "positions" not in found:
        raise ValueError("it must hold positions, since antennas slide here")
    positions = _positions(found, settings, n_drops)
    leading = positions.values.shape[:-2]
    if not settings.sizes["C"]:
        return positions.values, np.empty((*leading, 0))
    possible = _controls(found, settings, leading)
    if len(possible) > 1 and IN_ANOTHER_ORDER in (positions.distance, possible[0].distance):
        raise ValueError(AMBIGUOUS)
    return positions.values, possible[0].values


def controls_in(found: dict[str, Any], settings: Settings, n_answers: int) -> Floats:
    """Return the (D, C) controls. A square one is read only if β has its axes in order."""
    first, *others = _controls(found, settings, (n_answers,))
    betas = _readings("beta", found, AXES["beta"], settings)
    if others and any(each.distance == IN_ANOTHER_ORDER for each in (first, *betas)):
        raise ValueError(AMBIGUOUS)
    return first.values


def _controls(found: dict[str, Any], settings: Settings, leading: tuple[int, ...]) -> list[Reading]:
    if "controls" not in found:
        raise ValueError("it must hold controls too, since the channel or scheme has some")
    axes = _for_each_step("controls") if len(leading) > 1 else AXES["controls"]
    possible = _readings("controls", found, axes, settings)
    possible = distinct(each for each in possible if each.values.shape[:-1] == leading)
    if not possible:
        shape = (*leading, settings.sizes["C"])
        raise ValueError(f"controls must have shape {shape}, not {np.shape(found['controls'])}")
    return possible


def _positions(found: dict[str, Any], settings: Settings, n_drops: int) -> Reading:
    forms = [AXES["positions"]]
    if settings.changes_by_itself:
        forms.insert(0, _for_each_step("positions"))
    fitting = [distinct(_readings("positions", found, axes, settings)) for axes in forms]
    if not any(fitting):
        sizes = sizes_of(settings)
        told = ", ".join(f"{axis}={sizes[axis]}" for axis in forms[0][1:])
        raise ValueError(
            f"positions has shape {np.shape(found['positions'])}, which is not "
            f"{' or '.join(map(spelt, forms[::-1]))} with {told}"
        )
    # As many drops as steps could also be the steps of one drop.
    first, *others = max(filter(None, fitting), key=lambda each: len(each[0].values) >= n_drops)
    n_answered, *shape = first.values.shape
    if others and (first.order not in forms or n_answered in shape):
        raise ValueError(AMBIGUOUS)
    return first


def _for_each_step(name: str) -> str:
    return AXES[name].replace("D", "DT")
