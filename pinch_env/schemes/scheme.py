"""What a user declares of a scheme of their own."""

import dataclasses
from collections.abc import Sequence

from pinch_env import checks
from pinch_env.schemes.declaration import MOST_CONTROLS, MOST_DRAWS, Declaration
from pinch_env.schemes.entry import BUDGETS

MOST_METRICS = 32
INFO_KEYS = (
    *("score", "best_score", "sum_rate", "qos_sum_rate", "best_qos_sum_rate", "rates", "power"),
    *("outage", "assignment", "active", "measured", "invalid_action", "action_mask", "positions"),
    *("radiating", "controls", "mean_rates", "n_active"),
    *("episode", "final_obs", "final_info", "terminal_observation"),  # which RL libraries add
)


@dataclasses.dataclass(frozen=True)
class Scheme(Declaration):
    """Your own way from channels to rates, with more to go on than a plain function has.

    `function(view)` returns `(rates, power)`, and then an array of its `metrics` if it names any.
    The view has `channels` (K, N), `assignment` (N,), the channels of the `bystanders` (K, B), the
    action's last `n_controls` numbers as `controls`, and the users' `weights` (N,). It also has the
    antennas that are `active` (K, M), the places `antennas_m` (K, M, 3) and `receivers_m`
    (N + B, 2), and `n_draws` uniform `draws`, which are fresh at each step.

    The `budget` is `"waveguide"` if each waveguide's users share one, `"pooled"` if `power` may
    add up to K, and `"user"` if each user has one.
    """

    _: dataclasses.KW_ONLY
    budget: str = "waveguide"
    n_controls: int = 0
    metrics: Sequence[str] = ()
    n_draws: int = 0

    def __getstate__(self) -> dict[str, object]:
        """Without draws that it lacks, so that an unfinished evaluation knows this scheme again."""
        return {name: value for name, value in vars(self).items() if name != "n_draws" or value}

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("budget", self.budget, BUDGETS)
        self._check_count("n_controls", MOST_CONTROLS)
        self._check_count("n_draws", MOST_DRAWS)
        names = (self.metrics,) if isinstance(self.metrics, str) else tuple(self.metrics)
        checks.count("the number of metrics", len(names), 0, MOST_METRICS)
        for name in names:
            is_word = isinstance(name, str) and name.isascii() and name.isidentifier()
            if not is_word or name.startswith("_"):
                raise ValueError(f"a metric's name is a word such as 'radar_snr', not {name!r}")
            if name in INFO_KEYS or names.count(name) > 1:
                raise ValueError(f"the metric's name {name!r} is taken; choose another")
        object.__setattr__(self, "metrics", names)
