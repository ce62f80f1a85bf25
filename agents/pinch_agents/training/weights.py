"""Between a checkpoint's arrays and an SB3 policy on any device."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy

from pinch_agents.checkpoint import Checkpoint, SeenDrops, Validation
from pinch_agents.recipe import Recipe
from pinch_env.kernels import Floats32


def _optimizers(
    policy: BasePolicy, model: BaseAlgorithm | None
) -> dict[str, torch.optim.Optimizer]:
    """Return a learner's optimisers, by the name that they are stored under."""
    found = {
        "optimizer": getattr(policy, "optimizer", None),
        "actor": getattr(getattr(policy, "actor", None), "optimizer", None),
        "critic": getattr(getattr(policy, "critic", None), "optimizer", None),
        "entropy": getattr(model, "ent_coef_optimizer", None),
    }
    return {name: optimizer for name, optimizer in found.items() if optimizer is not None}


def arrays_of(policy: BasePolicy) -> dict[str, Floats32]:
    """Return a copy of a policy's weights, under their names in a checkpoint."""
    weights = policy.state_dict().items()
    return {f"policy/{name}": value.cpu().numpy().copy() for name, value in weights}


def checkpoint_of(
    recipe: Recipe,
    history: list[Validation],
    model: Any,
    with_optimizer: bool,
    seen: SeenDrops | None = None,
) -> Checkpoint:
    """Make a checkpoint of a model's weights, and perhaps of its optimisers."""
    tensors: dict[str, torch.Tensor] = {}
    for owner, optimizer in _optimizers(model.policy, model).items() if with_optimizer else ():
        for index, state in optimizer.state_dict()["state"].items():
            tensors |= {f"{owner}/{index}/{name}": value for name, value in state.items()}
        if owner == "entropy":
            tensors["model/log_ent_coef"] = model.log_ent_coef.detach()
    arrays = arrays_of(model.policy)
    arrays |= {name: value.cpu().numpy().copy() for name, value in tensors.items()}
    if not all(np.isfinite(values).all() for values in arrays.values()):
        raise ValueError("training diverged, and the last checkpoint stays; lower learning_rate")
    return Checkpoint(recipe, list(history), arrays, training_drops=seen)


def restore(policy: BasePolicy, checkpoint: Checkpoint, model: BaseAlgorithm | None = None) -> None:
    """Load a checkpoint into a policy. SAC's weight of the entropy goes into its `model`."""
    weights = {}
    optimizers = _optimizers(policy, model)
    states = {owner: optimizer.state_dict() for owner, optimizer in optimizers.items()}
    for path, values in checkpoint.tensors.items():
        owner, *middle, name = path.split("/")
        if owner == "policy":
            weights[name] = torch.tensor(values)
        elif owner in states:
            states[owner]["state"].setdefault(int(middle[0]), {})[name] = torch.tensor(values)
        elif owner == "model" and model is not None:
            getattr(model, name).data.copy_(torch.tensor(values))
    try:
        policy.load_state_dict(weights)
    except RuntimeError as error:
        cause = str(error).splitlines()[1].strip()
        raise ValueError(
            f"the weights in {checkpoint.source} do not fit its settings: {cause}"
        ) from None
    for owner, optimizer in optimizers.items():
        optimizer.load_state_dict(states[owner])


def start_from(policy: BasePolicy, checkpoint: Checkpoint) -> None:
    """Take another agent's weights. Those of hints that it lacks start at zero."""
    arrays = {}
    for name, wanted in policy.state_dict().items():
        values = checkpoint.tensors[f"policy/{name}"]
        if name.endswith("embed.weight"):
            values = np.pad(values, [(0, 0), (0, wanted.shape[1] - values.shape[1])])
        arrays[f"policy/{name}"] = values
    restore(policy, Checkpoint(checkpoint.recipe, [], arrays, checkpoint.source))
