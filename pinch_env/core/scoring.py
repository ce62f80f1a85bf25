"""The quick value of a configuration, for lookahead and for search."""

import math

from pinch_env.core.configuration import decode, preview
from pinch_env.core.jit import inline_kernel
from pinch_env.core.noma import decoding_order, fill_rates, sum_rates
from pinch_env.core.power import exact_rate_product, fixed_power, minimum_power
from pinch_env.core.types import FIXED, Configuration, Floats, Ints, Rules, Scratch


@inline_kernel
def score(received: Floats, assignment: Ints, rules: Rules, scratch: Scratch) -> float:
    """`qos_sum_rate` under exact power, or under fixed power if the rules say so.

    Also fills `scratch.last` and `scratch.load`.
    """
    total, product = 0.0, 1.0
    for k in range(len(received)):
        size = decoding_order(
            received, assignment, k, rules.order_by_channel, scratch.order, scratch.cost
        )
        cost = scratch.cost[:size]
        scratch.last[k] = scratch.order[size - 1] if size else -1
        scratch.load[k] = minimum_power(cost, rules.target_sinr)
        if rules.power == FIXED:
            fixed_power(scratch.power[:size])
            fill_rates(scratch.power, cost, scratch.rates)
            total += sum_rates(scratch.rates[:size], rules.min_rate)[1]
        elif size:
            product *= exact_rate_product(cost, rules.target_sinr, scratch.load[k])
            if product > 1e150:  # one logarithm serves all waveguides, unless that would overflow
                total, product = total + math.log2(product), 1.0
    return total + math.log2(product)


@inline_kernel
def score_action(config: Configuration, action: int, rules: Rules, scratch: Scratch) -> float:
    """The `score` that a valid action would lead to."""
    kind, k, index = decode(config, action)
    preview(config, kind, k, index, scratch)
    return score(scratch.received, scratch.assignment, rules, scratch)
