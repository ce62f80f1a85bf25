"""What all figures draw: curves with their bands, level lines, and legends of plain text."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pinch_baselines.benchmark.printing import wrapped
from pinch_baselines.benchmark.styles import ROW
from pinch_baselines.statistics import Estimate, bounds_of

MOST_MARKERS = 15  # on one curve


def draw_curve(axes: Axes, x: ArrayLike, points: Sequence[Estimate | None], **look: Any) -> None:
    """Draw means with their band, from left to right. What is unknown leaves a gap."""
    order = np.argsort(x)
    ordered_x = np.asarray(x)[order]
    mean, low, high = bounds_of(points)[:, order]
    has_gaps = np.isnan(mean).any()  # where a point without a marker would not show at all
    every = 1 if has_gaps else -(-len(mean) // MOST_MARKERS)
    (line,) = axes.plot(ordered_x, mean, markevery=every, **look)
    axes.fill_between(ordered_x, low, high, color=line.get_color(), alpha=0.2, lw=0)


def draw_level(axes: Axes, level: float, **look: Any) -> None:
    """Draw a horizontal line. Its markers lie between those of other lines."""
    first = 1 + 3 * len(axes.lines) % 8
    line = axes.axhline(level, markevery=slice(first, -1, 8), **look)
    line.set_data(np.linspace(0, 1, 41), np.full(41, level))


def use_log_x(axes: Axes) -> None:
    """Make the x axis logarithmic, with plain numbers at its ticks."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    if high < 1e6 * low:  # otherwise powers of ten are shorter
        steps = range(1, 10) if high < 5 * low else (1, 2, 5) if high < 300 * low else (1,)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
        axes.xaxis.set(major_formatter="{x:,g}", minor_formatter=ticker.NullFormatter())


def finish(axes: Axes, x_label: str, y_label: str, legend: bool) -> Axes:
    """Add the labels, a grid, and perhaps a legend of all that the axes hold."""
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.grid(alpha=0.3, lw=0.5)
    axes.autoscale_view(scalex=False)  # or a level line could lie on the frame
    if legend:
        add_legend(axes, labelled_lines(axes))
    return axes


def add_shared_legend(axes: Axes) -> None:
    """Add one legend for all panels of the axes' figure."""
    handles = {it[0]: it for panel in axes.figure.axes for it in labelled_lines(panel)}
    add_legend(axes.figure, handles.values())


def labelled_lines(axes: Axes) -> list[tuple[str, Any]]:
    """List our lines, whatever their labels start with, and all else that a legend shows."""
    others = axes.get_legend_handles_labels()[0]
    ours = [line for line in axes.lines if str(line.get_gid()).startswith(ROW) or line in others]
    return [(str(each.get_label()), each) for each in dict.fromkeys([*ours, *others])]


def add_legend(owner: Any, handles: Collection[tuple[str, Any]]) -> None:
    """Add a legend of plain text. Matplotlib would read `$`, and hide a leading `_`."""
    stand_ins = [name.replace("$", "S").replace("_", "n") for name, _ in handles]  # just as wide
    legend = owner.legend([handle for _, handle in handles], stand_ins)
    for text, (name, _) in zip(legend.get_texts(), handles, strict=True):
        text.set(text=wrapped(name) if "\n" in text.get_text() else name, parse_math=False)
