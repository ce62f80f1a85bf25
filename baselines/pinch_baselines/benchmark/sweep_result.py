"""The results of a sweep: as estimates, a figure, a table and files."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pinch_baselines.benchmark.metrics import COMPARISONS, Metric
from pinch_baselines.benchmark.report import Report, check_not_mixed
from pinch_baselines.benchmark.row import KNOWS_ALL
from pinch_baselines.benchmark.rules import BEST
from pinch_baselines.benchmark.tables import latex, markdown
from pinch_baselines.io import files, migrations
from pinch_baselines.io.arrays import write_arrays
from pinch_baselines.io.migrations import SWEEP_FORMAT
from pinch_baselines.statistics import Estimate, as_cells, bounds_of
from pinch_env.internal import KEYWORDS, checks, style_for
from pinch_env.kernels import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SWEEP_FILE = "sweep.json"
SWEEP_FILES = tuple(f"sweep.{kind}" for kind in ("csv", "pdf", "png", "tex", "mat", "json"))
AXIS_LABELS = {name: entry.label or name for name, entry in KEYWORDS.items()}
IEEE_COLUMN_INCHES = 3.5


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
        object.__setattr__(self, "hide", tuple(_listed(self.hide)))
        check_not_mixed(drop for report in self.reports for drop in report.drops[:1])

    @property
    def policies(self) -> list[str]:
        """The rows' names, in order."""
        return self.reports[0].policies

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
        row = self.reports[0]._row(policy)
        return [point[row].get(metric) for point in self._estimates]

    @functools.cached_property
    def _metrics(self) -> dict[str, Metric]:
        return {name: metric for report in self.reports for name, metric in report._metrics.items()}

    @functools.cached_property
    def _estimates(self) -> list[dict[str, dict[str, Estimate]]]:
        return [{name: report.estimates(name) for name in self.policies} for report in self.reports]

    @functools.cached_property
    def _labels(self) -> dict[str, str]:
        labels = {name: name for name in self.policies} | self.reports[0].labels
        for report in self.reports:  # the first point may have no error
            labels |= {name: it for name, it in report.labels.items() if KNOWS_ALL in it}
        return labels

    def _shown(self, hide: Sequence[str] = ()) -> list[str]:
        first = self.reports[0]
        rows = [first._row(name) for name in (*self.hide, *_listed(hide))]
        hidden = {*rows, *first._seeds(rows)}
        return [name for name in self.policies if name not in hidden]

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
        """Draw each policy with its 95% band. Lines that the axes hold already keep their styles.

        Args:
            axes: Matplotlib's axes, or None for new ones.
            metric: A field of `Summary`, or a scheme's metric. By default it is the sweep's own.
            legend: Whether to draw a legend.
            hide: More rows to leave out.

        Returns:
            The axes.
        """
        from matplotlib.figure import Figure

        from pinch_baselines.benchmark.plots import add_legend, draw_curve, labelled_lines, style

        metric = metric or metrics_in(self.metric)[0]
        axes = axes or Figure(layout="constrained").subplots()
        x = np.array(self.values) if self._is_numeric else np.arange(len(self.values))
        n_before = len(labelled_lines(axes))
        seeds = {seed for members in self.reports[0].pools.values() for seed in members}
        for i, policy in enumerate(
            (name for name in self._shown(hide) if name not in seeds), n_before
        ):
            if any(points := self.curve(policy, metric)):
                look = style(i, ms=4, lw=1, mfc="white")
                draw_curve(axes, x, points, label=self._labels[policy], **look)
        if not self._is_numeric:
            axes.set_xticks(x, map(str, self.values), parse_math=False)
        elif _suits_log_axis(x.astype(float)) and not self.keyword.endswith(("_db", "_dbm")):
            axes.set_xscale("log")
        elif x.dtype.kind == "i" and len(x) <= 12:
            axes.set_xticks(x)
        axes.set_xlabel(self._axis_label, parse_math=False)
        axes.set_ylabel(self._unit(metric), parse_math=False)
        axes.grid(alpha=0.3)
        if legend:
            add_legend(axes, labelled_lines(axes))
        return axes

    def cells(self, metric: str | None = None) -> list[list[str]]:
        """Lay out the table. A policy that ends below its best state has a second row for that.

        Args:
            metric: A field of `Summary`, or a scheme's metric. By default it is the sweep's own.

        Returns:
            Its rows as text, starting with the header.
        """
        metric = metric or metrics_in(self.metric)[0]
        header = [
            f"{self._unit(metric)} by {self._axis_label}",
            *(f"{value:g}" if isinstance(value, float) else str(value) for value in self.values),
        ]
        rows = [header]
        points = range(len(self.values))
        for name in self._shown():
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
        rows = [
            {self.keyword: value, "policy": policy, "metric": name}
            | {key: cell for key, cell in as_cells(found).items() if key != "margin"}
            for value, point in zip(self.values, self._estimates, strict=True)
            for policy, estimates in point.items()
            for name, found in estimates.items()
        ]
        files.write_csv(stem.with_suffix(".csv"), rows)
        self._save_figure(stem, metrics_in(metric))
        tables = [
            latex(self.cells(name), f"{self._unit(name)}, with 95% intervals. {self.rule}")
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

    def _save_figure(self, stem: Path, metrics: list[str]) -> None:
        import matplotlib
        from matplotlib.figure import Figure

        from pinch_baselines.benchmark.plots import add_legend, labelled_lines

        # IEEE's checks refuse the default Type 3 fonts.
        with matplotlib.rc_context(
            {"font.size": 8, "font.family": "STIXGeneral", "pdf.fonttype": 42}
        ):
            figure = Figure(layout="constrained")
            panels = figure.subplots(1, len(metrics), squeeze=False)[0]
            for axes, metric in zip(panels, metrics, strict=True):
                self.plot(axes, metric, False)
            handles = list({it[0]: it for axes in panels for it in labelled_lines(axes)}.values())
            n_columns = 2 if max((len(label) for label, _ in handles), default=0) <= 26 else 1
            n_columns *= len(panels)
            height = 2.4 + 0.15 * len(handles) / n_columns
            figure.set_size_inches(IEEE_COLUMN_INCHES * len(panels), height)
            add_legend(
                figure,
                handles,
                loc="outside lower center",
                ncols=n_columns,
                frameon=False,
                handlelength=3,
            )
            files.write_figure(stem.with_suffix(".pdf"), figure)
            files.write_figure(stem.with_suffix(".png"), figure, dpi=300)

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


def _listed(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _suits_log_axis(x: Floats) -> bool:
    """Return whether the values span decades, and lie more evenly as logarithms."""
    if x.min() <= 0 or x.max() < 50 * x.min():
        return False
    plain, logarithmic = (np.diff(np.sort(each)).max() / np.ptp(each) for each in (x, np.log(x)))
    return bool(logarithmic < plain)
