"""Plays drops, and measures what the judge confirms of each."""

import copy
import functools
import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from pinch_baselines.benchmark.judge import Judge
from pinch_baselines.benchmark.metrics import DropResult, Episode, result_of
from pinch_baselines.benchmark.named import make_env, with_mask
from pinch_baselines.benchmark.rules import ANSWER, MEAN, scored_on
from pinch_baselines.benchmark.sb3 import ModelPolicy
from pinch_baselines.benchmark.suites import ResetArguments, Suite
from pinch_baselines.policies.solver import Answers, SolverPolicy
from pinch_baselines.policy import Baseline, Network, Policy, other_action, with_full_knowledge
from pinch_env import PinchingAntennaEnv, Settings
from pinch_env.internal import (
    TOGGLING,
    WHOLE,
    BaseEnv,
    Info,
    OneActionError,
    check_fits,
    compile_times,
    env_of,
    first_fading,
    name_of,
)

WARM_UP_STEPS = 4
BYTES_PER_STEP = 3400
Wrap = Callable[[gymnasium.Env[Any, Any]], gymnasium.Env[Any, Any]]


class Step(NamedTuple):
    action: Any  # None for the reset
    reward: float
    info: Info
    seconds: float | None = None  # that the policy took to decide, if it did


def play(policy: Policy, env: gymnasium.Env[Any, Any], **start: Any) -> Iterator[Step]:
    """Yield the state after `env.reset(**start)`, and after each action."""
    observation, info = env.reset(**start)
    policy.reset(env)
    act = with_mask(policy.act, env)
    is_over = False
    yield Step(None, 0.0, cast(Info, info))
    while not is_over:
        began = time.perf_counter()
        action = act(observation)
        seconds = time.perf_counter() - began
        repeats = isinstance(policy, Baseline) and policy._repeats
        action = _kept(action)
        observation, reward, terminated, truncated, info = env.step(action)
        is_over = terminated or truncated
        yield Step(action, float(reward), cast(Info, info), None if repeats else seconds)


def _kept(action: ArrayLike) -> ArrayLike:
    """A policy may write its next action into the same list or array."""
    if isinstance(action, int | np.integer):
        return action
    return action.copy() if isinstance(action, np.ndarray) else copy.deepcopy(action)


def _kept_info(info: Mapping[str, object]) -> Info:
    """Gymnasium's wrappers forget its type, and may write into it."""
    return cast(Info, copy.deepcopy(info))


class Recorder(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Keeps what really happens below a user's wrappers."""

    def reset(self, **start: Any) -> Any:
        observation, info = self.env.reset(**start)
        self.steps = [Step(None, 0.0, _kept_info(info))]
        return observation, info

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self.steps.append(Step(_kept(action), float(result[1]), _kept_info(result[4])))
        return result


class Table(NamedTuple):
    """Where one row plays."""

    env: BaseEnv
    outer: gymnasium.Env[Any, Any]  # the same, behind the user's wrappers
    recorder: Recorder | None  # below those
    judge: Judge


class Player:
    """One row of a report. Called with a drop's number, it plays and measures that drop."""

    def __init__(self, name: str, policy: Any, suite: Suite, wrap: Wrap | None = None) -> None:
        self.name = name
        self.policy = policy
        self.suite = suite
        self.wrap = wrap
        self._is_warm = False

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.name, self.policy, self.suite, self.wrap)

    def __str__(self) -> str:
        return f"policy {self.name!r}"

    @property
    def is_ours(self) -> bool:
        """Whether all of its code is this project's, so that it is known to repeat itself."""
        is_adapter = isinstance(self.policy, SolverPolicy | ModelPolicy)
        return isinstance(self.policy, Baseline | Network) and not (is_adapter or self.wrap)

    def __call__(self, index: int) -> DropResult:
        is_stored = isinstance(self.policy, Answers)
        policy = self.policy.for_drop(index) if is_stored else self.policy
        if not self._is_warm:
            self._warm_up(policy, index)
        table = self._table
        start = self.suite.drop(index)
        if not self.is_ours:
            table.outer.action_space.seed(start["seed"])
        table.judge.begin(start)
        with compile_times() as compiling:
            began = time.perf_counter()
            try:
                steps, stops = self._play(policy, start)
            except OneActionError:
                raise ValueError(other_action(self.name, TOGGLING, WHOLE)) from None
            seconds = time.perf_counter() - began
        decisions = [step.seconds for step in steps if step.seconds is not None]
        decision_seconds = max(sum(decisions) - sum(compiling), 0) / max(len(decisions), 1)

        paid = sum(step.reward for step in steps)
        if table.recorder is not None:
            steps = table.recorder.steps
        actions = [step.action for step in steps[1:]]
        infos = table.judge.replay(index, actions)
        if table.judge.has_lost_trust:
            return self(index)
        table.judge.check_scores(index, [step.info for step in steps], infos)

        is_counted = not is_stored and getattr(policy, "_is_counted", True)
        rule = scored_on(policy, self.suite.settings)
        episode = Episode(
            control=self.suite.settings.action_mode,
            scored_on=rule,
            scored=_scored(rule, infos, stops),
            final=infos[-1],
            infos=infos,
            evaluations=_count_evaluations(policy, table.env, actions, infos)
            if is_counted
            else None,
            seconds=None if is_stored else seconds - sum(compiling),
            decision_seconds=None if is_stored else decision_seconds,
            scheme_metrics=self.suite.settings.scheme_entry.metrics,
            paid=paid if table.judge.has_same_reward else None,
        )
        optimum = self.suite.optimum(index)
        best_known = self.suite.best_known(index)
        return result_of(self.name, index, episode, optimum=optimum, best_known=best_known)

    def _warm_up(self, policy: Policy, index: int) -> None:
        """Keep imports and first calls out of the time."""
        env = self._table.env
        env.reset(**self.suite.drop(index))
        if self.is_ours:  # a user's policy may learn from, or log, each step that it takes
            list(itertools.islice(play(policy, env, **self.suite.drop(index)), WARM_UP_STEPS))
        self._is_warm = True

    def _steps(self, policy: Policy, start: ResetArguments) -> Iterator[Step]:
        return play(policy, self._table.outer, **start)

    def _play(self, policy: Policy, start: ResetArguments) -> tuple[list[Step], list[int]]:
        """The policy's steps, and how many of the environment's were done after each."""
        recorder = self._table.recorder
        playing = self._steps(policy, start)
        if recorder is None:
            # One step too many is enough for the judge, and a policy that resets would never end.
            steps = list(itertools.islice(playing, self.suite.settings.episode_steps + 2))
            return steps, list(range(len(steps)))
        pairs = [(step, len(recorder.steps) - 1) for step in playing]
        return [step for step, _ in pairs], [0, *(stop for _, stop in pairs)]

    @functools.cached_property
    def _table(self) -> Table:
        settings = self.suite.settings.replace(drops=None)  # each start holds its drop
        env = make_env(self.policy, settings)
        judge = Judge(env, str(self))
        if self.wrap is None:
            return Table(env, env, None, judge)
        recorder = Recorder(env)
        outer = self.wrap(recorder)
        if isinstance(self.policy, ModelPolicy):
            self.policy.adopt(outer)
        return Table(env, outer, recorder, judge)


def _scored(rule: str, infos: list[Info], stops: list[int]) -> list[Info]:
    """The states that earn the episode's score. A mean leaves out no moment."""
    if rule == MEAN:
        return infos[1:]
    if rule == ANSWER:
        return infos[-1:]
    return [max((infos[stop] for stop in stops), key=lambda info: info["score"])]


def _count_evaluations(
    policy: Policy, env: BaseEnv, actions: Sequence[object], infos: list[Info]
) -> int:
    """The lookahead rows shown plus the policy's own count; with neither, the steps it tried."""
    own_count = getattr(policy, "evaluations", None)
    if env.settings.observation == "lookahead":
        masks = np.array([info["action_mask"] for info in infos[:-1]])
        return int(np.count_nonzero(masks[:, :-1])) + int(own_count or 0)
    if own_count is not None:
        return int(own_count)
    if not (isinstance(env, PinchingAntennaEnv) and env.settings.action_mode.has_masks):
        return len(actions)
    tried = zip(actions, infos[1:], strict=True)
    return sum(
        int(action != env.actions.hold and not info["invalid_action"]) for action, info in tried
    )


def check_length(settings: Settings) -> None:
    """An episode's steps are all kept, as the policy saw them and as the judge found them."""
    n_numbers = 4 * settings.n_users + settings.n_waveguides * settings.n_antennas
    sizes = settings.sizes
    n_numbers += sizes["S"] + 2 * sizes["C"] + 4 * sizes["Q"]  # controls are in the action too
    n_steps = settings.episode_steps
    check_fits(f"an episode with max_steps={n_steps:,}", n_steps, BYTES_PER_STEP + 16 * n_numbers)


def check_repeatable(suite: Suite) -> None:
    """Name a user's function that draws from another generator than the one that it is given."""
    if not (functions := suite.settings.user_functions):
        return
    env = env_of(with_full_knowledge(suite.settings))
    draws = []
    for _ in range(2):
        start = suite.drop(0)
        start["options"].pop("position_error", None)
        info = env.reset(**start)[1]
        knowledge = env.knowledge()
        draws.append(
            (knowledge.users, first_fading(env), knowledge.channels, info["rates"], info["score"])
        )
    roles = "placement", "fading", "channel", "scheme", "objective"
    for role, *pair in zip(roles, *draws, strict=True):
        if role in functions and not np.array_equal(*pair):
            is_given = role in ("placement", "fading")
            advice = (
                "draw from its argument rng, not np.random"
                if is_given
                else "read view.draws, by n_draws"
            )
            raise ValueError(
                f"the {role} function {name_of(functions[role])} gives two results for one drop, "
                f"so policies cannot be compared; it must {advice}"
            )
