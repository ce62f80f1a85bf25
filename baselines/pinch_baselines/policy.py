"""What a policy is, and the base classes of ours."""

import copy
import re
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol, Self, runtime_checkable

import gymnasium

from pinch_baselines.catalogue import SUITES
from pinch_env import Settings
from pinch_env.internal import (
    SLIDING,
    TOGGLING,
    WHOLE,
    ActionMode,
    BaseEnv,
    BaseKnowledge,
    FrozenEnv,
    checks,
)

Wrap = Callable[[gymnasium.Env[Any, Any]], gymnasium.Env[Any, Any]]
FULL_KNOWLEDGE = {"csi": "perfect", "position_error_m": 0, "csi_error_db": None, "rate_margin": 0}


@runtime_checkable
class Policy(Protocol):
    """What the benchmark plays.

    Three attributes are optional. `evaluations` counts the configurations evaluated since `reset`.
    `observation` names the observation that the policy needs. A true `scored_at_end` says that its
    last state is its answer, so that the states on the way earn nothing.
    """

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        """Begin an episode.

        Args:
            env: The environment, which has just been reset.
        """

    def act(self, observation: Any) -> Any:
        """Choose one step's action.

        Args:
            observation: What the environment last returned.

        Returns:
            One of its actions.
        """


def with_full_knowledge(settings: Settings) -> Settings:
    """Return settings for scoring given drops from outside, with the cheaper observation."""
    return settings.replace(**FULL_KNOWLEDGE, observation="channel", drops=None)


def single_env(env: gymnasium.Env[Any, Any]) -> BaseEnv:
    """Return the one environment of ours inside any wrappers."""
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, BaseEnv):
        raise ValueError(f"a policy plays one pinching-antenna environment, not {env}")
    return inner


def check_actions(policy: "OurPolicy", settings: Settings) -> None:
    """Refuse one of our policies if it is for the other kind of action."""
    here = settings.action_mode
    if here not in policy.action_modes:
        raise ValueError(other_action(policy.name, policy.action_modes[0], here))


def other_action(name: str, its: ActionMode, here: ActionMode) -> str:
    """Say why a policy cannot play in this action mode, and in which row it could."""
    cause = f"{name!r} {its.does}, but here a policy {here.does}"
    if its.action is None or here.action is None:
        suites = [suite for suite, it in SUITES.items() if it.kind.slides == (its is SLIDING)]
        return f"{cause}; choose a suite for it, from {', '.join(suites)}"
    in_one = "let it answer by in_one_action(policy), or " if here is WHOLE else ""
    return (
        f'{cause}; {in_one}play it as Variant(policy, action="{its.action}"), which on the '
        f"command line is --variant LABEL:action={its.action}"
    )


class OurPolicy:
    """What our baselines, our agents and SB3's models declare about themselves."""

    name = ""
    action_modes: tuple[ActionMode, ...] = (TOGGLING,)  # those that it can play

    def check(self, settings: Settings) -> None:
        """Raise a ValueError if this policy cannot play such an environment."""

    def notes(self, settings: Settings) -> list[str]:
        """Return what a report should say of how it plays there."""
        return []


class TrainedSystem(NamedTuple):
    """The system that a run was trained on, as its recipe states it."""

    suite: str  # or a file of drops
    keywords: dict[str, Any]
    is_only: bool  # or else the first of several


class Network(OurPolicy):
    """A trained policy. It takes its most likely action, unless it `samples`."""

    samples = False
    reads_knowledge = False  # whether it takes more than its observation
    _shipped_name = ""  # if it comes with the package

    def notes(self, settings: Settings) -> list[str]:
        return ["sampled" if self.samples else "argmax"]

    def fitted(self, settings: Settings, is_wrapped: bool = False) -> Policy:
        """Return the policy by which it plays a system, or refuse that system."""
        raise NotImplementedError

    def sampling(self) -> Self:
        """Return a copy that samples, with a seed that follows from the drop."""
        twin = copy.copy(self)
        twin.samples = True
        return twin

    def _trained_system(self) -> TrainedSystem | None:
        """Return the system that it was trained on, if it comes from a user's run."""
        return None

    def _count_training_drops(self, suite: Any) -> int:
        """Count those of a suite's drops that it is known to have been trained on."""
        return 0

    def _compiled_episode(self, frozen: FrozenEnv) -> Callable[[], int] | None:
        """Return a faster way to play an episode on a frozen copy, which gives its evaluations."""
        return None

    def _behind(self, wrap: Wrap) -> tuple[Self, Wrap]:
        """Return the policy and the wrappers to play with, for the wrappers that a user gave."""
        raise NotImplementedError


class Baseline(OurPolicy):
    """A policy that ignores the observation. It is handed the `Knowledge`, and nothing else."""

    description: ClassVar[str]  # one line, for lists
    needs: ClassVar[str] = ""  # of a system, beyond its action mode; `check` refuses the others
    evaluations: int | None = 0
    scored_at_end = True
    _knowledge: Any = None
    _is_counted = True  # whether `evaluations` misses none
    _repeats = False  # whether its last action was an earlier answer, and so no decision

    def __getstate__(self) -> dict[str, object]:
        """Return its options. What belongs to an episode has an underscore, and stays behind."""
        state = vars(self).items()
        return {name: value for name, value in state if name[0] != "_" and name != "evaluations"}

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        self.begin(single_env(env).knowledge())

    def begin(self, knowledge: BaseKnowledge) -> None:
        """Begin an episode from its knowledge, which may be that of one row of a batch."""
        check_actions(self, knowledge.settings)
        self.check(knowledge.settings)
        self._knowledge = knowledge
        self.evaluations = 0
        self._begin(knowledge)

    def act(self, observation: object = None) -> Any:
        if self._knowledge is None:
            raise RuntimeError("call policy.reset(env) after env.reset() and before policy.act()")
        return self._choose(self._knowledge)

    def _begin(self, knowledge: Any) -> None:
        """Prepare for a new episode."""
        pass

    def _choose(self, knowledge: Any) -> Any:
        """Return this step's action."""
        raise NotImplementedError

    def _count(self, evaluations: int) -> None:
        """Add to the episode's evaluations."""
        self.evaluations = (self.evaluations or 0) + int(evaluations)


class Dispatcher(Baseline):
    """One name for several baselines. It hands each episode to the one for that system."""

    action_modes = TOGGLING, WHOLE, SLIDING

    def _baseline_for(self, settings: Settings) -> Baseline:
        raise NotImplementedError

    def check(self, settings: Settings) -> None:
        self._baseline_for(settings).check(settings)

    def _begin(self, knowledge: BaseKnowledge) -> None:
        self._playing = self._baseline_for(knowledge.settings)
        self._playing.begin(knowledge)
        self._report()

    def _choose(self, knowledge: BaseKnowledge) -> Any:
        action = self._playing.act()
        self._report()
        return action

    def _report(self) -> None:
        self.evaluations = self._playing.evaluations
        self._is_counted = self._playing._is_counted
        self._repeats = self._playing._repeats


class Budgeted(Baseline):
    """A search whose `budget` is its most evaluations, or a share of the default, as "25%"."""

    def __init__(self, budget: int | str | None = None, seed: int = 0) -> None:
        is_share = isinstance(budget, str) and re.fullmatch(r"[1-9]\d{0,5}%", budget)
        self.budget = (
            budget if budget is None or is_share else checks.count("budget", budget, 1, 10**10)
        )
        self.seed = checks.count("seed", seed, 0, 2**63)

    def _budget(self, settings: Settings) -> int:
        if isinstance(self.budget, str):
            return max(self._default_budget(settings) * int(self.budget[:-1]) // 100, 1)
        return self.budget or self._default_budget(settings)

    def _default_budget(self, settings: Settings) -> int:
        """Count the evaluations in an episode's lookaheads, as if it took single actions."""
        n_steps = settings.default_steps if settings.sets_all else settings.episode_steps
        return n_steps * (settings.n_actions - settings.n_users - 1)
