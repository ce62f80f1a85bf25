"""No search is weak by accident. `PINCH_ENV_SYSTEMS=0:300` tries more systems."""

import os

import numpy as np
import pytest

from combining import pick
from pinch_baselines import evaluate, make_policy, make_suite

SEEDS = range(*map(int, os.environ.get("PINCH_ENV_SYSTEMS", "0:40").split(":")))
N_DROPS = 12
TOLERANCE = 0.02  # as a share of the rival's score
# The long searches get a part of their budget, which saves time and only makes the test stricter.
TOGGLING = ["tabu", "anneal", "beam@10%", "contrast@3%", "mpc@12%", "probe@10%", "scout@10%"]
SLIDING = ["elementwise@25%", "pso@1000", "locate@25%", "mpc@25%"]
# Under pilots the other searches trust the believed links, and so show what a wrong belief costs.
MEASURING = ["probe", "scout", "locate", "mpc"]

SCORING = [
    {},
    {},
    {"min_rate": 0.5},
    {"min_rate": 1.5},
    {"power": "fixed"},
    {"association": "strongest"},
    {"objective": "max_min"},
    {"objective": "min_power", "min_rate": 1},
    {"objective": "proportional_fair"},
    {"objective": "helpers:log_rates", "power": "equal"},
    {"scheme": "zf-greedy"},
    {"scheme": "mmse"},
    {"scheme": "uplink"},
    {"scheme": "helpers:by_turns"},
    {"scheme": "helpers:WATCHFUL", "n_bystanders": 1, "action": "all"},
]
LINKS = [
    {},
    {},
    {"rician_k_db": 3},
    {"blockage_per_m": 0.1},
    {"waveguide_loss_db_per_m": 1},
    {"channel": "own_parts:shaded"},
    {"csi": "pilots", "position_error_m": 0.1},
]
FADING = {"rician_k_db": 8, "step_s": 0.001}
CLOCKS = [
    {},
    {},
    {},
    {"action": "all"},
    {"max_steps": 10},
    {"speed_m_per_s": 1, "step_s": 0.0002},
    {"speed_m_per_s": 1, "step_s": 0.002, "sway_m": 0.002},
    {"speed_m_per_s": 1, "step_s": 0.1, "action": "all"},
    FADING | {"coherence_s": 0.01},
    FADING | {"coherence_s": 0.001},
    FADING | {"coherence_s": 0.001, "action": "all"},
]


def system(seed):
    """One in four has sliding antennas."""
    rng = np.random.default_rng(seed)
    name = "sliding" if seed % 4 == 3 else "paper"
    keywords = {
        "n_users": int(rng.integers(2, 8)),
        "n_waveguides": int(rng.integers(1, 4)),
        "n_antennas": int(rng.integers(1, 4) if name == "sliding" else rng.integers(4, 13)),
        "tx_power_dbm": pick(rng, [-5, 10, 10, 25]),
    }
    for part in (SCORING, LINKS, CLOCKS):
        keywords |= pick(rng, part)
    if keywords.get("action") == "all":  # where each step may be a whole search
        keywords["max_steps"] = 6
    if name == "sliding":
        keywords.pop("action", None)
        keywords.setdefault("max_steps", 12)
        keywords |= pick(rng, [{}, {"antenna_speed_m_per_s": 2}])
    try:
        return make_suite(name, n_drops=N_DROPS, split="validation", **keywords)
    except ValueError:  # these do not go together
        return system(seed + 4000)


def can_play(name, settings):
    try:
        make_policy(name).check(settings)
    except ValueError:
        return False
    return settings.csi == "perfect" or name.partition("@")[0] in MEASURING


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_no_search_is_clearly_below_greedy_or_the_start(seed):
    suite = system(seed)
    settings = suite.settings
    rivals = ["stay"] if settings.slides else ["nearest", "greedy"]
    searches = [it for it in (SLIDING if settings.slides else TOGGLING) if can_play(it, settings)]
    report = evaluate(rivals + searches, suite)
    weak = [
        f"{name} {report[name].score.mean:.2f} < {rival} {report[rival].score.mean:.2f}"
        for name in rivals[1:] + searches
        for rival in rivals
        if report.difference(name, rival).high < -TOLERANCE * abs(report[rival].score.mean)
    ]
    assert not weak, suite.title
