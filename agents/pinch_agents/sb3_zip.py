"""Opens a model that Stable-Baselines3 saved, whichever algorithm it was. This runs its pickles."""

import inspect
import pickle
import re
import types
from pathlib import Path
from typing import Any

from stable_baselines3.common.save_util import load_from_zip_file

from pinch_baselines.adapters.model_inputs import is_raw
from pinch_baselines.adapters.models import ModelPolicy


def load_zip(path: Path) -> ModelPolicy:
    try:
        data, weights, _ = load_from_zip_file(path, device="cpu")
        if data is None or "policy" not in weights:
            raise ValueError("it holds no policy")
        kind, keywords = data["policy_class"], dict(data["policy_kwargs"])
        if "lr_schedule" in inspect.signature(kind).parameters or hasattr(kind, "with_spaces"):
            keywords["lr_schedule"] = lambda _: 0.0
        policy = kind(data["observation_space"], data["action_space"], **keywords)
        policy.load_state_dict(weights["policy"])
    except Exception as error:  # whatever a pickle may raise
        raise ValueError(f"{path} is no SB3 model that can be opened here: {error!r}") from error
    model = types.SimpleNamespace(**data | {"policy": policy, "env": None})
    statistics = None if is_raw(model) else _statistics_beside(path)
    if statistics is not None:
        model.env = _normaliser(statistics)
    player = ModelPolicy(model)
    player.name = path.name
    if statistics is not None:
        player.remark(f"by {statistics.name}")
    return player


def _statistics_beside(path: Path) -> Path | None:
    """Where `CheckpointCallback`, RL Zoo and SB3's own examples put them."""
    places = [
        path.with_name(re.sub(r"(_\d+_steps)?$", r"_vecnormalize\1.pkl", path.stem, count=1)),
        path.with_suffix("") / "vecnormalize.pkl",
        path.with_name("vecnormalize.pkl"),
        path.with_name("vec_normalize.pkl"),
    ]
    in_folders = list(path.parent.glob("*/vecnormalize.pkl"))  # RL Zoo names one after the id
    is_zoos = re.fullmatch(r"best_model|rl_model_\d+_steps", path.stem) and len(in_folders) == 1
    places += in_folders if is_zoos else []
    return next((place for place in places if place.is_file()), None)


def _normaliser(path: Path) -> Any:
    try:
        return pickle.loads(path.read_bytes())
    except Exception as error:
        raise ValueError(f"cannot read the statistics in {path}: {error!r}") from error
