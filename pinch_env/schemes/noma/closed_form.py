"""A shortcut: `qos_sum_rate` under exact power, without the powers and rates themselves.

It serves searches and the lookahead under `objective="sum_rate"` with a power rule that maximises
it. The general path is `score_by_serving`. tests/env/test_shortcuts.py holds the two together,
and does the same for `toggling/fast_predictions.py` and `serving.settle_at_common_rate`.
"""

import math

from pinch_env.arrays import Number
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.compiled.lanes import if_less
from pinch_env.schemes.candidate import Candidate, Rules
from pinch_env.schemes.noma.serving import order_members


@inline_kernel
def exact_rate_product(
    size: int, last_inverse: Number, target_sinr: float, required: Number
) -> Number:
    """2 to one waveguide's score: (1+γ)^n + spare / c_n, or 1 where the targets cannot be met."""
    product = (1 + target_sinr) ** size + (1 - required) / last_inverse
    return if_less(1.0, required, 1.0, product)


@callback
def score_in_closed_form(candidate: Candidate, rules: Rules) -> float:
    total = 0.0
    product = 1.0
    all_served = True
    for k in range(len(candidate.required_power)):
        size = order_members(candidate.received, candidate, rules, k)
        if size:
            last = candidate.inverse_sinr[k, size - 1]
            required = candidate.required_power[k]
            product *= exact_rate_product(size, last, rules.target_sinr, required)
            all_served &= required <= 1
            if product > 1e150:  # one logarithm serves all waveguides, unless that would overflow
                total = total + math.log2(product)
                product = 1.0
    candidate.all_served = all_served
    return total + math.log2(product)
