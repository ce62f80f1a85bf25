"""Trains an agent into a run's folder, and resumes it."""

import contextlib
import dataclasses
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from pinch_agents import run_folder
from pinch_agents.checkpoint import Checkpoint, Validation
from pinch_agents.recipe import Recipe
from pinch_agents.run_folder import BEST_FILE, LAST_FILE
from pinch_agents.training.curve import save_curve
from pinch_agents.training.learners import make_learners, torch_threads
from pinch_agents.training.validation import validate
from pinch_baselines import evaluate
from pinch_baselines.support.progress import progress_bar
from pinch_baselines.support.workers import check_jobs, run_jobs


def train(
    recipe: Recipe,
    folder: str | os.PathLike[str],
    *,
    seeds: Sequence[int] | None = None,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> None:
    """Train into a new folder, which `load` then opens.

    With `seeds`, each gets a run `seed-N` inside it, on `jobs` processes or the cluster at `ray`.
    """
    folder = Path(folder)
    runs = {folder: recipe}
    if seeds:
        runs = {folder / f"seed-{seed}": dataclasses.replace(recipe, seed=seed) for seed in seeds}
    check_jobs(jobs, ray)
    run_folder.check_unused(folder)
    for path, seeded in runs.items():
        run_folder.create_run(path, seeded)
    resume(folder, jobs=jobs, ray=ray, progress=progress)


def resume(
    folder: str | os.PathLike[str], *, jobs: int = 1, ray: str | None = None, progress: bool = False
) -> None:
    """Finish the run or runs in a folder, each from its last checkpoint."""
    check_jobs(jobs, ray)
    # Bars from several processes would overwrite each other.
    display = "none" if not progress else "bar" if jobs == 1 and ray is None else "lines"
    runs = [(run.resolve(), display) for run in run_folder.find_runs(Path(folder))]
    for _ in run_jobs(_finish_run, runs, jobs, ray):
        pass


def _finish_run(folder: Path, display: str) -> None:
    recipe = run_folder.read_recipe(folder)
    with run_folder.locked(folder), torch_threads(recipe.threads):
        last = Checkpoint.load(folder / LAST_FILE) if (folder / LAST_FILE).exists() else None
        if last is not None and last.recipe != recipe:
            raise ValueError(
                f"{last.source} was trained with other settings than those of {folder}"
            )
        if last is None or last.history[-1].steps < recipe.steps:
            with contextlib.closing(TensorBoardOutputFormat(str(folder / "tensorboard"))) as board:
                _learn(folder, recipe, last, Logger(None, [board]), display)


def _learn(
    folder: Path, recipe: Recipe, last: Checkpoint | None, logger: Logger, display: str
) -> None:
    history = list(last.history) if last else []
    steps, seconds = (history[-1].steps, history[-1].seconds) if history else (0, 0.0)
    began = time.monotonic() - seconds
    rollout = recipe.n_envs * recipe.rollout_steps
    with progress_bar(display == "bar") as bar:
        task = bar.add_task(f"{folder.name}: starting", total=recipe.steps, completed=steps)
        baselines = evaluate(["cg", "tabu"], recipe.validation_suites()[0])
        models = make_learners(recipe, steps, lambda: steps / recipe.steps)
        policy = models[0].policy
        if last:
            last.restore(policy)

        while steps < recipe.steps:
            model = models[steps // rollout % len(models)]
            model.set_logger(logger)
            model.num_timesteps = steps  # one clock for the logs of all systems
            model.learn(rollout, reset_num_timesteps=False)
            steps += rollout
            bar.update(task, completed=min(steps, recipe.steps))
            if steps % recipe.checkpoint_steps >= rollout and steps < recipe.steps:
                continue

            history.append(Validation(steps, time.monotonic() - began, validate(recipe, policy)))
            logger.record("validation/score", history[-1].mean_score)
            logger.dump(steps)
            status = f"{folder.name}: validation {history[-1].mean_score:.2f}"
            bar.update(task, description=status)
            if display == "lines":
                print(f"{status} after {steps:,} steps", file=sys.stderr)
            # The last checkpoint is written last: until it stands, a resumed run redoes the rest.
            if _is_best(folder, history[-1]):
                Checkpoint.of(recipe, history, policy, False).save(folder / BEST_FILE)
            save_curve(folder, history, baselines)
            Checkpoint.of(recipe, history, policy, True).save(folder / LAST_FILE)


def _is_best(folder: Path, point: Validation) -> bool:
    path = folder / BEST_FILE
    return not path.exists() or point.mean_score > Checkpoint.load(path).history[-1].mean_score
