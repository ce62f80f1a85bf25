"""A report's two figures: the distribution of the users' rates, and the score against its cost."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from pinch_baselines.benchmark.metrics import RATE
from pinch_baselines.benchmark.plots import draw_level, finish, use_log_x
from pinch_baselines.benchmark.printing import axes_for, save_figure
from pinch_baselines.benchmark.styles import styles_for
from pinch_baselines.statistics import as_interval, bounds_of
from pinch_env.internal import checks
from pinch_env.kernels import Floats

if TYPE_CHECKING:
    from pinch_baselines.benchmark.report import Report

MOST_POINTS = 2000  # of one distribution
COSTS = {  # each with its axis, and the factor that leads to that unit
    "seconds": ("time for one drop (ms)", 1e3),
    "decision_seconds": ("time for one decision (ms)", 1e3),
    "evaluations": ("evaluations for one drop", 1),
}


def save_figures(report: "Report", folder: Path) -> None:
    """Write both figures with their numbers. Rates are left out if no row has kept them."""
    scores = [
        {"policy": row}
        | as_interval(report.pooled([row]))
        | {cost: report._mean(row, cost) for cost in COSTS}
        for row in report._drawn()
    ]
    save_figure(folder / "scores", report.plot_scores(), scores)
    if distributions := distributions_in(report, ()):
        column = "mean_rate" if report._has_mean_rates else "rate"
        rates = (
            {"policy": row, column: rate, "share_at_or_below": share}
            for row, points in distributions.items()
            for rate, share in points.T.tolist()
        )
        save_figure(folder / "rates", plot_rates(report, distributions), rates)


def distributions_in(report: "Report", hide: Sequence[str]) -> dict[str, Floats]:
    """Return each row's (2, P) rates and the shares of its users at or below them."""
    found = {}
    for row in report._drawn(hide):
        if all(drop.rates for seed in report._seeds([row]) for drop in report._played[seed]):
            rates = np.sort(report._table([row], "rates"), axis=None)
            places = np.linspace(0, len(rates) - 1, min(len(rates), MOST_POINTS)).round()
            kept = np.unique(rates[places.astype(int)])
            found[row] = np.stack([kept, np.searchsorted(rates, kept, "right") / len(rates)])
    return found


def plot_rates(
    report: "Report",
    distributions: dict[str, Floats],
    axes: Axes | None = None,
    log: bool = False,
    legend: bool = True,
) -> Axes:
    """Draw some of a report's distributions, as `Report.plot_rates` says."""
    if not distributions:
        raise ValueError(
            "no row is left that has its users' rates; hide fewer rows, or evaluate the policies "
            "again if an early release stored these results"
        )
    axes = axes_for(axes)
    styles = styles_for(axes, distributions, report.baselines)
    all_rates = np.concatenate([rates for rates, _ in distributions.values()])
    # A logarithmic axis has no zero, so those users stand at its left end.
    least = min(all_rates[all_rates > 0], default=1) / 2 if log else 0
    for place, (row, (rates, shares)) in enumerate(distributions.items()):
        x = np.maximum([rates[0], *rates], least)
        corners = np.repeat(x, 2)[1:], np.repeat([0, *shares], 2)[:-1]
        every = 0.2 * (place + 0.5) / len(distributions), 0.2
        axes.plot(*corners, label=report.labels.get(row, row), markevery=every, **styles[row])
    if log:
        use_log_x(axes)
    else:  # so that rates which are all equal do not fill the axis with their rounding
        axes.update_datalim([(0, 0)])
    meaning = "mean rate over an episode" if report._has_mean_rates else "rate in one slot"
    return finish(axes, f"a user's {meaning} ({RATE})", "share of users at or below (CDF)", legend)


def plot_scores(
    report: "Report", axes: Axes | None, against: str, legend: bool, hide: Sequence[str]
) -> Axes:
    """Do what `Report.plot_scores` says."""
    x_label, factor = COSTS[checks.choice("against", against, COSTS)]
    axes = axes_for(axes)
    costs = {row: report._mean(row, against) for row in report._drawn(hide)}
    lines: dict[str, list[str]] = {}
    for row, cost in costs.items():  # "tabu" and "tabu@300" are points on one line
        stem, _, budget = row.rpartition("@")
        are_timed = cost is not None and costs.get(stem, cost) is not None
        is_budget = stem and are_timed and budget.removesuffix("%").isdecimal()
        lines.setdefault(stem if is_budget else row, []).append(row)
    baselines = {name: report.baselines.get(rows[0], "") for name, rows in lines.items()}
    styles = styles_for(axes, lines, baselines)
    for name, rows in lines.items():
        label = name if len(rows) > 1 else report.labels.get(rows[0], rows[0])
        known = sorted((factor * cost, row) for row in rows if (cost := costs[row]) is not None)
        if not known:
            draw_level(axes, report.pooled(rows).mean, label=label, **styles[name])
            continue
        x = [cost for cost, _ in known]
        means, lows, highs = bounds_of([report.pooled([row]) for _, row in known])
        if len(x) == 1:
            styles[name]["ls"] = ""
        axes.plot(x, means, label=label, **styles[name])
        axes.vlines(x, lows, highs, styles[name]["color"], lw=0.8)
    name, best = report.yardstick
    if best and name not in axes.get_legend_handles_labels()[1]:
        axes.axhline(best, color="black", lw=0.6, label=name)
    if 0 in costs.values():  # as of a policy that evaluates nothing
        axes.set_xscale("symlog", linthresh=10, linscale=0.5)
    elif any(costs.values()):
        use_log_x(axes)
    return finish(axes, x_label, report.score_label, legend)
