"""A user's objective."""

import inspect
import math
from collections.abc import Callable

import numpy as np

from pinch_env.arrays import Floats
from pinch_env.compiled.jit import stage
from pinch_env.schemes.candidate import Candidate, Rules
from pinch_env.schemes.own_functions import (
    Arrays,
    Attempt,
    Named,
    OwnFunction,
    imported,
    name_of,
    run_own,
)
from pinch_env.scoring.objectives import ObjectiveEntry


@stage
def own_score(candidate: Candidate, rules: Rules) -> float:
    run_own(rules.own_objective, candidate)
    return float(candidate.own_score[0])


def own_objective_entry(given: object) -> ObjectiveEntry:
    return ObjectiveEntry(own_score, name_of(given), "", "sca")


def needs_metrics(function: Callable[..., float]) -> bool:
    """Whether an objective has a fourth parameter without a default."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(0, 0, 0)
    except TypeError:
        return True
    except ValueError:  # some compiled functions have no signature
        pass
    return False


class OwnObjective(OwnFunction):
    role = "objective"
    results = ("score",)

    def __init__(self, given: object, has_metrics: bool = False) -> None:
        function = imported(self.role, given)
        self.parameters = "rates", "power", "n_active"
        if has_metrics and needs_metrics(function):
            self.parameters += ("metrics",)
        super().__init__(function)

    def around(self, compiled: Callable[..., float]) -> Attempt:
        n_arguments = 1 + len(self.parameters)

        def attempt(candidate: Candidate, numbers: Floats) -> float:
            # Copies, because the function may sort or scale its arguments in place.
            rates = candidate.rates.copy()
            power = candidate.power.copy()
            offered = numbers, rates, power, candidate.n_active.copy(), candidate.metrics.copy()
            arguments = offered[:n_arguments]
            try:
                score = compiled(*arguments)
            except Exception:
                return 0.0
            candidate.own_score[0] = score
            return 1.0 if math.isfinite(score) else 0.0

        return attempt

    def run(self, arrays: Arrays) -> None:
        arrays.own_score[0] = self.score(arrays._asdict())

    def score(self, offered: Named) -> float:
        given = {name: offered[name] for name in self.parameters}
        score = np.asarray(self._called(given))
        if score.ndim or score.dtype.kind not in "fiub":
            raise self._error(f"returns {score!r}, not one real number,", given)
        if not np.isfinite(score):
            raise self._error(f"must return a finite number, not {score}", given)
        return float(score)
