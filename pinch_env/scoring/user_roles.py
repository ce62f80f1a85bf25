"""A user-defined channel, scheme and objective: what each declares, is given, and must return.

Later releases may add fields to the views, so functions should read them by name.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Bools, Complexes, Floats, Ints
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import call, callback
from pinch_env.physics.channel import received_power, scaled
from pinch_env.scoring.candidate import (
    Candidate,
    Rules,
    all_antennas_off,
    scale_channels,
    summarise_rates,
)
from pinch_env.scoring.objectives import ObjectiveEntry
from pinch_env.scoring.schemes import BUDGETS, NO_CHOICE, PowerRule, SchemeEntry
from pinch_env.scoring.user_functions import (
    NO_PROBLEM,
    Declaration,
    FunctionRole,
    UserFunction,
    accepts,
    call_user_function,
    import_function,
    name_of,
)

MOST_STATE = 4096
STRONGEST = 1e30  # of a channel, so that products of its powers stay finite
HEAVIEST = 1e100  # of weights, for the same reason
MOST_SPENT = 1 + 1e-9  # of a budget
MOST_METRICS = 32
INFO_KEYS = (
    *("score", "best_score", "sum_rate", "qos_sum_rate", "best_qos_sum_rate", "rates", "power"),
    *("outage", "assignment", "active", "measured", "invalid_action", "action_mask", "positions"),
    *("radiating", "controls", "mean_rates", "n_active", "expected_score"),
    *("episode", "final_obs", "final_info", "terminal_observation"),  # which RL libraries add
)


@dataclasses.dataclass(frozen=True)
class Channel(Declaration):
    """Your own way in which a waveguide's antennas add up, with numbers that the action sets.

    Args:
        function: Takes a view, and returns the complex (K, R) channels to the users and then the
            bystanders. The view has the `links` (K, M, R), the antennas that are `active` (K, M),
            the places `antennas_m` (K, M, 3) and `receivers_m` (R, 2), uniform `draws` (K, M, R),
            which last as long as fading does, and the `controls` (C,).
        n_controls: C, how many numbers from −1 to 1 an action sets. They come before a scheme's.
    """

    n_controls: int = 0


class ChannelView(NamedTuple):
    """What a channel's function gets. R counts the users and then the bystanders."""

    links: Complexes  # (K, M, R)
    active: Bools  # (K, M)
    antennas_m: Floats  # (K, M, 3)
    receivers_m: Floats  # (R, 2)
    draws: Floats  # (K, M, R)
    controls: Floats  # (C,)


def as_channel(given: object) -> Channel:
    """Return a function, a `Channel` or the `module:name` of either as a `Channel`."""
    channel = import_function("channel", given)
    if not (callable(channel) or isinstance(channel, Channel)):
        raise ValueError(f"the channel must be a function or a Channel, not {channel!r}")
    return channel if isinstance(channel, Channel) else Channel(channel)


def user_channel(given: object) -> UserFunction:
    """Put a function, a `Channel` or the `module:name` of either into its role."""
    channel = as_channel(given)
    n_controls = channel.n_controls

    def arguments_of(candidate: Candidate) -> tuple[ChannelView]:
        view = ChannelView(
            candidate.links.copy(),
            candidate.active.copy(),
            candidate.antennas_m.copy(),
            candidate.receivers_m.copy(),
            candidate.link_draws.copy(),
            candidate.controls[:n_controls].copy(),
        )
        return (view,)

    def check(candidate: Candidate) -> tuple[int, int, float]:
        for k in range(len(candidate.user_channels)):
            for value in candidate.user_channels[k]:
                if not abs(value.real) + abs(value.imag) <= STRONGEST:
                    return 0, k, abs(value)
        return NO_PROBLEM

    problems = ("channels[{index}] must be finite and at most 1e30 in size, not {value:g}",)
    advice = "read view.draws, which has one for each link, so a channel needs no n_draws"
    results = {"channels": "user_channels"}
    role = FunctionRole("channel", ("view",), arguments_of, results, check, problems, advice)
    return UserFunction(channel.function, role)


@callback
def combine_by_function(candidate: Candidate, rules: Rules) -> None:
    """Write the user-defined channel's values. A waveguide with no antenna on stays silent."""
    call_user_function(rules.user_channel, candidate)
    n_users = len(candidate.assignment)
    for k in range(len(candidate.active)):
        n_active = 0
        for is_on in candidate.active[k]:
            n_active += is_on
        candidate.n_active[k] = n_active
        root = math.sqrt(n_active)  # schemes divide each channel by this, so multiply first
        for n in range(n_users):
            candidate.channel[k, n] = scaled(candidate.user_channels[k, n], root)
            candidate.received[k, n] = received_power(candidate.channel[k, n], n_active)
        for b in range(candidate.bystander_channel.shape[1]):
            candidate.bystander_channel[k, b] = scaled(
                candidate.user_channels[k, n_users + b], root
            )


@dataclasses.dataclass(frozen=True)
class Scheme(Declaration):
    """Your own way from channels to rates, with more to go on than a plain function has.

    Args:
        function: Takes a view, and returns the `rates` (N,) in bit/s/Hz, the `power` (N,) in
            budgets, and then an array of its `metrics` if it names any. The view has `channels`
            (K, N), `assignment` (N,), the channels of the `bystanders` (K, B), `controls` (C,), the
            users' `weights` (N,), the antennas that are `active` (K, M), the places `antennas_m`
            (K, M, 3) and `receivers_m` (N + B, 2), and `draws` (D,). All that it decides must
            follow from `estimates` (K, N) and `bystander_estimates` (K, B), which equal the true
            channels unless those are known with an error.
        budget: `"waveguide"` if each waveguide's users share one, `"pooled"` if `power` may add up
            to K, and `"user"` if each user has one.
        n_controls: C, how many numbers from −1 to 1 the end of an action sets.
        metrics: The names of further results, which become keys of `info`.
        n_draws: D, how many uniform random numbers it gets afresh at each step.
    """

    _: dataclasses.KW_ONLY
    budget: str = "waveguide"
    n_controls: int = 0
    metrics: Sequence[str] = ()
    n_draws: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("budget", self.budget, BUDGETS)
        names = (self.metrics,) if isinstance(self.metrics, str) else tuple(self.metrics)
        checks.count("the number of metrics", len(names), 0, MOST_METRICS)
        for name in names:
            is_word = isinstance(name, str) and name.isascii() and name.isidentifier()
            if not is_word or name.startswith("_"):
                raise ValueError(f"a metric's name is a word such as 'radar_snr', not {name!r}")
            if name in INFO_KEYS or names.count(name) > 1:
                raise ValueError(f"the metric's name {name!r} is taken; choose another")
        object.__setattr__(self, "metrics", names)


class SchemeView(NamedTuple):
    """What a `Scheme`'s function gets."""

    channels: Complexes  # (K, N)
    assignment: Ints  # (N,)
    bystanders: Complexes  # (K, B)
    controls: Floats  # (C,)
    weights: Floats  # (N,)
    active: Bools  # (K, M)
    antennas_m: Floats  # (K, M, 3)
    receivers_m: Floats  # (N + B, 2)
    draws: Floats  # (D,)
    estimates: Complexes  # (K, N)
    bystander_estimates: Complexes  # (K, B)


def user_scheme_entry(given: object) -> SchemeEntry:
    """Return what a function, a `Scheme` or the `module:name` of either declares."""
    found = import_function("scheme", given)
    scheme = found if isinstance(found, Scheme) else Scheme(found)
    return SchemeEntry(
        "A user-defined function.",
        {NO_CHOICE: PowerRule(serve_by_function, reads_weights=scheme is found)},
        BUDGETS[scheme.budget],
        realise_by_function,
        takes_view=scheme is found,
        n_controls=scheme.n_controls,
        n_draws=scheme.n_draws,
        metrics=tuple(scheme.metrics),
    )


def user_scheme(given: object, first_control: int) -> UserFunction:
    """Put a scheme into its role. The controls before `first_control` are a channel's."""
    scheme = import_function("scheme", given)
    entry = user_scheme_entry(scheme)
    _, is_by_waveguide, is_by_user = entry.budget

    def plain(candidate: Candidate) -> tuple[Complexes, Ints]:
        return candidate.scaled_channel.copy(), candidate.assignment.copy()

    def with_view(candidate: Candidate) -> tuple[SchemeView]:
        view = SchemeView(
            candidate.scaled_channel.copy(),
            candidate.assignment.copy(),
            candidate.scaled_bystander_channel.copy(),
            candidate.controls[first_control:].copy(),
            candidate.weights.copy(),
            candidate.active.copy(),
            candidate.antennas_m.copy(),
            candidate.receivers_m.copy(),
            candidate.scheme_draws.copy(),
            candidate.estimates.copy(),
            candidate.bystander_estimates.copy(),
        )
        return (view,)

    def check(candidate: Candidate) -> tuple[int, int, float]:
        for i, metric in enumerate(candidate.metrics):
            if not math.isfinite(metric):
                return 0, i, metric
        spent = candidate.spent
        spent.fill(0)
        for n in range(0 if all_antennas_off(candidate) else len(candidate.rates)):
            rate, power, k = candidate.rates[n], candidate.power[n], candidate.assignment[n]
            spent[k] += power
            if not 0 <= rate < math.inf:
                return (1 if rate < 0 else 2), n, rate
            if not 0 <= power < math.inf:
                return 3, n, power
            if is_by_user and power > MOST_SPENT:
                return 4, n, power
        total = 0.0
        for k in range(len(spent)):
            total += spent[k]
            if is_by_waveguide and spent[k] > MOST_SPENT:
                return 5, k, spent[k]
        return (
            NO_PROBLEM if is_by_user or total <= len(spent) * MOST_SPENT else (6, len(spent), total)
        )

    problems = (
        "metrics[{index}] must be finite, not {value}",
        "rates[{index}] must be at least 0, not {value:.15g}",
        "rates[{index}] must be finite, not {value}",
        "power[{index}] must be finite and at least 0, not {value:.15g}",
        "user {index} spends {value:.10g} budgets",
        "waveguide {index} spends {value:.10g} budgets",
        "it spends {value:.10g} of the {index} pooled budgets",
    )
    results = {name: name for name in ("rates", "power", "metrics")[: 3 if entry.metrics else 2]}
    advice = "give it as Scheme(function, n_draws=…), and read view.draws"
    role = FunctionRole(
        "scheme", ("channels", "assignment"), plain, results, check, problems, advice
    )
    if entry.takes_view:
        return UserFunction(
            scheme.function, role._replace(parameters=("view",), arguments_of=with_view)
        )
    return UserFunction(scheme, role)


@callback
def serve_by_function(candidate: Candidate, rules: Rules) -> None:
    """Call the user-defined scheme. With all antennas off, only its metrics count."""
    scale_channels(candidate)
    if not all_antennas_off(candidate) or len(candidate.metrics):
        call_user_function(rules.user_scheme, candidate)
    if all_antennas_off(candidate):
        clear(candidate.rates)
        clear(candidate.power)
    summarise_rates(candidate, rules)


DECIDES_ON_TRUTH = (
    "the scheme's power depends on the true channels or places, which no transmitter knows; "
    "decide on view.estimates, and use view.channels only for the rates"
)


@callback
def realise_by_function(decided: Candidate, truth: Candidate, rules: Rules) -> None:
    """Call it again with the true channels beside the estimates. It must decide as before."""
    planned = decided.ordered_power
    copy_into(decided.power, planned)
    call(rules.serve, truth, rules)
    for n in range(len(planned)):
        if abs(truth.power[n] - planned[n]) > 1e-6 * planned[n] + 1e-12:
            raise ValueError(DECIDES_ON_TRUTH)


@dataclasses.dataclass(frozen=True)
class Objective(Declaration):
    """Your own score, with more to go on than a plain function has.

    Args:
        function: Takes a view, and returns the score, or with a state the score and the next state.
            The view has the users' `rates` in bit/s/Hz, `power` in budgets and `power_w` in watts,
            each (N,), a scheme's `metrics`, the antennas that are `active` (K, M), their places
            `antennas_m` (K, M, 3), the `state` (S,), and `draws` (D,).
        state: An episode's first state (S,), or a function of the settings that returns it.
        n_draws: D, how many uniform random numbers it gets afresh at each step.
        weighted: Whether the state's first N numbers are the scheme's weights at the next step.
    """

    _: dataclasses.KW_ONLY
    state: ArrayLike | Callable[[Any], ArrayLike] | None = None
    n_draws: int = 0
    weighted: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.weighted, bool):
            raise ValueError(f"weighted must be True or False, not {self.weighted!r}")
        if self.state is None and self.weighted:
            raise ValueError("a weighted Objective needs a state, which begins with the weights")
        if self.state is not None and not callable(self.state):  # a tuple can be compared
            object.__setattr__(self, "state", tuple(_checked_state(self.state).tolist()))


class ObjectiveView(NamedTuple):
    """What an `Objective`'s function gets."""

    rates: Floats  # (N,)
    power: Floats  # (N,)
    power_w: Floats  # (N,)
    metrics: Floats  # (Q,)
    active: Bools | Floats  # (K, M); other systems have means in time
    antennas_m: Floats  # (K, M, 3)
    state: Floats  # (S,)
    draws: Floats  # (D,)


def user_objective_entry(given: object) -> ObjectiveEntry:
    """Return what a function, an `Objective` or the `module:name` of either declares."""
    objective = import_function("objective", given)
    entry = ObjectiveEntry(score_by_function, name_of(given), "", None)
    if not isinstance(objective, Objective):
        return entry
    return entry._replace(
        first_state=None if objective.state is None else functools.partial(_first, objective),
        is_weighted=objective.weighted,
        takes_view=True,
        n_draws=objective.n_draws,
    )


def _first(objective: Objective, settings: Any) -> Floats:
    given = objective.state
    try:
        state = _checked_state(given(settings) if callable(given) else given)
        weights = state[: settings.n_users if objective.weighted else 0]
        if objective.weighted and len(weights) < settings.n_users:
            raise ValueError(
                f"it needs a weight for each of {settings.n_users} users, but has {len(state)}"
            )
        checks.every(
            "state", weights, (weights >= 0) & (weights <= HEAVIEST), "a weight from 0 to 1e100"
        )
    except ValueError as error:
        name = name_of(objective)
        raise ValueError(f"the objective {name} has a bad first state: {error}") from None
    return state


def _checked_state(value: object) -> Floats:
    state = np.atleast_1d(checks.array("state", value, None))
    if state.ndim > 1 or not 1 <= len(state) <= MOST_STATE:
        raise ValueError(f"state must be a row of 1 to {MOST_STATE} numbers, not {state.shape}")
    return state


def user_objective(given: object, has_metrics: bool) -> UserFunction:
    """Put an objective into its role. A plain one gets metrics if it needs a fourth argument."""
    found = import_function("objective", given)
    objective = found if isinstance(found, Objective) else Objective(found)
    n_arguments = 4 if has_metrics and not accepts(objective.function, 3) else 3
    is_weighted = objective.weighted

    def plain(candidate: Candidate) -> tuple[Any, ...]:
        rates, power = candidate.rates.copy(), candidate.power.copy()
        return (rates, power, candidate.n_active.copy(), candidate.metrics.copy())[:n_arguments]

    def with_view(candidate: Candidate) -> tuple[ObjectiveView]:
        view = ObjectiveView(
            candidate.rates.copy(),
            candidate.power.copy(),
            candidate.power_w.copy(),
            candidate.metrics.copy(),
            candidate.active.copy(),
            candidate.antennas_m.copy(),
            candidate.state.copy(),
            candidate.objective_draws.copy(),
        )
        return (view,)

    def check(candidate: Candidate) -> tuple[int, int, float]:
        for i, value in enumerate(candidate.next_state):
            if not math.isfinite(value):
                return 0, i, value
            if is_weighted and i < len(candidate.rates) and not 0 <= value <= HEAVIEST:
                return 1, i, value
        return (
            NO_PROBLEM
            if math.isfinite(candidate.user_score[0])
            else (2, 0, candidate.user_score[0])
        )

    problems = (
        "state[{index}] must be finite, not {value}",
        "state[{index}] must be a weight from 0 to 1e100, not {value:.15g}",
        "the score must be a finite number, not {value}",
    )
    results = {"score": "user_score"} | (
        {} if objective.state is None else {"next state": "next_state"}
    )
    advice = "give it as Objective(function, n_draws=…), and read view.draws"
    parameters = ("rates", "power", "n_active", "metrics")[:n_arguments]
    role = FunctionRole("objective", parameters, plain, results, check, problems, advice)
    if objective is found:
        role = role._replace(parameters=("view",), arguments_of=with_view)
    return UserFunction(objective.function, role)


@callback
def score_by_function(candidate: Candidate, rules: Rules) -> float:
    """Return the user-defined objective's score."""
    for n in range(len(candidate.power)):
        candidate.power_w[n] = candidate.power[n] * rules.budget_w
    call_user_function(rules.user_objective, candidate)
    return float(candidate.user_score[0])
