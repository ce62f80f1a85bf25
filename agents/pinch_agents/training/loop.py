"""Trains an agent into a run's folder, and resumes it."""

import contextlib
import functools
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from pinch_agents.checkpoint import Checkpoint, SeenDrops, Trained, Validation
from pinch_agents.curves import CURVE_FILE, update_curve
from pinch_agents.loading import find_checkpoint
from pinch_agents.networks.plain import check_network
from pinch_agents.recipe import Recipe
from pinch_agents.runs import (
    BEST_FILE,
    LAST_FILE,
    check_empty,
    create_run,
    essence_of,
    find_runs,
    fingerprints_of,
    locked,
    read_recipe,
    stored_recipe,
)
from pinch_agents.training.imitation import imitate
from pinch_agents.training.learners import (
    check_device,
    check_memory,
    make_learners,
    restored_policy,
    torch_threads,
)
from pinch_agents.training.validation import validation_scores
from pinch_agents.training.weights import checkpoint_of, restore, start_from
from pinch_baselines import Report, evaluate
from pinch_baselines.benchmark.episodes import check_length
from pinch_baselines.catalogue import rivals_of
from pinch_baselines.io.files import progress_bar
from pinch_baselines.io.workers import check_jobs, run_jobs
from pinch_env import Channel, Objective, Scheme
from pinch_env.internal import env_of, readable


def train(
    recipe: Recipe,
    folder: str | os.PathLike[str],
    *,
    seeds: Sequence[int] | None = None,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> None:
    """Train an agent into a new folder, which `load` then opens.

    Args:
        recipe: The settings of the run.
        folder: A folder that is new or empty.
        seeds: If given, each gets a run `seed-N` inside that folder.
        jobs: How many local processes share the seeds.
        ray: The address of a running Ray cluster that shares them instead.
        progress: Whether to show progress.
    """
    if not isinstance(recipe, Recipe):
        raise ValueError(
            f"train takes a Recipe first, as in train(Recipe(), folder), not {recipe!r}"
        )
    folder = Path(folder)
    fingerprints = fingerprints_of(recipe)
    recipe = recipe.replace()  # a loaded one has not been checked yet
    if recipe.has_own_drops:  # so that a worker finds it from anywhere
        recipe = recipe.replace(suite=str(Path(recipe.suite).resolve()))
    runs = {folder: recipe}
    if seeds:
        runs = {folder / f"seed-{seed}": recipe.replace(seed=seed) for seed in seeds}
    check_jobs(jobs, ray)
    check_empty(folder)
    _check_start(recipe)
    for path, seeded in runs.items():
        create_run(path, seeded, fingerprints)
    _finish_runs(folder, runs, jobs, ray, progress)


def resume(
    folder: str | os.PathLike[str],
    *,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
    device: str | None = None,
    objective: Callable[..., float] | Objective | None = None,
    scheme: Callable[..., object] | Scheme | None = None,
    reward: Callable[..., float] | None = None,
    fading: Callable[..., object] | None = None,
    placement: Callable[..., object] | None = None,
    channel: Callable[..., object] | Channel | None = None,
) -> None:
    """Finish the run or runs in a folder, each from its last checkpoint.

    Give a run's own functions only if they cannot be imported.

    Args:
        folder: The folder that `train` was given.
        jobs: How many local processes share the seeds.
        ray: The address of a running Ray cluster that shares them instead.
        progress: Whether to show progress.
        device: Torch's device, in place of the recipe's.
        objective: The run's objective.
        scheme: The run's scheme.
        reward: The run's reward.
        fading: The run's fading.
        placement: The run's placement.
        channel: The run's channel.
    """
    check_jobs(jobs, ray)
    folder = Path(folder)
    runs = {
        run: read_recipe(
            run,
            objective=objective,
            scheme=scheme,
            reward=reward,
            fading=fading,
            placement=placement,
            channel=channel,
        )
        for run in find_runs(folder)
    }
    runs = {run: recipe.replace(device=device or recipe.device) for run, recipe in runs.items()}
    _finish_runs(folder, runs, jobs, ray, progress)


def _check_start(recipe: Recipe) -> None:
    """Raise now what would otherwise leave a run that cannot start."""
    recipe.check_systems()
    check_device(recipe.device)
    check_memory(recipe)
    for settings in recipe.training_settings():
        check_length(settings)
        env_of(settings)  # which imports and checks the user's functions
        check_network(recipe.network, settings, recipe.observation)
    for name in recipe._ignored():
        warnings.warn(f"{name} has no effect under algorithm={recipe.algorithm!r}", stacklevel=3)
    if recipe.start_from is not None:
        start = find_checkpoint(recipe.start_from)
        old = start.recipe
        theirs = vars(old) | {"observation": start.environment.observation}
        for name in ("algorithm", "network", "width", "observation"):
            if theirs[name] != getattr(recipe, name):
                raise ValueError(f"start_from has {name}={theirs[name]!r}, so this run must too")
        if start.environment.control != Trained.of(recipe).control:
            raise ValueError("start_from has another kind of action than this run")
        if old.hints != recipe.hints[: len(old.hints)]:
            raise ValueError(
                f"start_from has the hints {old.hints}, which must come first here too"
            )
        if recipe.imitation_trains == "new_hints" and old.hints == recipe.hints:
            raise ValueError("imitation_trains='new_hints' needs a hint that start_from lacks")


def _finish_runs(
    folder: Path, runs: dict[Path, Recipe], jobs: int, ray: str | None, progress: bool
) -> None:
    # Bars from several processes would overwrite each other.
    display = "none" if not progress else "bar" if jobs == 1 and ray is None else "lines"
    tasks = [
        (functools.partial(_finish_run, f.resolve(), recipe), display) for f, recipe in runs.items()
    ]
    for _ in run_jobs(tasks, jobs, ray):
        pass
    if folder not in runs:  # which then holds seeds
        histories = [Checkpoint.load(run / LAST_FILE).history for run in runs]
        update_curve(folder, _baselines(next(iter(runs.values()))), histories)


def _baselines(recipe: Recipe) -> Report:
    """Score the baselines that a learning curve shows."""
    suite = recipe.validation_suites()[0]
    rivals = rivals_of(suite.settings)
    return evaluate([rivals.reference, rivals.second, "random"], suite)


def _finish_run(folder: Path, recipe: Recipe, display: str) -> None:
    check_device(recipe.device)
    with locked(folder), torch_threads(recipe.threads):
        last = Checkpoint.load(folder / LAST_FILE) if (folder / LAST_FILE).exists() else None
        if last is not None:
            _check_belongs(last, folder, recipe)
        if last is None or last.history[-1].steps < recipe.steps:
            with contextlib.closing(TensorBoardOutputFormat(str(folder / "tensorboard"))) as board:
                _learn(folder, recipe, last, Logger(None, [board]), display)
        elif not (folder / CURVE_FILE).exists():
            update_curve(folder, _baselines(recipe), [last.history])


def _check_belongs(last: Checkpoint, folder: Path, recipe: Recipe) -> None:
    """Refuse another run's checkpoint. It may have the recipe as stored, or as it was resumed."""
    forms = recipe, stored_recipe(folder)
    if essence_of(last.recipe) not in map(essence_of, forms):
        raise ValueError(f"{last.source} was trained with other settings than those of {folder}")


def _learn(
    folder: Path, recipe: Recipe, last: Checkpoint | None, logger: Logger, display: str
) -> None:
    """Train from the last checkpoint or from the start, and write checkpoints on the way."""
    history = list(last.history) if last else []
    steps, seconds = (history[-1].steps, history[-1].seconds) if history else (0, 0.0)
    began = time.monotonic() - seconds
    rollout = recipe.n_envs * recipe.rollout_steps
    with progress_bar(display == "bar") as bar:
        task = bar.add_task(f"{folder.name}: starting", total=recipe.steps, completed=steps)
        baselines = _baselines(recipe)
        best_score = _score_to_beat(folder, recipe)
        models = make_learners(recipe, steps, lambda: steps / recipe.steps)
        policy = models[0].policy
        start = last
        if last:
            restore(policy, last, models[0])
        elif recipe.start_from is not None:
            start_from(policy, start := find_checkpoint(recipe.start_from))
        seen = start.seen_drops() if start else SeenDrops()
        if (drops := recipe.training_settings()[0].drops) is not None:
            seen |= SeenDrops.of(drops)

        def validate() -> None:
            history.append(
                Validation(steps, time.monotonic() - began, validation_scores(recipe, policy))
            )
            logger.record("validation/score", history[-1].mean_score)
            logger.dump(steps)
            status = f"{folder.name}: validation {readable(history[-1].mean_score)}"
            bar.update(task, description=status)
            if display == "lines":
                print(f"{status} after {steps:,} steps", file=sys.stderr)

        def checkpoint() -> None:
            nonlocal best_score
            validate()
            # The last checkpoint is written last: until it stands, a resumed run redoes the rest.
            if history[-1].mean_score > best_score:
                best_score = history[-1].mean_score
                checkpoint_of(recipe, history, models[0], False, seen).save(folder / BEST_FILE)
            update_curve(folder, baselines, [history])
            checkpoint_of(recipe, history, models[0], True, seen).save(folder / LAST_FILE)

        if recipe.imitate is not None and not last:
            label = f"{folder.name}: imitating, {{:,}} of {recipe.imitation_steps:,}"
            imitate(recipe, policy, lambda done: bar.update(task, description=label.format(done)))
            checkpoint()
        elif not last:
            validate()  # for the curve alone: a run's agent is never the one that it started from
        while steps < recipe.steps:
            model = models[steps // rollout % len(models)]
            model.set_logger(logger)
            model.num_timesteps = steps  # one clock for the logs of all systems
            model.learn(rollout, reset_num_timesteps=False)
            steps += rollout
            bar.update(task, completed=min(steps, recipe.steps))
            if steps % recipe.checkpoint_steps < rollout or steps >= recipe.steps:
                checkpoint()


def _score_to_beat(folder: Path, recipe: Recipe) -> float:
    """Return the validation score of the run's best checkpoint so far."""
    if not (folder / BEST_FILE).exists():
        return -math.inf
    best = Checkpoint.load(folder / BEST_FILE)
    if not best.needs_validation:
        return best.history[-1].mean_score
    return Validation(0, 0, validation_scores(recipe, restored_policy(best))).mean_score
