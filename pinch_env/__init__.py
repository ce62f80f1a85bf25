"""Multi-waveguide pinching-antenna NOMA for Gymnasium. Importing this registers the ids."""

from pinch_env.envs.actions import Actions, Hold, Move, Toggle
from pinch_env.envs.knowledge import Knowledge, SlidingKnowledge
from pinch_env.envs.registry import parallel_env
from pinch_env.envs.single import (
    PinchingAntennaEnv,
    PinchingAntennaMobileEnv,
    PinchingAntennaSlidingEnv,
)
from pinch_env.envs.spaces import LOOKAHEAD_FEATURES
from pinch_env.envs.vector import (
    PinchingAntennaMobileVectorEnv,
    PinchingAntennaSlidingVectorEnv,
    PinchingAntennaVectorEnv,
)
from pinch_env.physics.obstacles import Cuboid, Cylinder
from pinch_env.physics.placement import HotspotPlacement, uniform_placement
from pinch_env.scoring.solutions import (
    PowerSolution,
    solve_exact,
    solve_fixed,
    solve_mo,
    solve_sca,
    solve_sca_cvxpy,
)
from pinch_env.scoring.user_roles import Channel, Objective, Scheme
from pinch_env.settings.drops import Drops
from pinch_env.settings.settings import MobileSettings, Settings, SlidingSettings

__all__ = [
    "LOOKAHEAD_FEATURES",
    "Actions",
    "Channel",
    "Cuboid",
    "Cylinder",
    "Drops",
    "Hold",
    "HotspotPlacement",
    "Knowledge",
    "MobileSettings",
    "Move",
    "Objective",
    "PinchingAntennaEnv",
    "PinchingAntennaMobileEnv",
    "PinchingAntennaMobileVectorEnv",
    "PinchingAntennaSlidingEnv",
    "PinchingAntennaSlidingVectorEnv",
    "PinchingAntennaVectorEnv",
    "PowerSolution",
    "Scheme",
    "Settings",
    "SlidingKnowledge",
    "SlidingSettings",
    "Toggle",
    "parallel_env",
    "reference",
    "solve_exact",
    "solve_fixed",
    "solve_mo",
    "solve_sca",
    "solve_sca_cvxpy",
    "uniform_placement",
]
