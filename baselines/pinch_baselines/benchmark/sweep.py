"""An evaluation at each value of one keyword."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.benchmark.evaluate import check_size, play_all
from pinch_baselines.benchmark.journal import Journal
from pinch_baselines.benchmark.metrics import COMPARISONS, METRICS
from pinch_baselines.benchmark.named import Entrants, row_named
from pinch_baselines.benchmark.play import Wrap
from pinch_baselines.benchmark.rows import line_up, suites_of
from pinch_baselines.benchmark.rules import CommonRule
from pinch_baselines.benchmark.suites import Suite, as_suite, describe, in_short
from pinch_baselines.benchmark.sweep_result import SWEEP_FILES, Sweep
from pinch_baselines.io import files
from pinch_baselines.io.settings import read_over
from pinch_baselines.io.workers import check_jobs
from pinch_env import Drops
from pinch_env.internal import checks, fingerprint

MOST_VALUES = 100_000


def sweep(
    policies: Entrants,
    over: str | Mapping[str, Iterable[object]],
    suite: str | os.PathLike[str] | Drops | Suite = "paper",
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
    **keywords: object,
) -> Sweep:
    """`evaluate` on the same drops at each point of `over`.

    That is `{"tx_power_dbm": [0, 10, 20]}`, or `"tx_power_dbm=0:10:20"`. With a folder `out`, the
    same call resumes, and the result is saved there. Its figure and its table show `metric`,
    and leave out the rows in `hide`. A dotted keyword such as `"scheme.residue"` varies an
    argument of your own function.
    """
    keyword, values = _points(read_over(over) if isinstance(over, str) else over)
    if keyword in keywords:
        raise ValueError(f"{keyword} is both set and swept; give one")
    check_jobs(jobs, ray)
    suites = [as_suite(suite, n_drops, keywords, **{keyword: value}) for value in values]
    for value in values[1:]:  # each point must also be a change that the first one can take
        suites[0].changed(**{keyword: value})
    # A sweep over the rule itself shows it on its axis.
    every = (own for each in suites for own in suites_of(policies, each))
    rule = None if keyword == "result" else CommonRule.of(list(every))
    first = line_up(policies, suites[0], sample, wrap, rule)
    check_size(suites[0], len(suites) * len(first.players))
    points = [first, *(line_up(policies, each, sample, wrap, rule) for each in suites[1:])]
    systems = [each.settings for rows in points for each in rows.suites()]
    own_metrics = [name for settings in systems for name in settings.scheme_entry.metrics]
    checks.choice("metric", metric, dict.fromkeys([*METRICS, *COMPARISONS, *own_metrics]))
    names = [*first.players, *first.pools, systems[0].action_mode.reference]
    hidden = []
    for name in [hide] if isinstance(hide, str) else hide:
        hidden.append(checks.choice("row to hide", row_named(name, names), names))
    journals = []
    if out is not None:
        files.check_unused(Path(out), SWEEP_FILES)
        journals = [
            Journal(
                Path(out, f"unfinished-{fingerprint(describe(value))!s:.8}.jsonl"),
                rows.suite,
                rows.players,
            )
            for value, rows in zip(values, points, strict=True)
        ]
    reports = play_all(points, journals, jobs, ray, progress)
    result = Sweep(keyword, [in_short(value) for value in values], reports, hidden, metric)
    if out is not None:
        result.save(out)
    for journal in journals:
        journal.finish()
    return result


def _points(over: object) -> tuple[str, list[Any]]:
    if not isinstance(over, Mapping) or len(over) != 1:
        raise ValueError(f"over must give one keyword and its values, not {over!r}")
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
