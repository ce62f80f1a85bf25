"""The built-in schemes with their power rules. A new scheme is one callback and one entry here."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

from pinch_env.compiled.jit import Callback
from pinch_env.scoring import mmse, noma, power, realised, solvers, uplink, zero_forcing
from pinch_env.scoring.solutions import split_through_cvxpy

NO_CHOICE = "none"  # the power rule of a scheme that sets the power itself
OPTIMAL_POWER = ("sca", "mo", "exact", "sca-cvxpy")  # these maximise each waveguide's sum rate


class Budget(NamedTuple):
    """How much power there is, in units of `tx_power_dbm`."""

    name: str
    # If so, users join one waveguide, and a waveguide without users is silent.
    is_shared_by_waveguide: bool = False
    is_each_users: bool = False

    def total(self, n_users: int, n_waveguides: int) -> int:
        """Return the most that all users' power may add up to."""
        return n_users if self.is_each_users else n_waveguides


BY_WAVEGUIDE = Budget("waveguide", is_shared_by_waveguide=True)
POOLED = Budget("pooled")
BY_USER = Budget("user", is_each_users=True)
BUDGETS = {budget.name: budget for budget in (BY_WAVEGUIDE, POOLED, BY_USER)}


class PowerRule(NamedTuple):
    """The callbacks that serve the users under one value of the keyword `power`."""

    serve: Callback
    purpose: str = ""  # for someone who must choose a rule
    split: Callback | None = None  # a solver that `serve` calls for each waveguide
    split_pool: Callback | None = None  # or for a pooled budget
    reads_weights: bool = False


class SchemeEntry(NamedTuple):
    """What a scheme declares of itself."""

    description: str
    power_rules: Mapping[str, PowerRule]  # the first is the default, unless the objective has one
    budget: Budget
    realise: Callback  # from its decisions on an estimate to the rates on the true channels
    sic_orders: tuple[str, ...] = ()
    needs_a_waveguide_each: bool = False  # so N ≤ K
    n_vectors: int = 0  # the (K, N) arrays of working memory that it needs
    takes_view: bool = False  # with the bystanders and the places
    n_controls: int = 0
    n_draws: int = 0
    metrics: tuple[str, ...] = ()

    def options(self, keyword: str) -> tuple[str, ...]:
        """Return the values that `power` or `sic_order` may have."""
        names = self.power_rules if keyword == "power" else self.sic_orders
        return tuple(name for name in names if name != NO_CHOICE)


_by_split = functools.partial(PowerRule, noma.serve_by_split)
_by_pool = functools.partial(PowerRule, zero_forcing.serve_by_zero_forcing)
NOMA_RULES = {
    "sca": _by_split("nears the highest sum rate by the paper's SCA", solvers.split_by_sca),
    "mo": _by_split("nears it by monotonic optimisation", solvers.split_by_polyblock),
    "exact": _by_split("gives the highest sum rate, and is the fastest", power.split_exactly),
    "sca-cvxpy": _by_split("is SCA through CVXPY", split_through_cvxpy),
    "fixed": _by_split("gives weaker users fixed, larger shares"),
    "equal": PowerRule(power.serve_equally, "gives the highest common rate"),
    "least": PowerRule(power.serve_with_least, "spends the least that meets min_rate"),
    "weighted": _by_split(
        "gives the highest weighted sum rate", power.split_by_weights, reads_weights=True
    ),
}
# Where the targets cannot be met, `exact` and `least` leave the equal shares of `fixed`.
ZERO_FORCING_RULES = {
    "exact": _by_pool("gives the highest sum rate", split_pool=zero_forcing.fill_water),
    "fixed": _by_pool("gives each user the same power"),
    "equal": _by_pool("gives the highest common rate", split_pool=zero_forcing.equalise),
    "least": _by_pool("spends the least that meets min_rate", split_pool=zero_forcing.meet_targets),
}
SCHEMES = {
    "noma": SchemeEntry(
        "The paper's. A waveguide's users share its power, and each cancels the weaker ones' "
        "signals.",
        NOMA_RULES,
        BY_WAVEGUIDE,
        realised.realise_noma,
        sic_orders=("optimal", "channel"),
    ),
    "zf": SchemeEntry(
        "Zero-forcing for all users at once.",
        ZERO_FORCING_RULES,
        POOLED,
        realised.realise_zero_forcing,
        needs_a_waveguide_each=True,
        n_vectors=3,
    ),
    "zf-greedy": SchemeEntry(
        "Zero-forcing for the users who raise the weighted sum rate most.",
        {NO_CHOICE: PowerRule(zero_forcing.serve_greedily, reads_weights=True)},
        POOLED,
        realised.realise_greedy,
        n_vectors=3,
    ),
    "mmse": SchemeEntry(
        "Regularised zero-forcing, for all users at once.",
        {NO_CHOICE: PowerRule(mmse.serve_by_mmse)},
        POOLED,
        realised.realise_precoder,
        n_vectors=4,
    ),
    "wmmse": SchemeEntry(
        "Up to 20 rounds of weighted MMSE, from the better of `zf-greedy` and `mmse`.",
        {NO_CHOICE: PowerRule(mmse.serve_by_wmmse, reads_weights=True)},
        POOLED,
        realised.realise_precoder,
        n_vectors=4,
    ),
    "uplink": SchemeEntry(
        "Users send, and the receiver uses MMSE with successive cancellation.",
        {NO_CHOICE: PowerRule(uplink.serve_uplink)},
        BY_USER,
        realised.realise_uplink,
    ),
}
