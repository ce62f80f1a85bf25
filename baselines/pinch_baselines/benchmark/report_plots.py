"""Plots each policy's score against its time, and against the configurations that it evaluated."""

from typing import Any, NamedTuple

from matplotlib import colormaps
from matplotlib.figure import Figure

from pinch_baselines.support.estimates import Estimate

MARKERS = "osD^vP<X>*"


class Point(NamedTuple):
    policy: str
    score: Estimate
    evaluations: float | None
    seconds: float | None


def plot_scores(
    points: list[Point], title: str, score_label: str, yardstick: tuple[str, float | None]
) -> Figure:
    figure = Figure(figsize=(11, 4.5), dpi=110, layout="constrained")
    by_time, by_count = figure.subplots(1, 2, sharey=True)
    # "tabu" and "tabu@300" are points on one line.
    families: dict[str, list[Point]] = {}
    for point in points:
        families.setdefault(point.policy.partition("@")[0], []).append(point)
    handles: dict[str, Any] = {}
    for i, (family, members) in enumerate(families.items()):
        style = {"color": colormaps["tab10"](i % 10), "marker": MARKERS[(i + i // 10) % 10]}
        members = sorted(members, key=lambda point: point.evaluations or 0)
        label = family if len(members) > 1 else members[0].policy
        handles[label] = _draw(
            by_time, members, [p.seconds and 1e3 * p.seconds for p in members], style
        )
        _draw(by_count, members, [point.evaluations for point in members], style)
    name, best = yardstick
    for axes in (by_time, by_count):
        if best:
            handles[name] = axes.axhline(best, color="0.4", ls="--", lw=1)
        axes.grid(alpha=0.3)
    by_time.set(xscale="log", xlabel="milliseconds per drop, with the episode's steps")
    by_time.set_ylabel(f"{score_label}, 95% interval", parse_math=False)
    by_count.set_xscale("symlog", linthresh=10, linscale=0.5)
    by_count.set_xlim(-3, 3 * max(10, *(point.evaluations or 0 for point in points)))
    by_count.set_xlabel("evaluations per drop")
    figure.suptitle(title, parse_math=False, wrap=True)
    legend = figure.legend(handles.values(), handles, loc="outside right center", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _draw(axes: Any, points: list[Point], costs: list[float | None], style: dict[str, Any]) -> Any:
    """A score whose cost is unknown is a dotted level."""
    known = [(x, point.score) for x, point in zip(costs, points, strict=True) if x is not None]
    levels = [
        axes.axhline(point.score.mean, color=style["color"], ls=":")
        for cost, point in zip(costs, points, strict=True)
        if cost is None
    ]
    if not known:
        return levels[0]
    xs, means, margins = zip(*((x, it.mean, it.margin or 0) for x, it in known), strict=True)
    return axes.errorbar(xs, means, margins, ls="-" if len(xs) > 1 else "", capsize=3, **style)
