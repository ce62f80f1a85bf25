"""Writes a suite's drops for an optimiser in another language, or for supervised learning."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_baselines.benchmark.entrants import Entrant, name_policies
from pinch_baselines.benchmark.evaluate import score_tables
from pinch_baselines.benchmark.make_rows import make_rows
from pinch_baselines.benchmark.metrics import DropResult
from pinch_baselines.benchmark.suites import ResetArguments, Suite, make_suite
from pinch_baselines.io import files
from pinch_baselines.io.arrays import MAX_BYTES, write_arrays
from pinch_baselines.io.axes import AXES, shape_of, sizes_of
from pinch_baselines.io.drops import DROPS_SUFFIXES, as_rows
from pinch_baselines.io.migrations import DROPS_FORMAT
from pinch_baselines.io.starts import DRAWS, in_halves
from pinch_env import Settings
from pinch_env.internal import (
    FUNCTION_KEYWORDS,
    KEYWORDS,
    NO_CHOICE,
    BaseEnv,
    check_fits,
    env_of,
    first_link_draws,
    served_users,
)
from pinch_env.kernels import Bools

OF_MOTION = ("speed_m_per_s", "step_s", "sway_m", "slotted", "antenna_speed_m_per_s", "start")
Arrays = dict[str, Any]


def export(
    path: str | os.PathLike[str],
    suite: str | Suite = "paper",
    *,
    labels: Entrant | None = None,
    jobs: int = 1,
    progress: bool = False,
) -> None:
    """Write what is known of each drop at its start, and the settings.

    Args:
        path: A new .mat or .npz file.
        suite: A suite or its name. To train on labels, give its split `"training"`.
        labels: One policy, whose answers and scores are added.
        jobs: How many local processes share the labelling.
        progress: Whether to show a progress bar.
    """
    suite = suite if isinstance(suite, Suite) else make_suite(suite)
    path, settings = Path(path), suite.settings
    files.check_absent(path)
    if path.suffix.lower() not in DROPS_SUFFIXES:
        raise ValueError(f"{path} must end in .mat or .npz")
    _check_size(path, suite)
    stated = _stated_keywords(settings)
    knowledge = "truth" if settings.csi == "perfect" else "belief"
    about = {"format": DROPS_FORMAT, "suite": suite.title, "knowledge": knowledge}
    answers = {} if labels is None else _labels(labels, suite, jobs, progress)
    variables: Arrays = _arrays_of_drops(suite) | answers | stated | about
    sizes = sizes_of(settings) | {"D": suite.n_drops}
    for name in variables.keys() & AXES.keys():
        if np.shape(variables[name]) != shape_of(name, sizes):
            raise RuntimeError(f"{name} does not have the axes {AXES[name]}")
    with files.adding_to(path.parent) as scratch:
        write_arrays(scratch / path.name, variables)


def _stated_keywords(settings: Settings) -> Arrays:
    """Return the settings as a file holds them, or refuse those that it cannot hold."""
    if settings.users_walk and not settings.slides:
        raise ValueError("users who walk have no fixed links, so this suite cannot be exported")
    if settings.coherence_steps:
        raise ValueError(
            "a file holds one draw of fading a drop, so fading that is renewed cannot be "
            "exported; coherence_s=inf keeps the first draw"
        )
    for name in FUNCTION_KEYWORDS:
        if KEYWORDS[name].is_exported and not isinstance(getattr(settings, name), str | None):
            raise ValueError(f"a file cannot hold a function; give the {name} as 'module:name'")
    left_out = {"coherence_s", *(settings.implied - {"min_rate", "csi", "csi_error_db"})}
    left_out = left_out - {"rate_margin"} if settings.rate_margin else left_out | {"rate_margin"}
    left_out |= set() if settings.slides else set(OF_MOTION)  # the links hold for one moment
    stated = {
        name: value
        for name, value in settings.values.items()
        if KEYWORDS[name].is_exported and value is not None and name not in left_out
    }
    if settings.users_walk:
        stated["slotted"] = settings.slotted
    if stated.pop("obstacles"):
        stated["obstacles"] = as_rows(settings.obstacles)
    stated["waveguide_y_m"] = settings.waveguide_y
    if not settings.slides:
        stated["antenna_x_m"] = settings.antenna_x
        stated |= {"association": "strongest"} if settings.joins_strongest else {}
    if settings.sic_order != NO_CHOICE:
        stated["sic_order"] = settings.sic_order
    return stated


def _arrays_of_drops(suite: Suite) -> Arrays:
    env = env_of(suite.settings.replace(observation="channel", drops=None))
    return _stacked([_arrays_of_drop(env, suite.drop(index)) for index in range(suite.n_drops)])


def _arrays_of_drop(env: BaseEnv, start: ResetArguments) -> Arrays:
    env.reset(**start)
    knowledge: Any = env.knowledge()
    settings = env.settings
    arrays = {"users": knowledge.users, "start_channels": knowledge.channels}
    seed = int(start["options"]["waypoint_seed"])
    if settings.users_walk or settings.has_draws:
        arrays["walk_seeds"] = np.array(in_halves(seed))
    if settings.channel is not None and settings.csi != "pilots":
        draws = first_link_draws(seed, settings.sizes)
        arrays |= {name: each for name, each in zip(DRAWS, draws, strict=True) if each.size}
    if not settings.slides:
        arrays["links"] = knowledge.links
        arrays["start_alpha"] = _alpha(knowledge.assignment, settings)
        arrays["start_beta"] = knowledge.active
        if settings.n_bystanders:
            arrays["bystanders"] = knowledge.bystanders
            arrays["bystander_links"] = knowledge.bystander_links
        return arrays
    users, bystanders = knowledge.known.believed, knowledge.known.bystanders
    drawn = {
        "link_factors": users.fading,
        "clear_within_m": users.clear_within,
        "bystanders": bystanders.users,
        "bystander_link_factors": bystanders.fading,
        "bystander_clear_within_m": bystanders.clear_within,
    }
    arrays |= {name: values.copy() for name, values in drawn.items() if values.size}
    arrays["start_positions"] = knowledge.positions
    if settings.users_walk:  # no action changes a walk
        stay = knowledge.action(knowledge.positions)
        arrays["paths"] = np.empty((knowledge.steps_left, settings.n_users, 2))
        for places in arrays["paths"]:
            env.step(stay)
            places[:] = served_users(env)
    return arrays


def _check_size(path: Path, suite: Suite) -> None:
    shortest = dataclasses.replace(suite, n_drops=1, settings=suite.settings.replace(max_steps=1))
    one_drop = sizes_of(suite.settings) | {"D": 1}
    sizes = [
        values.itemsize * math.prod(shape_of(name, one_drop))
        for name, values in _arrays_of_drops(shortest).items()
    ]
    job = f"exporting {suite.n_drops:,} drops"
    if suite.settings.users_walk:
        job += f" with max_steps={one_drop['T']:,}"
    copies = 3  # by drop, stacked, and as the file's content
    check_fits(job, suite.n_drops, copies * sum(sizes))
    each = max(sizes)
    if path.suffix.lower() == ".mat" and each * suite.n_drops >= MAX_BYTES:
        raise ValueError(f"a .mat file holds at most {MAX_BYTES // each} of these drops; use .npz")


def _labels(policy: Entrant, suite: Suite, jobs: int, progress: bool) -> Arrays:
    """Return one policy's answers and scores."""
    settings = suite.settings
    if settings.stride_m > 0 or settings.is_scored_by_mean or settings.score_changes:
        raise ValueError("a label is one answer a drop, but this suite is scored over time")
    (name, *others) = name_policies(policy)
    rows = [row for row in make_rows(policy, suite) if row.name == name and not row.mark]
    if others or not rows:
        raise ValueError("labels come from one policy of this system, or from one seed of a run")
    (report,) = score_tables([rows], jobs, progress)
    answers = _stacked([_answer_of(drop, settings) for drop in report.drops])
    return {"labelled_by": name, "scores": report.values(name)} | answers


def _answer_of(result: DropResult, settings: Settings) -> Arrays:
    answer: Arrays = {"positions": result.positions}
    if not settings.slides:
        beta = [np.isin(range(settings.n_antennas), antennas) for antennas in result.antennas]
        answer = {"alpha": _alpha(result.assignment, settings), "beta": beta}
    return answer if result.controls is None else answer | {"controls": result.controls}


def _stacked(drops: list[Arrays]) -> Arrays:
    return {name: np.array([drop[name] for drop in drops]) for name in drops[0]}


def _alpha(assignment: ArrayLike, settings: Settings) -> Bools:
    """Return the paper's (K, N) indicators of who is served where."""
    return np.equal(assignment, np.arange(settings.n_waveguides)[:, None])
