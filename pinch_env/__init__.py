"""Multi-waveguide pinching-antenna NOMA for Gymnasium. Importing this registers the ids."""

import gymnasium

from pinch_env.parallel import parallel_env
from pinch_env.physics.obstacles import Cuboid, Cylinder
from pinch_env.physics.placement import HotspotPlacement, uniform_placement
from pinch_env.schemes.noma.solvers import (
    PowerSolution,
    solve_exact,
    solve_fixed,
    solve_mo,
    solve_sca,
    solve_sca_cvxpy,
)
from pinch_env.schemes.scheme import Scheme
from pinch_env.scoring.own_channel import Channel
from pinch_env.scoring.own_objective import Objective
from pinch_env.settings.drops import Drops
from pinch_env.settings.kinds import MobileSettings, Settings, SlidingSettings
from pinch_env.settings.presets import TRACKING, WAREHOUSE
from pinch_env.sliding.env import PinchingAntennaSlidingEnv, PinchingAntennaSlidingVectorEnv
from pinch_env.sliding.knowledge import SlidingKnowledge
from pinch_env.toggling.actions import Actions, Hold, Move, Toggle
from pinch_env.toggling.env import (
    PinchingAntennaEnv,
    PinchingAntennaMobileEnv,
    PinchingAntennaMobileVectorEnv,
    PinchingAntennaVectorEnv,
)
from pinch_env.toggling.knowledge import Knowledge
from pinch_env.toggling.observations import LOOKAHEAD_FEATURES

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


def _register(name: str, family: str = "PinchingAntenna", **keywords: object) -> None:
    gymnasium.register(
        name,
        entry_point=f"pinch_env:{family}Env",
        vector_entry_point=f"pinch_env:{family}VectorEnv",
        kwargs=keywords,
    )


_register("PinchingAntenna-v0")
_register("PinchingAntennaSmall-v0", n_users=4, n_waveguides=2, n_antennas=6)
_register("PinchingAntennaLarge-v0", n_users=10, n_waveguides=3, n_antennas=50)
_register("PinchingAntennaMobile-v0", family="PinchingAntennaMobile")
_register("PinchingAntennaSliding-v0", family="PinchingAntennaSliding")
_register("PinchingAntennaTracking-v0", family="PinchingAntennaSliding", **TRACKING)
_register("PinchingAntennaWarehouse-v0", family="PinchingAntennaSliding", **WAREHOUSE)
