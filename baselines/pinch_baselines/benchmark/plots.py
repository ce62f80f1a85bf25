"""The pictures of reports and sweeps, in styles that tell lines apart in black and white."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from pinch_baselines.statistics import Estimate, bounds_of
from pinch_env.kernels import Floats

CURVE = "curve"
MARKERS = "osD^vP<X>*h"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
COLOURS = [
    colormaps[name](i)
    for name, among in (("tab10", range(10)), ("tab20b", range(0, 20, 4)), ("Set2", range(6)))
    for i in among
]


def style(number: int, **changes: object) -> dict[str, Any]:
    """Return the colour, the marker and the dashes of a figure's n-th line."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "ls": DASHES[number % len(DASHES)],
    } | changes


def labelled_lines(axes: Axes) -> list[tuple[str, Any]]:
    """List our curves, whatever their labels start with, and all else that a legend shows."""
    others = axes.get_legend_handles_labels()[0]
    ours = [line for line in axes.lines if line.get_gid() == CURVE or line in others]
    return [(str(each.get_label()), each) for each in dict.fromkeys([*ours, *others])]


def add_legend(owner: Any, handles: Collection[tuple[str, Any]], **options: Any) -> None:
    """Add a legend of plain text. Matplotlib would read `$`, and hide a leading `_`."""
    legend = owner.legend([handle for _, handle in handles], ["-"] * len(handles), **options)
    for text, (name, _) in zip(legend.get_texts(), handles, strict=True):
        text.set(text=name, parse_math=False)


def draw_curve(axes: Axes, x: ArrayLike, points: Sequence[Estimate | None], **look: Any) -> Line2D:
    """Draw means with their 95% band, from left to right. What is unknown leaves a gap."""
    order = np.argsort(x)
    ordered_x = np.asarray(x)[order]
    mean, low, high = bounds_of(points)[:, order]
    (line,) = axes.plot(ordered_x, mean, gid=CURVE, **look)
    axes.fill_between(ordered_x, low, high, color=line.get_color(), alpha=0.2, lw=0)
    return line


class Point(NamedTuple):
    policy: str
    score: Estimate
    evaluations: float | None
    seconds: float | None


def plot_scores(
    points: list[Point], title: str, score_label: str, yardstick: tuple[str, float | None]
) -> Figure:
    """Draw each policy's score against its time, and against its evaluations."""
    figure = Figure(figsize=(11, 4.5), dpi=110, layout="constrained")
    by_time, by_count = figure.subplots(1, 2, sharey=True)
    # "tabu" and "tabu@300" are points on one line.
    families: dict[str, list[Point]] = {}
    for point in points:
        families.setdefault(point.policy.partition("@")[0], []).append(point)
    handles: dict[str, Any] = {}
    for i, (family, members) in enumerate(families.items()):
        look = style(i)
        members = sorted(members, key=lambda point: point.evaluations or 0)
        label = family if len(members) > 1 else members[0].policy
        handles[label] = _draw(
            by_time, members, [p.seconds and 1e3 * p.seconds for p in members], look
        )
        _draw(by_count, members, [point.evaluations for point in members], look)
    name, best = yardstick
    for axes in (by_time, by_count):
        if best:
            handles[name] = axes.axhline(best, color="0.4", ls="--", lw=1)
        axes.grid(alpha=0.3)
    by_time.set(xscale="log", xlabel="milliseconds per drop, with the episode's steps")
    shortest, longest = by_time.get_xlim()
    by_time.xaxis.set_major_locator(
        ticker.LogLocator(subs=(1, 2, 5) if longest < 100 * shortest else (1,))
    )
    by_time.xaxis.set(major_formatter="{x:,g}", minor_formatter=ticker.NullFormatter())
    by_time.set_ylabel(f"{score_label}, 95% interval", parse_math=False)
    by_count.set_xscale("symlog", linthresh=10, linscale=0.5)
    by_count.set_xlim(-3, 3 * max(10, *(point.evaluations or 0 for point in points)))
    by_count.set_xlabel("evaluations per drop")
    figure.suptitle(title, parse_math=False, wrap=True)
    add_legend(figure, handles.items(), loc="outside right center", frameon=False)
    return figure


def plot_rates(rates: dict[str, Floats], title: str) -> Figure:
    """Draw the distribution of single users' rates, over all drops."""
    figure = Figure(figsize=(7.5, 4.5), dpi=110, layout="constrained")
    axes = figure.subplots()
    handles = {
        name: axes.ecdf(values, **style(i, marker=""))
        for i, (name, values) in enumerate(rates.items())
    }
    axes.set_xscale("symlog", linthresh=1, linscale=1)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xticks([x for x in (0, 0.5, 1, 2, 5, 10, 20) if x <= axes.get_xlim()[1]])
    axes.set(xlabel="a user's rate (bit/s/Hz)", ylabel="share of users at or below", xlim=(0, None))
    axes.set_title(title, parse_math=False, wrap=True)
    axes.grid(alpha=0.3)
    add_legend(figure, handles.items(), loc="outside right center", frameon=False)
    return figure


def _draw(axes: Any, points: list[Point], costs: list[float | None], look: dict[str, Any]) -> Any:
    """Draw scores against their costs. One whose cost is unknown is a level line."""
    known = [(x, point.score) for x, point in zip(costs, points, strict=True) if x is not None]
    levels = [
        axes.axhline(point.score.mean, color=look["color"], ls=look["ls"], lw=1.2)
        for cost, point in zip(costs, points, strict=True)
        if cost is None
    ]
    if not known:
        return levels[0]
    xs, scores = zip(*known, strict=True)
    means, lows, highs = bounds_of(scores)
    margins = np.nan_to_num([means - lows, highs - means])
    return axes.errorbar(xs, means, margins, capsize=3, **look | {"ls": "-" if len(xs) > 1 else ""})
