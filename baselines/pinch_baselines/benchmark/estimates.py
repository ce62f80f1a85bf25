"""Means with 95% intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pinch_env.internal import style_for
from pinch_env.kernels import Floats

TAIL = 0.025  # on either side
NORMAL_QUANTILE = 1.959963984540054


class Estimate(NamedTuple):
    """A mean over drops and the half-width of its 95% interval, which one drop lacks.

    Near a limit, such as a probability's zero, `low` and `high` are not equally far from the mean.
    `margin` is then the larger of the two distances.
    """

    mean: float
    margin: float | None

    @property
    def low(self) -> float:
        return self.mean - (math.inf if self.margin is None else self.margin)

    @property
    def high(self) -> float:
        return self.mean + (math.inf if self.margin is None else self.margin)

    def __format__(self, spec: str) -> str:
        spec = spec or style_for(self.mean)
        margin = "" if self.margin is None else f" ± {self.margin:{spec.lstrip('+')}}"
        return f"{self.mean:{spec}}{margin}"

    def __str__(self) -> str:
        return format(self)


class Lopsided(Estimate):
    """An estimate whose interval has ends of its own."""

    _ends: tuple[float, float]

    def __new__(cls, mean: float, low: float, high: float) -> "Lopsided":
        estimate = super().__new__(cls, mean, max(mean - low, high - mean))
        estimate._ends = low, high
        return estimate

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.mean, *self._ends)

    @property
    def low(self) -> float:
        return self._ends[0]

    @property
    def high(self) -> float:
        return self._ends[1]

    def __format__(self, spec: str) -> str:
        spec = spec or style_for(self.mean)
        return f"{self.mean:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"


def estimate(values: ArrayLike) -> Estimate:
    """With Student's interval."""
    from scipy.special import stdtrit

    sample = np.asarray(values, np.float64)
    if len(sample) < 2:
        return Estimate(float(sample.mean()), None)
    error = sample.std(ddof=1) / math.sqrt(len(sample))
    return Estimate(float(sample.mean()), float(stdtrit(len(sample) - 1, 1 - TAIL) * error))


def pooled_estimate(table: ArrayLike) -> Estimate:
    """Of (seeds, drops). The margins over seeds and over drops add up in squares.

    That is Banerjee's interval. Welch's covers too seldom with two or three seeds.
    """
    values = np.asarray(table, np.float64)
    if min(values.shape) < 2:
        return estimate(values.ravel())
    margins = (estimate(values.mean(axis=axis)).margin or 0 for axis in (0, 1))
    return Estimate(float(values.mean()), math.hypot(*margins))


def within(found: Estimate, low: float, high: float) -> Estimate:
    """The interval, cut to what is possible."""
    low, high = min(low, found.mean), max(high, found.mean)  # rounding may put the mean outside
    if found.margin is None or not (found.low < low or found.high > high):
        return found
    return Lopsided(found.mean, max(found.low, low), min(found.high, high))


def as_probability(found: Estimate, n_drops: int) -> Estimate:
    """Clopper and Pearson's interval, for as many independent trials as would vary this much.

    The users of one drop are not independent. Where nothing varies, each drop is one trial.
    """
    from scipy.special import betaincinv

    if found.margin is None:
        return found
    share = found.mean
    n_trials = float(n_drops)
    if found.margin > 1e-12:
        n_trials = share * (1 - share) * (NORMAL_QUANTILE / found.margin) ** 2
    hits = share * n_trials
    misses = (1 - share) * n_trials
    low = betaincinv(hits, misses + 1, TAIL) if hits > 0 else 0
    high = betaincinv(hits + 1, misses, 1 - TAIL) if misses > 0 else 1
    return Lopsided(share, float(low), float(high))


def bounds_of(points: Sequence[Estimate | None]) -> Floats:
    """(3, P) the means, lows and highs, with NaN for what is unknown."""
    known = [point or Estimate(math.nan, None) for point in points]
    table = np.array([(point.mean, point.low, point.high) for point in known]).T
    return np.where(np.isfinite(table), table, math.nan)
