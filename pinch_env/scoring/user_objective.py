"""A user's objective: a plain `f(rates, power, n_active)`, or an `Objective`, with a view."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Bools, Floats
from pinch_env.compiled.freezing import Call
from pinch_env.compiled.jit import callback, inline_function
from pinch_env.scoring.candidate import Candidate, Rules
from pinch_env.scoring.objectives import ObjectiveEntry
from pinch_env.scoring.user_functions import (
    MOST_DRAWS,
    RAISED,
    Arrays,
    Attempt,
    Declaration,
    Named,
    UserFunction,
    call_user_function,
    import_function,
    name_of,
)

MOST_STATE = 4096
HEAVIEST = 1e100  # of weights, so that their products stay finite


@dataclasses.dataclass(frozen=True)
class Objective(Declaration):
    """Your own score, with more to go on than a plain function has.

    `function(view)` returns the score. The view has the users' `rates`, `power` and `power_w`
    (N,), a scheme's `metrics`, the antennas that are `active` (K, M) and their places `antennas_m`
    (K, M, 3), the `state` (S,), and `n_draws` uniform `draws`, which are fresh at each step.

    `state` is an episode's first, or a function of the settings that gives it. With one, the
    function returns the score and the next state. If it is `weighted`, the state's first N numbers
    are the scheme's weights at the next step.
    """

    _: dataclasses.KW_ONLY
    state: ArrayLike | Callable[[Any], ArrayLike] | None = None
    n_draws: int = 0
    weighted: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_count("n_draws", MOST_DRAWS)
        if not isinstance(self.weighted, bool):
            raise ValueError(f"weighted must be True or False, not {self.weighted!r}")
        if self.state is None and self.weighted:
            raise ValueError("a weighted Objective needs a state, which begins with the weights")
        if self.state is not None and not callable(self.state):  # a tuple can be compared
            object.__setattr__(self, "state", tuple(_checked_state(self.state).tolist()))


class ObjectiveView(NamedTuple):
    """What an `Objective`'s function gets. Later releases may add fields, so read them by name."""

    rates: Floats  # (N,)
    power: Floats  # (N,)
    power_w: Floats  # (N,)
    metrics: Floats  # (Q,)
    active: Bools | Floats  # (K, M); other systems have means in time
    antennas_m: Floats  # (K, M, 3)
    state: Floats  # (S,)
    draws: Floats  # (D,)


def user_objective_entry(given: object) -> ObjectiveEntry:
    """Of a function, an `Objective`, or the `module:name` of either."""
    objective = import_function("objective", given)
    entry = ObjectiveEntry(user_score, name_of(given), "", None)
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
        if objective.weighted:
            _check_weights(state, settings.n_users)
    except ValueError as error:
        name = name_of(objective)
        raise ValueError(f"the objective {name} has a bad first state: {error}") from None
    return state


def _checked_state(value: object) -> Floats:
    state = np.atleast_1d(checks.array("state", value, None))
    if state.ndim > 1 or not 1 <= len(state) <= MOST_STATE:
        raise ValueError(f"state must be a row of 1 to {MOST_STATE} numbers, not {state.shape}")
    return state


def _check_weights(state: Floats, n_users: int) -> None:
    if len(state) < n_users:
        raise ValueError(f"it needs a weight for each of {n_users} users, but has {len(state)}")
    weights = state[:n_users]
    is_fit = (weights >= 0) & (weights <= HEAVIEST)
    checks.every("state", weights, is_fit, f"a weight from 0 to {HEAVIEST:g}")


@callback
def user_score(candidate: Candidate, rules: Rules) -> float:
    for n in range(len(candidate.power)):
        candidate.power_w[n] = candidate.power[n] * rules.budget_w
    call_user_function(rules.user_objective, candidate)
    return float(candidate.user_score[0])


def needs_metrics(function: Callable[..., float]) -> bool:
    """Whether a plain objective has a fourth parameter without a default."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(0, 0, 0)
    except TypeError:
        return True
    except ValueError:  # some compiled functions have no signature
        pass
    return False


def user_objective(given: object, has_metrics: bool) -> "PlainObjective | ViewingObjective":
    objective = import_function("objective", given)
    if isinstance(objective, Objective):
        return ViewingObjective(objective)
    return PlainObjective(objective, has_metrics)


class UserObjective(UserFunction):
    role = "objective"
    results = "user_score", "next_state"
    how_to_draw = "give it as Objective(function, n_draws=…), and read view.draws"

    def _checked_score(self, result: Any, given: Named) -> float:
        if isinstance(result, tuple | list) or np.ndim(result) or not _is_real(result):
            raise self._error(f"returns {result!r}, not one real number,", given)
        score = float(np.asarray(result))
        if not math.isfinite(score):
            raise self._error(f"must return a finite number, not {score}", given)
        return score


def _is_real(number: object) -> bool:
    return np.asarray(number).dtype.kind in "fiub"


class PlainObjective(UserObjective):
    def __init__(self, function: Callable[..., float], has_metrics: bool) -> None:
        self.parameters = "rates", "power", "n_active"
        if has_metrics and needs_metrics(function):
            self.parameters += ("metrics",)
        super().__init__(function)

    def receivers(self, compiled: Call) -> Attempt:
        n_arguments = len(self.parameters)

        def attempt(candidate: Candidate, numbers: Floats) -> float:
            # Copies, because the function may sort or scale its arguments in place.
            rates = candidate.rates.copy()
            power = candidate.power.copy()
            offered = rates, power, candidate.n_active.copy(), candidate.metrics.copy()
            arguments = offered[:n_arguments]
            try:
                score = compiled(numbers, arguments)
            except Exception:
                return RAISED
            candidate.user_score[0] = score
            return 1.0 if math.isfinite(score) else 0.0

        return attempt

    def run(self, arrays: Arrays) -> None:
        arrays.user_score[0] = self.score(arrays._asdict())

    def score(self, offered: Named) -> float:
        given = {name: offered[name] for name in self.parameters}
        return self._checked_score(self._called(given), given)


class ViewingObjective(UserObjective):
    parameters = ("view",)

    def __init__(self, objective: Objective) -> None:
        self.remembers = objective.state is not None
        self.is_weighted = objective.weighted
        super().__init__(objective.function)

    @property
    def kind(self) -> Hashable:
        return super().kind, self.remembers, self.is_weighted

    def receivers(self, compiled: Call) -> Attempt:
        def alone(candidate: Candidate, numbers: Floats) -> tuple[float, Floats]:
            return compiled(numbers, (_objective_view(candidate),)), candidate.state

        def with_state(candidate: Candidate, numbers: Floats) -> tuple[float, Floats]:
            score, state = compiled(numbers, (_objective_view(candidate),))
            return score, np.asarray(state)

        results_of = inline_function(with_state if self.remembers else alone)
        is_weighted = self.is_weighted

        def attempt(candidate: Candidate, numbers: Floats) -> float:
            try:
                score, state = results_of(candidate, numbers)
            except Exception:
                return RAISED
            if state.ndim > 1 or state.size != len(candidate.state):
                return 0.0
            n_weights = len(candidate.rates) if is_weighted else 0
            for i, value in enumerate(state.flat):
                candidate.next_state[i] = value
                if not (0 <= value <= HEAVIEST if i < n_weights else math.isfinite(value)):
                    return 0.0
            candidate.user_score[0] = score
            return 1.0 if math.isfinite(score) else 0.0

        return attempt

    def run(self, arrays: Arrays) -> None:
        given = _objective_view(arrays)._asdict()
        if not self.remembers:
            arrays.user_score[0] = self.score(given)
            return
        result = self._called(given, ObjectiveView)
        try:
            if not isinstance(result, tuple | list) or len(result) != 2:
                raise ValueError("it has a state, so it must return (score, next state)")
            state = checks.array("state", np.atleast_1d(result[1]), arrays.state.shape)
            if self.is_weighted:
                _check_weights(state, len(arrays.rates))
        except ValueError as error:
            raise self._error(f"gave a bad result: {error},", given) from None
        arrays.user_score[0] = self._checked_score(result[0], given)
        arrays.next_state[:] = state

    def score(self, offered: Named) -> float:
        """Of one without a state or draws."""
        given = {name: offered[name] for name in ObjectiveView._fields}
        return self._checked_score(self._called(given, ObjectiveView), given)


@inline_function
def _objective_view(candidate: Candidate | Arrays) -> ObjectiveView:
    return ObjectiveView(
        candidate.rates.copy(),
        candidate.power.copy(),
        candidate.power_w.copy(),
        candidate.metrics.copy(),
        candidate.active.copy(),
        candidate.antennas_m.copy(),
        candidate.state.copy(),
        candidate.objective_draws.copy(),
    )
