"""Between a checkpoint's arrays and an SB3 policy on any device."""

from typing import Any

import numpy as np
import torch

from pinch_agents.checkpoint import Checkpoint, Validation
from pinch_agents.recipe import Recipe


def checkpoint_of(
    recipe: Recipe, history: list[Validation], policy: Any, with_optimizer: bool
) -> Checkpoint:
    tensors = {f"policy/{name}": value for name, value in policy.state_dict().items()}
    if with_optimizer:
        for index, state in policy.optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer/{index}/{name}": value for name, value in state.items()}
    arrays = {name: value.cpu().numpy().copy() for name, value in tensors.items()}
    if not all(np.isfinite(values).all() for values in arrays.values()):
        raise ValueError("training diverged, and the last checkpoint stays; lower learning_rate")
    return Checkpoint(recipe, list(history), arrays)


def restore(policy: Any, checkpoint: Checkpoint) -> None:
    weights, optimizer = {}, policy.optimizer.state_dict()
    for path, values in checkpoint.tensors.items():
        owner, *middle, name = path.split("/")
        if owner == "policy":
            weights[name] = torch.tensor(values)
        else:
            optimizer["state"].setdefault(int(middle[0]), {})[name] = torch.tensor(values)
    try:
        policy.load_state_dict(weights)
    except RuntimeError as error:
        cause = str(error).splitlines()[1].strip()
        raise ValueError(
            f"the weights in {checkpoint.source} do not fit its settings: {cause}"
        ) from None
    policy.optimizer.load_state_dict(optimizer)


def start_from(policy: Any, checkpoint: Checkpoint) -> None:
    """Take another agent's weights. Those of hints that it lacks start at zero."""
    arrays = {}
    for name, wanted in policy.state_dict().items():
        values = checkpoint.tensors[f"policy/{name}"]
        if name.endswith("embed.weight"):
            values = np.pad(values, [(0, 0), (0, wanted.shape[1] - values.shape[1])])
        arrays[f"policy/{name}"] = values
    restore(policy, Checkpoint(checkpoint.recipe, [], arrays, checkpoint.source))
