"""The stage `validate`: whatever would stop an evaluation raises here, before any file exists."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pinch_baselines.benchmark.episodes import check_length
from pinch_baselines.benchmark.metrics import COMPARISONS, METRICS, DropResult
from pinch_baselines.benchmark.row import Row, distinct_suites, suite_of_table
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.io import files
from pinch_baselines.io.workers import check_jobs
from pinch_baselines.policy import with_full_knowledge
from pinch_env.internal import check_fits, check_functions, env_of, first_fading, name_of

BYTES_PER_RESULT, BYTES_PER_NUMBER = 1500, 30
MATLAB_NAMES = ("format", "keyword", "values", "policies", "is_other_system")  # in sweep.mat


def validate(
    rows: Sequence[Row],
    jobs: int = 1,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    names: Sequence[str] = (),
) -> None:
    """Check the workers, the folder, the memory and the user's functions.

    Args:
        rows: Those of an evaluation, or of all points of a sweep.
        jobs: The number of local processes.
        ray: The address of a Ray cluster.
        out: The folder for the results, if there is one.
        names: The files that will be written there.
    """
    check_jobs(jobs, ray)
    if out is not None:
        files.check_unused(Path(out), names)
    check_results_fit(suite_of_table(rows), len(rows))
    taken = {*METRICS, *COMPARISONS, *DropResult.__dataclass_fields__, *MATLAB_NAMES}
    for suite in distinct_suites(rows):
        check_length(suite.settings)
        for name in taken.intersection(suite.settings.scheme_entry.metrics):
            raise ValueError(f"the metric's name {name!r} is taken in reports; choose another")
        check_functions(suite.settings)
        _check_repeatable(suite)


def check_results_fit(suite: Suite, n_rows: int) -> None:
    """Refuse more results than fit into memory, where they all stay until they are saved."""
    count, settings = n_rows * suite.n_drops, suite.settings
    n_numbers = 2 * settings.n_users + settings.n_waveguides * settings.n_antennas // 2
    n_numbers += settings.sizes["C"] + 3 * settings.sizes["Q"]
    check_fits(f"keeping {count:,} results", count, BYTES_PER_RESULT + BYTES_PER_NUMBER * n_numbers)


def _check_repeatable(suite: Suite) -> None:
    """Refuse a user's function that draws from another generator than the one it is given."""
    if not (functions := suite.settings.user_functions):
        return
    env = env_of(with_full_knowledge(suite.settings))
    draws = []
    for _ in range(2):
        start = suite.drop(0)
        start["options"].pop("position_error", None)
        info = env.reset(**start)[1]
        knowledge = env.knowledge()
        draws.append(
            (knowledge.users, first_fading(env), knowledge.channels, info["rates"], info["score"])
        )
    roles = "placement", "fading", "channel", "scheme", "objective"
    for role, *pair in zip(roles, *draws, strict=True):
        if role in functions and not np.array_equal(*pair):
            is_given = role in ("placement", "fading")
            advice = (
                "draw from its argument rng, not np.random"
                if is_given
                else "read view.draws, by n_draws"
            )
            raise ValueError(
                f"the {role} function {name_of(functions[role])} gives two results for one drop, "
                f"so policies cannot be compared; it must {advice}"
            )
