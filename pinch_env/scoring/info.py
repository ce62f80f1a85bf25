"""The keys of `info`. docs/environment.md describes each."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from pinch_env.arrays import Bools, Floats, Ints


class Info(TypedDict, total=False):
    """The keys that `info` may have. Each metric of a user-defined scheme is one more."""

    score: float
    best_score: float
    expected_score: float  # the controller's own, where it has errors or a margin
    sum_rate: float
    qos_sum_rate: float
    best_qos_sum_rate: float
    rates: Floats
    power: Floats
    outage: Bools
    assignment: Ints
    radiating: Bools  # where users join their strongest waveguide
    mean_rates: Floats  # under proportional fairness
    state: Floats  # of a user's `Objective`
    controls: Floats  # if there are any
    # Where antennas are toggled.
    active: Bools
    invalid_action: bool
    action_mask: NDArray[np.int8]  # unless an action sets them all
    measured: Bools  # under pilots
    # Where they slide.
    positions: Floats
    # Only the benchmark's other systems state this, as a mean in time.
    n_active: Floats


def metric_in(info: Mapping[str, object], name: str) -> float:
    """Return the metric of this name from an `info`."""
    value = info[name]
    assert isinstance(value, float)
    return value
