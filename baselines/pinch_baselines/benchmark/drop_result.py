"""What is kept of one policy on one drop."""

import dataclasses
import math
from typing import Any, Self

import numpy as np

from pinch_env.rendering.scene import active_in

Info = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class DropResult:
    """One policy on one drop. docs/benchmark.md defines the fields.

    Rates, outage, fairness, antennas and the configuration belong to the step that earned the
    score. Where the score is a mean, so are the first four, and the configuration is the last.
    None marks what is unknown, or what an older release did not keep.
    """

    policy: str
    drop: int
    score: float
    final_score: float
    optimum: float | None
    outage: float
    fairness: float
    active_antennas: float
    evaluations: int | None
    seconds: float | None
    assignment: list[int]
    antennas: list[list[int]]  # each waveguide's active antennas
    best_known: float | None = None
    rates: list[float] | None = None
    sum_rate: float | None = None
    final_outage: float | None = None
    episode_return: float | None = None
    switches: int | None = None
    decision_seconds: float | None = None  # in `act`, for each step
    positions: list[list[float]] | None = None  # of sliding antennas
    travel_m: float | None = None  # of all of them together

    def is_like(self, other: Self) -> bool:
        """Whether two plays of a drop went the same way."""
        scores = (self.score, other.score), (self.final_score, other.final_score)
        same_work = (self.antennas, self.evaluations) == (other.antennas, other.evaluations)
        return same_work and all(math.isclose(*pair, rel_tol=1e-9) for pair in scores)


def service(scored: list[Info], final: Info) -> dict[str, Any]:
    """The fields that follow from the states which earned the score, and from the last one."""
    count, last = len(scored), scored[-1]
    rates = np.array([info["rates"] for info in scored])
    return {
        "score": sum(info["score"] for info in scored) / count,
        "final_score": final["score"],
        "outage": sum(int(np.count_nonzero(info["outage"])) for info in scored) / rates.size,
        "final_outage": int(np.count_nonzero(final["outage"])) / len(final["outage"]),
        "fairness": sum(map(jain_fairness, rates.tolist())) / count,
        "active_antennas": sum(int(np.count_nonzero(active_in(info))) for info in scored) / count,
        "rates": (rates.sum(axis=0) / count).tolist(),
        "sum_rate": float(rates.sum()) / count,
        "assignment": last["assignment"].tolist(),
        "antennas": [active.nonzero()[0].tolist() for active in active_in(last)],
        "positions": last["positions"].tolist() if "positions" in last else None,
    }


def jain_fairness(rates: list[float]) -> float:
    """(Σ R)² / (N Σ R²), from 1/N to 1. It is 0 if nobody is served, which earns no credit."""
    squares = sum(rate * rate for rate in rates)
    return sum(rates) ** 2 / (len(rates) * squares) if squares else 0.0
