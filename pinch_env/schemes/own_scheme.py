"""A user's scheme: `f(channels, assignment)` returns the rates and the power."""

import math
from typing import Any

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Floats
from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import stage
from pinch_env.schemes.candidate import Candidate, Rules, scale_channels, tally
from pinch_env.schemes.entry import BY_WAVEGUIDE, NO_CHOICE, PowerRule, SchemeEntry
from pinch_env.schemes.own_functions import Attempt, OwnFunction, run_own

MOST_SPENT = 1 + 1e-9  # of a waveguide's budget


@stage
def serve_by_function(candidate: Candidate, rules: Rules) -> None:
    scale_channels(candidate)
    run_own(rules.own_scheme, candidate)
    tally(candidate, rules)


OWN_SCHEME = SchemeEntry(
    "A user's function.",
    {NO_CHOICE: PowerRule(serve_by_function)},
    BY_WAVEGUIDE,
    outage_takes_waveguide=True,
)


class OwnScheme(OwnFunction):
    role = "scheme"
    parameters = "channels", "assignment"
    results = "rates", "power"

    def around(self, compiled: Any) -> Attempt:
        def attempt(candidate: Candidate, numbers: Floats) -> float:
            assignment = candidate.assignment
            spent = candidate.spent
            try:
                rates, power = compiled(numbers, candidate.scaled_channel.copy(), assignment.copy())
            except Exception:
                return 0.0
            if len(rates) != len(assignment) or len(power) != len(assignment):
                return 0.0
            clear(spent)
            for n in range(len(assignment)):
                candidate.rates[n] = rates[n]
                candidate.power[n] = power[n]
                spent[assignment[n]] += power[n]
                is_valid = 0 <= rates[n] < math.inf and power[n] >= 0
                if not (is_valid and spent[assignment[n]] <= MOST_SPENT):
                    return 0.0
            return 1.0

        return attempt

    def run(self, arrays: dict[str, Any]) -> None:
        channels = arrays["channels"]
        assignment = arrays["assignment"]
        result = self._called(channels, assignment)
        try:
            if not isinstance(result, tuple | list | np.ndarray) or len(result) != 2:
                raise ValueError("it must return (rates, power)")
            for name, value in zip(("rates", "power"), result, strict=True):
                arrays[name][:] = checks.array(name, value, assignment.shape)
                checks.every(name, arrays[name], arrays[name] >= 0, "at least 0")
            spent = np.bincount(assignment, arrays["power"])
            if spent.max() > MOST_SPENT:
                raise ValueError(f"waveguide {spent.argmax()} spends {spent.max():.10g} budgets")
        except (TypeError, ValueError) as error:
            raise self._error(f"gave a bad result: {error},", channels, assignment) from None
