"""What a user declares of a scheme of their own."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Bools, Complexes, Floats, Ints
from pinch_env.compiled.freezing import Call
from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import callback, inline_function, inline_kernel
from pinch_env.scoring.candidate import (
    Candidate,
    Rules,
    all_antennas_off,
    scale_channels,
    summarise_rates,
)
from pinch_env.scoring.schemes import BUDGETS, SchemeEntry, setting_its_own_power
from pinch_env.scoring.user_functions import (
    MOST_CONTROLS,
    MOST_DRAWS,
    RAISED,
    Arrays,
    Attempt,
    Declaration,
    Named,
    UserFunction,
    call_user_function,
    import_function,
)

MOST_METRICS = 32
INFO_KEYS = (
    *("score", "best_score", "sum_rate", "qos_sum_rate", "best_qos_sum_rate", "rates", "power"),
    *("outage", "assignment", "active", "measured", "invalid_action", "action_mask", "positions"),
    *("radiating", "controls", "mean_rates", "n_active"),
    *("episode", "final_obs", "final_info", "terminal_observation"),  # which RL libraries add
)


@dataclasses.dataclass(frozen=True)
class Scheme(Declaration):
    """Your own way from channels to rates, with more to go on than a plain function has.

    `function(view)` returns `(rates, power)`, and then an array of its `metrics` if it names any.
    The view has `channels` (K, N), `assignment` (N,), the channels of the `bystanders` (K, B), the
    action's last `n_controls` numbers as `controls`, and the users' `weights` (N,). It also has the
    antennas that are `active` (K, M), the places `antennas_m` (K, M, 3) and `receivers_m`
    (N + B, 2), and `n_draws` uniform `draws`, which are fresh at each step.

    The `budget` is `"waveguide"` if each waveguide's users share one, `"pooled"` if `power` may
    add up to K, and `"user"` if each user has one.
    """

    _: dataclasses.KW_ONLY
    budget: str = "waveguide"
    n_controls: int = 0
    metrics: Sequence[str] = ()
    n_draws: int = 0

    def __getstate__(self) -> dict[str, object]:
        """Without draws that it lacks, so that an unfinished evaluation knows this scheme again."""
        return {name: value for name, value in vars(self).items() if name != "n_draws" or value}

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("budget", self.budget, BUDGETS)
        self._check_count("n_controls", MOST_CONTROLS)
        self._check_count("n_draws", MOST_DRAWS)
        names = (self.metrics,) if isinstance(self.metrics, str) else tuple(self.metrics)
        checks.count("the number of metrics", len(names), 0, MOST_METRICS)
        for name in names:
            is_word = isinstance(name, str) and name.isascii() and name.isidentifier()
            if not is_word or name.startswith("_"):
                raise ValueError(f"a metric's name is a word such as 'radar_snr', not {name!r}")
            if name in INFO_KEYS or names.count(name) > 1:
                raise ValueError(f"the metric's name {name!r} is taken; choose another")
        object.__setattr__(self, "metrics", names)


MOST_SPENT = 1 + 1e-9  # of a budget
Results = tuple[Floats, Floats, Floats]  # the rates, the power and the metrics


class SchemeView(NamedTuple):
    """What a `Scheme`'s function gets. Later releases may add fields, so read them by name."""

    channels: Complexes  # (K, N)
    assignment: Ints  # (N,)
    bystanders: Complexes  # (K, B)
    controls: Floats  # (C,)
    weights: Floats  # (N,)
    active: Bools  # (K, M)
    antennas_m: Floats  # (K, M, 3)
    receivers_m: Floats  # (N + B, 2)
    draws: Floats  # (D,)


def user_scheme_entry(given: object) -> SchemeEntry:
    """Of a function, a `Scheme`, or the `module:name` of either."""
    scheme = import_function("scheme", given)
    if not isinstance(scheme, Scheme):
        return USER_SCHEME
    budget = BUDGETS[scheme.budget]
    return USER_SCHEME._replace(
        budget=budget,
        outage_takes_waveguide=budget.is_shared_by_waveguide,
        reads_weights=True,
        takes_view=True,
        n_controls=scheme.n_controls,
        n_draws=scheme.n_draws,
        metrics=tuple(scheme.metrics),
    )


@callback
def serve_by_function(candidate: Candidate, rules: Rules) -> None:
    scale_channels(candidate)
    if not all_antennas_off(candidate) or len(candidate.metrics):  # which only the function knows
        call_user_function(rules.user_scheme, candidate)
    if all_antennas_off(candidate):
        clear(candidate.rates)
    summarise_rates(candidate, rules)


USER_SCHEME = setting_its_own_power(
    "A user's function.", serve_by_function, BUDGETS["waveguide"], outage_takes_waveguide=True
)


class UserScheme(UserFunction):
    role = "scheme"
    results = "rates", "power", "metrics"
    how_to_draw = "give it as Scheme(function, n_draws=…), and read view.draws"

    def __init__(self, given: object, first_control: int) -> None:
        self.first_control = first_control
        scheme = import_function(self.role, given)
        self.entry = user_scheme_entry(scheme)
        self.takes_view = isinstance(scheme, Scheme)
        self.parameters = ("view",) if self.takes_view else ("channels", "assignment")
        super().__init__(scheme.function if self.takes_view else scheme)

    @property
    def kind(self) -> Hashable:
        return super().kind, self.entry.budget, bool(self.entry.metrics), self.first_control

    def receivers(self, compiled: Call) -> Attempt:
        results_of = inline_function(self._caller(compiled))
        _, is_by_waveguide, is_by_user = self.entry.budget

        def attempt(candidate: Candidate, numbers: Floats) -> float:
            try:
                rates, power, metrics = results_of(candidate, numbers)
            except Exception:
                return RAISED
            n_users = len(candidate.rates)
            if (len(rates), len(power), len(metrics)) != (n_users, n_users, len(candidate.metrics)):
                return 0.0
            for n in range(n_users):
                candidate.rates[n] = rates[n]
                candidate.power[n] = power[n]
                if not (0 <= rates[n] < math.inf and power[n] >= 0):  # which NaN fails too
                    return 0.0
            for i in range(len(candidate.metrics)):
                candidate.metrics[i] = metrics[i]
                if not math.isfinite(candidate.metrics[i]):
                    return 0.0
            return 1.0 if _fits(candidate, is_by_waveguide, is_by_user) else 0.0

        return attempt

    def _caller(self, compiled: Call) -> Callable[[Candidate, Floats], Results]:
        """Its arguments are copies, because the function may change them."""
        first_control = self.first_control

        def plain(candidate: Candidate, numbers: Floats) -> Results:
            channels = candidate.scaled_channel.copy()
            rates, power = compiled(numbers, (channels, candidate.assignment.copy()))
            return rates, power, candidate.metrics

        def with_view(candidate: Candidate, numbers: Floats) -> Results:
            rates, power = compiled(numbers, (_scheme_view(candidate, first_control),))
            return rates, power, candidate.metrics

        def with_metrics(candidate: Candidate, numbers: Floats) -> Results:
            rates, power, metrics = compiled(numbers, (_scheme_view(candidate, first_control),))
            return rates, power, metrics

        if not self.takes_view:
            return plain
        return with_metrics if self.entry.metrics else with_view

    def run(self, arrays: Arrays) -> None:
        given: Named = {"channels": arrays.scaled_channel, "assignment": arrays.assignment}
        if self.takes_view:
            given = _scheme_view(arrays, self.first_control)._asdict()
        if not arrays.n_active.any():
            arrays.metrics[:] = self._metrics_in_the_dark(given)
            return
        result = self._called(given, SchemeView if self.takes_view else None)
        wanted = self.results if self.entry.metrics else self.results[:2]
        targets = arrays.named(self.results)
        try:
            if not isinstance(result, tuple | list | np.ndarray) or len(result) != len(wanted):
                raise ValueError(f"it must return ({', '.join(wanted)})")
            for name, value in zip(wanted, result, strict=True):
                values = np.atleast_1d(value) if name == "metrics" else value
                targets[name][:] = checks.array(name, values, targets[name].shape)
            for name in ("rates", "power"):
                checks.every(name, targets[name], targets[name] >= 0, "at least 0")
            self._check_budget(arrays)
        except (TypeError, ValueError) as error:
            raise self._error(f"gave a bad result: {error},", given) from None

    def _metrics_in_the_dark(self, given: Named) -> Floats:
        """With every antenna off, the function's rates and power count for nothing."""
        shape = (len(self.entry.metrics),)
        try:
            return checks.array("metrics", np.atleast_1d(self._called(given, SchemeView)[2]), shape)
        except (LookupError, TypeError, ValueError) as error:
            raise ValueError(
                f"{self.title} must give finite metrics also where every antenna is off, which "
                f"any policy may try; return your worst values if not view.active.any() ({error})"
            ) from error

    def _check_budget(self, arrays: Arrays) -> None:
        budget = self.entry.budget
        power = arrays.power
        n_waveguides = len(arrays.n_active)
        if budget.is_shared_by_waveguide or budget.is_each_users:
            spent = power if budget.is_each_users else np.bincount(arrays.assignment, power)
            if spent.max() > MOST_SPENT:
                raise ValueError(
                    f"{budget.name} {spent.argmax()} spends {spent.max():.10g} budgets"
                )
        elif power.sum() > n_waveguides * MOST_SPENT:
            raise ValueError(f"it spends {power.sum():.10g} of the {n_waveguides} pooled budgets")


@inline_function
def _scheme_view(candidate: Candidate | Arrays, first_control: int) -> SchemeView:
    return SchemeView(
        candidate.scaled_channel.copy(),
        candidate.assignment.copy(),
        candidate.scaled_bystander_channel.copy(),
        candidate.controls[first_control:].copy(),
        candidate.weights.copy(),
        candidate.active.copy(),
        candidate.antennas_m.copy(),
        candidate.receivers_m.copy(),
        candidate.scheme_draws.copy(),
    )


@inline_kernel
def _fits(candidate: Candidate, is_by_waveguide: bool, is_by_user: bool) -> bool:
    spent = candidate.spent
    clear(spent)
    total = 0.0
    for n in range(len(candidate.power)):
        spent[candidate.assignment[n]] += candidate.power[n]
        total += candidate.power[n]
        if is_by_waveguide and spent[candidate.assignment[n]] > MOST_SPENT:
            return False
        if is_by_user and candidate.power[n] > MOST_SPENT:
            return False
    return is_by_user or total <= len(spent) * MOST_SPENT
