"""A trained network as a policy."""

import copy
import functools
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import gymnasium
import numpy as np

from pinch_agents.action_maps import action_map_of
from pinch_agents.checkpoint import Checkpoint
from pinch_agents.hints.hints import Hints
from pinch_agents.networks.episode import play_episode
from pinch_agents.networks.kernels import clip_at_bound
from pinch_agents.networks.plain import NETWORKS, check_network
from pinch_agents.networks.rows import size_entries
from pinch_agents.runs import RUN_FILE, stored_recipe
from pinch_baselines import Suite
from pinch_baselines.benchmark.one_action import DECISION_STEPS, InOneAction
from pinch_baselines.policies.way_back import WayBack, way_back_in
from pinch_baselines.policy import Network, Policy, TrainedSystem, Wrap, check_actions, single_env
from pinch_env import Settings
from pinch_env.internal import ACTION_MODES, TOGGLING, FrozenEnv, spaces_of
from pinch_env.kernels import Bools, Floats32

if TYPE_CHECKING:
    from stable_baselines3.common.policies import BasePolicy

SHIPPED = Path(__file__).with_name("shipped")


class Agent(Network):
    """A trained network as a policy. `load` makes one.

    It takes the valid action that its network scores highest, or samples if it was trained to.
    Where an action sets all antennas, it takes that of its network without noise. Where nothing
    changes by itself, it goes back to its best state in time for the episode's end. A network that
    toggles one antenna at a time plays under `action="all"` too, as `in_one_action` lets it.

    `recipe` holds the settings of its training, `validation_score` what it reached there, and
    `observation` names what it reads.

    Args:
        checkpoint: Its weights and their description.
        name: Its name in a report.
    """

    _is_wrapped = False

    def __init__(self, checkpoint: Checkpoint, name: str) -> None:
        self.recipe = checkpoint.recipe
        self.name = name
        self.validation_score = checkpoint.history[-1].mean_score
        self.samples = self.recipe.sample
        self.reads_knowledge = bool(self.recipe.hints)
        self._checkpoint = checkpoint
        source = Path(str(checkpoint.source))
        self._shipped_name = source.stem if source.parent == SHIPPED else ""
        self.action_modes = (ACTION_MODES[checkpoint.environment.control],)
        self.observation = checkpoint.environment.observation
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
        self._search: InOneAction | None = None  # under `action="all"`, which then acts for it

    def __getstate__(self) -> dict[str, object]:
        of_episode = "_masks", "_size", "_hints", "_rng", "_way_back", "_search"
        return vars(self) | dict.fromkeys(of_episode)

    @functools.cached_property
    def policy(self) -> "BasePolicy":
        """The network as an SB3 policy. Once asked for, it is what plays, with any new weights."""
        require_training_extra("an agent's SB3 policy")
        from pinch_agents.training.learners import restored_policy

        return restored_policy(self._checkpoint)

    @property
    def evaluations(self) -> int | None:
        """The partial scores behind its hints, and under `action="all"` the rows that it read."""
        if self._search is not None:
            return self._search.evaluations
        if self._hints is None:
            return None
        return int(self._hints.memory.evaluations[0])

    def notes(self, settings: Settings) -> list[str]:
        """Say how it plays, for a report.

        Args:
            settings: The system that it plays.

        Returns:
            Whether it samples, and its hints.
        """
        hints = " and ".join(self.recipe.hints)
        return super().notes(settings) + ([f"{hints} hints"] if hints else [])

    def _trained_system(self) -> TrainedSystem | None:
        if self._shipped_name:
            return None
        recipe, folder = self.recipe, Path(str(self._checkpoint.source)).parent
        suite = recipe.suite
        if recipe.has_own_drops and (folder / RUN_FILE).exists():  # which knows the file's place
            suite = stored_recipe(folder).suite
        return TrainedSystem(suite, recipe.env | recipe.systems[0], len(recipe.systems) == 1)

    def _count_training_drops(self, suite: Suite) -> int:
        return self._checkpoint.seen_drops(suite.settings.drops).count_in(suite)

    def _behind(self, wrap: Wrap) -> tuple[Self, Wrap]:
        twin = copy.copy(self)
        twin._is_wrapped = True
        return twin, wrap

    def fitted(self, settings: Settings, is_wrapped: bool = False) -> Policy:
        """Choose how it plays a system, or refuse that system.

        Args:
            settings: That system.
            is_wrapped: Whether a user's wrappers may stand between the two.

        Returns:
            The agent itself, or under `action="all"` the search in which its network toggles.
        """
        if settings.sets_all and self.action_modes[0] is TOGGLING:
            steps = self.recipe.decision_steps or DECISION_STEPS
            search = InOneAction(copy.copy(self), steps, self.name)
            search.check(settings)
            return search
        self._check_network(settings)
        return self

    def _compiled_episode(self, frozen: FrozenEnv) -> Callable[[], int] | None:
        is_plain = (self.recipe.network, self.observation) == ("rows", "lookahead")
        if not is_plain or self.samples or self.recipe.hints or "policy" in vars(self):
            return None
        actor = self._scores.actor_for(frozen.settings, self._checkpoint.saw_clipped)
        return functools.partial(frozen.simulator.run_episode, play_episode, actor)

    def sampling(self) -> Self:
        """Let it sample, with a seed that follows from the drop.

        Returns:
            A copy that samples.
        """
        if not self.action_modes[0].has_masks:
            raise ValueError(
                f"{self.name!r} {self.action_modes[0].does}, and plays its action without noise"
            )
        return super().sampling()

    def check(self, settings: Settings) -> None:
        """Raise a ValueError if the network does not fit a system.

        Args:
            settings: That system.
        """
        self.fitted(settings)

    def _check_network(self, settings: Settings) -> None:
        check_actions(self, settings)
        check_network(self.recipe.network, settings, self.observation)
        if self.recipe.network == "mlp":
            other = settings.n_users, settings.n_waveguides, settings.n_antennas
            own = tuple(self._checkpoint.environment.sizes or other)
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
        """Begin an episode.

        Args:
            env: The environment, which has just been reset.
        """
        inner = single_env(env)
        playing = self.fitted(inner.settings)
        self._search = playing if isinstance(playing, InOneAction) else None
        if self._search is not None:
            self._search.reset(env)
            return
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
        """Choose one step's action.

        Args:
            observation: What the environment last returned.

        Returns:
            One of its actions.
        """
        if self._search is not None:
            return self._search.act()
        if self._size is None:
            raise RuntimeError("call policy.reset(env) after env.reset() and before policy.act()")
        if isinstance(observation, tuple) and len(observation) == 2:
            raise ValueError("give act the observation alone: observation, info = env.reset()")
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


def require_training_extra(purpose: str) -> None:
    """Name the missing extra, before some import fails without saying so."""
    for library in ("torch", "stable_baselines3", "sb3_contrib", "tensorboard", "filelock"):
        if find_spec(library) is None:
            raise ModuleNotFoundError(
                f"{purpose} needs {library}, from the extra: pip install 'pinch-env[train]'",
                name=library,
            )
