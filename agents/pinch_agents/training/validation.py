"""Scores a network on validation drops, all at once."""

import numpy as np
from stable_baselines3.common.policies import BasePolicy

from pinch_agents.hints.hints import Hints
from pinch_agents.recipe import Recipe
from pinch_agents.steering import steering_of
from pinch_agents.training.learners import action_scores
from pinch_baselines import Suite
from pinch_baselines.search.way_back import way_back_in
from pinch_env.internal import batch_of, confirm_every_step, knowledge_of


def validate(recipe: Recipe, policy: BasePolicy) -> list[float]:
    """The mean score on each system."""
    suites = recipe.validation_suites()
    keys = [repr(system) for system in recipe.systems]  # a system may be listed twice
    distinct = dict(zip(keys, suites, strict=True))
    means = {key: _mean_score(recipe, policy, suite) for key, suite in distinct.items()}
    return [means[key] for key in keys]


def _mean_score(recipe: Recipe, policy: BasePolicy, suite: Suite) -> float:
    batch = confirm_every_step(batch_of(suite.settings, suite.n_drops, num_threads=recipe.threads))
    drops = [suite.drop(index) for index in range(suite.n_drops)]
    options = {name: [drop["options"][name] for drop in drops] for name in drops[0]["options"]}
    observations, info = batch.reset(seed=[drop["seed"] for drop in drops], options=options)
    rng = np.random.default_rng(0) if recipe.sample else None
    step_means = []
    room = knowledge_of(batch)
    hints = Hints(recipe.hints, room) if recipe.hints else None
    steering = steering_of(recipe.network, suite.settings)
    ways_back = [way for row in range(suite.n_drops) if (way := way_back_in(room.of_row(row)))]
    for _ in range(suite.settings.episode_steps):
        scores = action_scores(policy, hints(observations) if hints else observations)
        actions = steering.actions(
            steering.choose(scores, info.get("action_mask"), rng), observations
        )
        if ways_back:
            actions = np.array(
                [way.steer(own) for way, own in zip(ways_back, actions, strict=True)]
            )
        observations, _, _, _, info = batch.step(actions)
        step_means.append(info["score"].mean())
    return float(np.mean(step_means if suite.settings.is_scored_by_mean else info["best_score"]))
