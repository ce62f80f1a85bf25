"""Plays drops, and measures each in an environment that the policy never touched."""

import copy
import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from pinch_baselines.adapters.answers import Answers
from pinch_baselines.adapters.models import ModelPolicy
from pinch_baselines.adapters.named import make_env, with_mask
from pinch_baselines.adapters.solver import SolverPolicy
from pinch_baselines.benchmark.drop_result import DropResult, Info, service
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.policy import Baseline, Network, Policy
from pinch_env.compiled import compile_times
from pinch_env.env import env_of, infos_at
from pinch_env.kernels import name_of
from pinch_env.settings import with_full_knowledge

Wrap = Callable[[Any], Any]


class Step(NamedTuple):
    action: Any  # None for the reset
    reward: float
    info: Info
    seconds: float = 0.0  # that the policy took to decide


def play(policy: Policy, env: Any, **start: Any) -> Iterator[Step]:
    """Yield the state after `env.reset(**start)`, and after each action."""
    observation, info = env.reset(**start)
    policy.reset(env)
    act, is_over = with_mask(policy.act, env), False
    yield Step(None, 0.0, info)
    while not is_over:
        began = time.perf_counter()
        action = act(observation)
        seconds = time.perf_counter() - began
        action = action.copy() if isinstance(action, np.ndarray) else action  # it may be reused
        observation, reward, terminated, truncated, info = env.step(action)
        is_over = terminated or truncated
        yield Step(action, reward, info, seconds)


class Recorder(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Keeps what really happens below a user's wrappers."""

    def reset(self, **start: Any) -> Any:
        observation, info = self.env.reset(**start)
        self.steps = [Step(None, 0.0, copy.deepcopy(info))]
        return observation, info

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self.steps.append(Step(copy.copy(action), float(result[1]), copy.deepcopy(result[4])))
        return result


class Player:
    """One row of a report. Called with a drop's number, it plays and measures that drop."""

    def __init__(self, name: str, policy: Any, suite: Suite, wrap: Wrap | None = None) -> None:
        self.name, self.policy, self.suite, self.wrap = name, policy, suite, wrap

    def __reduce__(self) -> Any:
        return type(self), (self.name, self.policy, self.suite, self.wrap)

    def __str__(self) -> str:
        return f"policy {self.name!r}"

    @property
    def is_ours(self) -> bool:
        """Whether all of its code is this project's, so that it is known to repeat itself."""
        is_adapter = isinstance(self.policy, SolverPolicy | ModelPolicy)
        return isinstance(self.policy, Baseline | Network) and not is_adapter

    def __call__(self, index: int) -> DropResult:
        start, is_stored = self.suite.drop(index), isinstance(self.policy, Answers)
        policy = self.policy.for_drop(index) if is_stored else self.policy
        is_first = "_envs" not in vars(self)
        env, outer, recorder, _ = self._envs
        if is_first:  # so that no import or first call is timed
            env.reset(**start)
            list(itertools.islice(play(policy, env, **start), 4 * self.is_ours))
        if not self.is_ours:
            outer.action_space.seed(start["seed"])
        with compile_times() as compiling:
            began = time.perf_counter()
            steps = list(self._steps(policy, outer, start))
            seconds = time.perf_counter() - began
        deciding = max(sum(step.seconds for step in steps) - sum(compiling), 0) / max(
            len(steps) - 1, 1
        )
        steps = steps if recorder is None else recorder.steps
        is_counted = not is_stored and getattr(policy, "_is_counted", True)
        return DropResult(
            policy=self.name,
            drop=index,
            optimum=self.suite.optimum(index),
            best_known=self.suite.best_known(index),
            evaluations=_count_evaluations(policy, env, steps) if is_counted else None,
            seconds=None if is_stored else seconds - sum(compiling),
            decision_seconds=None if is_stored else deciding,
            episode_return=sum(step.reward for step in steps),
            **_effort(steps),
            **self._judged(index, steps, isinstance(policy, Baseline) and policy.scored_at_end),
        )

    def _steps(self, policy: Policy, env: Any, start: dict[str, Any]) -> Iterator[Step]:
        return play(policy, env, **start)

    @functools.cached_property
    def _envs(self) -> tuple[Any, Any, Recorder | None, Any]:
        """The policy's, the same with its wrappers, their recorder, and the judge's."""
        settings = dataclasses.replace(self.suite.settings, drops=None)  # each start holds its drop
        env = make_env(self.policy, settings)
        judge = env_of(dataclasses.replace(settings, observation="channel", reward="score"))
        if self.wrap is None:
            return env, env, None, judge
        recorder = Recorder(env)
        return env, self.wrap(recorder), recorder, judge

    def _judged(self, index: int, steps: list[Step], is_scored_at_end: bool) -> dict[str, Any]:
        judge, settings, infos = self._envs[3], self.suite.settings, [it.info for it in steps]
        start = self.suite.drop(index)  # anew, since the policy's environment was handed the first
        if settings.is_scored_by_mean:
            if len(steps) <= settings.episode_steps:
                raise ValueError(f"{self} ended drop {index} early, but its score is a mean")
            scored = _replayed(judge, start, steps)[1:]
            final, claimed = scored[-1], sum(info["score"] for info in infos[1:]) / len(scored)
        else:
            best = len(infos) - 1 if is_scored_at_end else _best_of(infos)
            claimed = infos[-1]["score" if is_scored_at_end else "best_score"]
            if settings.stride_m > 0:
                replayed = _replayed(judge, start, steps)
                scored, final = [replayed[best]], replayed[-1]
            else:
                configurations = [_configuration(infos[best]), _configuration(infos[-1])]
                *scored, final = infos_at(judge, configurations, **start)
        found = service(scored, final)
        if not math.isclose(found["score"], claimed, rel_tol=1e-9, abs_tol=1e-9):
            suspects = "".join(
                f", and the {role} {name_of(it)} must give the same result each time"
                for role, it in settings.own_functions.items()
            )
            raise ValueError(
                f"{self} shows {claimed:.6f} on drop {index}, but what it did scores "
                f"{found['score']:.6f}; a policy must not step, reset or alter the environment "
                f"itself{suspects}"
            )
        return found


def _replayed(judge: Any, start: dict[str, Any], steps: list[Step]) -> list[Info]:
    return [judge.reset(**start)[1], *(judge.step(step.action)[-1] for step in steps[1:])]


def _best_of(infos: list[Info]) -> int:
    scores = [info["score"] for info in infos]
    return scores.index(max(scores))


def _effort(steps: list[Step]) -> dict[str, Any]:
    if "positions" in steps[0].info:
        moves = np.diff([step.info["positions"] for step in steps], axis=0)
        return {"travel_m": float(np.abs(moves).sum())}
    actives = np.array([step.info["active"] for step in steps])
    return {"switches": int(np.count_nonzero(actives[1:] != actives[:-1]))}


def _configuration(info: Info) -> Any:
    return info["positions"] if "positions" in info else (info["assignment"], info["active"])


def _count_evaluations(policy: Policy, env: Any, steps: list[Step]) -> int:
    """The lookahead rows shown plus the policy's own count; with neither, the steps it tried."""
    own_count = getattr(policy, "evaluations", None)
    if env.settings.observation == "lookahead":
        masks = np.array([step.info["action_mask"] for step in steps[:-1]])
        return int(np.count_nonzero(masks[:, :-1])) + int(own_count or 0)
    if own_count is not None:
        return int(own_count)
    if env.settings.slides:
        return len(steps) - 1
    hold = env.actions.hold
    return sum(int(it.action != hold and not it.info["invalid_action"]) for it in steps[1:])


def check_repeatable(suite: Suite) -> None:
    """Name a user's function that draws from another generator than the one that it is given."""
    if not (functions := suite.settings.own_functions):
        return
    env, draws = env_of(with_full_knowledge(suite.settings)), []
    for _ in range(2):
        start = suite.drop(0)
        start["options"].pop("position_error", None)
        info, room = env.reset(**start)[1], env.knowledge()
        draws.append((room.users, room.channels, info["rates"], info["score"]))
    for role, *pair in zip(("placement", "fading", "scheme", "objective"), *draws, strict=True):
        if role in functions and not np.array_equal(*pair):
            is_given = role in ("placement", "fading")
            advice = "draw from its argument rng, not np.random" if is_given else "draw nothing"
            raise ValueError(
                f"the {role} function {name_of(functions[role])} gives two results for one drop, "
                f"so policies cannot be compared; it must {advice}"
            )
