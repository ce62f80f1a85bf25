"""Draws combinations of keywords from their declarations, so a new keyword joins by itself."""

import contextlib
import math
import warnings

import numpy as np

from pinch_baselines import make_suite
from pinch_baselines.io.axes import shape_of, sizes_of
from pinch_env import Cuboid, Cylinder, Drops
from pinch_env.physics.obstacles import checked_obstacles
from pinch_env.scoring.user_functions import is_user_defined
from pinch_env.settings.keywords import KEYWORDS, Choice, Count, Real, coordinates, switch

IDS = {"paper": "", "mobile": "Mobile", "sliding": "Sliding", "warehouse": "Warehouse"}
SUITES = ("paper", "sliding", "mobile", "sliding", "warehouse")
FUNCTIONS = {
    "reward": ["helpers:thrifty"],
    "placement": ["helpers:in_a_row"],
    "fading": ["helpers:dimmed"],
    "objective": ["helpers:log_rates", "own_parts:QUEUES", "own_parts:PER_WATT"],
    "scheme": ["helpers:by_turns", "helpers:WATCHFUL", "helpers:MATCHED", "own_parts:LUCKY"],
    "channel": ["own_parts:shaded", "own_parts:TUNED"],
}
ALWAYS_SMALL = ("n_waveguides", "n_users", "n_antennas", "max_steps")
SHARE_OF_KEYWORDS = 0.3


def pick(rng, values):
    return values[rng.integers(len(values))]


def value_for(name, settings, rng):
    """Near the default. A new kind of declaration needs a case here."""
    values = Count(1, 4) if settings.slides and name == "n_antennas" else KEYWORDS[name].check
    if isinstance(values, Count):
        return int(rng.integers(values.low, values.low + 4))
    if isinstance(values, Real):
        usual = getattr(settings, name)
        near = (0, 0.8 * usual, 1.3 * usual) if usual else (0.05, 0.3, 2)
        near = near if values.high > 0 else (-40, -25, -10)
        return pick(rng, [each for each in near if values.low <= each <= values.high])
    if isinstance(values, Choice):
        return pick(rng, [*values.names, *(FUNCTIONS[name] if values.takes_function else ())])
    if values is coordinates:
        return rng.uniform(-3, 3, shape_of(name, sizes_of(settings))).round(1).tolist()
    if values is switch:
        return not getattr(settings, name)
    if values is checked_obstacles:
        return [obstacle(rng) for _ in range(rng.integers(4))]
    if name == "drops":
        return Drops(rng.uniform(-3, 3, (3, settings.n_users, 2)).round())
    return pick(rng, settings.scheme_entry.options(name) or [None])


def obstacle(rng):
    """On round numbers, so that links touch it."""
    place = rng.integers(-3, 4, 2).tolist()
    kind, sizes = pick(rng, [(Cuboid, (1, 2)), (Cuboid, (2, 2)), (Cylinder, (1,))])
    return kind(*place, *sizes, pick(rng, (1.5, math.inf)), pick(rng, (10, math.inf)))


def combination(seed):
    """A suite's name and keywords. One that is refused is tried again after the others."""
    rng = np.random.default_rng(seed)
    name = SUITES[seed % len(SUITES)]
    settings = make_suite(name).settings
    others = [each for each in KEYWORDS if each not in ALWAYS_SMALL]
    chosen = [str(each) for each in rng.permutation(others) if rng.random() < SHARE_OF_KEYWORDS]
    keywords = {}
    for keyword in (*ALWAYS_SMALL, *chosen, *chosen):
        if keyword not in keywords:
            more = keywords | {keyword: value_for(keyword, settings, rng)}
            if keyword == "objective" and is_user_defined(more[keyword]) and "power" not in more:
                more["power"] = value_for("power", settings, rng)  # which it must be given
            with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
                tried = make_suite(name, **more).settings
                settings, keywords = tried, more
    return name, keywords
