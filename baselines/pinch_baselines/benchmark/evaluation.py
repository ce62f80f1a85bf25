"""Scores any policies on the same drops."""

import os
from pathlib import Path
from typing import Any

from pinch_baselines.adapters.answers import Answers
from pinch_baselines.adapters.named import as_policy, name_policies
from pinch_baselines.benchmark.episodes import DropResult, score_drop
from pinch_baselines.benchmark.exchange import is_answers_file, read_answers
from pinch_baselines.benchmark.journal import Journal
from pinch_baselines.benchmark.report import REFERENCE, Report, check_unused
from pinch_baselines.benchmark.suites import Suite, describe, make_suite
from pinch_baselines.policies.coalition import CoalitionGame
from pinch_baselines.policy import Network, Policy
from pinch_baselines.support import files
from pinch_baselines.support.progress import progress_bar
from pinch_baselines.support.workers import check_jobs, run_jobs
from pinch_env import Drops
from pinch_env.model import objective_of


def evaluate(
    policies: Any,
    suite: str | os.PathLike[str] | Drops | Suite = "paper",
    *,
    n_drops: int | None = None,
    jobs: int = 1,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    sample: bool = False,
    **keywords: Any,
) -> Report:
    """Play every policy, and `cg` for comparison, on a suite's drops.

    `policies` is one policy, a list, or a dict by name. Each is a name for `make_policy`,
    `"module:name"`, a `Policy`, an SB3 model, a function of the observation (and the mask), or a
    `.mat` or `.npz` file of answers. Models take their most likely action, unless they `sample`.
    `jobs` local processes or the Ray cluster at `ray` share the drops. With a folder `out`,
    finished drops are kept there, the same call resumes, and the report is saved.
    `n_drops` and other keywords go to `make_suite`.
    """
    if not isinstance(suite, Suite):
        suite = make_suite(suite, n_drops=n_drops, **keywords)
    elif keywords or n_drops is not None:
        raise ValueError("give n_drops and the environment's keywords to make_suite instead")
    check_jobs(jobs, ray)
    named = name_policies(policies)
    named.setdefault(REFERENCE, REFERENCE)
    players: dict[str, Policy] = {
        name: read_answers(Path(it), suite)
        if is_answers_file(it)
        else as_policy(it, suite.settings)
        for name, it in named.items()
    }
    if sample:
        networks = {name: it.sampling() for name, it in players.items() if isinstance(it, Network)}
        if not networks:
            raise ValueError("sample is for models and agents, and none of these policies is one")
        players |= networks
    if type(players[REFERENCE]) is not CoalitionGame:
        raise ValueError(f"the name {REFERENCE!r} is kept for the coalitional game")

    results: dict[tuple[str, int], DropResult] = {}
    journal = None
    if out is not None:
        check_unused(Path(out))
        journal = Journal(Path(out), suite, players)
        results = {(result.policy, result.drop): result for result in journal.read()}
    wanted = [(name, drop) for name in players for drop in range(suite.n_drops)]
    to_play = [(name, players[name], suite, i) for name, i in wanted if (name, i) not in results]
    with progress_bar(progress) as bar:
        task = bar.add_task(suite.title, total=len(wanted), completed=len(wanted) - len(to_play))
        for result in run_jobs(score_drop, to_play, jobs, ray):
            results[result.policy, result.drop] = result
            if journal is not None:
                journal.add(result)
            bar.advance(task)

    settings = {name: describe(value) for name, value in vars(suite.settings).items()}
    objective, drops = objective_of(suite.settings), [results[key] for key in wanted]
    notes = {name: note for name, policy in players.items() if (note := _note_on(policy))}
    about = objective.label, objective.unit, notes
    report = Report(suite.title, settings, files.versions(), drops, *about)
    if out is not None and journal is not None:
        report.save(out)
        journal.finish()
    return report


def _note_on(policy: Any) -> str:
    if isinstance(policy, Network):
        return ", ".join(filter(None, ["sampled" if policy.samples else "argmax", policy.note]))
    return policy.note if isinstance(policy, Answers) else ""
