"""Runs all of the paper's experiments into a folder."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinch_baselines.benchmark.metrics import METRICS
from pinch_baselines.benchmark.plots import draw_curve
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
    *(f"{each.__name__}.{kind}" for each in EXPERIMENTS for kind in ("png", "csv")),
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
            save_figure(scratch / experiment.__name__, experiment(measure))
        claims = check_claims(measure)
        files.write_text(scratch / "claims.md", claims_table(claims))
    return claims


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
        | {"mean": (found := _estimate(panel, values)).mean, "margin": found.margin}
        | {"drops": len(values), "low": found.low, "high": found.high}
        for letter, panel in zip("ab", panels, strict=False)
        for curve in panel.curves
        for x, values in curve.points.items()
    ]
    files.write_csv(stem.with_suffix(".csv"), rows)


def _estimate(panel: Panel, values: Floats) -> Estimate:
    """Return a point's mean as a sweep has it, so that an interval keeps to its range."""
    metric = next(each for each in METRICS.values() if each.axis_label == panel.y_label)
    return metric.estimate([values])


def _draw(axes: Axes, panel: Panel) -> None:
    right = axes.twinx() if any(curve.on_right_axis for curve in panel.curves) else None
    lines = []
    for curve in panel.curves:
        target = right if right and curve.on_right_axis else axes
        x = list(curve.points)
        points = [_estimate(panel, values) for values in curve.points.values()]
        marker = "" if len(x) > MOST_MARKERS else "s" if curve.dashed else "o"
        look = {"color": f"C{curve.colour}", "marker": marker, "ls": "--" if curve.dashed else "-"}
        lines.append(draw_curve(target, x, points, ms=4, label=curve.label, **look))
    if right:
        right.set_ylabel(AXES["antennas"])
    if panel.log_x:
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set_xlim(left=0)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    axes.grid(alpha=0.3)
    axes.legend(handles=lines, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, fontsize=9)
