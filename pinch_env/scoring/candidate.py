"""The records that every scheme and objective reads and writes, and the helpers that they share."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pinch_env.arrays import Bools, Complexes, Floats, Ints, Variable
from pinch_env.compiled.intrinsics import copy_into
from pinch_env.compiled.jit import Callback, inline_kernel
from pinch_env.compiled.records import Record, array, callback_field, constant

OUTAGE_TOLERANCE = 1e-9
SOLVER_ROWS = 12


class UserCall(Record):
    """What kernels need to call one user-defined function. `user_functions.py` fills it in."""

    compiled: Callback = callback_field("Candidate, Floats -> float")
    in_python: Callback = callback_field("Candidate, int, float -> None")
    function: Any = constant(int)  # a `UserFunction`, which kernels see as a number
    numbers: Floats = array(float, "numbers")  # its numeric parameters
    is_trusted: Variable = array(bool)  # until the compiled code first differs from Python
    n_calls: Variable = array(np.int64)
    next_check: Variable = array(np.int64)  # the call that Python repeats next
    longest_gap: Variable = array(np.int64)  # between two of those


NO_USER_CALL = UserCall.zeros({"numbers": 0}, compiled=None, in_python=None, function=0)


class Rules(Record):
    """How a configuration is served and scored. A callback that is not needed is None."""

    min_rate: float = constant(float)  # bit/s/Hz
    target_sinr: float = constant(float)  # γ = 2^min_rate − 1
    least_sinr: float = constant(float)  # the same without any margin that those two include
    budget: int = constant(int)  # the most that `power` may add up to
    budget_w: float = constant(float)  # the watts in one unit of `power`
    forgetting: float = constant(float)  # the share by which a step moves a mean rate
    first_score: float = constant(float)  # the score of a reset, or 0 to ask the objective
    is_weighted: bool = constant(bool)  # whether the state begins with the scheme's weights
    order_by_channel: bool = constant(bool)  # NOMA's decoding order
    # If so, one that nobody joins is silent, and one with a user in outage scores nothing.
    has_waveguide_budgets: bool = constant(bool)
    load_context: Callback = callback_field("Candidate, Rules, Context -> None")
    combine: Callback = callback_field("Candidate, Rules -> None")  # a user-defined channel
    join: Callback = callback_field("Candidate, Rules -> None")  # assigns users to waveguides
    serve: Callback = callback_field("Candidate, Rules -> None")  # the scheme and its power rule
    split: Callback = callback_field("Candidate, Rules, int -> None")  # of one waveguide's power
    split_short: Callback = callback_field("Candidate, Rules, int -> None")  # of a missed margin
    split_pool: Callback = callback_field("Candidate, Rules -> None")  # of a pooled budget
    # From the decisions in the first candidate to the rates on the second one's channels.
    realise: Callback = callback_field("Candidate, Candidate, Rules -> None")
    objective: Callback = callback_field("Candidate, Rules -> float")  # from the rates to a score
    score: Callback = callback_field("Candidate, Rules -> float")  # `serve` and `objective` in one
    user_channel: UserCall = constant(UserCall)
    user_scheme: UserCall = constant(UserCall)
    user_objective: UserCall = constant(UserCall)


class Candidate(Record):
    """A configuration that is being scored, with one thread's working memory.

    Received power is in units of the noise, transmitted power in budgets, and rates in bit/s/Hz.
    """

    # What a scheme reads.
    channel: Complexes = array(complex, "K N")  # the sums of the active links
    received: Floats = array(float, "K N")
    assignment: Ints = array(np.int64, "N")
    n_active: Ints = array(np.int64, "K")
    bystander_channel: Complexes = array(complex, "K B")  # the same sums, to the bystanders
    controls: Floats = array(float, "C")
    weights: Floats = array(float, "N")  # of the users' rates, for schemes that maximise a sum
    # What user-defined functions read as well. `fill_views` writes the places and the links.
    active: Bools = array(bool, "K M")
    antennas_m: Floats = array(float, "K M 3")
    receivers_m: Floats = array(float, "N+B 2")  # the users, and then the bystanders
    links: Complexes = array(complex, "combined M N+B")  # for a user-defined channel
    link_draws: Floats = array(float, "combined M N+B")
    scheme_draws: Floats = array(float, "Ds")
    objective_draws: Floats = array(float, "Do")
    power_w: Floats = array(float, "N")
    # The objective's state before this step, and after it.
    state: Floats = array(float, "S")
    next_state: Floats = array(float, "S")
    # What every score writes.
    n_members: Ints = array(np.int64, "K")
    order: Ints = array(np.int64, "K N")  # each waveguide's members, in decoding order
    inverse_sinr: Floats = array(float, "K N")  # their c_i
    required_power: Floats = array(float, "K")  # the share that just meets all targets
    all_served: Variable = array(bool)
    # What a scheme writes as well.
    power: Floats = array(float, "N")
    rates: Floats = array(float, "N")
    metrics: Floats = array(float, "Q")
    spent: Floats = array(float, "K")
    sum_rate: Variable = array(float)
    qos_sum_rate: Variable = array(float)
    # Working memory.
    ordered_power: Floats = array(float, "N")  # one waveguide's, in decoding order
    ordered_rates: Floats = array(float, "N")
    scaled_channel: Complexes = array(complex, "K N")  # over √M_k
    scaled_bystander_channel: Complexes = array(complex, "K B")
    estimates: Complexes = array(complex, "K N")  # those two, in the candidate that decides
    bystander_estimates: Complexes = array(complex, "K B")
    positions: Floats = array(float, "K M")  # the antennas' x
    vectors: Complexes = array(complex, "X K N")  # as many as the scheme asks for
    stacked: Complexes = array(complex, "N+K K")
    user_channels: Complexes = array(complex, "combined N+B")
    user_score: Floats = array(float, "1")
    solver: Floats = array(float, f"{SOLVER_ROWS} N")
    scaled: Floats = array(float, "K N")  # `received` at the power that is spent
    coupling: Floats = array(float, "K K")
    factors: Floats = array(float, "K")

    @classmethod
    def zeros(cls, sizes: Mapping[str, int], rows: tuple[int, ...] = (), **values: object) -> Self:
        """Make an empty candidate, in which every user has the weight 1."""
        candidate = super().zeros(sizes, rows, **values)
        candidate.weights[:] = 1
        return candidate.replace(
            estimates=candidate.scaled_channel,
            bystander_estimates=candidate.scaled_bystander_channel,
        )

    def with_own_channels(self) -> Self:
        """Return a candidate for the true channels, which shares all decisions with this one."""
        own = "channel", "received", "bystander_channel", "receivers_m", "links", "link_draws"
        own_scaled = "scaled_channel", "scaled_bystander_channel"
        return self.replace(**{name: getattr(self, name).copy() for name in own + own_scaled})


@inline_kernel
def in_outage(rate: float, min_rate: float) -> bool:
    """Return whether a rate misses its target by more than rounding."""
    return rate < min_rate - OUTAGE_TOLERANCE


@inline_kernel
def all_antennas_off(candidate: Candidate) -> bool:
    """Return whether no antenna radiates."""
    n_on = 0
    for n_active in candidate.n_active:
        n_on += n_active
    return n_on == 0


@inline_kernel
def place_receivers(candidate: Candidate, users: Floats, bystanders: Floats) -> None:
    """Write the (N, 2) users and then the (B, 2) bystanders into `receivers_m`."""
    copy_into(users, candidate.receivers_m[: len(users)])
    copy_into(bystanders, candidate.receivers_m[len(users) :])


@inline_kernel
def join_receivers(of_users: NDArray[Any], of_bystanders: NDArray[Any], both: NDArray[Any]) -> None:
    """Join (K, M, N) and (K, M, B), unless `both` is empty."""
    n_users = of_users.shape[2]
    for k in range(both.shape[0]):
        for m in range(both.shape[1]):
            for n in range(n_users):
                both[k, m, n] = of_users[k, m, n]
            for b in range(of_bystanders.shape[2]):
                both[k, m, n_users + b] = of_bystanders[k, m, b]


@inline_kernel
def scale_channels(candidate: Candidate) -> None:
    """Write the channels over √M_k, whose squared sizes are `received`."""
    for k in range(len(candidate.n_active)):
        factor = 1 / math.sqrt(candidate.n_active[k]) if candidate.n_active[k] else 0.0
        for n in range(len(candidate.assignment)):
            candidate.scaled_channel[k, n] = factor * candidate.channel[k, n]
        for b in range(candidate.bystander_channel.shape[1]):
            candidate.scaled_bystander_channel[k, b] = factor * candidate.bystander_channel[k, b]


@inline_kernel
def summarise_rates(candidate: Candidate, rules: Rules) -> None:
    """Derive the sums and the outage from `rates` and `power`, where there is no decoding order.

    A waveguide's `order` is then by rising rate, and its `required_power` is the target over its
    lowest rate. Above 1 the waveguide is in outage, as under NOMA.
    """
    rates = candidate.rates
    candidate.sum_rate = 0.0
    candidate.qos_sum_rate = 0.0
    candidate.all_served = True
    for k in range(len(candidate.n_members)):
        order = candidate.order[k]
        size = 0
        total = 0.0
        spent = 0.0
        for n in range(len(rates)):
            if candidate.assignment[n] == k:
                callback_field = size
                while callback_field and rates[order[callback_field - 1]] > rates[n]:
                    order[callback_field] = order[callback_field - 1]
                    callback_field = callback_field - 1
                order[callback_field] = n
                size = size + 1
                total = total + rates[n]
                spent = spent + candidate.power[n]
        lowest = rates[order[0]] if size else math.inf
        served = not in_outage(lowest, rules.min_rate)
        candidate.n_members[k] = size
        candidate.spent[k] = spent
        candidate.required_power[k] = rules.min_rate / (lowest + OUTAGE_TOLERANCE)
        candidate.sum_rate += total
        candidate.all_served &= served
        if served:
            candidate.qos_sum_rate += total
        elif not rules.has_waveguide_budgets:
            for n in order[:size]:
                candidate.qos_sum_rate += 0.0 if in_outage(rates[n], rules.min_rate) else rates[n]
