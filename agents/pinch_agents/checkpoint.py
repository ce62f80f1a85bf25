"""Weights and their description in one safetensors file. Reading one runs no pickle."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple, Self

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from pinch_agents.recipe import Recipe
from pinch_baselines.support import files

CHECKPOINT_FORMAT = 1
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
    tensors: dict[str, Tensor]
    source: object = "the checkpoint"

    @classmethod
    def of(
        cls, recipe: Recipe, history: list[Validation], policy: Any, with_optimizer: bool
    ) -> Self:
        tensors = {f"policy/{name}": value for name, value in policy.state_dict().items()}
        if with_optimizer:
            for index, state in policy.optimizer.state_dict()["state"].items():
                tensors |= {f"optimizer/{index}/{name}": value for name, value in state.items()}
        return cls(recipe, list(history), {name: value.clone() for name, value in tensors.items()})

    def restore(self, policy: Any) -> None:
        weights, optimizer = {}, policy.optimizer.state_dict()
        for path, value in self.tensors.items():
            owner, *middle, name = path.split("/")
            if owner == "policy":
                weights[name] = value
            else:
                optimizer["state"].setdefault(int(middle[0]), {})[name] = value
        try:
            policy.load_state_dict(weights)
        except RuntimeError as error:
            cause = str(error).splitlines()[1].strip()
            raise ValueError(
                f"the weights in {self.source} do not fit its settings: {cause}"
            ) from None
        policy.optimizer.load_state_dict(optimizer)

    def save(self, path: Path) -> None:
        about = {
            "format": CHECKPOINT_FORMAT,
            "recipe": vars(self.recipe),
            "history": [point._asdict() for point in self.history],
            "sha256": _digest(self.tensors),
        }
        content = safetensors.torch.save(self.tensors, {METADATA_KEY: json.dumps(about)})
        with files.replacing(path) as temporary:
            temporary.write_bytes(content)

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with safetensors.safe_open(path, "pt") as file:
                about = json.loads((file.metadata() or {}).get(METADATA_KEY, "{}"))
                tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        except (safetensors.SafetensorError, ValueError) as error:
            raise ValueError(f"{path} is damaged, or is no safetensors file: {error}") from None
        files.check_format(about, CHECKPOINT_FORMAT, path)
        if about.get("sha256") != _digest(tensors):
            raise ValueError(f"{path} is damaged: its weights do not match their checksum")
        try:
            history = [Validation(**point) for point in about["history"]]
            return cls(Recipe.from_keywords(about["recipe"]), history, tensors, path)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} has a damaged description: {error}") from None


def _digest(tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(tensors[name].reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
