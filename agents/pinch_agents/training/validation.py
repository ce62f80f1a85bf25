"""A run's validation, through the benchmark's stages."""

from collections.abc import Iterator

import numpy as np
from stable_baselines3.common.policies import BasePolicy

from pinch_agents.action_maps import action_map_of
from pinch_agents.agent import Agent
from pinch_agents.checkpoint import Checkpoint, Validation
from pinch_agents.hints.hints import Hints
from pinch_agents.recipe import Recipe
from pinch_agents.training.learners import action_scores
from pinch_agents.training.weights import arrays_of
from pinch_baselines import Suite
from pinch_baselines.benchmark.evaluate import score_tables
from pinch_baselines.benchmark.metrics import Episode
from pinch_baselines.benchmark.play import Player
from pinch_baselines.benchmark.row import Row
from pinch_baselines.benchmark.rules import UNREAD, deciding_key, scored_on, scored_steps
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
