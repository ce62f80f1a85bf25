"""The settings of a training run."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any, Self

from pinch_baselines import Suite, make_suite
from pinch_env import checks

ALGORITHMS = ("maskable-ppo", "ppo", "dqn")
NETWORKS = ("rows", "mlp")
COUNT_LIMITS = {
    "steps": (1, 10**12),
    "seed": (0, 2**32 - 1),
    "width": (1, 4096),
    "n_envs": (1, 4096),
    "rollout_steps": (2, 10**5),
    "batch_size": (2, 10**6),
    "epochs": (1, 1000),
    "checkpoint_steps": (1, 10**12),
    "validation_drops": (1, 10**4),
    "threads": (1, 1024),
}
FRACTIONS = ("gamma", "gae_lambda", "entropy")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recipe:
    """Every setting of `train`, checked. docs/training.md describes each."""

    algorithm: str = "maskable-ppo"
    network: str = "rows"
    suite: str = "paper"
    env: dict[str, Any] = dataclasses.field(default_factory=dict)
    systems: Sequence[dict[str, Any]] = ({},)
    steps: int = 1_000_000
    seed: int = 0
    width: int = 48
    n_envs: int = 64
    rollout_steps: int = 64
    batch_size: int = 512
    epochs: int = 2
    learning_rate: float | None = None
    gamma: float = 0.99
    gae_lambda: float = 0.9
    entropy: float = 0.01
    sample: bool = False
    checkpoint_steps: int = 100_000
    validation_drops: int = 128
    threads: int = 1

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Self:
        """Build a recipe, answering a misspelt setting with the nearest real one."""
        return cls(**checks.fields("setting", keywords, cls))

    def __post_init__(self) -> None:
        checks.choice("algorithm", self.algorithm, ALGORITHMS)
        checks.choice("network", self.network, NETWORKS)
        for name, limits in COUNT_LIMITS.items():
            checks.count(name, getattr(self, name), *limits)
        for name in FRACTIONS:
            checks.number(name, getattr(self, name), 0, 1)
        if self.learning_rate is not None:
            checks.number("learning_rate", self.learning_rate, 1e-9, 1)
        if not isinstance(self.sample, bool):
            raise ValueError(f"sample must be true or false, not {self.sample!r}")
        if not isinstance(self.env, dict):
            raise ValueError(f"env must be a table of keywords, not {self.env!r}")
        listed = isinstance(self.systems, list | tuple) and len(self.systems) > 0
        if not listed or not all(isinstance(system, dict) for system in self.systems):
            raise ValueError(f"systems must list tables of keywords, not {self.systems!r}")
        object.__setattr__(self, "systems", tuple(self.systems))
        self._check_systems()
        try:
            json.dumps(vars(self))
        except TypeError as error:
            raise ValueError(
                f"a run stores its settings as JSON ({error}); to train with your own functions, "
                "use PinchingAntennaVecEnv in a script"
            ) from None

    def _check_systems(self) -> None:
        all_settings = [suite.settings for suite in self.validation_suites()]
        if len({settings.observation for settings in all_settings}) > 1:
            raise ValueError("all systems must use the same observation")
        sizes = {(s.n_users, s.n_waveguides, s.n_antennas) for s in all_settings}
        if len(sizes) > 1 and self.network == "mlp":
            raise ValueError("the network 'mlp' fits one size of system; use 'rows' for several")

    def validation_suites(self) -> list[Suite]:
        """One for each system. Training runs in the same environments, on random drops."""
        # The lookahead is the same under every optimal power mode, so train on the fastest.
        usual: dict[str, Any] = {"power": "exact"}
        usual["reward"] = "delta" if self.suite == "mobile" else "best_gain"
        drops: dict[str, Any] = {"n_drops": self.validation_drops, "split": "validation"}
        return [
            make_suite(self.suite, **usual | self.env | system | drops) for system in self.systems
        ]

    @property
    def peak_learning_rate(self) -> float:
        robust = self.network == "rows" and self.algorithm != "dqn"
        return self.learning_rate or (3e-3 if robust else 5e-4)
