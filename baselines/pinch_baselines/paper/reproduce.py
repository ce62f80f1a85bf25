"""Runs all of the paper's experiments into a folder."""

from pathlib import Path

import matplotlib
from matplotlib.axes import Axes

from pinch_baselines.benchmark.metrics import METRICS
from pinch_baselines.benchmark.plots import add_shared_legend, draw_curve, finish
from pinch_baselines.benchmark.printing import SETTINGS, new_panels, save_figure
from pinch_baselines.benchmark.styles import style_of
from pinch_baselines.io import files
from pinch_baselines.io.files import progress_bar
from pinch_baselines.io.migrations import REPRODUCTION_FORMAT
from pinch_baselines.io.workers import check_jobs
from pinch_baselines.paper.claims import Claim, check_claims, claims_table
from pinch_baselines.paper.experiments import AXES, EXPERIMENTS, Panel
from pinch_baselines.paper.measurements import Measurements
from pinch_baselines.statistics import Estimate
from pinch_env.internal import checks
from pinch_env.kernels import Floats

REPRODUCTION_FILES = (
    "about.json",
    "claims.md",
    *files.figure_files(*(each.__name__ for each in EXPERIMENTS)),
)


def reproduce(folder: Path, n_drops: int, progress: bool = False, jobs: int = 1) -> list[Claim]:
    """Write each figure's picture and table, and `claims.md`."""
    check_jobs(jobs)
    measure = Measurements(checks.count("n_drops", n_drops, 2, 10**5), jobs)
    about = {"format": REPRODUCTION_FORMAT, "n_drops": n_drops, "versions": files.versions()}
    files.check_unused(folder, REPRODUCTION_FILES)
    with files.adding_to(folder) as scratch, progress_bar(progress) as bar:
        files.write_json(scratch / "about.json", about)
        for experiment in bar.track(EXPERIMENTS, description="figures"):
            save_panels(scratch / experiment.__name__, experiment(measure))
        claims = check_claims(measure)
        files.write_text(scratch / "claims.md", claims_table(claims))
    return claims


def save_panels(stem: Path, panels: list[Panel]) -> None:
    all_axes = new_panels(len(panels))
    with matplotlib.rc_context(SETTINGS):  # for the titles and the axes on the right
        for axes, panel in zip(all_axes, panels, strict=True):
            _draw(axes, panel)
    add_shared_legend(all_axes[0])
    rows = [
        {"panel": letter, "curve": curve.label, "x_label": panel.x_label, "x": x}
        | {"y_label": AXES["antennas"] if curve.on_right_axis else panel.y_label}
        | {"mean": (found := _estimate(panel, values)).mean, "margin": found.margin}
        | {"drops": len(values), "low": found.low, "high": found.high}
        for letter, panel in zip("ab", panels, strict=False)
        for curve in panel.curves
        for x, values in curve.points.items()
    ]
    save_figure(stem, all_axes[0], rows)


def _estimate(panel: Panel, values: Floats) -> Estimate:
    """Return a point's mean as a sweep has it, so that an interval keeps to its range."""
    metric = next(each for each in METRICS.values() if each.axis_label == panel.y_label)
    return metric.estimate([values])


def _draw(axes: Axes, panel: Panel) -> None:
    right = axes.twinx() if any(curve.on_right_axis for curve in panel.curves) else None
    for curve in panel.curves:
        target = right if right and curve.on_right_axis else axes
        points = [_estimate(panel, values) for values in curve.points.values()]
        style = style_of(curve.style) if isinstance(curve.style, str) else style_of("", curve.style)
        style |= (
            {"ls": "--", "fillstyle": "none"} if curve.dashed else {"ls": "-", "fillstyle": "full"}
        )
        draw_curve(target, list(curve.points), points, label=curve.label, **style)
    if right:
        right.set_ylabel(AXES["antennas"])
    if panel.log_x:
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set_xlim(left=0)
    axes.set_title(panel.title)
    finish(axes, panel.x_label, panel.y_label, legend=False)
