"""Means with 95% intervals, and Jain's index of fairness."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pinch_env.internal import style_for
from pinch_env.kernels import Floats

TAIL = 0.025  # on either side
NORMAL_QUANTILE = 1.959963984540054


@dataclasses.dataclass(frozen=True, slots=True)
class Estimate:
    """A mean over drops, with its 95% interval.

    Args:
        mean: The mean.
        margin: Half the interval's width. One drop gives no interval, and then it is None.
        ends: The interval's ends, if they are not equally far from the mean. That happens near a
            limit, such as a probability's zero. `margin` is then the larger of the two distances.
    """

    mean: float
    margin: float | None
    ends: tuple[float, float] | None = None

    @property
    def low(self) -> float:
        """The interval's lower end."""
        if self.ends:
            return self.ends[0]
        return self.mean - (math.inf if self.margin is None else self.margin)

    @property
    def high(self) -> float:
        """The interval's upper end."""
        if self.ends:
            return self.ends[1]
        return self.mean + (math.inf if self.margin is None else self.margin)

    def __format__(self, spec: str) -> str:
        spec = spec or style_for(self.mean)
        if self.ends:
            return f"{self.mean:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"
        margin = "" if self.margin is None else f" ± {self.margin:{spec.lstrip('+')}}"
        return f"{self.mean:{spec}}{margin}"

    def __str__(self) -> str:
        return format(self)


def between(mean: float, low: float, high: float) -> Estimate:
    """Return an estimate whose interval has these ends."""
    return Estimate(mean, max(mean - low, high - mean), (low, high))


def as_cells(found: Estimate) -> dict[str, float | None]:
    """Return an estimate as files hold it. Without an interval, its ends are None."""
    ends = (None, None) if found.margin is None else (found.low, found.high)
    return {"mean": found.mean, "margin": found.margin, "low": ends[0], "high": ends[1]}


def as_interval(found: Estimate) -> dict[str, float | None]:
    """Return an estimate as a figure's CSV holds it, which is by its mean and its ends."""
    return {key: cell for key, cell in as_cells(found).items() if key != "margin"}


def estimate(values: ArrayLike) -> Estimate:
    """Return the mean of a sample, with Student's interval."""
    from scipy.special import stdtrit

    sample = np.asarray(values, np.float64)
    if len(sample) < 2:
        return Estimate(float(sample.mean()), None)
    error = sample.std(ddof=1) / math.sqrt(len(sample))
    return Estimate(float(sample.mean()), float(stdtrit(len(sample) - 1, 1 - TAIL) * error))


def pooled_estimate(table: ArrayLike) -> Estimate:
    """Return the mean of a table of (seeds, drops), with Banerjee's interval.

    The margins over seeds and over drops add up in squares. Welch's interval would cover too seldom
    with two or three seeds.
    """
    values = np.asarray(table, np.float64)
    if min(values.shape) < 2:
        return estimate(values.ravel())
    margins = (estimate(values.mean(axis=axis)).margin or 0 for axis in (0, 1))
    return Estimate(float(values.mean()), math.hypot(*margins))


def within(found: Estimate, low: float, high: float) -> Estimate:
    """Cut an estimate's interval to the range that is possible."""
    low, high = min(low, found.mean), max(high, found.mean)  # rounding may put the mean outside
    if found.margin is None or not (found.low < low or found.high > high):
        return found
    return between(found.mean, max(found.low, low), min(found.high, high))


def as_probability(found: Estimate, n_drops: int) -> Estimate:
    """Give a share Clopper and Pearson's interval.

    It counts as many independent trials as would vary this much, since the users of one drop are
    not independent. Where nothing varies, each drop is one trial.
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
    return between(share, float(low), float(high))


def bounds_of(points: Sequence[Estimate | None]) -> Floats:
    """Return the (3, P) means, lows and highs of some points, with NaN for what is unknown."""
    known = [point or Estimate(math.nan, None) for point in points]
    table = np.array([(point.mean, point.low, point.high) for point in known]).T
    return np.where(np.isfinite(table), table, math.nan)


def jain_index(rates: Floats) -> Floats:
    """Return (Σ R)² / (N Σ R²) over the last axis. It is 0 if nobody is served."""
    squares = rates.shape[-1] * (rates * rates).sum(-1)
    index: Floats = np.minimum(rates.sum(-1) ** 2 / np.where(squares > 0, squares, 1), 1)
    return index
