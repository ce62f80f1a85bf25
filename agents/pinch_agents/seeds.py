"""Which runs of a folder count as seeds of one experiment."""

import os
from pathlib import Path
from typing import NamedTuple

from pinch_agents.agent import shipped_names
from pinch_agents.checkpoint import Checkpoint
from pinch_agents.runs import BEST_FILE, LAST_FILE, essence_of, find_runs


class Pool(NamedTuple):
    members: list[str]  # the runs' folders, by name
    remarks: list[str]


def pool_of(source: str | os.PathLike[str]) -> Pool:
    """Those that trained furthest, each seed once. Runs of other recipes are an error."""
    if source in shipped_names() or not Path(source).is_dir():
        return Pool([], [])
    runs = find_runs(Path(source))
    latest = {run.resolve().name: _latest(run) for run in runs if (run / BEST_FILE).exists()}
    _check_one_recipe(latest, source)
    furthest = max(map(_steps_done, latest.values()))
    remarks = [f"{run.name} has no checkpoint" for run in runs if not (run / BEST_FILE).exists()]
    by_seed: dict[int, str] = {}
    for name, checkpoint in latest.items():
        steps = _steps_done(checkpoint)
        recipe = checkpoint.recipe
        if steps < recipe.steps:
            remarks.append(f"{name} is unfinished, at {steps:,} of {recipe.steps:,} steps")
        if Path(str(checkpoint.source)).name == BEST_FILE:
            remarks.append(f"{name} lacks {LAST_FILE}, so nothing shows that it finished")
        if recipe.seed in by_seed:
            remarks.append(f"{name} repeats the seed of {by_seed[recipe.seed]}")
        elif steps == furthest:
            by_seed[recipe.seed] = name
    return Pool(list(by_seed.values()), remarks)


def _latest(run: Path) -> Checkpoint:
    return Checkpoint.load(run / (LAST_FILE if (run / LAST_FILE).exists() else BEST_FILE))


def _steps_done(checkpoint: Checkpoint) -> int:
    """A run that kept only its best checkpoint is taken to have finished."""
    if Path(str(checkpoint.source)).name == BEST_FILE:
        return checkpoint.recipe.steps
    return min(checkpoint.history[-1].steps, checkpoint.recipe.steps)


def _check_one_recipe(latest: dict[str, Checkpoint], source: object) -> None:
    (first, usual), *others = ((name, essence_of(each.recipe)) for name, each in latest.items())
    for name, essence in others:
        for setting, value in usual.items():
            if essence[setting] != value and setting not in ("seed", "threads"):
                raise ValueError(
                    f"{first} and {name} in {source} are no seeds of one recipe, since their "
                    f"{setting} differs; score each folder by itself"
                )
