"""From channels to the score."""

import inspect
from typing import Any, NamedTuple

import numpy as np

from pinch_env.reference.model import (
    Array,
    Served,
    System,
    antenna_places,
    budget_of,
    combined,
    n_controls,
)
from pinch_env.reference.schemes import PRECODERS, noma, precoded, uplink, zero_forcing


class View(NamedTuple):
    """What the function of a `pinch_env.Scheme` gets.

    Args:
        channels: (K, N) complex. `pinch_env.Scheme` describes this and the other fields.
    """

    channels: Array
    assignment: Array
    bystanders: Array
    controls: Array
    weights: Array
    active: Array = None
    antennas_m: Array = None
    receivers_m: Array = None
    draws: Array = None
    estimates: Array = None
    bystander_estimates: Array = None


class ObjectiveView(NamedTuple):
    """What the function of a `pinch_env.Objective` gets.

    Args:
        rates: (N,) in bit/s/Hz. `pinch_env.Objective` describes this and the other fields.
    """

    rates: Array
    power: Array
    power_w: Array
    metrics: Array
    active: Array
    antennas_m: Array
    state: Array
    draws: Array


def first_state(system: System) -> Array:
    """Find the state with which a `pinch_env.Objective` begins an episode.

    Args:
        system: The keywords.

    Returns:
        (S,) that state. It is empty if there is none.
    """
    given = getattr(system.objective, "state", None)
    if given is None or callable(system.objective):
        return np.zeros(0)
    return np.array(given(system) if callable(given) else given, float, ndmin=1)


def join_strongest(system: System, channels: Array, active: Array) -> tuple[Array, Array]:
    """Put each user on the active waveguide that it receives best.

    Args:
        system: The keywords.
        channels: (K, N) complex channels, whose squared size is an SNR at full power.
        active: (K, M) the antennas that are on.

    Returns:
        The assignment (N,), and the antennas that then radiate (K, M).
    """
    active = np.array(active, bool)
    assignment = np.where(active.any(axis=1)[:, None], np.abs(channels), -1).argmax(axis=0)
    if budget_of(system) == "waveguide":
        active[~np.isin(range(len(active)), assignment)] = False  # one that nobody joins is silent
    return assignment, active


def apply_with_antennas_off(system: System, view: View) -> tuple[Array, ...]:
    """Serve nobody, since every antenna is off. Only metrics need the scheme.

    Args:
        system: The keywords.
        view: The channels, and all else that a scheme may read.

    Returns:
        Rates and power of zero, each (N,), and then any metrics.
    """
    rates, power = np.zeros((2, len(view.assignment)))
    if not getattr(system.scheme, "metrics", ()):
        return rates, power
    return rates, power, np.asarray_chkfinite(apply_scheme(system, view)[2])


def apply_scheme(system: System, view: View, solved: Array = None) -> tuple[Array, ...]:
    """Serve the users by the system's scheme.

    Args:
        system: The keywords.
        view: The channels, and all else that a scheme may read.
        solved: (N,) NOMA's power as an iterative solver found it, in place of the rule's.

    Returns:
        The rates in bit/s/Hz and the power in budgets, each (N,), and then any metrics.
    """
    if callable(system.scheme):
        return tuple(system.scheme(view.channels.copy(), view.assignment.copy()))
    if not isinstance(system.scheme, str):
        return tuple(system.scheme.function(View(*map(np.array, view))))
    if system.scheme == "noma":
        return noma(system, view.channels, view.assignment, view.weights, view.estimates, solved)
    if system.scheme == "zf":
        return zero_forcing(system, view.channels, view.estimates)
    if system.scheme == "uplink":  # whose receiver learns the channels as it listens
        return uplink(view.channels, view.weights)
    estimates = view.channels if view.estimates is None else view.estimates
    return precoded(view.channels, PRECODERS[system.scheme](estimates, view.weights))


def serve(
    system: System,
    channels: Array,
    assignment: Array,
    active: Array,
    *,
    bystanders: Array = None,
    controls: Array = (),
    mean_rates: Array = 0.01,
    state: Array = None,
    positions: Array = None,
    receivers_m: Array = None,
    scheme_draws: Array = (),
    objective_draws: Array = (),
    estimates: Array = None,
    bystander_estimates: Array = None,
    solved: Array = None,
) -> Served:
    """Compute the rates, the power and the score of one configuration.

    Args:
        system: The keywords.
        channels: (K, N) complex channels, whose squared size is an SNR at full power.
        assignment: (N,) each user's waveguide, the paper's α. With None, or under
            `association="strongest"`, users join their strongest one.
        active: (K, M) the antennas that are on.
        bystanders: (K, B) the channels to the bystanders, if there are any.
        controls: (C,) the action's controls, with a channel's before a scheme's.
        mean_rates: (N,) under proportional fairness, those from before this step, in bit/s/Hz.
        state: (S,) an `Objective`'s state from before this step. By default it is the first.
        positions: (K, M) the antennas' x in metres, if they slide.
        receivers_m: (N + B, 2) the places of the users and then the bystanders, in metres.
        scheme_draws: This step's uniform random numbers for a `Scheme`.
        objective_draws: The same for an `Objective`.
        estimates: (K, N) the channels that everything is decided on, if not the true ones.
        bystander_estimates: (K, B) the same for the bystanders.
        solved: (N,) NOMA's power as an iterative solver found it, in place of the rule's.

    Returns:
        What the users get, and the score.
    """
    is_on = np.array(active, bool)
    places = antenna_places(system, positions)
    state = first_state(system) if state is None else np.array(state, float)
    is_declared = not (callable(system.objective) or isinstance(system.objective, str))
    bystanders = channels[:, :0] if bystanders is None else bystanders
    estimates = channels if estimates is None else estimates
    known = estimates, bystanders if bystander_estimates is None else bystander_estimates
    if assignment is None or system.association == "strongest":
        assignment, active = join_strongest(system, estimates, active)
        radiates = active.any(axis=1, keepdims=True)
        channels, bystanders = channels * radiates, bystanders * radiates
        known = known[0] * radiates, known[1] * radiates
    assignment, budget = np.array(assignment), budget_of(system)
    is_fair = system.objective == "proportional_fair"
    weights = np.ones(len(assignment)) / (mean_rates if is_fair else 1)
    if is_declared and system.objective.weighted:
        weights = state[: len(assignment)]
    controls = np.array(controls, float)[n_controls(system.channel) :]
    layout = is_on, places, receivers_m
    view = View(channels, assignment, bystanders, controls, weights, *layout, scheme_draws, *known)
    is_lit = np.any(active)
    given = apply_scheme(system, view, solved) if is_lit else apply_with_antennas_off(system, view)
    rates, power, *metrics = map(np.asarray, given)
    outage = rates < system.min_rate - 1e-9
    lost = np.isin(assignment, assignment[outage])  # a waveguide with a user in outage adds nothing
    qos_sum_rate = rates[~(lost if budget == "waveguide" else outage)].sum()
    if is_declared:
        watts = power * 10 ** (system.tx_power_dbm / 10) / 1000
        seen = rates, power, watts, np.ravel(metrics), is_on, places, state, objective_draws
        score = system.objective.function(ObjectiveView(*map(np.array, seen)))
        score = score[0] if len(state) else score
    elif callable(system.objective):
        arguments = [rates.copy(), power.copy(), np.sum(active, axis=1)]
        try:
            inspect.signature(system.objective, follow_wrapped=False).bind(*arguments)
        except TypeError:  # it needs a fourth
            arguments += map(np.atleast_1d, metrics)
        except ValueError:  # it has no signature
            pass
        score = system.objective(*arguments)
    elif is_fair:
        score = np.prod(
            (mean_rates + (rates - mean_rates) / system.memory_steps) ** (1 / len(rates))
        )
    elif system.objective == "max_min":
        score = rates.min()
    elif system.objective == "min_power":
        whole = len(assignment) if budget == "user" else len(channels)
        score = 0 if outage.any() or not power.any() else 10 * np.log10(whole / power.sum())
    else:
        score = qos_sum_rate
    return Served(rates, power, outage, float(qos_sum_rate), float(score))


def serve_links(
    system: System,
    links: Array,
    assignment: Array,
    active: Array,
    *,
    bystanders: Array = None,
    link_draws: Array = 0.0,
    **more: Any,
) -> Served:
    """Do what `serve` does, but from the links, and so under any `channel`.

    Args:
        system: The keywords.
        links: (K, M, N) complex links from the antennas to the users.
        assignment: (N,) each user's waveguide.
        active: (K, M) the antennas that are on.
        bystanders: (K, M, B) the links to the bystanders, if there are any.
        link_draws: (K, M, N + B) the uniform random numbers of a user-defined channel.
        **more: Further keyword arguments of `serve`.

    Returns:
        What the users get, and the score.
    """
    n_users = links.shape[2]
    links = links if bystanders is None else np.concatenate([links, bystanders], axis=2)
    shared = {name: more[name] for name in ("receivers_m", "positions", "controls") if name in more}
    all_channels = combined(system, links, active, draws=link_draws, **shared)
    of_users, of_bystanders = np.hsplit(all_channels, [n_users])
    return serve(system, of_users, assignment, active, bystanders=of_bystanders, **more)


def serve_sliding(system: System, links: Array, *, bystanders: Array = None, **more: Any) -> Served:
    """Serve with all antennas on, and each user on the waveguide that it receives best.

    Args:
        system: The keywords.
        links: (K, M, N) complex links from the antennas to the users.
        bystanders: (K, M, B) the links to the bystanders, if there are any.
        **more: Further keyword arguments of `serve_links`, such as `positions`.

    Returns:
        What the users get, and the score.
    """
    active = np.ones(links.shape[:2], bool)
    return serve_links(system, links, None, active, bystanders=bystanders, **more)
