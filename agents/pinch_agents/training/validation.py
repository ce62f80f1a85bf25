"""A run's validation, through the benchmark's stages, and the learning curve that it gives."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from stable_baselines3.common.policies import BasePolicy

from pinch_agents.action_maps import action_map_of
from pinch_agents.agent import Agent
from pinch_agents.checkpoint import Checkpoint, Validation
from pinch_agents.hints.hints import Hints
from pinch_agents.recipe import Recipe
from pinch_agents.runs import LAST_FILE
from pinch_agents.training.learners import action_scores
from pinch_agents.training.weights import arrays_of
from pinch_baselines import Report, Suite
from pinch_baselines.benchmark.evaluate import score_tables
from pinch_baselines.benchmark.metrics import Episode
from pinch_baselines.benchmark.play import Player
from pinch_baselines.benchmark.row import Row
from pinch_baselines.benchmark.rules import UNREAD, deciding_key, scored_on, scored_steps
from pinch_baselines.io import files
from pinch_baselines.io.files import note
from pinch_baselines.policies.way_back import way_back_in
from pinch_env.internal import batch_of, confirm_every_step, knowledge_of

MOST_KEPT_STEPS = 2**16  # of all drops in one batch


def validation_scores(recipe: Recipe, policy: BasePolicy) -> list[float]:
    """Return a network's mean score on each system's validation drops."""
    keys = [repr(system) for system in recipe.systems]  # a system may be listed twice
    means = {}
    for key, suite in dict(zip(keys, recipe.validation_suites(), strict=True)).items():
        play = (_searching if recipe.searches else BatchPlayer)(recipe, policy, suite)
        (report,) = score_tables([[Row("agent", suite, play)]])
        means[key] = float(report.values("agent").mean())
    return [means[key] for key in keys]


def _searching(recipe: Recipe, policy: BasePolicy, suite: Suite) -> Player:
    """Return how the network plays the real task under `action="all"`, as its agent will."""
    agent = Agent(Checkpoint(recipe, [Validation(0, 0, [0])], arrays_of(policy)), "agent")
    return Player("agent", agent.fitted(suite.settings), suite)


class BatchPlayer:
    """How the row of a network in training plays: many drops at once, since torch is slow on one.

    No policy touches this batch, so its episodes need no replay.
    """

    def __init__(self, recipe: Recipe, policy: BasePolicy, suite: Suite) -> None:
        self._recipe = recipe
        self._policy = policy
        self._suite = suite
        self._rng = np.random.default_rng(0) if recipe.sample else None
        self._episodes: dict[int, Episode] = {}

    def __call__(self, index: int) -> Episode:
        if index not in self._episodes:
            count = max(MOST_KEPT_STEPS // self._suite.settings.episode_steps, 1)
            indices = range(index, min(index + count, self._suite.n_drops))
            self._episodes = dict(zip(indices, self._play(indices), strict=True))
        return self._episodes[index]

    def _play(self, indices: range) -> Iterator[Episode]:
        recipe, settings = self._recipe, self._suite.settings
        batch = confirm_every_step(batch_of(settings, len(indices), num_threads=recipe.threads))
        drops = [self._suite.drop(index) for index in indices]
        options = {name: [drop["options"][name] for drop in drops] for name in drops[0]["options"]}
        observations, info = batch.reset(seed=[drop["seed"] for drop in drops], options=options)
        knowledge = knowledge_of(batch)
        hints = Hints(recipe.hints, knowledge) if recipe.hints else None
        action_map = action_map_of(recipe.network, settings)
        ways_back = [way_back_in(knowledge.of_row(row)) for row in range(len(drops))]
        keys = [key for key in info if key not in UNREAD and not key.startswith("_")]
        states = {key: [info[key]] for key in keys}
        for _ in range(settings.episode_steps):
            scores = action_scores(self._policy, hints(observations) if hints else observations)
            choices = action_map.choose(scores, info.get("action_mask"), self._rng)
            actions = action_map.actions(choices, observations)
            if ways_back[0]:
                pairs = zip(ways_back, actions, strict=True)
                actions = np.array([way.steer(action) for way, action in pairs if way])
            observations, _, _, _, info = batch.step(actions)
            for key in keys:
                states[key].append(info[key])
        by_drop = {key: np.stack(values, 1) for key, values in states.items()}
        rule = scored_on(None, settings)
        for row, scores in enumerate(by_drop[deciding_key(by_drop)]):
            steps = scored_steps(rule, scores, range(len(scores)))
            scored = {key: values[row, steps] for key, values in by_drop.items()}
            yield Episode(rule, scored, {key: values[row, -1] for key, values in by_drop.items()})


def save_curve(folder: Path, history: list[Validation], baselines: Report) -> None:
    """Write a run's curve for its first system, beside baselines on the same drops."""
    lines = {name: baselines[name].score.mean for name in baselines.policies}
    rows = [
        {"steps": point.steps, "seconds": round(point.seconds, 1), "score": point.scores[0]}
        | {"mean_of_systems": point.mean_score}
        | lines
        for point in history
    ]
    with _unless_locked(folder / "curve.csv") as path:
        files.write_csv(path, rows)

    figure = Figure(figsize=(7, 4), dpi=120, layout="constrained")
    axes = figure.subplots()
    axes.plot(
        [point.steps for point in history],
        [point.scores[0] for point in history],
        "o-",
        ms=4,
        label="agent",
    )
    _finish(folder, axes, baselines)


def save_joint_curve(runs: list[Path], baselines: Report) -> None:
    """Write the seeds' mean curve, with its lowest and highest, into the folder above them."""
    latest = [Checkpoint.load(run / LAST_FILE) for run in runs]
    scores = [{point.steps: point.scores[0] for point in each.history} for each in latest]
    steps = sorted(set(scores[0]).intersection(*scores))
    table = np.array([[each[step] for each in scores] for step in steps])
    columns = {
        "steps": steps,
        "score": table.mean(1),
        "lowest": table.min(1),
        "highest": table.max(1),
    }
    with _unless_locked(runs[0].parent / "curve.csv") as path:
        files.write_csv(
            path,
            [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        )
    axes = Figure(figsize=(7, 4), dpi=120, layout="constrained").subplots()
    axes.plot(steps, columns["score"], "o-", ms=4, label=f"mean of {len(runs)} seeds")
    axes.fill_between(
        steps, table.min(1), table.max(1), alpha=0.25, lw=0, label="lowest to highest"
    )
    _finish(runs[0].parent, axes, baselines)


def _finish(folder: Path, axes: Axes, baselines: Report) -> None:
    for i, name in enumerate(baselines.policies, 1):
        axes.axhline(baselines[name].score.mean, color=f"C{i}", ls="--", label=name)
    axes.set(xlabel="environment steps", xlim=(0, None))
    axes.set_ylabel(f"mean {baselines.score_label}", parse_math=False)
    axes.set_title(baselines.suite, parse_math=False, wrap=True)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    with _unless_locked(folder / "curve.png") as path:
        files.write_figure(path, axes.figure)


@contextlib.contextmanager
def _unless_locked(path: Path) -> Iterator[Path]:
    """Skip a file that cannot be replaced, as on Windows while Excel has it open."""
    try:
        yield path
    except OSError as error:
        note(f"{path} is not updated this time, and training goes on: {error}")
