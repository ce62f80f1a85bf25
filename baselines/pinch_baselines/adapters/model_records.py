"""What an SB3 model recorded of its training. Nothing here runs the model."""

from typing import Any

import numpy as np

from pinch_env.kernels import Floats

TOLERANCE = 0.02  # normalising takes one of our constants to well within this of zero


def holds(values: object, constants: dict[int, float]) -> bool:
    """Whether an observation has these values at these places."""
    if not isinstance(values, np.ndarray) or values.size < -min(constants):
        return False
    found = values.ravel()[list(constants)]
    return bool(np.allclose(found, list(constants.values()), rtol=0, atol=TOLERANCE))


def last_observation(model: object) -> Floats | None:
    """Of the first environment. Loading a model onto an environment erases it."""
    last = getattr(model, "_last_obs", None)
    return last[0].ravel() if isinstance(last, np.ndarray) else None


def last_actions(model: Any, count: int) -> Any:
    """Up to `count` of the first environment's, oldest first, as it was given them."""
    if (replay := getattr(model, "replay_buffer", None)) is not None:
        places = replay.pos + np.arange(-min(count, replay.size()), 0)
        actions = replay.actions[places, 0]
    elif (rollout := getattr(model, "rollout_buffer", None)) is not None:
        # Training lays the environments' rollouts end to end.
        first = rollout.actions if rollout.generator_ready else rollout.actions[:, 0]
        actions = first[max(rollout.pos - count, 0) : rollout.pos]
    else:
        return np.empty(0)
    space = model.action_space
    return np.clip(actions, space.low, space.high) if hasattr(space, "low") else actions


def input_sizes(network: Any) -> Floats | None:
    """The size of each input that never changed, from the optimiser of one of SB3's own MLPs.

    A constant input scales its weights' gradients from those of the biases, whose mean squares
    Adam and RMSprop both keep.
    """
    owner = getattr(network, "actor", network)
    optimizer = getattr(owner, "optimizer", None)
    extractor = getattr(getattr(owner, "q_net", owner), "features_extractor", None)
    is_stock = type(network).__module__.startswith(("stable_baselines3", "sb3_contrib"))
    if optimizer is None or not is_stock or type(extractor).__name__ != "FlattenExtractor":
        return None
    if any(group.get("weight_decay") for group in optimizer.param_groups):
        return None
    first = next(each for each in owner.modules() if hasattr(each, "in_features"))
    if hasattr(owner, "lstm_actor") or first.in_features != getattr(extractor, "features_dim", 0):
        return None
    states = [optimizer.state.get(each, {}) for each in (first.weight, first.bias)]
    of_weights, of_biases = (state.get("exp_avg_sq", state.get("square_avg")) for state in states)
    if of_biases is None or not of_biases.sum() > 1e-30:
        return None
    return np.array((of_weights.sum(0) / of_biases.sum()).sqrt().tolist())


def steps_of_last_sitting(model: object) -> int | None:
    """Statistics made anew for a resumed training have seen only these. None if unknown."""
    n_steps = int(getattr(model, "num_timesteps", 0))
    if n_steps == 0 and has_learned(model):
        return None
    return n_steps - int(getattr(model, "_num_timesteps_at_start", 0))


def has_learned(model: object) -> bool:
    """Weights restored by `set_parameters` come with their optimiser's state, but with no steps."""
    network = getattr(model, "policy", None)
    optimizer = getattr(getattr(network, "actor", network), "optimizer", None)
    return getattr(model, "num_timesteps", 0) > 0 or bool(getattr(optimizer, "state", None))
