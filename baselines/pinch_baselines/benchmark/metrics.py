"""What is measured of an episode, and kept of it. A new metric is one entry of `METRICS`."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pinch_baselines.statistics import Estimate, as_probability, jain_index, pooled_estimate, within
from pinch_env.internal import OBJECTIVES
from pinch_env.kernels import Floats

RATE = "bit/s/Hz"
ANY_NUMBER, NOT_NEGATIVE, SHARE = (-math.inf, math.inf), (0, math.inf), (0, 1)

States = Mapping[str, NDArray[Any]]  # the entries of `info`, each with a leading axis of steps


class Episode(NamedTuple):
    """What is known of one played drop. All metrics follow from it, and None marks the unknown."""

    scored_on: str  # see `rules.py`
    scored: States  # those that earned the score
    final: Mapping[str, Any]  # the last `info`
    evaluations: int | None = None
    seconds: float | None = None
    decision_seconds: float | None = None
    paid: float | None = None
    switches: int | None = None
    travel_m: float | None = None


class Reported(Protocol):
    """What a column may ask of a report."""

    @property
    def settings(self) -> Mapping[str, object]: ...
    @property
    def drops(self) -> Sequence[Any]: ...


class Column(NamedTuple):
    """How a report's table shows a metric."""

    title: str  # which may name settings in braces
    style: str = ""  # by default two decimals, or three digits of a small number
    factor: float = 1
    is_shown: Callable[[Reported], bool] = lambda report: True


class Metric(NamedTuple):
    """How one number is measured, named and shown."""

    measure: Callable[[Episode], float | None]
    label: str
    unit: str = ""
    limits: tuple[float, float] = NOT_NEGATIVE
    is_probability: bool = False
    column: Column | None = None

    @property
    def axis_label(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def estimate(self, table: ArrayLike) -> Estimate:
        """Return the mean and the interval of its values, which come as (seeds, drops)."""
        found = pooled_estimate(table)
        if self.is_probability:
            return as_probability(found, np.shape(table)[1])
        return within(found, *self.limits)


def mean_of(values: Callable[[States], NDArray[Any]]) -> Callable[[Episode], float]:
    """Return the measure that averages some values over the states that earned the score."""
    return lambda episode: float(
        sum(values(episode.scored).tolist()) / len(episode.scored["score"])
    )


def scheme_metric(name: str) -> Metric:
    """Return the entry of a metric that a user's `Scheme` names."""
    return Metric(mean_of(lambda states: states[name]), name, "", ANY_NUMBER, column=Column(name))


def share_in_outage(states: States) -> Floats:
    """Return the share of the users who are in outage."""
    share: Floats = states["outage"].sum(-1) / states["outage"].shape[-1]
    return share


def mean_rates(episode: Episode) -> Floats:
    """Return each user's mean rate over the states that earned the score."""
    rates: Floats = episode.scored["rates"].sum(0) / len(episode.scored["rates"])
    return rates


def radiating(states: States) -> NDArray[Any]:
    """Return the (steps, K, M) antennas that are on, on waveguides that have users."""
    is_on = states["active"] if "active" in states else np.ones(states["positions"].shape, bool)
    return is_on & states["radiating"][..., None] if "radiating" in states else is_on


def n_active(states: States) -> Floats:
    """Count the active antennas. Other systems state theirs, as a mean in time."""
    counts: Floats = (
        states["n_active"] if "n_active" in states else radiating(states).sum(-1)
    ).sum(-1)
    return counts


def _pays_score(settings: Mapping[str, object]) -> bool:
    return settings.get("reward", "score") in ("sum_rate", "score")


def _pays_otherwise(report: Reported) -> bool:
    return not _pays_score(report.settings)


def _has_deadlines(report: Reported) -> bool:
    return bool(report.settings.get("speed_m_per_s")) or report.settings.get("action") == "all"


def is_by_mean(settings: Mapping[str, object]) -> bool:
    """Return whether scores are means, under settings as a report lists them."""
    return settings.get("result", "mean" if "speed_m_per_s" in settings else "best") == "mean"


def limits_in(name: str, metric: Metric, settings: Mapping[str, Any]) -> tuple[float, float]:
    """Return a metric's range under a report's settings. Only a user's score can be negative."""
    is_ours = settings.get("objective", "sum_rate") in OBJECTIVES
    is_exact = settings.get("csi") != "estimated" and settings.get("csi_error_db") is None
    pays_gains = (
        settings.get("reward") == "best_gain" and is_exact and not settings.get("rate_margin")
    )
    if name in ("score", "final_score") and is_ours:
        return NOT_NEGATIVE
    if name == "episode_return" and (pays_gains or (is_ours and _pays_score(settings))):
        return NOT_NEGATIVE
    if name == "active_antennas" and "n_antennas" in settings:
        return 0, settings["n_waveguides"] * settings["n_antennas"]
    return metric.limits


def _has_means(report: Reported) -> bool:
    """Return whether the suite is scored by its mean, or some row of it is."""
    if is_by_mean(report.settings):
        return True
    known = [drop for drop in report.drops if drop.fairness_of_means is not None]
    return not all(math.isclose(drop.fairness_of_means, drop.fairness) for drop in known)


# In the order of a report's columns.
METRICS = {
    "score": Metric(mean_of(lambda states: states["score"]), "score", limits=ANY_NUMBER),
    "final_score": Metric(
        lambda episode: float(episode.final["score"]),
        "final score",
        limits=ANY_NUMBER,
        column=Column("final"),
    ),
    "outage": Metric(
        mean_of(share_in_outage),
        "outage probability",
        limits=SHARE,
        is_probability=True,
        column=Column("outage", ".1%"),
    ),
    "fairness": Metric(
        mean_of(lambda states: jain_index(states["rates"])),
        "Jain's index",
        limits=SHARE,
        column=Column("Jain", ".2f"),
    ),
    "fairness_of_means": Metric(
        lambda episode: float(jain_index(mean_rates(episode))),
        "Jain's index of the mean rates",
        limits=SHARE,
        column=Column("Jain of means", ".2f", is_shown=_has_means),
    ),
    "active_antennas": Metric(
        mean_of(n_active), "active antennas", column=Column("antennas", ".1f")
    ),
    "evaluations": Metric(
        lambda episode: episode.evaluations, "evaluations", column=Column("evaluations", ",.0f")
    ),
    "seconds": Metric(
        lambda episode: episode.seconds, "time per drop", "s", column=Column("ms/drop", ",.1f", 1e3)
    ),
    "sum_rate": Metric(mean_of(lambda states: states["rates"].sum(-1)), "sum rate", RATE),
    "final_outage": Metric(
        lambda episode: float(share_in_outage(episode.final)),
        "final outage probability",
        limits=SHARE,
        is_probability=True,
        column=Column("final outage", ".1%"),
    ),
    "switches": Metric(
        lambda episode: episode.switches,
        "antenna switches",
        column=Column("switches", ".1f"),
    ),
    "travel_m": Metric(
        lambda episode: episode.travel_m,
        "antennas' travel",
        "m",
        column=Column("travel (m)", ".1f"),
    ),
    "episode_return": Metric(
        lambda episode: episode.paid,
        "return",
        limits=ANY_NUMBER,
        column=Column("return", is_shown=_pays_otherwise),
    ),
    "decision_seconds": Metric(
        lambda episode: episode.decision_seconds,
        "time per decision",
        "s",
        column=Column("µs to decide, of {step_us:,g}", ",.0f", 1e6, _has_deadlines),
    ),
}
# These compare a policy's scores with others, so they follow from no single episode.
COMPARISONS = {
    "over_cg": "score over the reference",
    "share_of_optimum": "share of the optimum",
    "share_of_best_known": "share of the best known",
}


@dataclasses.dataclass(frozen=True)
class DropResult:
    """One policy on one drop. docs/benchmark.md defines the fields.

    Rates, outage, fairness, antennas and the configuration belong to the step that earned the
    score. Where the score is a mean, so are the first four, and the configuration is the last.
    None marks what is unknown, or what an older release did not keep.

    Args:
        policy: The name of the row.
        drop: The drop's number in its suite. Each other field is a column of `drops.csv`.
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

    def is_like(self, other: Self) -> bool:
        """Tell whether two plays of a drop went the same way.

        Args:
            other: The other play's result.

        Returns:
            Whether their scores, antennas and evaluations agree.
        """
        scores = (self.score, other.score), (self.final_score, other.final_score)
        same_work = (self.antennas, self.evaluations) == (other.antennas, other.evaluations)
        return same_work and all(math.isclose(*pair, rel_tol=1e-9) for pair in scores)


def as_fields(owner: type, measured: dict[str, Any]) -> dict[str, Any]:
    """Sort metrics into those that a dataclass has a field for, and others under `metrics`."""
    fields = {field.name for field in dataclasses.fields(owner)}
    others = {name: value for name, value in measured.items() if name not in fields}
    return {name: measured[name] for name in measured if name in fields} | {"metrics": others}
