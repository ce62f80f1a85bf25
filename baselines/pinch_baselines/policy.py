"""What a policy is, and the base of those that read what the controller knows."""

import copy
import re
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import gymnasium

from pinch_env import Settings
from pinch_env.internal import (
    SLIDING,
    TOGGLING,
    WHOLE,
    ActionMode,
    BaseEnv,
    BaseKnowledge,
    checks,
    env_of,
)


@runtime_checkable
class Policy(Protocol):
    """Call `reset` after each `env.reset`, then `act` for each step.

    Three attributes are optional. `evaluations` counts the configurations evaluated since `reset`.
    `observation` names the observation that the policy needs. A true `scored_at_end` says that its
    last state is its answer, so that the states on the way earn nothing.
    """

    def reset(self, env: gymnasium.Env[Any, Any]) -> None: ...

    def act(self, observation: Any) -> Any: ...


def with_full_knowledge(settings: Settings) -> Settings:
    """Return settings for scoring given drops from outside, with the cheaper observation."""
    return settings.replace(csi="perfect", position_error_m=0, observation="channel", drops=None)


def single_env(env: gymnasium.Env[Any, Any]) -> BaseEnv:
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, BaseEnv):
        raise ValueError(f"a policy plays one pinching-antenna environment, not {env}")
    return inner


def check_actions(policy: "OurPolicy", settings: Settings) -> None:
    """Refuse one of our policies if it is for the other kind of action."""
    here = settings.action_mode
    if here not in policy.action_modes:
        raise ValueError(other_action(policy.name, policy.action_modes[0], here))


def other_action(name: str, own: ActionMode, here: ActionMode) -> str:
    """Why a policy cannot play here, and the row in which it could."""
    cause = f"{name!r} {own.does}, but here a policy {here.does}"
    if own.action is None or here.action is None:
        return cause
    return (
        f'{cause}; play it as Variant(policy, action="{own.action}"), which on the command line '
        f"is --variant LABEL:action={own.action}"
    )


class OurPolicy:
    name = ""
    action_modes: tuple[ActionMode, ...] = (TOGGLING,)  # those that it can play

    def warm_up(self, settings: Settings) -> None:
        """Load the compiled code for such a system, so that no timed episode pays for it."""
        twin: Any = copy.copy(self)  # which leaves a running episode alone
        observation = getattr(self, "observation", settings.observation)
        env = env_of(settings.replace(observation=observation))
        first, _ = env.reset(seed=0)
        twin.reset(env)
        twin.act(first)


class Network(OurPolicy):
    """A policy that scores all actions, and takes the best or samples. The report says which."""

    samples = False
    note = ""  # what else the report should say of how it is played

    @property
    def _reads_room(self) -> bool:
        """Whether it takes more than its observation."""
        return False

    def _count_training_drops(self, suite: Any) -> int:
        """How many of a suite's drops it is known to have been trained on."""
        return 0

    def _wrapped(self) -> Self:
        """For a place behind a user's wrappers."""
        return self

    def sampling(self) -> Self:
        """A copy that samples, with a seed that follows from the room."""
        twin = copy.copy(self)
        twin.samples = True
        return twin


class Baseline(OurPolicy):
    """A policy that ignores the observation. It is handed the `Knowledge`, and nothing else."""

    description: ClassVar[str]  # one line, for lists
    needs: ClassVar[str] = ""  # of a room, beyond its control; `check` refuses the others
    evaluations: int | None = 0
    scored_at_end = True
    _knowledge: Any = None
    _is_counted = True  # whether `evaluations` misses none
    _repeats = False  # whether its last action was an earlier answer, and so no decision

    def __getstate__(self) -> dict[str, object]:
        """Its options. Whatever belongs to an episode has an underscore, and stays behind."""
        state = vars(self).items()
        return {name: value for name, value in state if name[0] != "_" and name != "evaluations"}

    def check(self, settings: Settings) -> None:
        """Raise a ValueError if this policy cannot play such an environment."""

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        self.begin(single_env(env).knowledge())

    def begin(self, knowledge: BaseKnowledge) -> None:
        """`reset`, for one row of a batch."""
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
        pass

    def _choose(self, knowledge: Any) -> Any:
        raise NotImplementedError

    def _count(self, evaluations: int) -> None:
        self.evaluations = (self.evaluations or 0) + int(evaluations)


class Dispatcher(Baseline):
    """One name for several policies. It hands each episode to the one for that system."""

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
    """`budget` is the most evaluations, or a share of the usual number, as in "25%"."""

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
        """The evaluations in an episode's lookaheads. One action for all gets a usual episode's."""
        n_steps = settings.default_steps if settings.sets_all else settings.episode_steps
        return n_steps * (settings.n_actions - settings.n_users - 1)
