"""What a scheme declares of itself."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pinch_env.compiled.jit import Callback
from pinch_env.scoring.mmse import serve_by_mmse, serve_by_wmmse
from pinch_env.scoring.noma import serve_by_split
from pinch_env.scoring.power import serve_equally, serve_with_least, split_by_weights, split_exactly
from pinch_env.scoring.solutions import split_through_cvxpy
from pinch_env.scoring.solvers import split_by_polyblock, split_by_sca
from pinch_env.scoring.uplink import serve_uplink
from pinch_env.scoring.zero_forcing import (
    equalise,
    fill_water,
    meet_targets,
    serve_by_zero_forcing,
    serve_greedily,
)

NO_CHOICE = "none"  # the power rule of a scheme that sets the power itself


class Budget(NamedTuple):
    """How much power there is, in units of `tx_power_dbm`."""

    name: str
    is_shared_by_waveguide: bool  # so that users join one, and one without users is silent
    is_each_users: bool = False

    def total(self, n_users: int, n_waveguides: int) -> int:
        return n_users if self.is_each_users else n_waveguides


BY_WAVEGUIDE = Budget("waveguide", is_shared_by_waveguide=True)
POOLED = Budget("pooled", is_shared_by_waveguide=False)
BY_USER = Budget("user", is_shared_by_waveguide=False, is_each_users=True)
BUDGETS = {budget.name: budget for budget in (BY_WAVEGUIDE, POOLED, BY_USER)}


class PowerRule(NamedTuple):
    serve: Callback
    split: Callback | None = None  # a solver that `serve` calls for each waveguide
    split_pool: Callback | None = None  # or for a pooled budget
    reads_weights: bool = False  # where the scheme's other rules do not
    purpose: str = ""  # for someone who must choose a rule


class SchemeEntry(NamedTuple):
    description: str
    power_rules: Mapping[str, PowerRule]  # the first is the default, unless the objective has one
    budget: Budget
    outage_takes_waveguide: bool = False  # whether its other users then count as zero too
    sic_orders: tuple[str, ...] = ()
    needs_a_waveguide_each: bool = False  # so N ≤ K
    n_vectors: int = 0  # the (K, N) arrays of working memory that it needs
    is_papers: bool = False
    reads_weights: bool = False
    takes_view: bool = False  # with the bystanders and the places
    n_controls: int = 0
    n_draws: int = 0
    metrics: tuple[str, ...] = ()

    @property
    def silences_idle(self) -> bool:
        return self.budget.is_shared_by_waveguide

    def options(self, keyword: str) -> tuple[str, ...]:
        """Of `power` or `sic_order`."""
        names = self.power_rules if keyword == "power" else self.sic_orders
        return tuple(name for name in names if name != NO_CHOICE)


def setting_its_own_power(
    description: str, serve: Callback, budget: Budget, **more: Any
) -> SchemeEntry:
    return SchemeEntry(description, {NO_CHOICE: PowerRule(serve)}, budget, **more)


def _noma_rule(split: Callback | None, purpose: str, reads_weights: bool = False) -> PowerRule:
    return PowerRule(serve_by_split, split, reads_weights=reads_weights, purpose=purpose)


OPTIMAL_POWER = ("sca", "mo", "exact", "sca-cvxpy")  # these maximise each waveguide's sum rate
NOMA = SchemeEntry(
    "The paper's. A waveguide's users share its power, and each cancels the weaker ones' signals.",
    {
        "sca": _noma_rule(split_by_sca, "nears the highest sum rate by the paper's SCA"),
        "mo": _noma_rule(split_by_polyblock, "nears it by monotonic optimisation"),
        "exact": _noma_rule(split_exactly, "gives the highest sum rate, and is the fastest"),
        "sca-cvxpy": _noma_rule(split_through_cvxpy, "is SCA through CVXPY"),
        "fixed": _noma_rule(None, "gives weaker users fixed, larger shares"),
        "equal": PowerRule(serve_equally, purpose="gives the highest common rate"),
        "least": PowerRule(serve_with_least, purpose="spends the least that meets min_rate"),
        "weighted": _noma_rule(split_by_weights, "gives the highest weighted sum rate", True),
    },
    BY_WAVEGUIDE,
    outage_takes_waveguide=True,
    sic_orders=("optimal", "channel"),
    is_papers=True,
)


def _pooled_rule(split: Callback | None, purpose: str) -> PowerRule:
    return PowerRule(serve_by_zero_forcing, split_pool=split, purpose=purpose)


# Where the targets cannot be met, `exact` and `least` leave the equal shares of `fixed`.
ZERO_FORCING = SchemeEntry(
    "Zero-forcing for all users at once.",
    {
        "exact": _pooled_rule(fill_water, "gives the highest sum rate"),
        "fixed": _pooled_rule(None, "gives each user the same power"),
        "equal": _pooled_rule(equalise, "gives the highest common rate"),
        "least": _pooled_rule(meet_targets, "spends the least that meets min_rate"),
    },
    POOLED,
    needs_a_waveguide_each=True,
    n_vectors=1,
)


GREEDY_ZERO_FORCING = setting_its_own_power(
    "Zero-forcing for the users who raise the weighted sum rate most.",
    serve_greedily,
    POOLED,
    n_vectors=2,
    reads_weights=True,
)


MMSE = setting_its_own_power(
    "Regularised zero-forcing, for all users at once.", serve_by_mmse, POOLED, n_vectors=4
)
WEIGHTED_MMSE = setting_its_own_power(
    "Up to 20 rounds of weighted MMSE, from the better of `zf-greedy` and `mmse`.",
    serve_by_wmmse,
    POOLED,
    n_vectors=4,
    reads_weights=True,
)


UPLINK = setting_its_own_power(
    "Users send, and the receiver uses MMSE with successive cancellation.", serve_uplink, BY_USER
)


SCHEMES = {
    "noma": NOMA,
    "zf": ZERO_FORCING,
    "zf-greedy": GREEDY_ZERO_FORCING,
    "mmse": MMSE,
    "wmmse": WEIGHTED_MMSE,
    "uplink": UPLINK,
}
