"""The defaults of the ids that have their own. The suites of the same names share them."""

from typing import Any

from pinch_env.physics.obstacles import Cuboid

LARGE: dict[str, Any] = {"n_users": 10, "n_waveguides": 3, "n_antennas": 50}
SMALL: dict[str, Any] = {"n_users": 4, "n_waveguides": 2, "n_antennas": 6}
TRACKING: dict[str, Any] = {
    "n_users": 4,
    "n_waveguides": 4,
    "n_antennas": 1,
    "scheme": "zf",
    "min_rate": 0,
    "length_m": 40,
    "width_m": 10,
    "waveguide_loss_db_per_m": 0.08,
    "speed_m_per_s": 1,
    "antenna_speed_m_per_s": 2,
    "start": "centre",
    "csi": "pilots",
    "position_error_m": 0.2,
    "max_steps": 200,
    "result": "mean",
}
RACKS = tuple(Cuboid(x, y, 1, 2.4) for x in (-12.5, -7.5, -2.5, 2.5, 7.5, 12.5) for y in (-3, 0, 3))
WAREHOUSE: dict[str, Any] = TRACKING | {
    "n_users": 8,
    "scheme": "zf-greedy",
    "objective": "proportional_fair",
    "length_m": 30,
    "width_m": 12,
    "obstacles": RACKS,
    "sway_m": 0.02,
    "step_s": 0.25,
    "max_steps": 160,
    "position_error_m": 0.1,
    "observation": "relative",
}
