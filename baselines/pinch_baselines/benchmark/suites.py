"""The frozen sets of drops on which policies are scored."""

import dataclasses
import functools
import hashlib
import json
from importlib import resources
from typing import Any

import numpy as np

from pinch_env import MobileSettings, Settings, checks
from pinch_env.placement import PLACEMENTS

SUITE_VERSION = 1
OPTIMA_FORMAT = 1
MAX_DROPS = 10**6
# Name: the kind of settings, the keywords that differ from its defaults, and the number of drops.
SUITES: dict[str, tuple[type[Settings], dict[str, Any], int]] = {
    "paper": (Settings, {}, 200),
    "large": (Settings, {"n_users": 10, "n_waveguides": 3, "n_antennas": 50}, 200),
    "strict": (Settings, {"min_rate": 0.5}, 200),
    "mobile": (MobileSettings, {}, 100),
}
SUITE_NAMES = tuple(SUITES)
SPLITS = ("test", "validation")
# These change what a policy sees or is paid, but neither the task nor its score.
COSMETIC = ("observation", "reward")


@dataclasses.dataclass(frozen=True)
class Suite:
    """Drops that follow from a hash of the name, so no seed of any generator produces them."""

    name: str
    split: str
    settings: Settings
    n_drops: int
    changes: tuple[str, ...] = ()  # keywords that differ from the frozen suite's
    version: int = SUITE_VERSION

    @property
    def title(self) -> str:
        notes = [f"{name}={describe(getattr(self.settings, name))}" for name in self.changes]
        notes += [] if self.split == "test" else [self.split]
        return f"{self.name}-v{self.version}" + (f" ({', '.join(notes)})" if notes else "")

    def drop(self, index: int) -> dict[str, Any]:
        """The arguments of `env.reset` that start one drop."""
        settings = self.settings
        label = f"pinch-env/{self.name}/v{self.version}/{self.split}/{index}"
        digest = hashlib.shake_256(label.encode()).digest(16 * (settings.n_users + 1))
        words = np.frombuffer(digest, "<u8")
        seed, waypoint_seed = words[:2].tolist()
        if settings.placement == "uniform":
            shares = (words[2:] >> np.uint64(11)).reshape(-1, 2) / 2.0**53
            users: Any = (shares - 0.5) * (settings.length_m, settings.width_m)
        else:
            placement = settings.placement
            place = placement if callable(placement) else PLACEMENTS[placement]
            users = place(np.random.default_rng(words), settings)
        options = {"users": users}
        if isinstance(settings, MobileSettings):
            options["waypoint_seed"] = waypoint_seed
        return {"seed": seed, "options": options}

    def optimum(self, index: int) -> float | None:
        """The stored optimum of one drop, if there is one for these settings."""
        same_task = set(self.changes) <= {"power", "max_steps"} and self.settings.power != "fixed"
        optima = _stored_optima(self.name) if same_task and self.split == "test" else []
        return optima[index] if index < len(optima) else None


def make_suite(
    name: str = "paper", *, n_drops: int | None = None, split: str = "test", **keywords: Any
) -> Suite:
    """One of `SUITE_NAMES`, or its first `n_drops`. Keywords change its environment.

    The `"validation"` split has other drops of the same system, for tuning.
    """
    kind, frozen, size = SUITES[checks.choice("suite", name, SUITES)]
    settings, original = kind.from_keywords(frozen | keywords), kind(**frozen)
    changes = tuple(
        keyword
        for keyword, value in vars(settings).items()
        if value != getattr(original, keyword) and keyword not in COSMETIC
    )
    checks.choice("split", split, SPLITS)
    most = size if split == "test" and not changes else MAX_DROPS
    n_drops = size if n_drops is None else checks.count("n_drops", n_drops, 1, most)
    return Suite(name, split, settings, n_drops, changes)


def describe(value: Any) -> Any:
    """A setting as JSON can hold it: functions by name."""
    if callable(value):
        return getattr(value, "__qualname__", None) or repr(value)
    return value


@functools.cache
def _stored_optima(name: str) -> list[float]:
    file = resources.files("pinch_baselines.benchmark") / "optima" / f"{name}-v{SUITE_VERSION}.json"
    if not file.is_file():
        return []
    return [drop["score"] for drop in json.loads(file.read_text(encoding="utf-8"))["drops"]]
