"""What a scheme declares of itself."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pinch_env.compiled.jit import Callback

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
