"""A trained network as a policy."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch

from pinch_agents.checkpoint import Checkpoint
from pinch_agents.recipe import Recipe
from pinch_agents.run_folder import BEST_FILE, find_runs
from pinch_agents.training.learners import action_scores, torch_threads, untrained_policy
from pinch_baselines.policies.policy import episode_seed, single_env
from pinch_env import Settings
from pinch_env.core.types import Bools, Floats32, Ints

SHIPPED = Path(__file__).with_name("shipped")


class Agent:
    """Takes the valid action that its network scores highest, or samples if trained to.

    `load` makes one. `recipe` holds the settings of its training, `validation_score` what it
    reached there, `policy` the SB3 policy, and `observation` names what it reads.
    """

    def __init__(self, checkpoint: Checkpoint, name: str) -> None:
        self.recipe, self.name = checkpoint.recipe, name
        self.validation_score = checkpoint.history[-1].mean_score
        with torch.random.fork_rng(devices=[]):  # leaves the caller's random numbers alone
            self.policy = untrained_policy(self.recipe)
        checkpoint.restore(self.policy)
        self._trained_on = self.recipe.validation_suites()[0].settings
        self.observation = self._trained_on.observation
        self._env: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_env": None}

    def check(self, settings: Settings) -> None:
        """Raise a ValueError if the network does not fit a system of this size."""
        own, other = (
            (each.n_users, each.n_waveguides, each.n_antennas)
            for each in (self._trained_on, settings)
        )
        if self.recipe.network == "mlp" and own != other:
            raise ValueError(f"{self.name!r} is an MLP for (N, K, M) = {own}, not {other}")

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        room = single_env(env)
        self.check(room.settings)
        if room.settings.observation != self.observation:
            raise ValueError(
                f"{self.name!r} needs observation={self.observation!r}, "
                f"not {room.settings.observation!r}"
            )
        self._env, self._rng = room, np.random.default_rng(episode_seed(room))

    def act(self, observation: Floats32) -> int:
        if self._env is None:
            raise RuntimeError("call policy.reset(env) after env.reset() and before policy.act()")
        masks = self._env.action_masks()[None]
        with torch_threads(1):  # for one observation, waking more threads only costs time
            return int(choose(self.recipe, self.policy, observation[None], masks, self._rng)[0])


def choose(
    recipe: Recipe, policy: Any, observations: Floats32, masks: Bools, rng: np.random.Generator
) -> Ints:
    """One valid action for each observation of a batch."""
    with torch.inference_mode():
        scores = action_scores(policy, torch.as_tensor(observations)).numpy()
    if recipe.sample:
        scores = scores + rng.gumbel(size=scores.shape)
    actions: Ints = np.where(masks, scores, -np.inf).argmax(axis=1)
    return actions


def load(source: str | os.PathLike[str] = "pretrained") -> Agent:
    """Load `"pretrained"`, `"pretrained-mobile"`, a checkpoint file, or a run's best checkpoint.

    From a folder of several seeds, it takes the best on validation.
    """
    path = Path(source)
    if source in shipped_names():
        paths = [SHIPPED / f"{source}.safetensors"]
    elif path.is_file():
        paths = [path]
    elif path.is_dir():
        paths = [run / BEST_FILE for run in find_runs(path) if (run / BEST_FILE).exists()]
        if not paths:
            raise ValueError(f"the run in {path} has no checkpoint yet")
    else:
        names = ", ".join(shipped_names())
        raise ValueError(f"no agent {str(source)!r}: give a run's folder, a checkpoint, or {names}")
    checkpoint = max(map(Checkpoint.load, paths), key=lambda each: each.history[-1].mean_score)
    return Agent(checkpoint, path.resolve().name)


def shipped_names() -> Sequence[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.safetensors"))
