"""What is kept of one policy on one drop."""

import dataclasses
import math
from typing import Any, Self

from pinch_baselines.benchmark.metrics import (
    METRICS,
    Episode,
    jain_index,
    mean_rates,
    scheme_metric,
)
from pinch_env.internal import active_in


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
    decision_seconds: float | None = None  # in `act`, for each decision
    positions: list[list[float]] | None = None  # of sliding antennas
    travel_m: float | None = None  # of all of them together
    metrics: dict[str, float | None] = dataclasses.field(default_factory=dict)  # any others
    controls: list[float] | None = None
    fairness_of_means: float | None = None  # Jain's index of `rates`
    scored_on: str | None = None  # "answer", "best" or "mean"; None is the rule of release 0.1

    def __post_init__(self) -> None:
        if self.fairness_of_means is None and self.rates:  # before format 5
            object.__setattr__(self, "fairness_of_means", jain_index(self.rates))

    def is_like(self, other: Self) -> bool:
        """Whether two plays of a drop went the same way."""
        scores = (self.score, other.score), (self.final_score, other.final_score)
        same_work = (self.antennas, self.evaluations) == (other.antennas, other.evaluations)
        return same_work and all(math.isclose(*pair, rel_tol=1e-9) for pair in scores)


def result_of(policy: str, drop: int, episode: Episode, **yardsticks: float | None) -> DropResult:
    measured: dict[str, Any] = {name: metric.measure(episode) for name, metric in METRICS.items()}
    last = episode.scored[-1]
    measured |= {name: scheme_metric(name).measure(episode) for name in episode.scheme_metrics}
    configuration = {"assignment": last["assignment"]} | episode.control.configuration_in(last)
    kept = configuration.keys() & DropResult.__dataclass_fields__.keys()
    return DropResult(
        policy=policy,
        drop=drop,
        scored_on=episode.scored_on,
        optimum=yardsticks.get("optimum"),
        best_known=yardsticks.get("best_known"),
        rates=mean_rates(episode),
        antennas=[active.nonzero()[0].tolist() for active in last.get("active", active_in(last))],
        **{key: configuration[key].tolist() for key in kept},
        **as_fields(DropResult, measured),
    )


def as_fields(owner: type, measured: dict[str, Any]) -> dict[str, Any]:
    """The metrics that the dataclass has a field for, and the others under `metrics`."""
    fields = {field.name for field in dataclasses.fields(owner)}
    others = {name: value for name, value in measured.items() if name not in fields}
    return {name: measured[name] for name in measured if name in fields} | {"metrics": others}
