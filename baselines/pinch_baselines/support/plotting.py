"""Styles that tell lines apart in black and white, and legends that keep names as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from pinch_baselines.support.estimates import Estimate, bounds_of

MARKERS = "osD^vP<X>*h"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
COLOURS = [
    colormaps[name](i)
    for name, among in (("tab10", range(10)), ("tab20b", range(0, 20, 4)), ("Set2", range(6)))
    for i in among
]


def style(number: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "ls": DASHES[number % len(DASHES)],
    } | changes


def add_legend(owner: Any, handles: dict[str, Any], **options: Any) -> None:
    """Matplotlib would read `$` as mathematics, and may hide a name that starts with `_`."""
    legend = owner.legend(list(handles.values()), ["-"] * len(handles), **options)
    for text, name in zip(legend.get_texts(), handles, strict=True):
        text.set(text=name, parse_math=False)


def draw_curve(axes: Axes, x: ArrayLike, points: Sequence[Estimate | None], **look: Any) -> Line2D:
    """The means with their 95% band, from left to right. What is unknown leaves a gap."""
    order = np.argsort(x)
    ordered_x = np.asarray(x)[order]
    mean, low, high = bounds_of(points)[:, order]
    (line,) = axes.plot(ordered_x, mean, **look)
    axes.fill_between(ordered_x, low, high, color=line.get_color(), alpha=0.2, lw=0)
    return line
