"""Figures that are fit to print: as wide as an IEEE column, with a legend that covers no line."""

import functools
import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, cast

import matplotlib
from matplotlib import transforms
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from pinch_baselines.io import files

COLUMN_INCHES = 3.5
HEIGHT_INCHES = 2.4  # without the legend
LEGEND_INCHES = 3.35  # at most, for each panel
BELOW_AXES_INCHES = 0.4  # for the ticks and the label
LETTERS_IN_A_LINE = 56
MOST_COLUMNS = 4
SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "axes.linewidth": 0.6,
    "axes.titlesize": 8,
    "pdf.fonttype": 42,  # IEEE's checks refuse the default, which is Type 3
    "savefig.dpi": 300,
    "savefig.bbox": "standard",
}


class PrintFigure(Figure):
    """A figure that keeps our settings, also when a user saves it."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(SETTINGS):
            super().savefig(*arguments, **options)

    def legend(self, *arguments: Any, **options: Any) -> Legend:
        below = {"loc": "outside lower center"}
        return _fit_legend(self, functools.partial(super().legend, *arguments), below, options)


class PrintAxes(Axes):
    """Axes whose legend lies below them, also when a user draws it anew for lines of their own."""

    def legend(self, *arguments: Any, **options: Any) -> Legend:
        figure = cast(Figure, self.figure)
        anchor = transforms.blended_transform_factory(figure.transFigure, self.transAxes)
        shift = transforms.ScaledTranslation(0, -BELOW_AXES_INCHES, figure.dpi_scale_trans)
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 0}
        placing = below | {"bbox_transform": anchor + shift}
        return _fit_legend(figure, functools.partial(super().legend, *arguments), placing, options)


def _fit_legend(
    figure: Figure, draw: Callable[..., Legend], below: dict[str, Any], given: dict[str, Any]
) -> Legend:
    """Draw a legend in the fewest rows that fit, with even columns, and heighten the figure."""
    with matplotlib.rc_context(SETTINGS):
        if "loc" in given:
            figure.set_figheight(HEIGHT_INCHES)
            return draw(**given)
        n_panels = round(figure.get_figwidth() / COLUMN_INCHES)
        look = {"frameon": False, "handlelength": 3, "columnspacing": 1.2, "labelspacing": 0.3}
        for n_columns in range(MOST_COLUMNS * max(n_panels, 1), 0, -1):
            legend = draw(**below | look | {"ncols": n_columns} | given)
            for text in legend.get_texts():
                text.set_text(wrapped(text.get_text()))
            width, height = (dots / figure.dpi for dots in legend.get_window_extent().size)
            count = len(legend.get_texts())
            if n_columns == 1 or (
                width <= LEGEND_INCHES * n_panels
                and math.ceil(count / n_columns) < math.ceil(count / (n_columns - 1))
            ):
                break
            legend.remove()
        figure.set_figheight(HEIGHT_INCHES + height)
        return legend


def wrapped(label: str) -> str:
    """Break a label into lines that fit into a column."""
    return "\n".join(textwrap.fill(line, LETTERS_IN_A_LINE) for line in label.split("\n"))


def new_panels(count: int = 1) -> list[Axes]:
    """Make a figure with so many axes side by side, each as wide as a column."""
    with matplotlib.rc_context(SETTINGS):
        figure = PrintFigure((COLUMN_INCHES * count, HEIGHT_INCHES), dpi=150, layout="constrained")
        for place in range(1, count + 1):
            axes = figure.add_subplot(1, count, place, axes_class=PrintAxes)
            axes.tick_params(which="both", labelsize=8, labelfontfamily=SETTINGS["font.family"])
        return figure.axes


def axes_for(given: Axes | None) -> Axes:
    """Return a user's axes, or those of a new figure."""
    if given is not None and not isinstance(given, Axes):
        raise ValueError(
            f"draw into Matplotlib's axes, such as pyplot.gca(), and not into {given!r}. To write "
            "a file, give no axes, and call .figure.savefig(path) on what is returned"
        )
    return given or new_panels()[0]


def save_figure(
    stem: Path,
    axes: Axes,
    numbers: Iterable[Mapping[str, object]],
    guard: files.Guard = nullcontext,
) -> None:
    """Write the axes' figure as a PDF and a PNG, with its numbers in a CSV beside them.

    Each file is written inside `guard(path)`, which may catch an error.
    """
    with guard(stem.with_suffix(".csv")) as path:
        files.write_csv(path, numbers)
    for suffix in (".pdf", ".png"):
        with guard(stem.with_suffix(suffix)) as path:
            files.write_figure(path, axes.figure)
