"""Weights and their description in one safetensors file. Reading one runs no code."""

import base64
import dataclasses
import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import safetensors
import safetensors.numpy

from pinch_agents.recipe import Recipe
from pinch_baselines.benchmark.suites import Suite, split_drops, stated_keywords
from pinch_baselines.io import files, migrations
from pinch_baselines.io.migrations import CHECKPOINT_FORMAT, SIZES
from pinch_env import Drops, Settings, SlidingSettings
from pinch_env.internal import ACTION_MODES, SLIDING
from pinch_env.kernels import Floats32

DIGEST_BYTES = 8


@dataclasses.dataclass(frozen=True)
class SeenDrops:
    """The digests of an agent's training drops, by which it knows them under any file's name.

    Two drops are the same if their links are, or their users where either has no links.
    """

    links: frozenset[bytes] = frozenset()
    users_beside_links: frozenset[bytes] = frozenset()
    users_alone: frozenset[bytes] = frozenset()

    @classmethod
    def of(cls, drops: Drops) -> Self:
        users, links = (_digests(each) for each in (drops.users, drops.links))
        return cls(links, users) if links else cls(users_alone=users)

    def __or__(self, other: Self) -> Self:
        return type(self)(**{name: own | getattr(other, name) for name, own in vars(self).items()})

    def stored(self) -> dict[str, str]:
        joined = {name: b"".join(sorted(digests)) for name, digests in vars(self).items()}
        return {name: base64.b64encode(content).decode() for name, content in joined.items()}

    @classmethod
    def from_stored(cls, stored: Mapping[str, str]) -> Self:
        return cls(**{name: _split(base64.b64decode(text)) for name, text in stored.items()})

    def count_in(self, suite: Suite) -> int:
        """Count those of a suite's drops that are among these."""
        if not any(vars(self).values()):
            return 0
        return sum(self._holds(suite.drop(index)["options"]) for index in range(suite.n_drops))

    def _holds(self, drop: Mapping[str, Any]) -> bool:
        users, links = (_digest(drop[name]) if name in drop else b"" for name in ("users", "links"))
        if users in self.users_alone:
            return True
        return links in self.links if links else users in self.users_beside_links


def _digest(values: Any) -> bytes:
    """Hash an array in single precision, which a copy of the file may have."""
    rounded = np.asarray(values).astype("<c8") + 0  # which also turns −0 into 0
    return hashlib.blake2b(rounded.tobytes(), digest_size=DIGEST_BYTES).digest()


def _digests(drops: Iterable[Any] | None) -> frozenset[bytes]:
    return frozenset(() if drops is None else map(_digest, drops))


def _split(content: bytes) -> frozenset[bytes]:
    return frozenset(content[i : i + DIGEST_BYTES] for i in range(0, len(content), DIGEST_BYTES))


METADATA_KEY = "pinch-env"


class Validation(NamedTuple):
    """One point of the learning curve."""

    steps: int
    seconds: float
    scores: list[float]  # the mean on each system's validation drops

    @property
    def mean_score(self) -> float:
        return sum(self.scores) / len(self.scores)


class Trained(NamedTuple):
    """What a checkpoint records of its environment, whose file of drops may be gone."""

    control: str  # the action mode's name
    observation: str
    sizes: list[int] | None = None  # N, K and M of the first system, unless nothing tells them
    has_mean_rates: bool = False

    @classmethod
    def of(cls, recipe: Recipe) -> Self:
        settings = recipe._as_played(recipe.validation_suites()[0].settings)
        sizes = [getattr(settings, name) for name in SIZES]
        mode = settings.action_mode.name
        return cls(mode, str(settings.observation), sizes, settings.has_mean_rates)

    def outline(self) -> Settings:
        """Return settings with this action, observation and size, but no user's function."""
        mode = ACTION_MODES[self.control]
        keywords: dict[str, Any] = dict(zip(SIZES, self.sizes or (), strict=False))
        keywords["objective"] = "proportional_fair" if self.has_mean_rates else "sum_rate"
        kind = SlidingSettings if mode is SLIDING else Settings
        return kind(action=mode.action, observation=self.observation, **keywords)


@dataclasses.dataclass(frozen=True)
class Checkpoint:
    """A network's weights, with the recipe and the learning curve behind them."""

    recipe: Recipe
    history: list[Validation]  # the last entry is of these weights
    tensors: dict[str, Floats32]
    source: object = "the checkpoint"
    trained_in: Trained | None = None  # by default, what the recipe says
    saw_clipped: bool = False  # whether its observations were clipped at ±8, and not squashed
    training_drops: SeenDrops | None = None  # those of users' files, if it lists them
    needs_validation: bool = False  # whether its score cannot be compared with a new one

    @property
    def environment(self) -> Trained:
        """What the weights were trained in."""
        return self.trained_in or Trained.of(self.recipe)

    def seen_drops(self, at_hand: Drops | None = None) -> SeenDrops:
        """Return the drops of users' files that went into these weights. They may be `at_hand`."""
        if self.training_drops is not None or not self.recipe.has_own_drops:
            return self.training_drops or SeenDrops()
        folder = Path(str(self.source)).parent
        drops = migrations.find_training_file(self.recipe.values, folder, at_hand, stated_keywords)
        return SeenDrops() if drops is None else SeenDrops.of(split_drops(drops)[0])

    def save(self, path: Path) -> None:
        about = {
            "format": CHECKPOINT_FORMAT,
            "recipe": self.recipe.stored(),
            "trained_in": self.environment._asdict(),
            "history": [point._asdict() for point in self.history],
            "sha256": _checksum(self.tensors),
            "training_drops": self.training_drops and self.training_drops.stored(),
        }
        content = safetensors.numpy.save(self.tensors, {METADATA_KEY: json.dumps(about)})
        with files.replacing(path) as temporary:
            temporary.write_bytes(content)

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with safetensors.safe_open(path, "np") as file:
                about = json.loads((file.metadata() or {}).get(METADATA_KEY, "{}"))
                tensors = {name: file.get_tensor(name).copy() for name in file.keys()}  # noqa: SIM118
        except (safetensors.SafetensorError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged, or is no safetensors file: {error}") from None
        files.check_format(about, CHECKPOINT_FORMAT, path)
        if about.get("sha256") != _checksum(tensors):
            raise ValueError(f"{path} is damaged: its weights do not match their checksum")
        try:
            about = migrations.upgrade_checkpoint(about, tensors, stated_keywords)
            seen = about["training_drops"]
            return cls(
                recipe=Recipe._from_stored(about["recipe"]),
                history=[Validation(**point) for point in about["history"]],
                tensors=tensors,
                source=path,
                trained_in=Trained(**about["trained_in"]),
                saw_clipped=about["saw_clipped"],
                training_drops=None if seen is None else SeenDrops.from_stored(seen),
                needs_validation=about["needs_validation"],
            )
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} has a damaged description: {error}") from None


def _checksum(tensors: dict[str, Floats32]) -> str:
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(tensors[name].tobytes())
    return digest.hexdigest()
