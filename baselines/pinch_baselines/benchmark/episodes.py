"""Plays one drop, and measures it in an environment that the policy never touched."""

import dataclasses
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from pinch_baselines.adapters.answers import Answers
from pinch_baselines.adapters.named import make_env, with_mask
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.policy import Baseline, Network, Policy
from pinch_env import MobileSettings, PinchingAntennaEnv
from pinch_env.env import env_of

Info = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class DropResult:
    """One policy on one drop.

    Outage, fairness, antennas and the configuration belong to the step that earned the score.
    Where users walk, the first three are means over the steps, and the configuration is the last.
    Evaluations and seconds are None for answers that were computed elsewhere.
    """

    policy: str
    drop: int
    score: float
    final_score: float
    optimum: float | None
    outage: float
    fairness: float
    active_antennas: float
    evaluations: int | None
    seconds: float | None
    assignment: list[int]
    antennas: list[list[int]]  # each waveguide's active antennas
    best_known: float | None = None


def play(policy: Policy, env: PinchingAntennaEnv, **start: Any) -> Iterator[tuple[Any, Info]]:
    """Yield `(None, info)` after `env.reset(**start)`, then each action with the info after it."""
    observation, info = env.reset(**start)
    policy.reset(env)
    act = with_mask(policy.act, env.action_masks)
    yield None, info
    for _ in range(env.settings.episode_steps):
        action = act(observation)
        observation, _, _, _, info = env.step(action)
        yield action, info


def score_drop(name: str, policy: Policy, suite: Suite, index: int) -> DropResult:
    start, is_stored = suite.drop(index), isinstance(policy, Answers)
    if isinstance(policy, Answers):
        policy = policy.for_drop(index)
    settings = dataclasses.replace(suite.settings, drops=None)  # `start` holds this drop
    env = make_env(policy, settings)
    env.action_space.seed(start["seed"])
    env.reset(**start)  # loads the compiled code before the clock starts
    if isinstance(policy, Baseline | Network):
        policy.warm_up(settings)
    began = time.perf_counter()
    steps = list(play(policy, env, **start))
    seconds = time.perf_counter() - began

    judge = env_of(dataclasses.replace(settings, observation="channel"))
    infos = [info for _, info in steps]
    if isinstance(suite.settings, MobileSettings):
        judge.reset(**suite.drop(index))
        scored = [judge.step(action)[-1] for action, _ in steps[1:]]
        final, claimed = scored[-1], _mean(infos[1:], "score")
    elif isinstance(policy, Baseline) and policy.scored_at_end:
        final, claimed = _recompute(judge, suite.drop(index), infos[-1]), infos[-1]["score"]
        scored = [final]
    else:
        best = max(infos, key=lambda info: info["score"])
        scored = [_recompute(judge, suite.drop(index), best)]
        final = _recompute(judge, suite.drop(index), infos[-1])
        claimed = infos[-1]["best_score"]
    score = _mean(scored, "score")
    if not math.isclose(score, claimed, rel_tol=1e-9, abs_tol=1e-9):
        raise ValueError(
            f"policy {name!r} shows {claimed:.6f} on drop {index}, but what it did scores "
            f"{score:.6f}; a policy must not step, reset or alter the environment itself"
        )
    return DropResult(
        policy=name,
        drop=index,
        score=score,
        final_score=final["score"],
        optimum=suite.optimum(index),
        outage=_mean(scored, "outage"),
        fairness=float(np.mean([jain_fairness(info["rates"]) for info in scored])),
        active_antennas=float(np.mean([info["active"].sum() for info in scored])),
        best_known=suite.best_known(index),
        evaluations=None
        if is_stored or not getattr(policy, "_is_counted", True)
        else _count_evaluations(policy, env, steps),
        seconds=None if is_stored else seconds,
        assignment=scored[-1]["assignment"].tolist(),
        antennas=[np.flatnonzero(active).tolist() for active in scored[-1]["active"]],
    )


def jain_fairness(rates: Any) -> float:
    """(Σ R)² / (N Σ R²), from 1/N to 1. It is 0 if nobody is served, which earns no credit."""
    squares = float(np.square(rates).sum())
    return float(np.sum(rates)) ** 2 / (len(rates) * squares) if squares else 0.0


def _mean(infos: list[Info], key: str) -> float:
    return float(np.mean([info[key] for info in infos]))


def _recompute(judge: PinchingAntennaEnv, start: dict[str, Any], info: Info) -> Info:
    options = start["options"] | {"assignment": info["assignment"], "active": info["active"]}
    return judge.reset(seed=start["seed"], options=options)[1]


def _count_evaluations(
    policy: Policy, env: PinchingAntennaEnv, steps: list[tuple[Any, Info]]
) -> int:
    """The lookahead rows shown plus the policy's own count; with neither, the steps it tried."""
    own_count = getattr(policy, "evaluations", None)
    if env.settings.observation == "lookahead":
        shown = sum(int(info["action_mask"][:-1].sum()) for _, info in steps[:-1])
        return shown + int(own_count or 0)
    if own_count is not None:
        return int(own_count)
    hold = env.actions.hold
    return sum(int(action != hold and not info["invalid_action"]) for action, info in steps[1:])
