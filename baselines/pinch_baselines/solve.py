"""Solves one drop, and describes the solution as data and pictures."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.benchmark.entrants import as_policy
from pinch_baselines.benchmark.episodes import check_length, make_env, run_episode
from pinch_baselines.benchmark.rules import ANSWER, scored_on
from pinch_baselines.benchmark.suites import described
from pinch_baselines.io import files
from pinch_baselines.io.migrations import SOLUTION_FORMAT
from pinch_baselines.policies.climbers import Climber
from pinch_baselines.policies.optimal import Optimal
from pinch_baselines.policies.planner import Planner
from pinch_baselines.policy import Policy
from pinch_env import Settings
from pinch_env.internal import (
    BaseEnv,
    Info,
    Scene,
    confirm_every_step,
    figure_with_maps,
    metric_in,
    pixels_of,
    readable,
    scene_of,
)
from pinch_env.kernels import Floats

MOST_FRAMES = 120
FRAME_MS, LAST_FRAME_MS = 350, 2500


@dataclasses.dataclass(frozen=True)
class Solution:
    """`scenes` are the start and each change, up to the configuration that it gives."""

    scenes: list[Scene]
    decoding_order: list[list[int]] | None  # only NOMA has one
    remark: str = ""  # on serving everyone

    @property
    def rank(self) -> tuple[bool, float]:
        """What solutions are compared by. Serving everyone comes first, as the paper demands."""
        info = self.scenes[-1].info
        return not info["outage"].any(), info["score"]

    def users(self) -> list[dict[str, Any]]:
        """Return one record for each user. The decoding position counts from 1."""
        best = self.scenes[-1]
        return [
            {
                "name": name,
                "x": float(best.users[n, 0]),
                "y": float(best.users[n, 1]),
                "waveguide": int(k),
                "decoding_position": self.decoding_order and self.decoding_order[k].index(n) + 1,
                "power": float(best.info["power"][n]),
                "outage": bool(best.info["outage"][n]),
                "rate": float(best.info["rates"][n]),
            }
            for n, (name, k) in enumerate(zip(best.names, best.info["assignment"], strict=True))
        ]

    def summary(self) -> dict[str, Any]:
        """Return what the solution's JSON holds."""
        best = self.scenes[-1]
        objective = best.settings.objective_entry
        found = best.settings.action_mode.configuration_in(best.info)
        return {
            "format": SOLUTION_FORMAT,
            "settings": described(best.settings),
            "versions": files.versions(),
            "score": best.info["score"],
            "score_name": objective.label,
            "unit": objective.unit,
            "serves_everyone": self.rank[0],
            "sum_rate": best.info["sum_rate"],
            "qos_sum_rate": best.info["qos_sum_rate"],
            "users": self.users(),
            "active_antennas": [np.flatnonzero(active).tolist() for active in best.active],
            **{key: found[key].tolist() for key in found if key not in ("assignment", "active")},
            "metrics": {
                name: metric_in(best.info, name) for name in best.settings.scheme_entry.metrics
            },
        }

    def save_picture(self, path: Path) -> None:
        """Draw the best configuration over a map of the SINR."""

        files.write_figure(path, figure_with_maps(self.scenes[-1]), dpi=120)

    def save_gif(self, path: Path) -> None:
        """Animate the changes up to the best configuration."""
        from PIL import Image

        shown = np.linspace(0, len(self.scenes) - 1, min(len(self.scenes), MOST_FRAMES)).round()
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of missing glyphs
            frames = [Image.fromarray(pixels_of(self.scenes[int(i)])) for i in shown]
        durations = [FRAME_MS // (3 if self.scenes[0].settings.stride_m else 1)] * (
            len(frames) - 1
        ) + [LAST_FRAME_MS]
        with files.replacing(path) as temporary:
            frames[0].save(
                temporary,
                "GIF",
                save_all=True,
                append_images=frames[1:],
                duration=durations,
                loop=0,
            )


def solve_drop(policy: object, settings: Settings, users: Floats, names: Sequence[str]) -> Solution:
    """Play one episode, and choose the state to show. Serving everyone comes first.

    Args:
        policy: Any one policy that `evaluate` takes.
        settings: The system. Its blockage and position errors are drawn with the seed 0.
        users: Their (N, 2) places.
        names: Their names.

    Returns:
        The solution.
    """
    check_length(settings)
    player = as_policy(policy, settings)
    states = _visit(player, settings, users, names)
    if settings.is_scored_by_mean:
        mean = np.mean([state.scenes[-1].info["score"] for state in states[1:]])
        return dataclasses.replace(
            states[-1],
            remark=f"This is the last step; the mean score is {readable(float(mean), 4)}.",
        )
    if settings.has_estimates:  # a choice among the states by their true rates would flatter it
        choices = states[-1:] if scored_on(player, settings) == ANSWER else states
        best = max(choices, key=lambda state: state.scenes[-1].info["expected_score"])
        remark = "" if best.rank[0] else "On the true channels, this does not serve everyone."
        return dataclasses.replace(best, remark=remark)
    highest = max(states, key=lambda state: state.rank[1])
    if not highest.rank[0] and isinstance(player, Planner):
        states += _visit(player.serving_everyone(), settings, users, names)
    best = max(states, key=lambda state: state.rank)
    if best.rank == (False, 0):  # where nothing scores, show the end
        best = states[-1]
    remark = ""
    if not best.rank[0] and isinstance(player, Optimal):
        remark = f"No configuration serves everyone at min_rate={settings.min_rate:g}."
    elif not best.rank[0]:
        remark = f"This policy found no way to serve everyone at min_rate={settings.min_rate:g}."
    elif highest.rank[1] > best.rank[1]:
        possible = readable(highest.rank[1], 4)
        remark = f"This serves everyone. With users in outage, {possible} is possible."
    return dataclasses.replace(best, remark=remark)


def _visit(
    policy: Policy, settings: Settings, users: Floats, names: Sequence[str]
) -> list[Solution]:
    """Play an episode, and return each state that may count as its result."""
    env = confirm_every_step(make_env(policy, settings))
    states: list[Solution] = []
    for _, _, info, _ in run_episode(policy, env, seed=0, options={"users": users}):
        if _shows_a_change(env, info, states):
            scenes = [
                *(states[-1].scenes if states else ()),
                dataclasses.replace(scene_of(env), names=names),
            ]
            is_ordered = bool(settings.scheme_entry.sic_orders)
            order = [members.tolist() for members in env.decoding_order()] if is_ordered else None
            states.append(Solution(scenes, order))
    if scored_on(policy, settings) != ANSWER:
        return states
    may_go_back = isinstance(policy, Climber) and not states[-1].rank[0]  # to serve everyone
    return states if may_go_back else states[-1:]


def _shows_a_change(env: BaseEnv, info: Info, states: list[Solution]) -> bool:
    if not states or env.settings.stride_m > 0 or env.settings.is_scored_by_mean:
        return True
    before = states[-1].scenes[-1].info
    old, new = map(env.settings.action_mode.configuration_in, (before, info))
    return not all(np.array_equal(old[key], new[key]) for key in new)
