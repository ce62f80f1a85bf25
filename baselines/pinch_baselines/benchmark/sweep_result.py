"""The results of a sweep: as estimates, a figure, a table and files."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pinch_baselines.benchmark.metrics import COMPARISONS, Metric
from pinch_baselines.benchmark.report import Report, check_not_mixed, listed
from pinch_baselines.benchmark.row import KNOWS_ALL
from pinch_baselines.benchmark.rules import BEST
from pinch_baselines.benchmark.tables import latex, markdown
from pinch_baselines.io import files, migrations
from pinch_baselines.io.arrays import write_arrays
from pinch_baselines.io.migrations import SWEEP_FORMAT
from pinch_baselines.statistics import Estimate, as_interval, bounds_of
from pinch_env.internal import KEYWORDS, checks, style_for
from pinch_env.kernels import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SWEEP_FILE = "sweep.json"
SWEEP_FILES = (*files.figure_files("sweep"), "sweep.tex", "sweep.mat", SWEEP_FILE)
AXIS_LABELS = {name: entry.label or name for name, entry in KEYWORDS.items()}


@dataclasses.dataclass(frozen=True)
class Sweep:
    """The result of `sweep`. Printing it gives a table.

    Args:
        keyword: The one that was varied.
        values: Its values.
        reports: One for each value.
        hide: The rows that its figure and its table leave out.
        metric: What they show, unless they are asked for another. With several, as in
            "score,outage", the saved figure has a panel for each.
    """

    keyword: str
    values: list[Any]
    reports: list[Report] = dataclasses.field(repr=False)
    hide: Sequence[str] = ()  # the rows that its figure and its table leave out
    metric: str = "score"  # that they show, unless they are asked for another

    def __post_init__(self) -> None:
        object.__setattr__(self, "hide", tuple(listed(self.hide)))
        check_not_mixed(drop for report in self.reports for drop in report.drops[:1])

    @property
    def policies(self) -> list[str]:
        """The rows' names, in order."""
        fullest = sorted((report.policies for report in self.reports), key=len, reverse=True)
        return list(dict.fromkeys(name for names in fullest for name in names))

    def _row(self, policy: str) -> str:
        return policy if policy in self.policies else self.reports[0]._row(policy)

    def curve(self, policy: str, metric: str = "score") -> list[Estimate | None]:
        """Get one row's curve.

        Args:
            policy: The name of a row.
            metric: A field of `Summary`, or a scheme's metric.

        Returns:
            An estimate for each value. It is None where the metric is unknown, like another
            system's time.
        """
        checks.choice("metric", metric, [*self._metrics, *COMPARISONS])
        row = self._row(policy)
        return [point.get(row, {}).get(metric) for point in self._estimates]

    @functools.cached_property
    def _metrics(self) -> dict[str, Metric]:
        return {name: metric for report in self.reports for name, metric in report._metrics.items()}

    @functools.cached_property
    def _estimates(self) -> list[dict[str, dict[str, Estimate]]]:
        return [{name: it.estimates(name) for name in it.policies} for it in self.reports]

    @functools.cached_property
    def _labels(self) -> dict[str, str]:
        labels = {name: name for name in self.policies} | self.reports[0].labels
        for report in self.reports:  # the first point may have no error
            labels |= {name: it for name, it in report.labels.items() if KNOWS_ALL in it}
        return labels

    @property
    def _baselines(self) -> dict[str, str]:
        """The rows that one baseline plays at every point."""
        first, *others = (report.baselines.items() for report in self.reports)
        return {row: name for row, name in first if all((row, name) in it for it in others)}

    def _shown(self, hide: Sequence[str] = (), with_seeds: bool = False) -> list[str]:
        """Return the rows of a figure or a table. By default a pool stands for its seeds."""
        hidden = {self._row(name) for name in (*self.hide, *listed(hide))}
        pool_of = {name: it._pool_of(name) for it in self.reports for name in it.policies}
        return [
            name
            for name in self.policies
            if not {name, pool_of[name]} & hidden and (with_seeds or pool_of[name] is None)
        ]

    @property
    def _axis_label(self) -> str:
        return AXIS_LABELS.get(self.keyword) or self.keyword.rpartition(".")[2]

    @property
    def notes(self) -> dict[str, str]:
        """What the reports say of each row, once each."""
        noted = [name for report in self.reports for name in report.notes]
        return {
            policy: "; or ".join(dict.fromkeys(said))
            for policy in [*self.policies, *noted]
            if (said := [report.notes[policy] for report in self.reports if policy in report.notes])
        }

    @property
    def rule(self) -> str:
        """A sentence that says which states earned the scores, or one for each that is in use."""
        return " Or: ".join(dict.fromkeys(report.rule for report in self.reports))

    def _unit(self, metric: str) -> str:
        labels = {report.score_label for report in self.reports}
        if metric == "score" and len(labels) == 1:
            return labels.pop()
        return COMPARISONS.get(metric) or self._metrics[metric].axis_label

    @property
    def _is_numeric(self) -> bool:
        is_switch = any(isinstance(value, bool) for value in self.values)
        return not is_switch and all(isinstance(value, int | float) for value in self.values)

    def plot(
        self,
        axes: "Axes | None" = None,
        metric: str | None = None,
        legend: bool = True,
        hide: Sequence[str] = (),
    ) -> "Axes":
        """Draw each policy with its 95% band. Several sweeps can be drawn into the same axes.

        Args:
            axes: Matplotlib's axes, or None for a new figure as wide as an IEEE column.
            metric: A field of `Summary`, or a scheme's metric. By default it is the sweep's own.
            legend: Whether to draw a legend.
            hide: More rows to leave out.

        Returns:
            The axes.
        """
        from pinch_baselines.benchmark.plots import draw_curve, finish
        from pinch_baselines.benchmark.printing import axes_for
        from pinch_baselines.benchmark.styles import styles_for

        metric = metric or metrics_in(self.metric)[0]
        curves = {policy: self.curve(policy, metric) for policy in self._shown(hide)}
        axes = axes_for(axes)
        x = np.array(self.values) if self._is_numeric else np.arange(len(self.values))
        styles = styles_for(axes, curves, self._baselines)
        for policy, points in curves.items():
            if any(points):
                draw_curve(axes, x, points, label=self._labels[policy], **styles[policy])
        if not self._is_numeric:
            axes.set_xticks(x, map(str, self.values), parse_math=False)
        elif _suits_log_axis(x.astype(float)) and not self.keyword.endswith(("_db", "_dbm")):
            axes.set_xscale("log")
        elif x.dtype.kind == "i" and len(x) <= 12:
            axes.set_xticks(x)
        return finish(axes, self._axis_label, self._unit(metric), legend)

    def cells(self, metric: str | None = None) -> list[list[str]]:
        """Lay out the table. A policy that ends below its best state has a second row for that.

        Args:
            metric: A field of `Summary`, or a scheme's metric. By default it is the sweep's own.

        Returns:
            Its rows as text, starting with the header.
        """
        return self._cells(metric or metrics_in(self.metric)[0], self._shown(with_seeds=True))

    def _cells(self, metric: str, policies: list[str]) -> list[list[str]]:
        header = [
            f"{self._unit(metric)} by {self._axis_label}",
            *(f"{value:g}" if isinstance(value, float) else str(value) for value in self.values),
        ]
        rows = [header]
        points = range(len(self.values))
        for name in policies:
            rows.append([self._labels[name], *(self._cell(name, metric, i) for i in points)])
            if metric == "score" and self._ends_lower(name):
                last = (self._cell(name, "final_score", i) for i in points)
                rows.append([f"{self._labels[name]}, last state", *last])
        return rows

    def _ends_lower(self, policy: str) -> bool:
        return any(
            report._scored_on(policy) == BEST
            and not np.allclose(report.values(policy), report.values(policy, "final_score"), 1e-3)
            for report in self.reports
            if policy in report.policies
        )

    def _cell(self, policy: str, metric: str, point: int) -> str:
        found = self.curve(policy, metric)[point]
        if found is None:
            return "-"
        if metric == "over_cg":  # which is only as exact as the scores
            return format(found, style_for(self._estimates[point][policy]["score"].mean))
        return format(found, "" if metric.endswith(("score", "rate", "return")) else ".3g")

    def __str__(self) -> str:
        *others, last = map(self.cells, metrics_in(self.metric))
        tables = [markdown(cells, {}) for cells in others]
        return "\n\n".join([*tables, markdown(last, self.notes, self.rule)])

    def save(self, folder: str | os.PathLike[str], metric: str | None = None) -> None:
        """Write `sweep` as .csv, .mat and .json, and some metrics as .pdf, .png and .tex.

        Args:
            folder: Where to write them. No file in it is overwritten.
            metric: A field of `Summary` or a scheme's metric, or several with commas between them.
                By default they are the sweep's own.
        """
        with files.adding_to(Path(folder)) as scratch:
            self._write(scratch / "sweep", metric or self.metric)

    def _write(self, stem: Path, metric: str) -> None:
        from pinch_baselines.benchmark.plots import add_shared_legend
        from pinch_baselines.benchmark.printing import new_panels, save_figure

        rows = [
            {self.keyword: value, "policy": policy, "metric": name} | as_interval(found)
            for value, point in zip(self.values, self._estimates, strict=True)
            for policy, estimates in point.items()
            for name, found in estimates.items()
        ]
        panels = new_panels(len(metrics_in(metric)))
        for axes, name in zip(panels, metrics_in(metric), strict=True):
            self.plot(axes, name, legend=False)
        add_shared_legend(panels[0])
        save_figure(stem, panels[0], rows)
        tables = [
            latex(
                self._cells(name, self._shown()),
                f"{self._unit(name)}, with 95% intervals. {self.rule}",
            )
            for name in metrics_in(metric)
        ]
        files.write_text(stem.with_suffix(".tex"), "\n".join(tables))
        write_arrays(
            stem.with_suffix(".mat"), self._for_matlab({str(row["metric"]) for row in rows})
        )
        about = {"format": SWEEP_FORMAT, "keyword": self.keyword, "values": self.values}
        about |= {"hide": list(self.hide), "metric": metric}
        reports = [report.content() for report in self.reports]
        files.write_json(stem.with_name(SWEEP_FILE), about | {"reports": reports}, indent=None)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read a saved sweep.

        Args:
            folder: The folder that holds its `sweep.json`.

        Returns:
            The sweep.
        """
        content = files.read_json(path := Path(folder, SWEEP_FILE), SWEEP_FORMAT)
        try:
            content = migrations.upgrade_sweep(content)
            reports = [Report.from_content(each, path) for each in content["reports"]]
            return cls(
                content["keyword"], content["values"], reports, content["hide"], content["metric"]
            )
        except (AttributeError, LookupError, TypeError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None

    def _for_matlab(self, metrics: set[str]) -> dict[str, Any]:
        values = (
            np.array(self.values, float)
            if self._is_numeric
            else np.array([str(value) for value in self.values], object)
        )
        others = [name in self.reports[0].other_systems for name in self.policies]
        variables = {"format": SWEEP_FORMAT, "keyword": self.keyword, "values": values}
        variables |= {"policies": np.array(self.policies, object), "is_other_system": others}
        for metric in sorted(metrics):
            bounds = np.stack(
                [bounds_of(self.curve(policy, metric)) for policy in self.policies], 1
            )
            variables[metric] = dict(zip(("mean", "low", "high"), bounds, strict=True))
        return variables


def metrics_in(metric: str) -> list[str]:
    """Split a list of metrics such as "score,outage"."""
    if not isinstance(metric, str):
        raise ValueError(f'metric is a name, or several as in "score,outage", not {metric!r}')
    return [name.strip() for name in metric.split(",")]


def _suits_log_axis(x: Floats) -> bool:
    """Return whether the values span decades, and lie more evenly as logarithms."""
    if x.min() <= 0 or x.max() < 50 * x.min():
        return False
    plain, logarithmic = (np.diff(np.sort(each)).max() / np.ptp(each) for each in (x, np.log(x)))
    return bool(logarithmic < plain)
