"""A trained network as a policy."""

import copy
import functools
import os
import zipfile
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import gymnasium
import numpy as np

from pinch_agents.action_maps import action_map_of
from pinch_agents.checkpoint import Checkpoint
from pinch_agents.hints.hints import Hints
from pinch_agents.networks.kernels import clip_at_bound
from pinch_agents.networks.plain import NETWORKS, check_network
from pinch_agents.networks.rows import size_entries
from pinch_agents.runs import BEST_FILE, find_runs
from pinch_baselines import Suite
from pinch_baselines.benchmark.sb3 import ModelPolicy
from pinch_baselines.policies.way_back import WayBack, way_back_in
from pinch_baselines.policy import Network, check_actions, single_env
from pinch_env import Settings
from pinch_env.internal import ACTION_MODES, SLIDING, spaces_of
from pinch_env.kernels import Bools, Floats32

if TYPE_CHECKING:
    from stable_baselines3.common.policies import BasePolicy

SHIPPED = Path(__file__).with_name("shipped")


class Agent(Network):
    """Takes the valid action that its network scores highest, or samples if trained to.

    Where an action sets all antennas, it takes the action of its network without noise. Where
    nothing changes by itself, it goes back to its best state in time for the episode's end.

    `load` makes one. `recipe` holds the settings of its training, `validation_score` what it
    reached there, `policy` the SB3 policy, and `observation` names what it reads.
    """

    _is_wrapped = False

    def __init__(self, checkpoint: Checkpoint, name: str) -> None:
        self.recipe = checkpoint.recipe
        self.name = name
        self.validation_score = checkpoint.history[-1].mean_score
        self.samples = self.recipe.sample
        self.note = f"{' and '.join(self.recipe.hints)} hints" if self.recipe.hints else ""
        self._checkpoint = checkpoint
        self.action_modes = (ACTION_MODES[checkpoint.setting.control],)
        self.observation = checkpoint.setting.observation
        try:
            self._scores = NETWORKS[self.recipe.network].plain(checkpoint.tensors)
            if self._scores.width != self.recipe.width:
                raise ValueError(f"their width is {self._scores.width}")
        except (KeyError, ValueError) as error:
            raise ValueError(
                f"the weights in {checkpoint.source} do not fit its settings: {error!r}"
            ) from None
        self._masks: Callable[[], Bools] | None = None
        self._size: int | None = None
        self._hints: Hints | None = None
        self._way_back: WayBack | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | dict.fromkeys(["_masks", "_size", "_hints", "_rng", "_way_back"])

    @functools.cached_property
    def policy(self) -> "BasePolicy":
        """Once asked for, it is what plays, so changes to its weights count."""
        require_training_extra("an agent's SB3 policy")
        from pinch_agents.training.learners import restored_policy

        return restored_policy(self._checkpoint)

    @property
    def slides(self) -> bool:
        return SLIDING in self.action_modes

    @property
    def evaluations(self) -> int | None:
        """The partial scores behind its hints. The lookahead's rows are counted for it."""
        if self._hints is None:
            return None
        return int(self._hints.memory.evaluations[0])

    @property
    def _reads_room(self) -> bool:
        return bool(self.recipe.hints)

    def _count_training_drops(self, suite: Suite) -> int:
        return self._checkpoint.seen_drops(suite.settings.drops).count_in(suite)

    def _wrapped(self) -> Self:
        twin = copy.copy(self)
        twin._is_wrapped = True
        return twin

    def sampling(self) -> Self:
        if not self.action_modes[0].has_masks:
            raise ValueError(
                f"{self.name!r} {self.action_modes[0].does}, and plays its action without noise"
            )
        return super().sampling()

    def check(self, settings: Settings) -> None:
        """Raise a ValueError if the network does not fit a system of this size."""
        check_actions(self, settings)
        check_network(self.recipe.network, settings, self.observation)
        if self.recipe.network == "mlp":
            other = settings.n_users, settings.n_waveguides, settings.n_antennas
            own = tuple(self._checkpoint.setting.sizes or other)
            if own != other:
                raise ValueError(f"{self.name!r} is an MLP for (N, K, M) = {own}, not {other}")
            spaces = spaces_of(settings.replace(observation=self.observation))
            sizes = tuple(map(gymnasium.spaces.flatdim, spaces))
            if sizes != self._scores.sizes:
                raise ValueError(
                    f"{self.name!r} is an MLP of {self._scores.sizes} inputs and outputs, but "
                    f"these bystanders, controls, objective and association make {sizes}"
                )

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        inner = single_env(env)
        self.check(inner.settings)
        if inner.settings.observation != self.observation:
            raise ValueError(
                f"{self.name!r} needs observation={self.observation!r}, "
                f"not {inner.settings.observation!r}"
            )
        has_masks = self.action_modes[0].has_masks
        self._masks = env.get_wrapper_attr("action_masks") if has_masks else None
        self._size = gymnasium.spaces.flatdim(inner.observation_space)
        self._size_entries = size_entries(inner.settings) if self._is_wrapped else {}
        self._action_map = action_map_of(self.recipe.network, inner.settings)
        self._rng = np.random.default_rng(inner.knowledge().seed()) if self.samples else None
        self._hints = Hints(self.recipe.hints, inner.knowledge()) if self.recipe.hints else None
        self._way_back = way_back_in(inner.knowledge())

    def act(self, observation: Floats32) -> Any:
        if self._size is None:
            raise RuntimeError("call policy.reset(env) after env.reset() and before policy.act()")
        if np.shape(observation) != (self._size,):
            raise ValueError(
                f"an observation has shape ({self._size},), not {np.shape(observation)}"
            )
        observations = np.array(observation, np.float32, ndmin=2)
        if self._size_entries:  # which a wrapper's noise would make unreadable
            observations[0, list(self._size_entries)] = list(self._size_entries.values())
        if self._hints is not None:
            observations = self._hints(observations)
        if self._checkpoint.saw_clipped:
            clip_at_bound(observations[0])
        if "policy" in vars(self):
            from pinch_agents.training.learners import action_scores, torch_threads

            with torch_threads(1):  # for one observation, waking more threads only costs time
                scores = action_scores(self.policy, observations)
        else:
            scores = self._scores(observations)
        choices = self._action_map.choose(scores, self._masks() if self._masks else None, self._rng)
        action = self._action_map.actions(choices, observations)[0]
        action = action if action.ndim else int(action)
        return self._way_back.steer(action) if self._way_back else action


def load(source: str | os.PathLike[str] = "pretrained") -> Agent | ModelPolicy:
    """Load a shipped agent by name, a checkpoint file, a run's best checkpoint, or an SB3 zip.

    From a folder of several seeds, it takes the best on validation. A zip gives a `Policy` that is
    no `Agent`. It is a pickle, so trust it as you would code.
    """
    path = Path(source)
    is_checkpoint = source in shipped_names() or path.suffix.lower() == ".safetensors"
    if not is_checkpoint and path.is_file() and zipfile.is_zipfile(path):
        require_training_extra("an SB3 zip")
        from pinch_agents.sb3_zip import load_zip

        return load_zip(path)
    return Agent(find_checkpoint(source), path.resolve().name)


def load_seeds(source: str | os.PathLike[str]) -> list[Agent | ModelPolicy]:
    """What `load` takes, but each seed of a folder that holds several."""
    is_folder = source not in shipped_names() and Path(source).is_dir()
    runs = (
        [run for run in find_runs(Path(source)) if (run / BEST_FILE).exists()] if is_folder else []
    )
    return [load(each) for each in (runs if len(runs) > 1 else [source])]


def find_checkpoint(source: str | os.PathLike[str]) -> Checkpoint:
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
    return max(map(Checkpoint.load, paths), key=lambda each: each.history[-1].mean_score)


def shipped_names() -> Sequence[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.safetensors"))


def shipped_description(name: str) -> str:
    """The comment that opens its recipe."""
    recipe = (SHIPPED / f"{name}.toml").read_text(encoding="utf-8")
    return recipe.splitlines()[0].removeprefix("# ")


def require_training_extra(purpose: str) -> None:
    for library in ("torch", "stable_baselines3", "sb3_contrib", "tensorboard", "filelock"):
        if find_spec(library) is None:
            raise ModuleNotFoundError(
                f"{purpose} needs {library}, from the extra: pip install 'pinch-env[train]'",
                name=library,
            )
