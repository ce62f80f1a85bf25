"""The environments whose antennas slide."""

import math
from typing import cast

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Floats
from pinch_env.episodes.env import BaseEnv, GymnasiumEnv
from pinch_env.episodes.options import Start
from pinch_env.episodes.simulator import Columns, Simulator, beliefs_about, snapshot_of
from pinch_env.episodes.vector import BaseVectorEnv, GymnasiumVectorEnv
from pinch_env.physics.room import Drop
from pinch_env.settings.kinds import Settings, SlidingSettings
from pinch_env.sliding.knowledge import SlidingKnowledge
from pinch_env.sliding.observations import sliding_layout_of
from pinch_env.sliding.state import SlidingKnown, SlidingState, SlidingTask
from pinch_env.sliding.step import advance_sliding


class SlidingSimulator(Simulator):
    state: SlidingState
    task: SlidingTask
    knowledge_type = SlidingKnowledge
    step_kernel = advance_sliding
    layout = staticmethod(sliding_layout_of)

    @staticmethod
    def action_space(settings: Settings) -> gymnasium.spaces.Box:
        size = settings.n_waveguides * settings.n_antennas + settings.sizes["C"]
        return gymnasium.spaces.Box(-1, 1, (size,), np.float32)

    def checked_actions(self, actions: ArrayLike) -> Floats:
        return _checked_targets("actions", actions, self.state.action.shape)

    def _new_state(self, settings: Settings, sizes: dict[str, int], drop: Drop) -> SlidingState:
        rows = drop.users.shape[:1]
        sizes = sizes | {"KM+C": sizes["K"] * sizes["M"] + sizes["C"]}
        believed, bystanders = beliefs_about(drop, settings)
        known = SlidingKnown.zeros(
            sizes, rows, believed=believed, users=believed.users, bystanders=bystanders
        )
        served = snapshot_of(drop, known.users, settings)
        return SlidingState.zeros(sizes, rows, drop=drop, known=known, served=served)

    def _shown(self) -> Columns:
        known = self.state.known
        return {
            "positions": known.positions,
            "assignment": known.outcome.assignment,
            "radiating": known.outcome.radiating,
        }

    def _configure(self, row: int, start: Start) -> None:
        if start.positions is not None:
            self.state.known.positions[row] = start.positions

    def _received(self, row: int) -> Floats:
        return cast(Floats, np.abs(self.state.known.channel[row]) ** 2 / self.settings.n_antennas)


def _checked_targets(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Floats:
    targets = np.asarray(value)
    if targets.shape != shape or targets.dtype.kind not in "fiu":
        raise ValueError(
            f"{name} must be numbers of shape {shape}, not {targets.dtype} {targets.shape}"
        )
    if math.isnan(targets.max()):
        checks.every(name, targets, ~np.isnan(targets), "a number")
    return targets


class PinchingAntennaSlidingEnv(BaseEnv, GymnasiumEnv):
    """Pinching antennas that slide along K waveguides, M on each, above N users.

    ## Actions

    `Box(-1, 1, (K·M,))`: each antenna's target x from wall to wall, or along its own segment,
    waveguide by waveguide. Values outside are clipped. A waveguide's targets are sorted and pushed
    λ/2 apart, and each antenna moves towards its own by at most `antenna_speed_m_per_s · step_s`.
    Any controls follow the targets. Then the users walk and are served, or in slots the reverse.
    Slots are the default for antennas that arrive at once.

    ## Observations

    A flat float32 `Box`, which `unflatten` splits: the believed `users` and `velocities`, the
    antennas' `positions`, the measured `channel`, the last `rates`, and the episode's progress.
    `observation="relative"` has each user's offset from each antenna, and levels without phases.

    ## Rewards

    Those of `PinchingAntennaEnv`.

    ## Start

    Users are uniform in the room, and antennas spread evenly or around the centre, by `start`.
    Reset options: `users` (N, 2), `positions` (K, M), `bystanders` (B, 2), `waypoint_seed`, and
    under pilots `position_error` (N, 2).

    ## End

    After `max_steps`. Under `result="best"` it is terminated, and scores `info["best_score"]`.
    Under `"mean"` it is truncated, and scores the mean `score` per step.

    ## Arguments

    `render_mode`, and any field of `SlidingSettings`, as keywords or in one mapping.
    """

    settings_type = SlidingSettings
    simulator_type = SlidingSimulator

    def knowledge(self) -> SlidingKnowledge:
        """What the controller knows of the running episode, and its means to score ideas."""
        return cast(SlidingKnowledge, super().knowledge())

    def _checked(self, action: ArrayLike) -> Floats:
        return _checked_targets("action", action, self.action_space.shape)


class PinchingAntennaSlidingVectorEnv(BaseVectorEnv, GymnasiumVectorEnv):
    """Many `PinchingAntennaSlidingEnv`s, with the arguments of `PinchingAntennaVectorEnv`."""

    settings_type = SlidingSettings
    simulator_type = SlidingSimulator
