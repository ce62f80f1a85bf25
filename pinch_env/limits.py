"""The limits that the solvers share with the settings, and the SINR that a target rate asks for."""

import math

MOST_USERS = 256
HIGHEST_TARGET, LEAST_TARGET = 100, 1e-6
MAX_POWER_OVER_NOISE_DB = 200


def target_sinr(min_rate: float) -> float:
    """γ = 2^min_rate − 1."""
    return math.expm1(min_rate * math.log(2))
