"""The power rule `weighted`: each waveguide's highest weighted sum of rates, without targets.

The slice of power at the level z in [0, 1] goes to the user with the highest w_i / (c_i + z).
The last-decoded user has the lowest levels, and each takeover is by one with more weight.
"""

import math

from pinch_env.arrays import Floats, Ints
from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.schemes.candidate import Candidate, Rules


@callback
def split_by_weights(candidate: Candidate, rules: Rules, k: int) -> None:
    size = candidate.n_members[k]
    power = candidate.ordered_power[:size]
    order = candidate.order[k][:size]
    clear(power)
    holder = size - 1
    level = 0.0
    while level < 1:
        heir, takeover = _next_takeover(candidate.weights, order, candidate.inverse_sinr[k], holder)
        top = min(max(takeover, level), 1.0)
        power[holder] = top - level
        holder = heir
        level = top


@inline_kernel
def _next_takeover(
    weights: Floats, order: Ints, inverse_sinr: Floats, holder: int
) -> tuple[int, float]:
    """The user who first overtakes the holder as z rises, and that z, or infinity."""
    own = weights[order[holder]]
    heir = holder
    first = math.inf
    for i in range(len(order)):
        other = weights[order[i]]
        if other > own:
            crossing = (own * inverse_sinr[i] - other * inverse_sinr[holder]) / (other - own)
            if crossing <= first:
                heir = i
                first = crossing
    return heir, first
