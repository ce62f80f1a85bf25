"""The suites by name, the random words of their drops, and the baselines that play unasked."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from pinch_env import MobileSettings, Settings, SlidingSettings
from pinch_env.internal import LARGE, SLOTS, TRACKING, WAREHOUSE
from pinch_env.kernels import Stream

USERS_DROPS = "own drops"
SPLITS = ("test", "validation", "training")


class SuiteEntry(NamedTuple):
    """What defines a suite. A new suite is one more entry of `SUITES`."""

    question: str
    keywords: dict[str, Any]  # that differ from the defaults of its kind
    kind: type[Settings] = Settings
    n_drops: int = 200
    version: int = 1  # which rises if its drops or its keywords change
    drops_of: str | None = None  # another suite, whose drops it shares


BLIND = {"csi": "pilots", "position_error_m": 0.2, "max_steps": 32}
SUITES = {
    "paper": SuiteEntry("What is the highest sum rate in the paper's system?", {}),
    "large": SuiteEntry("What is the highest sum rate with 10 users and 150 antennas?", LARGE),
    "strict": SuiteEntry(
        "What is the highest sum rate if each user needs 0.5 bit/s/Hz?", {"min_rate": 0.5}
    ),
    "mobile": SuiteEntry(
        "What sum rate can one toggle in each step keep while users walk?", {}, MobileSettings, 100
    ),
    "slots": SuiteEntry(
        "Which antennas should be on in each slot, while users walk?", SLOTS, n_drops=100
    ),
    "fair": SuiteEntry("How high can the lowest user's rate be?", {"objective": "max_min"}),
    "green": SuiteEntry(
        "What is the least power that gives every user 1 bit/s/Hz?",
        {"objective": "min_power", "min_rate": 1.0},
    ),
    "blind": SuiteEntry(
        "What is the highest sum rate if channels must be measured by pilots?", BLIND
    ),
    "faded": SuiteEntry(
        "What is the highest sum rate with pilots under Rician fading?", BLIND | {"rician_k_db": 10}
    ),
    "sliding": SuiteEntry(
        "Where should sliding antennas stand?", {}, SlidingSettings, drops_of="paper"
    ),
    "tracking": SuiteEntry(
        "How should sliding antennas follow users who walk?", TRACKING, SlidingSettings, 100
    ),
    "warehouse": SuiteEntry(
        "How should four antennas patrol, to serve eight users among racks fairly?",
        WAREHOUSE,
        SlidingSettings,
        100,
    ),
}
SUITE_NAMES = tuple(SUITES)


class Rivals(NamedTuple):
    """The baselines that play under one action mode without being named."""

    reference: str  # which every report compares with
    second: str  # which a learning curve shows too
    defaults: tuple[str, ...]  # which the command plays if it is given none


RIVALS = {
    "toggling": Rivals("cg", "tabu", ("nearest", "random", "cg", "cg-qos", "greedy", "tabu")),
    "sliding": Rivals("above", "stay", ("stay", "above", "elementwise")),
}
RIVALS["whole"] = RIVALS["toggling"]


def rivals_of(settings: Settings) -> Rivals:
    """Return the rivals for a system's action mode."""
    return RIVALS[settings.action_mode.name]


def words_of(name: str, version: int, split: str, index: object, count: int) -> Stream:
    """Return a drop's random 64-bit words. The first seeds the reset, and the second the walks.

    They follow from a hash, and so depend on no library's version.
    """
    owner = (SUITES[name].drops_of if name in SUITES else None) or name
    label = f"pinch-env/{owner}/v{version}/{split}/{index}"
    return np.frombuffer(hashlib.shake_256(label.encode()).digest(8 * count), "<u8")
