"""Scores any policies on the same drops."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pinch_baselines.benchmark.journal import Journal
from pinch_baselines.benchmark.judge import compare_with_reference
from pinch_baselines.benchmark.metrics import DropResult
from pinch_baselines.benchmark.named import Entrants
from pinch_baselines.benchmark.other_systems import OtherSystem
from pinch_baselines.benchmark.play import Player, Wrap
from pinch_baselines.benchmark.report import REPORT_FILES, Report
from pinch_baselines.benchmark.rows import LineUp, line_up
from pinch_baselines.benchmark.suites import Suite, as_suite, describe
from pinch_baselines.io import files
from pinch_baselines.io.files import progress_bar
from pinch_baselines.io.workers import check_jobs, run_jobs
from pinch_env import Drops
from pinch_env.internal import check_fits, is_user_defined

BYTES_PER_RESULT, BYTES_PER_NUMBER = 1500, 30


def evaluate(
    policies: Entrants,
    suite: str | os.PathLike[str] | Drops | Suite = "paper",
    *,
    n_drops: int | None = None,
    jobs: int = 1,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    sample: bool = False,
    wrap: Wrap | None = None,
    **keywords: object,
) -> Report:
    """Play every policy, and `cg` for comparison, on a suite's drops.

    `policies` is one policy, a list, or a dict by name. Each is the name of a baseline, a shipped
    agent or another system, `"module:name"`, a `Policy`, an SB3 model, a function of the
    observation (and the mask), a run's folder, or a `.mat` or `.npz` file of answers. Models take
    their most likely action, unless they `sample`. Your own play in `wrap(env)`, if that is given.
    `jobs` local processes or the Ray cluster at `ray` share the drops. With a folder `out`,
    finished drops are kept there, the same call resumes, and the report is saved.
    `n_drops` and other keywords go to `make_suite`.
    """
    suite = as_suite(suite, n_drops, keywords)
    check_jobs(jobs, ray)
    rows = line_up(policies, suite, sample, wrap)
    check_size(suite, len(rows.players))
    if out is None:
        return play_all([rows], [], jobs, ray, progress)[0]
    files.check_unused(Path(out), REPORT_FILES)
    journal = Journal(Path(out, "unfinished.jsonl"), rows.suite, rows.players)
    (report,) = play_all([rows], [journal], jobs, ray, progress)
    report.save(out)
    journal.finish()
    return report


def check_size(suite: Suite, n_rows: int) -> None:
    """All results stay in memory until they are saved. `n_rows` counts those of every point."""
    count = n_rows * suite.n_drops
    settings = suite.settings
    n_numbers = 2 * settings.n_users + settings.n_waveguides * settings.n_antennas // 2
    n_numbers += settings.sizes["C"] + 3 * settings.sizes["Q"]
    check_fits(f"keeping {count:,} results", count, BYTES_PER_RESULT + BYTES_PER_NUMBER * n_numbers)


def play_all(
    points: Sequence[LineUp],
    journals: Sequence[Journal] = (),
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> list[Report]:
    """A report for each point. What its journal holds is not played again."""
    results = {
        (i, result.policy, result.drop): result
        for i, each in enumerate(journals)
        for result in each.read()
    }
    wanted = [
        [(i, name, drop) for name in rows.players for drop in range(rows.suite.n_drops)]
        for i, rows in enumerate(points)
    ]
    missing = [key for keys in wanted for key in keys if key not in results]
    tasks = [(points[i].players[name], drop) for i, name, drop in missing]
    with progress_bar(progress) as bar:
        title = points[0].suite.title if len(points) == 1 else "sweep"
        total = sum(map(len, wanted))
        task = bar.add_task(title, total=total, completed=total - len(tasks))
        for number, result in run_jobs(tasks, jobs, ray):
            results[missing[number]] = result
            if journals:
                journals[missing[number][0]].add(result)
            if progress:
                bar.advance(task)
    if jobs != 1 or ray is not None:
        last_keys = {player: key for (player, _), key in zip(tasks, missing, strict=True)}
        for player, key in last_keys.items():
            _check_worker(player, results[key])
    return [
        _report(rows, [results[key] for key in keys])
        for rows, keys in zip(points, wanted, strict=True)
    ]


def _check_worker(player: Player, theirs: DropResult) -> None:
    """An installed library travels by name, so a change to it in this process stays behind."""
    settings = player.suite.settings
    if player.is_ours and not (settings.user_functions or is_user_defined(settings.reward)):
        return
    here = player(theirs.drop)
    if not here.is_like(theirs) and here.is_like(player(theirs.drop)):
        raise ValueError(
            f"{player} scores {here.score:.6f} on drop {theirs.drop} here, but {theirs.score:.6f} "
            "in a worker, which lacks something that it reads; use jobs=1"
        )


def _described(suite: Suite) -> dict[str, Any]:
    stated = suite.settings.values
    return {name: describe(value) for name, value in stated.items()}


def _report(rows: LineUp, drops: list[DropResult]) -> Report:
    suite = rows.suite
    settings = _described(suite)
    variants = {name: row.suite for name, row in rows.players.items() if row.suite is not suite}
    objective = suite.settings.objective_entry
    others = [name for name, row in rows.players.items() if isinstance(row, OtherSystem)]
    for each in rows.suites():
        own = [drop for drop in drops if drop.drop == 0 and rows.players[drop.policy].suite is each]
        compare_with_reference(each, own)
    return Report(
        suite=suite.title,
        settings=settings,
        variants={name: _described(own) for name, own in variants.items()},
        versions=files.versions(),
        drops=drops,
        score_name=objective.label,
        unit=objective.unit,
        notes=rows.notes,
        pools=rows.pools,
        other_systems=others,
        marks=rows.marks,
        labels=rows.labels,
        reference_row=rows.reference,
        control=suite.settings.action_mode.name,
    )
