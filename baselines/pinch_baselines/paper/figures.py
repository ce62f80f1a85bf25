"""Writes one experiment's picture and table."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinch_baselines.paper.experiments import AXES, Panel
from pinch_baselines.support import files
from pinch_baselines.support.estimates import estimate

MOST_MARKERS = 8


def save_figure(stem: Path, panels: list[Panel]) -> None:
    figure = Figure(figsize=(2 + 4.5 * len(panels), 4.8), dpi=100, layout="constrained")
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _draw(axes, panel)
    with files.replacing(stem.with_suffix(".png")) as temporary:
        figure.savefig(temporary)
    rows = [
        {"panel": letter, "curve": curve.label, "x_label": panel.x_label, "x": x}
        | {"y_label": AXES["antennas"] if curve.on_right_axis else panel.y_label}
        | estimate(values)._asdict()
        | {"drops": len(values)}
        for letter, panel in zip("ab", panels, strict=False)
        for curve in panel.curves
        for x, values in curve.points.items()
    ]
    files.write_csv(stem.with_suffix(".csv"), rows)


def _draw(axes: Axes, panel: Panel) -> None:
    right = axes.twinx() if any(curve.on_right_axis for curve in panel.curves) else None
    lines = []
    for curve in panel.curves:
        target = right if right and curve.on_right_axis else axes
        x = list(curve.points)
        mean, margin = np.array([estimate(values) for values in curve.points.values()]).T
        marker = "" if len(x) > MOST_MARKERS else "s" if curve.dashed else "o"
        style = marker + ("--" if curve.dashed else "-")
        colour = f"C{curve.colour}"
        lines += target.plot(x, mean, style, color=colour, ms=4, label=curve.label)
        target.fill_between(x, mean - margin, mean + margin, color=colour, alpha=0.2, lw=0)
    if right:
        right.set_ylabel(AXES["antennas"])
    if panel.log_x:
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set_xlim(left=0)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    axes.grid(alpha=0.3)
    axes.legend(handles=lines, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, fontsize=9)
