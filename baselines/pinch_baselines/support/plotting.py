"""Styles that tell lines apart in black and white, and legends that keep names as text."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from pinch_baselines.support.estimates import Estimate, bounds_of

CURVE = "curve"
MARKERS = "osD^vP<X>*h"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
COLOURS = [
    colormaps[name](i)
    for name, among in (("tab10", range(10)), ("tab20b", range(0, 20, 4)), ("Set2", range(6)))
    for i in among
]


def style(number: int, **changes: object) -> dict[str, Any]:
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "ls": DASHES[number % len(DASHES)],
    } | changes


def labelled_lines(axes: Axes) -> list[tuple[str, Any]]:
    """Our curves, whatever their labels start with, and all else that a legend would show."""
    usual = axes.get_legend_handles_labels()[0]
    ours = [line for line in axes.lines if line.get_gid() == CURVE or line in usual]
    return [(str(each.get_label()), each) for each in dict.fromkeys([*ours, *usual])]


def add_legend(owner: Any, handles: Collection[tuple[str, Any]], **options: Any) -> None:
    """Matplotlib would read `$` as mathematics, and may hide a name that starts with `_`."""
    legend = owner.legend([handle for _, handle in handles], ["-"] * len(handles), **options)
    for text, (name, _) in zip(legend.get_texts(), handles, strict=True):
        text.set(text=name, parse_math=False)


def draw_curve(axes: Axes, x: ArrayLike, points: Sequence[Estimate | None], **look: Any) -> Line2D:
    """The means with their 95% band, from left to right. What is unknown leaves a gap."""
    order = np.argsort(x)
    ordered_x = np.asarray(x)[order]
    mean, low, high = bounds_of(points)[:, order]
    (line,) = axes.plot(ordered_x, mean, gid=CURVE, **look)
    axes.fill_between(ordered_x, low, high, color=line.get_color(), alpha=0.2, lw=0)
    return line
