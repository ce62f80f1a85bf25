"""Lets a policy that toggles one antenna at a time answer under `action="all"`."""

import copy
import itertools
from typing import Any, Self

from pinch_baselines.benchmark.entrants import Entrant, as_policy, name_policies, policy_of
from pinch_baselines.benchmark.episodes import (
    Recorder,
    count_evaluations,
    observation_for,
    run_episode,
)
from pinch_baselines.policies.toggling import TogglingBaseline
from pinch_baselines.policy import Network, OurPolicy, Policy, Wrap
from pinch_env import Knowledge, Settings
from pinch_env.internal import WHOLE, FrozenEnv, FrozenSettings, checks, frozen_settings
from pinch_env.kernels import Floats, Ints, Known

DECISION_STEPS = 32
MOST_DECISION_STEPS = 10**5


def in_one_action(
    policy: Entrant, steps: int = DECISION_STEPS, *, wrap: Wrap | None = None
) -> "InOneAction":
    """Make a policy for `action="all"` of one that moves a user or toggles an antenna at each step.

    For each decision, `policy` plays an episode on a frozen copy of what the controller knows, from
    the present configuration. The answer is the best state of that episode, or its last state if
    the policy is `scored_at_end`. The copy has the observation that the policy names, by default
    the lookahead, whose rows count as evaluations.

    Args:
        policy: A policy, a function of the observation, an SB3 model, or the name or the path of
            a baseline or an agent.
        steps: The length of each episode on the copy.
        wrap: The wrappers that the policy was trained behind. It plays in `wrap(copy)`.

    Returns:
        A policy for `evaluate`, or for your own loop.
    """
    if wrap is not None and not callable(wrap):
        raise ValueError(f"wrap must be a function of the environment, not {wrap!r}")
    steps = checks.count("steps", steps, 1, MOST_DECISION_STEPS)
    toggling = policy_of(policy)
    (name,) = name_policies(policy)
    return InOneAction(toggling, steps, f"{name}@{steps}", wrap)


class InOneAction(TogglingBaseline):
    """A search whose steps another policy chooses. Like any search, it reads only the knowledge."""

    action_modes = (WHOLE,)
    _fitted_to: Settings | None = None
    _copied: Known | None = None  # the arrays that the copy follows, which outlast an episode

    def __init__(self, policy: Policy, steps: int, name: str, wrap: Wrap | None = None) -> None:
        self.policy = policy
        self.steps = steps
        self.name = name
        self.wrap = wrap

    def sampling(self) -> Self:
        """Return a copy whose network samples its actions."""
        assert isinstance(self.policy, Network)
        twin = copy.copy(self)
        twin.policy = self.policy.sampling()
        return twin

    def check(self, settings: Settings) -> None:
        self.on_copy(settings)

    def notes(self, settings: Settings) -> list[str]:
        policy, frozen = self.on_copy(settings)
        kind = "a learned search" if isinstance(policy, Network) else "a search"
        notes = [f"{kind} of {self.steps:,} steps on a frozen copy for each decision"]
        notes += policy.notes(frozen) if isinstance(policy, OurPolicy) else []
        notes += ["behind the wrappers of that copy"] if self.wrap else []
        notes += ["its controls come from a grid"] if settings.sizes["C"] else []
        return notes + (["it searches on the believed links"] if settings.csi == "pilots" else [])

    def on_copy(self, settings: Settings) -> tuple[Policy, FrozenSettings]:
        """Return the policy as it plays on this system's copy, and that copy's settings."""
        if settings is not self._fitted_to:  # since fitting takes longer than a decision
            self._fitted, self._fitted_to = self._fit(settings), settings
        return self._fitted

    def _fit(self, settings: Settings) -> tuple[Policy, FrozenSettings]:
        frozen = frozen_settings(settings, self.steps)
        try:
            policy = as_policy(self.policy, frozen, is_wrapped=self.wrap is not None)
        except ValueError as error:
            raise ValueError(
                f"{self.name!r} takes single moves and toggles on a copy, whose wrappers go to "
                f"in_one_action as wrap=; there, {error}"
            ) from None
        observation = observation_for(policy, frozen)
        return policy, frozen_settings(settings, self.steps, observation=observation)

    def _begin(self, knowledge: Knowledge) -> None:
        if self._copied is not knowledge.known:
            self._make_copy(knowledge)
        policy = self._playing
        may_compile = isinstance(policy, Network) and self.wrap is None
        self._play_compiled = policy._compiled_episode(self._copy) if may_compile else None
        self._is_counted = True

    def _make_copy(self, knowledge: Knowledge) -> None:
        self._playing: Any
        self._playing, frozen = self.on_copy(knowledge.settings)
        self._copy = FrozenEnv(frozen, knowledge)
        self._recorder = Recorder(self._copy)
        wrap = self.wrap
        if wrap is not None and isinstance(self._playing, Network):
            self._playing, wrap = self._playing._behind(wrap)
        self._outer = self._copy if wrap is None else wrap(self._recorder)
        self._copied = knowledge.known

    def _answer(self, knowledge: Knowledge) -> Ints | Floats:
        evaluations = self._play_compiled() if self._play_compiled else self._play()
        self._is_counted &= evaluations is not None
        self._count(evaluations or 0)
        gives_answer = getattr(self._playing, "scored_at_end", False)
        found = self._copy.configuration(is_best=not gives_answer)
        return self._with_controls(knowledge, knowledge.known.config, *found)

    def _play(self) -> int | None:
        """Play one episode on the copy, step by step, and return its evaluations."""
        episode = run_episode(self._playing, self._outer)
        steps = list(itertools.islice(episode, self.steps + 1))  # even if the policy resets it
        taken = steps if self.wrap is None else self._recorder.steps
        actions, infos = [it.action for it in taken[1:]], [it.info for it in taken]
        return count_evaluations(self._playing, self._copy.settings, actions, infos)
