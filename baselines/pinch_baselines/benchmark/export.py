"""Writes a suite's drops for an optimiser in another language, or for supervised learning."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.benchmark.evaluate import play_all
from pinch_baselines.benchmark.exchange import form_of, known_arrays, stacked
from pinch_baselines.benchmark.named import Entrant, name_policies
from pinch_baselines.benchmark.rows import line_up
from pinch_baselines.benchmark.suites import Suite, make_suite
from pinch_baselines.io import files
from pinch_baselines.io.arrays import MAX_BYTES, write_arrays
from pinch_baselines.io.axes import AXES, shape_of, sizes_of
from pinch_baselines.io.drops import DROPS_SUFFIXES, as_rows
from pinch_baselines.io.migrations import DROPS_FORMAT
from pinch_baselines.io.workers import check_jobs
from pinch_env.internal import FUNCTION_KEYWORDS, KEYWORDS, NO_CHOICE, check_fits

OF_MOTION = ("speed_m_per_s", "step_s", "sway_m", "slotted", "antenna_speed_m_per_s", "start")


def export(
    path: str | os.PathLike[str],
    suite: str | Suite = "paper",
    *,
    labels: Entrant | None = None,
    jobs: int = 1,
    progress: bool = False,
) -> None:
    """Write what is known of each drop at its start, and the settings, as .mat or .npz.

    `labels` is one policy, whose answers and scores are added. To train on them, export a suite's
    `"training"` split.
    """
    suite = suite if isinstance(suite, Suite) else make_suite(suite)
    settings = suite.settings
    files.check_absent(Path(path))
    if Path(path).suffix.lower() not in DROPS_SUFFIXES:
        raise ValueError(f"{path} must end in .mat or .npz")
    _check_size(Path(path), suite)
    if settings.users_walk and not form_of(settings).can_follow_walks:
        raise ValueError("users who walk have no fixed links, so this suite cannot be exported")
    if settings.coherence_steps:
        raise ValueError(
            "a file holds one draw of fading a drop, so fading that is renewed cannot be "
            "exported; coherence_s=inf keeps the first draw"
        )
    for name in FUNCTION_KEYWORDS:
        if KEYWORDS[name].is_exported and not isinstance(getattr(settings, name), str | None):
            raise ValueError(f"a file cannot hold a function; give the {name} as 'module:name'")
    unused = () if settings.slides else OF_MOTION  # the links hold for one moment
    exported = [name for name in KEYWORDS if name not in unused and KEYWORDS[name].is_exported]
    stated = {
        name: value
        for name, value in settings.values.items()
        if name in exported and value is not None and name not in settings.implied - {"min_rate"}
    }
    stated.pop("coherence_s", None)  # which renews nothing here
    if settings.users_walk:
        stated["slotted"] = settings.slotted
    if stated.pop("obstacles"):
        stated["obstacles"] = as_rows(settings.obstacles)
    stated["waveguide_y_m"] = settings.waveguide_y
    stated |= form_of(settings).of_settings(settings)
    if settings.sic_order != NO_CHOICE:
        stated["sic_order"] = settings.sic_order
    knowledge = "belief" if settings.csi == "pilots" else "truth"
    about = {"format": DROPS_FORMAT, "suite": suite.title, "knowledge": knowledge}
    answers = {} if labels is None else _labels(labels, suite, jobs, progress)
    variables: dict[str, Any] = known_arrays(suite, suite.n_drops) | answers | stated | about
    sizes = sizes_of(settings) | {"D": suite.n_drops}
    for name in variables.keys() & AXES.keys():
        if np.shape(variables[name]) != shape_of(name, sizes):
            raise RuntimeError(f"{name} does not have the axes {AXES[name]}")
    with files.adding_to(Path(path).parent) as scratch:
        write_arrays(scratch / Path(path).name, variables)


def _check_size(path: Path, suite: Suite) -> None:
    brief = dataclasses.replace(suite, settings=suite.settings.replace(max_steps=1))
    one_drop = sizes_of(suite.settings) | {"D": 1}
    sizes = [
        values.itemsize * math.prod(shape_of(name, one_drop))
        for name, values in known_arrays(brief, 1).items()
    ]
    job = f"exporting {suite.n_drops:,} drops"
    if suite.settings.users_walk:
        job += f" with max_steps={one_drop['T']:,}"
    copies = 3  # by drop, stacked, and as the file's content
    check_fits(job, suite.n_drops, copies * sum(sizes))
    each = max(sizes)
    if path.suffix.lower() == ".mat" and each * suite.n_drops >= MAX_BYTES:
        raise ValueError(f"a .mat file holds at most {MAX_BYTES // each} of these drops; use .npz")


def _labels(policy: Entrant, suite: Suite, jobs: int, progress: bool) -> dict[str, Any]:
    settings = suite.settings
    if settings.stride_m > 0 or settings.is_scored_by_mean or settings.score_changes:
        raise ValueError("a label is one answer a drop, but this suite is scored over time")
    check_jobs(jobs)
    (name, *others) = name_policies(policy)
    rows = line_up(policy, suite)
    if others or name not in rows.players or name in rows.marks:
        raise ValueError("labels come from one policy of this system, or from one seed of a run")
    alone = rows._replace(players={name: rows.players[name]})
    (report,) = play_all([alone], [], jobs, None, progress)
    answers = stacked([form_of(settings).of_answer(drop, settings) for drop in report.drops])
    return {"labelled_by": name, "scores": report.values(name)} | answers
