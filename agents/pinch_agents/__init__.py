"""Shipped and trained agents. Playing needs the plain install, and training the extra `train`."""

import importlib
from typing import TYPE_CHECKING, Any

from pinch_agents.agent import Agent, require_training_extra
from pinch_agents.curves import LearningCurves
from pinch_agents.loading import load
from pinch_agents.recipe import Recipe

if TYPE_CHECKING:
    from pinch_agents.differentiable.model import DifferentiableModel
    from pinch_agents.networks.network import RowNetwork
    from pinch_agents.policies import MaskableRowPolicy, RowPolicy, RowQPolicy
    from pinch_agents.training.loop import resume, train
    from pinch_agents.training.vec_env import PinchingAntennaVecEnv

__all__ = [
    "Agent",
    "DifferentiableModel",
    "LearningCurves",
    "MaskableRowPolicy",
    "PinchingAntennaVecEnv",
    "Recipe",
    "RowNetwork",
    "RowPolicy",
    "RowQPolicy",
    "load",
    "resume",
    "train",
]
_NEED_TORCH = (
    "differentiable.model",
    "networks.network",
    "policies",
    "training.vec_env",
    "training.loop",
)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_training_extra(name)
    modules = (importlib.import_module(f"{__name__}.{module}") for module in _NEED_TORCH)
    return next(getattr(module, name) for module in modules if hasattr(module, name))
