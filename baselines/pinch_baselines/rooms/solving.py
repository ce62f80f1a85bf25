"""Solves one room, and describes the solution as data and pictures."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.benchmark.episodes import play
from pinch_baselines.policies.adapters import as_policy, make_env
from pinch_baselines.support import files
from pinch_env import Settings
from pinch_env.arrays import Floats
from pinch_env.env import simulator_of
from pinch_env.rendering.scene import Scene

SOLUTION_FORMAT = 1
MOST_FRAMES = 120
FRAME_MS, LAST_FRAME_MS = 350, 2500


@dataclasses.dataclass(frozen=True)
class Solution:
    """`scenes` are the start and each change, up to the episode's best configuration."""

    scenes: list[Scene]
    decoding_order: list[list[int]]

    def users(self) -> list[dict[str, Any]]:
        """One record per user. The decoding position counts from 1."""
        best = self.scenes[-1]
        return [
            {
                "name": name,
                "x": float(best.users[n, 0]),
                "y": float(best.users[n, 1]),
                "waveguide": int(k),
                "decoding_position": self.decoding_order[k].index(n) + 1,
                **{key: best.info[key][n].item() for key in ("power", "outage")},
                "rate": float(best.info["rates"][n]),
            }
            for n, (name, k) in enumerate(zip(best.names, best.info["assignment"], strict=True))
        ]

    def summary(self) -> dict[str, Any]:
        best = self.scenes[-1]
        return {
            "format": SOLUTION_FORMAT,
            "settings": vars(best.settings),
            "versions": files.versions(),
            "sum_rate": best.info["sum_rate"],
            "qos_sum_rate": best.info["qos_sum_rate"],
            "users": self.users(),
            "active_antennas": [np.flatnonzero(lit).tolist() for lit in best.info["active"]],
        }

    def save_picture(self, path: Path) -> None:
        """The best configuration over a map of the SINR."""
        from pinch_env.rendering.drawing import picture_with_maps

        with files.replacing(path) as temporary, _without_glyph_warnings():
            picture_with_maps(self.scenes[-1]).savefig(temporary, dpi=120)

    def save_gif(self, path: Path) -> None:
        from PIL import Image

        from pinch_env.rendering.drawing import picture, to_pixels

        shown = np.linspace(0, len(self.scenes) - 1, min(len(self.scenes), MOST_FRAMES)).round()
        with _without_glyph_warnings():
            frames = [Image.fromarray(to_pixels(picture(self.scenes[int(i)]))) for i in shown]
        durations = [FRAME_MS] * (len(frames) - 1) + [LAST_FRAME_MS]
        with files.replacing(path) as temporary:
            frames[0].save(
                temporary,
                "GIF",
                save_all=True,
                append_images=frames[1:],
                duration=durations,
                loop=0,
            )


def solve_room(policy: Any, settings: Settings, users: Floats, names: Sequence[str]) -> Solution:
    """Play one episode with seed 0, which matters only to blockage."""
    player = as_policy(policy, settings)
    env = make_env(player, settings)
    scenes: list[Scene] = []
    best, n_kept, order = -1.0, 0, []
    for action, info in play(player, env, seed=0, options={"users": users}):
        if action == env.actions.hold or info["invalid_action"]:
            continue
        scenes.append(dataclasses.replace(Scene.of(simulator_of(env), 0), names=names))
        if info["qos_sum_rate"] > best or best == 0:  # where nothing scores, show the end
            best, n_kept = info["qos_sum_rate"], len(scenes)
            order = [members.tolist() for members in env.decoding_order()]
    return Solution(scenes[:n_kept], order)


def _without_glyph_warnings() -> Any:
    """A name in a script that the font lacks is drawn as boxes, which needs no page of warnings."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)
