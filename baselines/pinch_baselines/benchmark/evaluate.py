"""Scores any policies on the same drops, in seven stages."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pinch_baselines.benchmark.entrants import Entrants
from pinch_baselines.benchmark.journal import Journal, resume
from pinch_baselines.benchmark.judge import judge
from pinch_baselines.benchmark.make_rows import make_rows
from pinch_baselines.benchmark.play import play
from pinch_baselines.benchmark.report import REPORT_FILES, Report, make_report
from pinch_baselines.benchmark.row import Row
from pinch_baselines.benchmark.trained_system import GivenSuite, suite_maker
from pinch_baselines.benchmark.validate import validate
from pinch_baselines.policy import Wrap


def evaluate(
    policies: Entrants,
    suite: GivenSuite = None,
    *,
    n_drops: int | None = None,
    jobs: int = 1,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    sample: bool = False,
    wrap: Wrap | None = None,
    **keywords: Any,
) -> Report:
    """Play every policy on a suite's drops, beside `cg`, or `above` where antennas slide.

    Args:
        policies: One policy, a list, or a dict by name. Each is the name of a baseline, a shipped
            agent or another system, `"module:name"`, a `Policy`, an SB3 model, a function of the
            observation and perhaps the mask, a run's folder, a file of answers, or a `Variant`.
        suite: A `Suite`, or anything that `make_suite` takes. By default it is the system that your
            runs were trained on, and without a run `"paper"`.
        n_drops: How many drops to play, if not the suite's number.
        jobs: How many local processes share the drops. −1 uses all cores.
        ray: The address of a running Ray cluster that shares them instead.
        out: A folder for the report. Finished drops are kept there, and the same call resumes.
        progress: Whether to show a progress bar.
        sample: Whether models and agents sample, and do not take their most likely action.
        wrap: Your own policies play in `wrap(env)`.
        **keywords: `split`, and any of the environment's keywords.

    Returns:
        The report. Printing it gives the table.
    """
    suite = suite_maker(policies, suite)(n_drops=n_drops, **keywords)
    rows = make_rows(policies, suite, sample, wrap)
    validate(rows, jobs, ray, out, REPORT_FILES)
    journal = resume(rows, None if out is None else Path(out, "unfinished.jsonl"))
    play([journal], jobs, ray, progress)
    judge(rows, journal.results)
    report = make_report(rows, journal.results)
    if out is not None:
        report.save(out)
    journal.finish()
    return report


def score_tables(
    tables: Sequence[Sequence[Row]], jobs: int = 1, progress: bool = False
) -> list[Report]:
    """Run the stages after `make_rows`, without files, for a caller that has rows of its own."""
    validate([row for rows in tables for row in rows], jobs)
    return complete([resume(rows) for rows in tables], jobs, None, progress)


def complete(
    journals: Sequence[Journal], jobs: int, ray: str | None, progress: bool
) -> list[Report]:
    """Run the last three stages for several tables, whose drops share the workers."""
    play(journals, jobs, ray, progress)
    for journal in journals:
        judge(list(journal.results), journal.results)
    return [make_report(list(journal.results), journal.results) for journal in journals]
