"""Prepares `by_phases` for a system."""

import math

from pinch_baselines.locating.by_phases import Ranging
from pinch_env import Settings


def ranging_for(settings: Settings, rows: tuple[int, ...] = ()) -> Ranging:
    k_factor = 10 ** (min(40 if settings.rician_k_db is None else settings.rician_k_db, 40) / 10)
    return Ranging.zeros(
        settings.sizes,
        rows,
        phase_variance=1 / (2 * k_factor) / (2 * math.pi) ** 2,
        direct_share=math.sqrt(k_factor / (k_factor + 1)),
        position_error=max(settings.position_error_m, 1e-6),
    )
