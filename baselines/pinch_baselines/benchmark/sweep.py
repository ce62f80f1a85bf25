"""An evaluation at each value of one keyword."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.benchmark.entrants import Entrants, name_policies, suite_of
from pinch_baselines.benchmark.evaluate import complete
from pinch_baselines.benchmark.journal import resume
from pinch_baselines.benchmark.make_rows import make_rows, variants_of
from pinch_baselines.benchmark.metrics import COMPARISONS, METRICS
from pinch_baselines.benchmark.per_point import note_templates, policies_at
from pinch_baselines.benchmark.report import listed, row_named
from pinch_baselines.benchmark.row import Row, suite_of_table
from pinch_baselines.benchmark.rules import CommonRule
from pinch_baselines.benchmark.suites import Suite, describe, in_short, make_suite
from pinch_baselines.benchmark.sweep_result import SWEEP_FILES, Sweep, metrics_in
from pinch_baselines.benchmark.trained_system import GivenSuite, check_same_system, suite_maker
from pinch_baselines.benchmark.validate import check_results_fit, validate
from pinch_baselines.catalogue import rivals_of
from pinch_baselines.io.settings import read_over
from pinch_baselines.policy import Wrap
from pinch_env.internal import checks, fingerprint

MOST_VALUES = 100_000


def sweep(
    policies: Entrants,
    over: str | Mapping[str, Iterable[object]],
    suite: GivenSuite = None,
    *,
    n_drops: int | None = None,
    jobs: int = 1,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    sample: bool = False,
    wrap: Wrap | None = None,
    metric: str = "score",
    hide: Sequence[str] = (),
    **keywords: Any,
) -> Sweep:
    """Evaluate policies on the same drops at each value of one keyword.

    Args:
        policies: As for `evaluate`. In a path or a name, the keyword in braces stands for its value
            at each point, as in `"runs/n{n_users}"`.
        over: The keyword and its values, as `{"tx_power_dbm": [0, 10, 20]}` or
            `"tx_power_dbm=0:10:20"`. A dotted keyword such as `"scheme.residue"` varies an argument
            of your function.
        suite: A `Suite`, or anything that `make_suite` takes. By default it is the system that your
            runs were trained on, and without a run `"paper"`.
        n_drops: How many drops to play at each value, if not the suite's number.
        jobs: How many local processes share the work. −1 uses all cores.
        ray: The address of a running Ray cluster that shares it instead.
        out: A folder for the result. Finished drops are kept there, and the same call resumes.
        progress: Whether to show progress.
        sample: Whether models and agents sample, and do not take their most likely action.
        wrap: Your own policies play in `wrap(env)`.
        metric: What the figure and the table show. Several, as in "score,outage", stand side by
            side.
        hide: The rows that they leave out.
        **keywords: `split`, and any of the environment's keywords.

    Returns:
        The result, with one report for each value.
    """
    keyword, values = _points(read_over(over) if isinstance(over, str) else over)
    if keyword in keywords:
        raise ValueError(f"{keyword} is both set and swept; give one")
    named = name_policies(policies)
    entrants = [policies_at(named, keyword, value) for value in values]
    if isinstance(suite, Suite):
        suites = [
            make_suite(suite, n_drops=n_drops, **keywords).changed(**{keyword: it}) for it in values
        ]
    else:
        make = suite_maker(entrants[0], suite)
        suites = [make(n_drops=n_drops, **keywords | {keyword: it}) for it in values]
    for value, own in zip(values[1:], entrants[1:], strict=True):
        if suite is None and own is not named:  # its runs must agree with the first on all else
            other = suite_maker(own, None)(n_drops=n_drops, **keywords | {keyword: values[0]})
            first, second = (f"the run at {keyword}={in_short(it)}" for it in (values[0], value))
            check_same_system((first, suites[0]), (second, other))
    for value in values[1:]:  # each point must also be a change that the first one can take
        suites[0].changed(**{keyword: value})
    variants = variants_of(policies).values()
    # Already here, since making a variant's row looks at each of its drops.
    check_results_fit(suites[0], len(suites) * len(variants))
    played = [*suites, *(suite_of(variant, each) for each in suites for variant in variants)]
    rule = None if keyword == "result" else CommonRule.of(played)  # or else the axis shows it
    tables = [
        make_rows(own, each, sample, wrap, rule) for own, each in zip(entrants, suites, strict=True)
    ]
    validate([row for rows in tables for row in rows], jobs, ray, out, SWEEP_FILES)
    hidden = _checked_display(tables, metric, listed(hide))
    names = [f"unfinished-{fingerprint(describe(value))!s:.8}.jsonl" for value in values]
    paths = [None if out is None else Path(out, name) for name in names]
    journals = list(map(resume, tables, paths))
    reports = complete(journals, jobs, ray, progress)
    note_templates(reports, named)
    result = Sweep(keyword, [in_short(value) for value in values], reports, hidden, metric)
    if out is not None:
        result.save(out)
    for journal in journals:
        journal.finish()
    return result


def _checked_display(tables: list[list[Row]], metric: str, hide: Sequence[str]) -> list[str]:
    """Refuse a metric or a row that the figure will not have. Return the rows to hide."""
    systems = [row.suite.settings for rows in tables for row in rows]
    of_schemes = [name for settings in systems for name in settings.scheme_entry.metrics]
    for name in metrics_in(metric):
        checks.choice("metric", name, dict.fromkeys([*METRICS, *COMPARISONS, *of_schemes]))
    names = [each.name for rows in tables for row in rows for each in (row, row.pool) if each]
    names.append(rivals_of(suite_of_table(tables[0]).settings).reference)
    return [checks.choice("row to hide", row_named(name, names), names) for name in hide]


def _points(over: object) -> tuple[str, list[Any]]:
    """Return the checked keyword and values of `over`."""
    if not isinstance(over, Mapping) or len(over) != 1:
        raise ValueError(
            f"over must give one keyword and its values, as in {{'tx_power_dbm': [0, 10]}}, "
            f"not {over!r}"
        )
    ((keyword, given),) = over.items()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(f"over must list the values of {keyword}, not give {given!r}")
    values = [
        value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        for value in itertools.islice(given, MOST_VALUES + 1)
    ]
    if len(values) > MOST_VALUES:
        raise ValueError(f"over lists more than {MOST_VALUES:,} values of {keyword}")
    if not values or len({repr(describe(value)) for value in values}) < len(values):
        raise ValueError(f"over must list values of {keyword} that differ, and functions by name")
    if "." in keyword and {type(value) for value in values} == {int, float}:
        values = [float(value) for value in values]  # so that one compilation serves all
    return keyword, values
