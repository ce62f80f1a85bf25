"""Means with 95% intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Estimate(NamedTuple):
    """A mean over drops and the half-width of its 95% Student interval, which one drop lacks."""

    mean: float
    margin: float | None

    @property
    def low(self) -> float:
        return self.mean - (math.inf if self.margin is None else self.margin)

    @property
    def high(self) -> float:
        return self.mean + (math.inf if self.margin is None else self.margin)

    def __format__(self, spec: str) -> str:
        spec = spec or ".2f"
        margin = "" if self.margin is None else f" ± {self.margin:{spec.lstrip('+')}}"
        return f"{self.mean:{spec}}{margin}"

    def __str__(self) -> str:
        return format(self)


def estimate(values: ArrayLike) -> Estimate:
    from scipy.special import stdtrit

    sample = np.asarray(values, np.float64)
    if len(sample) < 2:
        return Estimate(float(sample.mean()), None)
    error = sample.std(ddof=1) / math.sqrt(len(sample))
    return Estimate(float(sample.mean()), float(stdtrit(len(sample) - 1, 0.975) * error))
