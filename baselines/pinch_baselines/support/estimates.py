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


def pooled_estimate(table: ArrayLike) -> Estimate:
    """Of (seeds, drops). The two variances add up, with Welch's degrees of freedom."""
    from scipy.special import stdtrit

    values = np.asarray(table, np.float64)
    if min(values.shape) < 2:
        return estimate(values.ravel())
    means = values.mean(axis=1), values.mean(axis=0)
    variances = np.array([each.var(ddof=1) / len(each) for each in means])
    if not variances.any():
        return Estimate(float(values.mean()), 0.0)
    freedom = variances.sum() ** 2 / (variances**2 / (np.array(values.shape) - 1)).sum()
    return Estimate(float(values.mean()), float(stdtrit(freedom, 0.975) * variances.sum() ** 0.5))
