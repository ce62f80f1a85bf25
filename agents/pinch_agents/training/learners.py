"""Builds the Stable-Baselines3 models that a recipe describes."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, cast

import gymnasium
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from torch import Tensor

from pinch_agents.policies import MaskableRowPolicy, RowPolicy, RowQPolicy
from pinch_agents.recipe import Recipe
from pinch_agents.training.vec_env import PinchingAntennaVecEnv
from pinch_env import MobileSettings, Settings
from pinch_env.observations import observation_space

ALGORITHMS: dict[str, Any] = {"maskable-ppo": MaskablePPO, "ppo": PPO, "dqn": DQN}
ROW_POLICIES = {"maskable-ppo": MaskableRowPolicy, "ppo": RowPolicy, "dqn": RowQPolicy}
REPLAY_BYTES = 2**30


def untrained_policy(recipe: Recipe) -> Any:
    """An untrained SB3 policy, without a model or an environment around it."""
    settings = recipe.validation_suites()[0].settings
    kind, keywords = _policy_type(recipe, settings)
    actions = gymnasium.spaces.Discrete(settings.n_actions)
    return kind(observation_space(settings), actions, lambda _: 0.0, **keywords)


def action_scores(policy: Any, observations: Tensor) -> Tensor:
    """(B, A) logits, or Q-values."""
    if hasattr(policy, "q_net"):
        return cast(Tensor, policy.q_net(observations))
    return cast(Tensor, policy.action_net(policy.mlp_extractor.forward_actor(observations)))


@contextlib.contextmanager
def torch_threads(threads: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def make_learners(recipe: Recipe, start: int, progress: Callable[[], float]) -> list[Any]:
    """One model for each system, all updating the same weights.

    An SB3 model is tied to one observation size, so that is how one network learns several.
    `progress` tells the share of the run that is done, and `start` is the step to begin at.
    """
    models = []
    for i, suite in enumerate(recipe.validation_suites()):
        # SB3 gives row r the seed + r. Spreading the seeds keeps two runs' drops apart.
        seed = np.random.SeedSequence([recipe.seed, start, i]).generate_state(1).item()
        models.append(_make_model(recipe, suite.settings, seed, progress))
    for model in models[1:]:
        for name, module in models[0].policy.named_children():
            setattr(model.policy, name, module)
        model.policy.optimizer = models[0].policy.optimizer
        if recipe.algorithm == "dqn":
            model._create_aliases()
    return models


def _policy_type(recipe: Recipe, settings: Settings) -> tuple[Any, dict[str, Any]]:
    if recipe.network == "rows":
        keywords = {"observation": settings.observation, "width": recipe.width}
        return ROW_POLICIES[recipe.algorithm], keywords
    stock = ALGORITHMS[recipe.algorithm].policy_aliases["MlpPolicy"]
    return stock, {"net_arch": [recipe.width] * 2}


def _make_model(
    recipe: Recipe, settings: Settings, seed: int, progress: Callable[[], float]
) -> Any:
    family = "PinchingAntennaMobile" if isinstance(settings, MobileSettings) else "PinchingAntenna"
    env = PinchingAntennaVecEnv(
        recipe.n_envs, f"pinch_env:{family}-v0", num_threads=recipe.threads, **vars(settings)
    )
    policy, policy_keywords = _policy_type(recipe, settings)
    model = ALGORITHMS[recipe.algorithm](
        policy,
        env,
        learning_rate=lambda _: recipe.peak_learning_rate * max(1 - progress(), 0.02),
        batch_size=recipe.batch_size,
        gamma=recipe.gamma,
        policy_kwargs=policy_keywords,
        seed=seed,
        device="cpu",
        **(_dqn_keywords(recipe, settings) if recipe.algorithm == "dqn" else _ppo_keywords(recipe)),
    )
    if recipe.algorithm == "dqn":
        model.exploration_schedule = lambda _: max(1 - 10 * progress(), 0.05)
    return model


def _ppo_keywords(recipe: Recipe) -> dict[str, Any]:
    return {
        "n_steps": recipe.rollout_steps,
        "n_epochs": recipe.epochs,
        "gae_lambda": recipe.gae_lambda,
        "ent_coef": recipe.entropy,
        "vf_coef": 0.25,
    }


def _dqn_keywords(recipe: Recipe, settings: Settings) -> dict[str, Any]:
    """Each transition is replayed about `epochs` times, as under PPO."""
    transition_bytes = 8 * observation_space(settings).shape[0] * len(recipe.systems)
    rollout = recipe.n_envs * recipe.rollout_steps
    return {
        "buffer_size": max(min(REPLAY_BYTES // transition_bytes, recipe.steps), recipe.n_envs),
        "learning_starts": 0,
        "train_freq": recipe.rollout_steps,
        "gradient_steps": max(1, recipe.epochs * rollout // recipe.batch_size),
        "target_update_interval": rollout,
    }
