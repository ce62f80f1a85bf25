"""Agents from release 0.1 were trained on observations that were clipped, and not squashed."""

import math

from pinch_env.kernels import BOUND, LINEAR_UP_TO, Floats32, kernel


@kernel
def clip_at_bound(observation: Floats32) -> None:
    """Undo `bounded` in place, and clip at ±8 as release 0.1 did, for the agents it trained."""
    for i in range(len(observation)):
        size = abs(observation[i])
        if size > LINEAR_UP_TO:
            spread = (BOUND - LINEAR_UP_TO) / max(BOUND - size, 1e-9)
            octaves = 2 * (spread - 1)  # the one from 4 to 8 is 4 long
            observation[i] = math.copysign(min(LINEAR_UP_TO + 4 * octaves, BOUND), observation[i])
