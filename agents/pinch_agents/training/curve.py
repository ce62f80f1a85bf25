"""A run's learning curve, as a table and a picture."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinch_agents.checkpoint import Checkpoint, Validation
from pinch_agents.run_folder import LAST_FILE
from pinch_baselines import Report
from pinch_baselines.support import files
from pinch_baselines.support.progress import note


def save_curve(folder: Path, history: list[Validation], baselines: Report) -> None:
    """`baselines` were scored on the validation drops of the first system, which is drawn."""
    lines = {name: baselines[name].score.mean for name in baselines.policies}
    rows = [
        {"steps": point.steps, "seconds": round(point.seconds, 1), "score": point.scores[0]}
        | {"mean_of_systems": point.mean_score}
        | lines
        for point in history
    ]
    with _unless_locked(folder / "curve.csv") as path:
        files.write_csv(path, rows)

    figure = Figure(figsize=(7, 4), dpi=120, layout="constrained")
    axes = figure.subplots()
    axes.plot(
        [point.steps for point in history],
        [point.scores[0] for point in history],
        "o-",
        ms=4,
        label="agent",
    )
    _finish(folder, axes, baselines)


def save_joint_curve(runs: list[Path], baselines: Report) -> None:
    """In the folder above the runs: their mean, with the band from the lowest to the highest."""
    latest = [Checkpoint.load(run / LAST_FILE) for run in runs]
    scores = [{point.steps: point.scores[0] for point in each.history} for each in latest]
    steps = sorted(set(scores[0]).intersection(*scores))
    table = np.array([[each[step] for each in scores] for step in steps])
    columns = {
        "steps": steps,
        "score": table.mean(1),
        "lowest": table.min(1),
        "highest": table.max(1),
    }
    with _unless_locked(runs[0].parent / "curve.csv") as path:
        files.write_csv(
            path,
            [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        )
    axes = Figure(figsize=(7, 4), dpi=120, layout="constrained").subplots()
    axes.plot(steps, columns["score"], "o-", ms=4, label=f"mean of {len(runs)} seeds")
    axes.fill_between(
        steps, table.min(1), table.max(1), alpha=0.25, lw=0, label="lowest to highest"
    )
    _finish(runs[0].parent, axes, baselines)


def _finish(folder: Path, axes: Axes, baselines: Report) -> None:
    for i, name in enumerate(baselines.policies, 1):
        axes.axhline(baselines[name].score.mean, color=f"C{i}", ls="--", label=name)
    axes.set(xlabel="environment steps", xlim=(0, None))
    axes.set_ylabel(f"mean {baselines.score_label}", parse_math=False)
    axes.set_title(baselines.suite, parse_math=False, wrap=True)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    with _unless_locked(folder / "curve.png") as path:
        files.write_figure(path, axes.figure)


@contextlib.contextmanager
def _unless_locked(path: Path) -> Iterator[Path]:
    """Windows refuses to replace a file that Excel has open. The checkpoints hold the curve too."""
    try:
        yield path
    except OSError as error:
        note(f"{path} is not updated this time, and training goes on: {error}")
