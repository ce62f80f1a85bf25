"""A run's learning curve, as a table and a picture."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from pinch_agents.checkpoint import Validation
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
    steps = [point.steps for point in history]
    scores = [point.scores[0] for point in history]
    axes.plot(steps, scores, "o-", ms=4, label="agent")
    for i, (name, score) in enumerate(lines.items(), 1):
        axes.axhline(score, color=f"C{i}", ls="--", label=name)
    axes.set(xlabel="environment steps", xlim=(0, None))
    axes.set_ylabel(f"mean {baselines.score_label}", parse_math=False)
    axes.set_title(baselines.suite, parse_math=False, wrap=True)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    with _unless_locked(folder / "curve.png") as path:
        files.write_figure(path, figure)


@contextlib.contextmanager
def _unless_locked(path: Path) -> Iterator[Path]:
    """Windows refuses to replace a file that Excel has open. The checkpoints hold the curve too."""
    try:
        yield path
    except OSError as error:
        note(f"{path} is not updated this time, and training goes on: {error}")
