"""The ranges of the settings, and the SINR that a target rate asks for."""

import math

COUNT_LIMITS = {"n_users": (1, 256), "n_waveguides": (1, 16), "n_antennas": (2, 1024)}
NUMBER_LIMITS = {
    "length_m": (0.01, 1e4),
    "width_m": (0.01, 1e4),
    "height_m": (0.01, 1e4),
    "carrier_hz": (1e6, 1e13),
    "n_eff": (1, 100),
    "tx_power_dbm": (-300, 300),
    "noise_dbm": (-300, 300),
    "min_rate": (0, 100),
    "waveguide_loss_db_per_m": (0, 100),
    "blockage_per_m": (0, 100),
    "rician_k_db": (-100, 100),
    "position_error_m": (0, 1e4),
    "speed_m_per_s": (0, 1000),
    "antenna_speed_m_per_s": (0, 1e9),
    "step_s": (1e-9, 10),
}
MAY_BE_NONE = ("rician_k_db", "antenna_speed_m_per_s")
MAX_POWER_OVER_NOISE_DB = 200
LEAST_TARGET = 1e-6


def target_sinr(min_rate: float) -> float:
    """γ = 2^min_rate − 1."""
    return math.expm1(min_rate * math.log(2))
