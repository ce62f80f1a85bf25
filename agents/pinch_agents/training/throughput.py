"""Times training with the default recipe."""

import statistics
import time

from stable_baselines3.common.logger import Logger

from pinch_agents.recipe import Recipe
from pinch_agents.training.learners import make_learners, torch_threads


def training_steps_per_second(rounds: int) -> float:
    """On one core, without validation: the median over rollouts with their updates."""
    recipe = Recipe()
    times = []
    rollout = recipe.n_envs * recipe.rollout_steps
    with torch_threads(1):
        (model,) = make_learners(recipe, 0, lambda: 0)
        model.set_logger(Logger(None, []))
        for _ in range(rounds + 1):
            began = time.perf_counter()
            model.learn(rollout, reset_num_timesteps=False)
            times.append(time.perf_counter() - began)
    return rollout / statistics.median(times[1:])
