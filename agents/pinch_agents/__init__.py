"""Networks, training and shipped weights. Needs the extra `train`."""

from importlib.util import find_spec

for _library in ("torch", "stable_baselines3", "sb3_contrib", "safetensors", "tensorboard"):
    if find_spec(_library) is None:
        raise ModuleNotFoundError(
            f"agents need {_library}, from the extra: pip install 'pinch-env[train]'", name=_library
        )

from pinch_agents.agent import Agent, load  # noqa: E402
from pinch_agents.networks.network import RowNetwork  # noqa: E402
from pinch_agents.policies import MaskableRowPolicy, RowPolicy, RowQPolicy  # noqa: E402
from pinch_agents.recipe import Recipe  # noqa: E402
from pinch_agents.training.loop import resume, train  # noqa: E402
from pinch_agents.training.vec_env import PinchingAntennaVecEnv  # noqa: E402

__all__ = [
    "Agent",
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
