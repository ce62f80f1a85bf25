"""The learning curves of runs, as a figure and on disk."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pinch_agents.checkpoint import Validation
from pinch_agents.runs import find_runs
from pinch_baselines import Estimate, Report
from pinch_baselines.benchmark.entrants import name_policies
from pinch_baselines.io import files
from pinch_baselines.io.migrations import CURVE_FORMAT
from pinch_baselines.statistics import between

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURVE_FILE = "curve.json"
Folder = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True)
class Curve:
    """One run's scores on the validation drops of its first system."""

    suite: str  # the title of those drops
    score_label: str
    baselines: dict[str, float]  # their mean scores on the same drops
    seeds: list[list[Validation]]

    @classmethod
    def beside(cls, baselines: Report, seeds: list[list[Validation]]) -> Self:
        levels = {name: baselines[name].score.mean for name in baselines.policies}
        return cls(baselines.suite, baselines.score_label, levels, seeds)

    def points(self) -> Iterator[dict[str, float]]:
        """Yield the seeds' mean, lowest and highest score at each step that all have reached."""
        by_steps = [{point.steps: point for point in history} for history in self.seeds]
        for steps in sorted(set(by_steps[0]).intersection(*by_steps)):
            points = [each[steps] for each in by_steps]
            scores = [point.scores[0] for point in points]
            yield {
                "steps": steps,
                "seconds": round(float(np.mean([point.seconds for point in points])), 1),
                "score": float(np.mean(scores)),
                "lowest": min(scores),
                "highest": max(scores),
                "mean_of_systems": float(np.mean([point.mean_score for point in points])),
            }


@dataclasses.dataclass(frozen=True)
class LearningCurves:
    """The validation scores of one or more runs against their training steps. `load` makes one.

    Args:
        runs: Each run's curve, by its label.
    """

    runs: dict[str, Curve]

    def __post_init__(self) -> None:
        labels = {curve.score_label: name for name, curve in self.runs.items()}
        if len(labels) != 1:
            found = " and ".join(f"{name} has {label}" for label, name in labels.items())
            raise ValueError(
                f"one figure takes runs with the same kind of score, but {found or 'none is given'}"
            )

    @classmethod
    def load(cls, runs: Folder | Sequence[Folder] | Mapping[str, Folder]) -> Self:
        """Read the curves of some runs. This imports no function that a run names.

        Args:
            runs: A folder that `train` or `save` wrote, a list of them, or a dict by label.

        Returns:
            Their curves.
        """
        found: dict[str, Curve] = {}
        for label, folder in name_policies(runs).items():
            curves = _read(Path(folder))
            for name, curve in curves.items():
                name = label if len(curves) == 1 else name
                if found.setdefault(name, curve) is not curve:
                    raise ValueError(f"two curves are called {name!r}; give each run once")
        return cls(found)

    def plot(self, axes: "Axes | None" = None, *, legend: bool = True) -> "Axes":
        """Draw each run's score, and the baselines on the same drops as level lines.

        Several seeds give their mean, in a band from the lowest to the highest.

        Args:
            axes: Matplotlib's axes, or None for a new figure as wide as an IEEE column.
            legend: Whether to draw a legend.

        Returns:
            The axes.
        """
        from matplotlib import ticker

        from pinch_baselines.benchmark.plots import draw_curve, finish
        from pinch_baselines.benchmark.printing import axes_for
        from pinch_baselines.benchmark.styles import styles_for

        axes = axes_for(axes)
        styles = styles_for(axes, self.runs, {})
        for name, curve in self.runs.items():
            points = list(curve.points())
            scores: list[Estimate] = [
                between(p["score"], p["lowest"], p["highest"]) for p in points
            ]
            label = name if len(curve.seeds) == 1 else f"{name} ({len(curve.seeds)} seeds)"
            draw_curve(axes, [it["steps"] for it in points], scores, label=label, **styles[name])
        for name, curve in self.runs.items():
            _draw_baselines(axes, name, curve)
        axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
        axes.set_xlim(0, None, auto=None)
        score_label = next(iter(self.runs.values())).score_label
        return finish(axes, "training steps", f"validation {score_label}", legend)

    def save(self, folder: Folder) -> None:
        """Write `curve` as .pdf, .png, .csv and .json.

        Args:
            folder: Where to write them. No file in it is overwritten.
        """
        with files.adding_to(Path(folder)) as scratch:
            self._write(scratch)

    def _write(self, folder: Path, guard: files.Guard = contextlib.nullcontext) -> None:
        from pinch_baselines.benchmark.printing import save_figure

        stored = {
            name: vars(curve) | {"seeds": [[it._asdict() for it in each] for each in curve.seeds]}
            for name, curve in self.runs.items()
        }
        with guard(folder / CURVE_FILE) as path:
            files.write_json(path, {"format": CURVE_FORMAT, "runs": stored})
        rows = [
            {**point, **curve.baselines, "run": name}
            for name, curve in self.runs.items()
            for point in curve.points()
        ]
        save_figure(folder / "curve", self.plot(), rows, guard)


def _draw_baselines(axes: "Axes", run: str, curve: Curve) -> None:
    """Draw those that the axes lack. Where runs differ in them, later ones name their run."""
    from pinch_baselines.benchmark.plots import draw_level
    from pinch_baselines.benchmark.styles import ROW, styles_for

    for name, level in curve.baselines.items():
        drawn = [
            np.ravel(line.get_ydata())[0] for line in axes.lines if line.get_gid() == ROW + name
        ]
        if not any(math.isclose(level, each) for each in drawn):
            label = f"{name}, as for {run}" if drawn else name
            draw_level(axes, level, label=label, **styles_for(axes, [name], {name: name})[name])


def _read(folder: Path) -> dict[str, Curve]:
    if not (path := folder / CURVE_FILE).exists():
        find_runs(folder)  # which refuses any other folder
        raise ValueError(
            f"the run in {folder} has no {CURVE_FILE} yet. This finishes the run if it is "
            f"unfinished, and draws its curve: pinch-env train --resume {folder}"
        )
    content = files.read_json(path, CURVE_FORMAT)
    try:
        return {name: _curve_from(stored) for name, stored in content["runs"].items()}
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from None


def _curve_from(stored: dict[str, Any]) -> Curve:
    seeds = [[Validation(**point) for point in history] for history in stored["seeds"]]
    return Curve(stored["suite"], stored["score_label"], dict(stored["baselines"]), seeds)


def update_curve(folder: Path, baselines: Report, seeds: list[list[Validation]]) -> None:
    """Replace the curve in a run's folder."""
    LearningCurves({"agent": Curve.beside(baselines, seeds)})._write(folder, _unless_locked)


@contextlib.contextmanager
def _unless_locked(path: Path) -> Iterator[Path]:
    """Skip a file that cannot be replaced, as on Windows while Excel has it open."""
    try:
        yield path
    except OSError as error:
        files.note(f"{path} is not updated this time, and training goes on: {error}")
