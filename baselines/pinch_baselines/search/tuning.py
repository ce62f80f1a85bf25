"""The searches' penalties and temperatures."""

from typing import NamedTuple

from pinch_env import Knowledge, Settings
from pinch_env.internal import checks

ANTENNAS_TO_EXPLORE = 15  # for each other waveguide; tuned on validation drops


class Tuning(NamedTuple):
    """In the score's unit. scripts/tune_baselines.py found these on validation drops."""

    idle: float = 0.0  # penalty for each idle waveguide
    overload: float = 0.0  # penalty for each doubling of an infeasible waveguide's load
    hottest: float | None = None  # temperatures of annealing; None measures the score's scale
    coldest: float | None = None
    regroups: bool = True  # whether annealing's toggles may take the users along
    warms: bool = False  # whether the temperatures, which hold at 20 antennas, grow with fewer

    def scale_for(self, n_antennas: int) -> float:
        """Of the temperatures. The more antennas there are, the less each toggle matters."""
        if n_antennas < 20:
            return 20 / n_antennas if self.warms else 1.0
        return float((20 / n_antennas) ** 0.7)


TUNINGS = {
    "sum_rate": Tuning(idle=32.0, overload=3.0, hottest=0.9, coldest=0.7, regroups=False),
    "max_min": Tuning(idle=2.0, hottest=0.06, coldest=0.04),
    "min_power": Tuning(idle=32.0, overload=3.0, hottest=1.0, coldest=0.5),
}


# Where all waveguides serve together, none is idle, and only `min_power` is flat in outage.
JOINT_TUNINGS = {
    "sum_rate": Tuning(hottest=0.3, coldest=0.02, warms=True),
    "max_min": Tuning(hottest=0.1, coldest=0.02, warms=True),
    "min_power": Tuning(overload=3.0, hottest=0.2, coldest=0.02, warms=True),
}


def tuning_of(room: Knowledge) -> Tuning:
    objective = room.settings.objective
    tunings = TUNINGS if room.rules.has_waveguide_budgets else JOINT_TUNINGS
    return tunings.get(objective, Tuning()) if isinstance(objective, str) else Tuning()


def checked_penalty(idle_penalty: float | None) -> float | None:
    return None if idle_penalty is None else checks.number("idle_penalty", idle_penalty, 0, 1e9)


def idle_penalty_in(room: Knowledge, given: float | None) -> float:
    """Past three waveguides some are often best left idle, so there is none by default."""
    if given and not room.rules.has_waveguide_budgets:
        raise ValueError("idle_penalty has no meaning where all waveguides serve each user")
    usual = tuning_of(room).idle if room.settings.n_waveguides <= 3 else 0.0
    return usual if given is None else given


def can_explore(settings: Settings) -> bool:
    """Whether steps downhill pay when each is really served. They need antennas to cancel leaks."""
    return 0 < ANTENNAS_TO_EXPLORE * (settings.n_waveguides - 1) <= settings.n_antennas


def served_idle_penalty_in(room: Knowledge, given: float | None) -> float:
    """For a search whose every step is served."""
    is_worth_it = can_explore(room.settings) and room.settings.objective != "max_min"
    return idle_penalty_in(room, given if is_worth_it else given or 0.0)
