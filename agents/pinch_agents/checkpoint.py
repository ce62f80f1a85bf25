"""Weights and their description in one safetensors file. Reading one runs no pickle."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple, Self

import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from pinch_agents.recipe import Recipe
from pinch_baselines.support import files

CHECKPOINT_FORMAT = 3
METADATA_KEY = "pinch-env"


class Validation(NamedTuple):
    """One point of the learning curve."""

    steps: int
    seconds: float
    scores: list[float]  # the mean on each system's validation drops

    @property
    def mean_score(self) -> float:
        return sum(self.scores) / len(self.scores)


@dataclasses.dataclass(frozen=True)
class Checkpoint:
    recipe: Recipe
    history: list[Validation]  # the last entry is of these weights
    tensors: dict[str, NDArray[Any]]
    source: object = "the checkpoint"

    def save(self, path: Path) -> None:
        about = {
            "format": CHECKPOINT_FORMAT,
            "recipe": self.recipe.stored(),
            "history": [point._asdict() for point in self.history],
            "sha256": _digest(self.tensors),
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
        if about.get("sha256") != _digest(tensors):
            raise ValueError(f"{path} is damaged: its weights do not match their checksum")
        try:
            history = [Validation(**point) for point in about["history"]]
            return cls(Recipe.from_keywords(about["recipe"]), history, tensors, path)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} has a damaged description: {error}") from None


def _digest(tensors: dict[str, NDArray[Any]]) -> str:
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(tensors[name].tobytes())
    return digest.hexdigest()
