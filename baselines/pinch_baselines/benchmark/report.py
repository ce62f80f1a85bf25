"""The stage `make_report`, and its result: per drop, per policy, as a table and on disk."""

import dataclasses
import functools
import math
import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from pinch_baselines.benchmark.metrics import (
    ANY_NUMBER,
    METRICS,
    NOT_NEGATIVE,
    SHARE,
    DropResult,
    Metric,
    as_fields,
    is_by_mean,
    limits_in,
    scheme_metric,
)
from pinch_baselines.benchmark.other_systems import OTHER_SYSTEMS
from pinch_baselines.benchmark.row import KNOWS_ALL, OTHER_SYSTEM, Results, Row, suite_of_table
from pinch_baselines.benchmark.rules import MEAN, rule_in_words
from pinch_baselines.benchmark.suites import described
from pinch_baselines.benchmark.tables import markdown
from pinch_baselines.catalogue import RIVALS
from pinch_baselines.io import files, migrations
from pinch_baselines.io.migrations import RESULTS_FORMAT, earlier_rule
from pinch_baselines.statistics import Estimate, as_cells, estimate, pooled_estimate, within
from pinch_env.internal import TOGGLING, checks, style_for
from pinch_env.kernels import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RESULTS_FILE = "results.json"
REPORT_FILES = ("drops.csv", *files.figure_files("scores", "rates"), RESULTS_FILE)
ROUNDING = 1e-9
NOT_NUMBERS = ("policy", "scored_on", "antennas", "metrics")
OF_ONE_SEED = (*NOT_NUMBERS, "assignment", "positions", "controls")  # which have no mean


@dataclasses.dataclass(frozen=True)
class Summary:
    """One policy's means over the drops. docs/benchmark.md defines them.

    Args:
        score: The mean score, with its interval.
        over_cg: The difference from the reference, paired by drop. Each other field is a plain
            mean, or None if it is unknown.
    """

    score: Estimate
    over_cg: Estimate
    share_of_optimum: float | None
    final_score: float
    outage: float
    fairness: float
    active_antennas: float
    evaluations: float | None
    seconds: float | None
    share_of_best_known: float | None = None
    sum_rate: float | None = None
    final_outage: float | None = None
    switches: float | None = None
    episode_return: float | None = None
    decision_seconds: float | None = None
    travel_m: float | None = None
    metrics: dict[str, float | None] = dataclasses.field(default_factory=dict)  # any others
    fairness_of_means: float | None = None


@dataclasses.dataclass(frozen=True)
class Report:
    """The result of `evaluate`. `report["cg"]` is a `Summary`, and printing it gives the table.

    Args:
        suite: The suite's title.
        settings: Every keyword's value.
        versions: Those of Python and of the libraries.
        drops: One result for each row and drop. docs/api.md lists the other fields.
    """

    suite: str
    settings: dict[str, Any]
    versions: dict[str, str]
    drops: list[DropResult] = dataclasses.field(repr=False)
    score_name: str = "QoS sum rate"
    unit: str = "bit/s/Hz"
    notes: dict[str, str] = dataclasses.field(default_factory=dict)  # how some policies were played
    pools: dict[str, list[str]] = dataclasses.field(default_factory=dict)  # of training seeds
    other_systems: list[str] = dataclasses.field(default_factory=list)  # outside the ranking
    marks: dict[str, str] = dataclasses.field(default_factory=dict)  # what their rows say of them
    labels: dict[str, str] = dataclasses.field(default_factory=dict)  # in figures, if not the names
    control: str = TOGGLING.name  # the action mode
    reference_row: str = ""  # if it has a label of the user's
    variants: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)  # their settings
    baselines: dict[str, str] = dataclasses.field(default_factory=dict)  # behind rows, if ours

    def __post_init__(self) -> None:
        check_not_mixed(self.drops)

    @property
    def reference(self) -> str:
        """The baseline that `over_cg` is measured from."""
        return self.reference_row or RIVALS[self.control].reference

    @property
    def rule(self) -> str:
        """A sentence that says which states earned the scores."""
        rules = {policy: self._scored_on(policy) for policy in self.policies}
        if None in rules.values():
            return earlier_rule(is_by_mean(self.settings))
        in_pools = {seed for seeds in self.pools.values() for seed in seeds}
        return rule_in_words({row: rule for row, rule in rules.items() if row not in in_pools})

    def _scored_on(self, policy: str) -> str | None:
        return self._played[self._seeds([policy])[0]][0].scored_on

    @property
    def _has_mean_rates(self) -> bool:
        rule = self._scored_on(self.reference)
        return is_by_mean(self.settings) if rule is None else rule == MEAN

    @property
    def score_label(self) -> str:
        """The score's name and unit, as for an axis."""
        return f"{self.score_name} ({self.unit})" if self.unit else self.score_name

    @property
    def yardstick(self) -> tuple[str, float | None]:
        """What scores are measured against, and its mean."""
        if (best_known := self._mean(self.reference, "best_known")) is not None:
            return "best known", best_known
        is_blind = self.settings.get("csi", "perfect") != "perfect"
        return "ceiling" if is_blind else "optimum", self._mean(self.reference, "optimum")

    @property
    def policies(self) -> list[str]:
        """The rows in order. A pool comes before its seeds, and other systems come last."""
        pool_of = {members[0]: [pool] for pool, members in self.pools.items()}
        names = [each for name in self._played for each in (*pool_of.get(name, ()), name)]
        return sorted(names, key=self.other_systems.__contains__)

    @functools.cached_property
    def _played(self) -> dict[str, list[DropResult]]:
        played: dict[str, list[DropResult]] = {}
        for result in self.drops:
            played.setdefault(result.policy, []).append(result)
        return played

    @functools.cached_property
    def _metrics(self) -> dict[str, Metric]:
        names = dict.fromkeys(name for drop in self.drops for name in drop.metrics)
        return METRICS | {name: scheme_metric(name) for name in names if name not in METRICS}

    def _row(self, policy: str) -> str:
        """Return a policy's row. The reference's own name still finds it under a label."""
        if policy == RIVALS[self.control].reference and self.reference_row:
            return self.reference_row
        return checks.choice("policy", row_named(policy, self.policies), self.policies)

    def _seeds(self, policies: Sequence[str]) -> list[str]:
        """Return the rows that were played for these, which for a pool are its seeds."""
        return [seed for row in map(self._row, policies) for seed in self.pools.get(row, [row])]

    def _pool_of(self, row: str) -> str | None:
        """Return the pool whose run a row is one seed of, even if that seed is not pooled."""
        pools = self.pools.items()
        return next(
            (it for it, seeds in pools if row in seeds or row.startswith(f"{it}/seed-")), None
        )

    def _drawn(self, hide: Sequence[str] = ()) -> list[str]:
        """Return the rows of a figure, in which a pool stands for its seeds."""
        hidden = [self._row(name) for name in listed(hide)]
        return [row for row in self.policies if row not in hidden and not self._pool_of(row)]

    def _column(self, seed: str, column: str) -> list[Any]:
        checks.choice("column", column, {*DropResult.__dataclass_fields__, *self._metrics})
        return [getattr(drop, column, drop.metrics.get(column)) for drop in self._played[seed]]

    def _table(self, policies: Sequence[str], column: str) -> Floats:
        """Return a column as (seeds, drops), with NaN for what is unknown."""
        if column in NOT_NUMBERS:
            raise ValueError(f"the column {column!r} holds no numbers, so it has no mean")
        return np.array([self._column(seed, column) for seed in self._seeds(policies)], np.float64)

    def values(self, policy: str, column: str = "score") -> NDArray[Any]:
        """Get one column of a policy's results, in the order of the drops.

        Args:
            policy: The name of a row.
            column: A field of `DropResult`, or the name of a scheme's metric.

        Returns:
            (D,) values, or (D, N) for `"rates"`. The lists of `"antennas"` differ in length, so
            they come as (D,) objects.
        """
        seed, *others = self._seeds([policy])
        if others and column in OF_ONE_SEED:
            raise ValueError(f"{policy!r} pools seeds, whose {column} differ; ask for {seed!r}")
        if column in NOT_NUMBERS:
            return np.fromiter(self._column(seed, column), object)
        return cast(Floats, self._table([policy], column).mean(axis=0))

    def pooled(self, names: Sequence[str], column: str = "score") -> Estimate:
        """Take the mean of several training seeds.

        Args:
            names: Their rows.
            column: A field of `DropResult`, or the name of a scheme's metric.

        Returns:
            The mean. Its interval includes the spread between the seeds.
        """
        seeds = self._seeds(listed(names))
        if not seeds or len(set(seeds)) < len(seeds):
            raise ValueError(f"pooled takes each seed's name once, not {seeds}")
        table = self._table(seeds, column)
        metric = self._metrics.get(column)
        if metric is None:
            return pooled_estimate(table)
        return metric._replace(limits=self._limits(seeds, column)).estimate(table)

    def _limits(self, policies: Sequence[str], column: str) -> tuple[float, float]:
        """Return a metric's range in these rows, unless their own values leave it."""
        seeds = self._seeds(policies)
        systems = [self.variants.get(seed, self.settings) for seed in seeds]
        metric = self._metrics.get(column)
        if metric is None:
            return ANY_NUMBER
        lows, highs = zip(*(limits_in(column, metric, each) for each in systems), strict=True)
        table = self._table(seeds, column)
        is_left = (table < min(lows) - ROUNDING).any() or (table > max(highs) + ROUNDING).any()
        return ANY_NUMBER if is_left else (min(lows), max(highs))

    def difference(self, policy: str, other: str, column: str = "score") -> Estimate:
        """Compare two rows, paired by drop.

        Args:
            policy: The name of a row.
            other: The row to take away from it.
            column: A field of `DropResult`, or the name of a scheme's metric.

        Returns:
            The mean difference, with its interval.
        """
        own, theirs = (self._table([name], column) for name in (policy, other))
        low, high = self._limits([policy, other], column)
        if min(len(own), len(theirs)) == 1:
            return within(pooled_estimate(own - theirs), low - high, high - low)
        first, second = pooled_estimate(own - theirs.mean(axis=0)), estimate(theirs.mean(axis=1))
        found = Estimate(first.mean, math.hypot(first.margin or 0, second.margin or 0))
        return within(found, low - high, high - low)

    def __getitem__(self, policy: str) -> Summary:
        score = self.pooled([policy])
        optimum, best_known = (self._mean(policy, name) for name in ("optimum", "best_known"))
        means = {name: self._mean(policy, name) for name in self._metrics if name != "score"}
        return Summary(
            score=score,
            over_cg=self.difference(policy, self.reference),
            share_of_optimum=score.mean / optimum if optimum else None,
            share_of_best_known=score.mean / best_known if best_known else None,
            **as_fields(Summary, means),
        )

    def estimates(self, policy: str) -> dict[str, Estimate]:
        """Give each known field of a policy's `Summary` an interval.

        Args:
            policy: The name of a row.

        Returns:
            The estimates by name.
        """
        found = {"score": self.pooled([policy]), "over_cg": self.difference(policy, self.reference)}
        for column in ("optimum", "best_known"):
            if best := self._mean(policy, column):
                share = found["score"].mean / best
                errors = self._table([policy], "score") - share * self._table([policy], column)
                limits = SHARE if column == "optimum" else NOT_NEGATIVE
                found[f"share_of_{column}"] = within(
                    pooled_estimate(share + errors / best), *limits
                )
        known = [column for column in self._metrics if self._mean(policy, column) is not None]
        return found | {column: self.pooled([policy], column) for column in known}

    def _mean(self, policy: str, column: str) -> float | None:
        mean = float(self.values(policy, column).mean())
        return None if math.isnan(mean) else mean

    def cells(self) -> list[list[str]]:
        """Lay out the table. A column without any number is left out.

        Returns:
            Its rows as text, starting with the header.
        """
        name, best = self.yardstick
        columns = {
            key: metric.column
            for key, metric in self._metrics.items()
            if metric.column
            and metric.column.is_shown(self)
            and any(self._mean(policy, key) is not None for policy in self._played)
        }
        step_us = 1e6 * self.settings.get("step_s", 0)
        titles = [column.title.format(step_us=step_us) for column in columns.values()]
        if best:
            titles.insert(0, f"of {name}")
        rows = [["policy", "score", f"over {self.reference}", *titles]]
        for policy in self.policies:
            summary = self[policy]
            is_other = policy in self.other_systems
            lead = format(summary.over_cg, "+" + style_for(summary.score.mean))
            rows.append([policy, str(summary.score), lead])
            if best and (is_other or policy in self.marks):
                rows[-1].append(self.marks.get(policy, "other system"))
            elif best:
                rows[-1].append(f"{summary.score.mean / best:.1%}")
            for key, column in columns.items():
                if (mean := self._mean(policy, key)) is None:
                    rows[-1].append("-" if is_other or key not in METRICS else "unknown")
                else:
                    rows[-1].append(format(column.factor * mean, column.style or style_for(mean)))
        return rows

    def __str__(self) -> str:
        """Return the table in Markdown, with its rule and the notes on its rows."""
        return markdown(self.cells(), self.notes, self.rule)

    def plot_rates(
        self,
        axes: "Axes | None" = None,
        *,
        log: bool = False,
        legend: bool = True,
        hide: Sequence[str] = (),
    ) -> "Axes":
        """Draw the distribution of the users' rates, over all drops.

        Where the score is a mean, each rate is a user's mean over an episode, as the label says.

        Args:
            axes: Matplotlib's axes, or None for a new figure as wide as an IEEE column.
            log: Whether the rate's axis is logarithmic. Rates of zero then stand at its left end.
            legend: Whether to draw a legend.
            hide: The rows to leave out.

        Returns:
            The axes.
        """
        from pinch_baselines.benchmark.report_figures import distributions_in, plot_rates

        return plot_rates(self, distributions_in(self, hide), axes, log, legend)

    def plot_scores(
        self,
        axes: "Axes | None" = None,
        *,
        against: str = "seconds",
        legend: bool = True,
        hide: Sequence[str] = (),
    ) -> "Axes":
        """Draw each score with its 95% interval against time. An unknown time gives a level line.

        Args:
            axes: Matplotlib's axes, or None for a new figure as wide as an IEEE column.
            against: `"seconds"` for one drop, `"decision_seconds"` or `"evaluations"`.
            legend: Whether to draw a legend.
            hide: The rows to leave out.

        Returns:
            The axes.
        """
        from pinch_baselines.benchmark.report_figures import plot_scores

        return plot_scores(self, axes, against, legend, hide)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `drops.csv`, `results.json`, and `scores` and `rates` as .pdf, .png and .csv.

        Args:
            folder: Where to write them. No file in it is overwritten.
        """
        with files.adding_to(Path(folder)) as scratch:
            self._write(scratch)

    def _write(self, folder: Path) -> None:
        from pinch_baselines.benchmark.report_figures import save_figures

        content = self.content()
        files.write_csv(folder / "drops.csv", map(_flattened, content["drops"]))
        save_figures(self, folder)
        summaries = {policy: self[policy] for policy in self.policies}
        plain = {
            policy: {
                n: as_cells(value) if isinstance(value, Estimate) else value
                for n, value in vars(s).items()
            }
            for policy, s in summaries.items()
        }
        files.write_json(
            folder / RESULTS_FILE,
            {"format": RESULTS_FORMAT, "rule": self.rule, "summaries": plain} | content,
        )

    def content(self) -> dict[str, Any]:
        """Convert the report for JSON.

        Returns:
            Its fields as plain values, which `from_content` takes.
        """
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return fields | {"drops": [vars(result) for result in self.drops]}

    @classmethod
    def from_content(cls, content: dict[str, Any], source: Path) -> Self:
        """Make a report from plain values.

        Args:
            content: What `content` returned, or `results.json` holds.
            source: The file to name in an error.

        Returns:
            The report.
        """
        try:
            content = migrations.upgrade_report(content)
            names = {field.name for field in dataclasses.fields(cls)} & content.keys()
            drops = [DropResult(**drop) for drop in content["drops"]]
            fields: dict[str, Any] = {name: content[name] for name in names} | {"drops": drops}
            return cls(**fields)
        except (AttributeError, KeyError, TypeError) as error:
            raise ValueError(f"{source} is damaged: {error!r}") from None

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read a saved report.

        Args:
            folder: The folder that holds its `results.json`.

        Returns:
            The report.
        """
        path = Path(folder, RESULTS_FILE)
        return cls.from_content(files.read_json(path, RESULTS_FORMAT), path)


def check_not_mixed(drops: Iterable[DropResult]) -> None:
    """Refuse results that were not all scored by the same release's rule."""
    if len({drop.scored_on is None for drop in drops}) > 1:
        raise ValueError(
            "some of these results were scored by the rule of release 0.1, so they cannot stand "
            "beside the others; evaluate those policies again"
        )


def _flattened(drop: dict[str, Any]) -> dict[str, Any]:
    return {**{name: value for name, value in drop.items() if name != "metrics"}, **drop["metrics"]}


def make_report(rows: Sequence[Row], results: Results) -> Report:
    """Gather the results of one table's rows, with all that is said of those."""
    suite = suite_of_table(rows)
    objective = suite.settings.objective_entry
    pools = {row.pool.name: row.pool for row in rows if row.pool}
    others = [row.name for row in rows if row.mark == OTHER_SYSTEM]
    marks = {(row.pool or row).name: row.mark for row in rows if row.mark}
    noted = [each for row in rows for each in (row.pool, row) if each and each.note]
    return Report(
        suite=suite.title + suite.origin,
        settings=described(suite.settings),
        versions=files.versions(),
        drops=[results[row][index] for row in rows for index in range(suite.n_drops)],
        score_name=objective.label,
        unit=objective.unit,
        notes={each.name: each.note for each in noted},
        pools={name: pool.members for name, pool in pools.items()},
        other_systems=others,
        marks=marks | {row.name: row.mark for row in rows if row.mark},
        labels={row.name: label for row in rows if (label := _label_of(row))},
        control=suite.settings.action_mode.name,
        reference_row=next((row.name for row in rows if row.is_reference), rows[0].name),
        variants={it.name: described(it.suite.settings) for it in rows if it.suite is not suite},
        baselines={row.name: row.baseline for row in rows if row.baseline},
    )


def _label_of(row: Row) -> str | None:
    """Return a figure's label for a row that plays by other rules, unless the user named it."""
    if row.mark == OTHER_SYSTEM and row.name in OTHER_SYSTEMS:
        knowledge = f", {KNOWS_ALL}" if row.suite.settings.has_estimates else ""
        return f"{row.name} ({OTHER_SYSTEM}{knowledge})"
    return f"{row.name} ({KNOWS_ALL})" if (row.name, row.mark) == ("optimal", KNOWS_ALL) else None


def listed(names: Sequence[str]) -> list[str]:
    """Return one name, or several, as a list."""
    return [names] if isinstance(names, str) else list(names)


def row_named(name: str, rows: Collection[str]) -> str:
    """Return a row's name, also for the absolute path that the row was given as."""
    if name in rows or not (isinstance(name, str) and Path(name).is_absolute()):
        return name
    parts = Path(name).parts
    endings = (str(Path(*parts[start:])) for start in range(1, len(parts)))
    return next((ending for ending in endings if ending in rows), name)
