"""Builds the Stable-Baselines3 models that a recipe describes."""

import contextlib
import functools
import math
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete, MultiBinary, Space, flatdim
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import BasePolicy

from pinch_agents.action_maps import action_map_of
from pinch_agents.checkpoint import Checkpoint
from pinch_agents.hints.hints import count_columns
from pinch_agents.networks.plain import PlainMlp
from pinch_agents.policies import MaskableRowPolicy, PairPolicy, PickPolicy, RowPolicy, RowQPolicy
from pinch_agents.recipe import Recipe
from pinch_agents.training.vec_env import RecipeVecEnv, hinted_size, hinted_space
from pinch_agents.training.weights import restore
from pinch_env import Settings
from pinch_env.internal import box_of, check_fits, spaces_of
from pinch_env.kernels import Floats32

ALGORITHMS: dict[str, Any] = {
    "maskable-ppo": MaskablePPO,
    "ppo": PPO,
    "dqn": DQN,
    "sac": SAC,
    "td3": TD3,
}
ROW_POLICIES = {"maskable-ppo": MaskableRowPolicy, "ppo": RowPolicy, "dqn": RowQPolicy}
AIMING_POLICIES = {"pairs": PairPolicy, "picks": PickPolicy}
REPLAY_BYTES = 2**30


def restored_policy(checkpoint: Checkpoint) -> BasePolicy:
    """Return a checkpoint's SB3 policy on the CPU, without a model or an environment."""
    recipe = checkpoint.recipe
    kind, keywords = _policy_type(recipe, checkpoint.environment.observation, compiled=False)
    spaces = _spaces_of(checkpoint)
    with torch.random.fork_rng(devices=[]):  # leaves the caller's random numbers alone
        policy: BasePolicy = kind(*spaces, lambda _: 0.0, **keywords)
    restore(policy, checkpoint)
    return policy


def _spaces_of(checkpoint: Checkpoint) -> tuple[Space[Any], Space[Any]]:
    """Return the spaces from the checkpoint alone. Building its system would run its functions."""
    recipe = checkpoint.recipe
    settings = checkpoint.environment.outline()
    actions = action_map_of(recipe.network, settings).space
    if recipe.network != "mlp":
        return hinted_space(settings, recipe.hints), actions
    n_inputs, n_outputs = PlainMlp(checkpoint.tensors).sizes
    if recipe.is_actor_critic or "policy/log_std" in checkpoint.tensors:
        actions = Box(-1, 1, (n_outputs,), np.float32)
    elif isinstance(actions, Discrete):
        actions = Discrete(n_outputs)
    elif n_outputs == settings.n_waveguides * settings.n_antennas:
        actions = MultiBinary(n_outputs)
    return box_of(n_inputs), actions


def action_scores(policy: Any, observations: Floats32) -> Floats32:
    """Return (B, A) logits or Q-values, or where antennas slide the actions without noise."""
    with torch.inference_mode():
        inputs = torch.as_tensor(observations, device=policy.device)
        if hasattr(policy, "q_net"):
            return cast(Floats32, policy.q_net(inputs).cpu().numpy())
        if hasattr(policy, "actor"):
            return cast(Floats32, policy(inputs, deterministic=True).cpu().numpy())
        return cast(Floats32, actor_outputs(policy, inputs).cpu().numpy())


def actor_outputs(policy: Any, inputs: torch.Tensor) -> torch.Tensor:
    """Return the outputs of a PPO policy's actor, with gradients."""
    return cast(torch.Tensor, policy.action_net(policy.mlp_extractor.forward_actor(inputs)))


def check_device(name: str) -> None:
    """Refuse a device that torch cannot use. SB3 would fall back to the CPU without a word."""
    try:
        torch.ones(1, device=name).cpu()
    except (AssertionError, ImportError, RuntimeError) as error:
        cause = str(error).splitlines()[0].split(". ")[0]
        raise ValueError(f"torch cannot use device={name!r} here: {cause}") from None


def check_memory(recipe: Recipe) -> None:
    """Refuse a recipe whose rollouts or batches do not fit into memory."""
    played = map(recipe._as_played, recipe.training_settings())
    numbers = sum(_numbers_a_step(each, recipe) for each in played)
    if recipe.algorithm.endswith("ppo"):
        rollout = recipe.n_envs * recipe.rollout_steps
        check_fits(f"a rollout of {rollout:,} steps", rollout, 4 * numbers)
    check_fits(f"a batch_size of {recipe.batch_size:,}", recipe.batch_size, 8 * numbers)


def _numbers_a_step(settings: Settings, recipe: Recipe) -> int:
    """Count an observation's numbers, and twice those of the action, which SB3 copies."""
    return hinted_size(settings, recipe.hints) + 2 * flatdim(spaces_of(settings)[1])


@contextlib.contextmanager
def torch_threads(threads: int) -> Iterator[None]:
    """Limit torch's threads for a while."""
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
    for i, settings in enumerate(recipe.training_settings()):
        # SB3 gives row r the seed + r. Spreading the seeds keeps two runs' drops apart.
        seed = np.random.SeedSequence([recipe.seed, start, i]).generate_state(1).item()
        models.append(_make_model(recipe, settings, seed, progress))
    for model in models[1:]:
        for name, module in models[0].policy.named_children():
            setattr(model.policy, name, module)
        for owner, first, names in (
            (model.policy, models[0].policy, ("optimizer", "log_std")),
            (model, models[0], ("log_ent_coef", "ent_coef_optimizer")),
        ):
            for name in filter(functools.partial(hasattr, first), names):
                setattr(owner, name, getattr(first, name))
        if recipe.algorithm == "dqn" or recipe.is_actor_critic:
            model._create_aliases()
    return models


def _policy_type(recipe: Recipe, observation: str, compiled: bool) -> tuple[Any, dict[str, Any]]:
    if recipe.network == "rows":
        keywords = {"observation": str(observation), "width": recipe.width}
        keywords |= {"n_hints": count_columns(recipe.hints), "compiled": compiled}
        return ROW_POLICIES[recipe.algorithm], keywords
    if recipe.network in AIMING_POLICIES:
        return AIMING_POLICIES[recipe.network], {"width": recipe.width}
    stock = ALGORITHMS[recipe.algorithm].policy_aliases["MlpPolicy"]
    return stock, {"net_arch": [recipe.width] * 2}


def _make_model(
    recipe: Recipe, settings: Settings, seed: int, progress: Callable[[], float]
) -> Any:
    env = RecipeVecEnv(recipe, settings)
    settings = env.batch.settings
    # The kernels use one core, and beat torch on up to two.
    policy, policy_keywords = _policy_type(recipe, settings.observation, recipe.threads <= 2)
    is_ppo = recipe.algorithm.endswith("ppo")
    if is_ppo:
        policy_keywords["optimizer_kwargs"] = {"eps": 1e-5, "fused": recipe.device == "cpu" or None}
    model = ALGORITHMS[recipe.algorithm](
        policy,
        env,
        learning_rate=lambda _: recipe.peak_learning_rate * max(1 - progress(), 0.02),
        batch_size=recipe.batch_size,
        gamma=recipe.gamma,
        policy_kwargs=policy_keywords,
        seed=seed,
        device=recipe.device,
        **(_ppo_keywords(recipe) if is_ppo else _replay_keywords(recipe, settings)),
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
        "rollout_buffer_class": LeanBuffer if recipe.algorithm == "maskable-ppo" else None,
    }


def _replay_keywords(recipe: Recipe, settings: Settings) -> dict[str, Any]:
    """Return an off-policy learner's keywords. Each step is replayed about `epochs` times."""
    transition_bytes = 8 * hinted_size(settings, recipe.hints) * len(recipe.systems)
    rollout = recipe.n_envs * recipe.rollout_steps
    between = math.gcd(recipe.rollout_steps, 4) if recipe.is_actor_critic else recipe.rollout_steps
    noise = np.full(spaces_of(settings)[1].shape or (), 0.1)
    return {
        "buffer_size": max(min(REPLAY_BYTES // transition_bytes, recipe.steps), recipe.n_envs),
        "learning_starts": rollout // 2 if recipe.is_actor_critic else 0,
        "train_freq": between,
        "gradient_steps": max(1, recipe.epochs * recipe.n_envs * between // recipe.batch_size),
        **({"target_update_interval": rollout} if recipe.algorithm == "dqn" else {}),
        **(
            {"action_noise": NormalActionNoise(0 * noise, noise)}
            if recipe.algorithm == "td3"
            else {}
        ),
    }


class LeanBuffer(MaskableRolloutBuffer):
    """MaskablePPO's buffer, with fewer copies of the observations."""

    def reset(self) -> None:
        kept = getattr(self, "observations", None)
        super().reset()
        if kept is not None:  # fresh memory costs a page fault for each observation
            self.observations = kept.reshape(self.observations.shape)

    @staticmethod
    def swap_and_flatten(arr: Floats32) -> Floats32:
        """Minibatches are drawn at random, so the order does not matter."""
        return arr.reshape(arr.shape[0] * arr.shape[1], -1)

    def to_torch(self, array: Floats32, copy: bool = True) -> torch.Tensor:
        return torch.as_tensor(array, device=self.device)  # indexing has just copied it


def training_steps_per_second(rounds: int) -> float:
    """Time the default recipe's rollouts and updates on one core, without validation."""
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
