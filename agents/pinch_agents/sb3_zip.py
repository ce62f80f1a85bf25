"""Opens a model that Stable-Baselines3 saved, whichever algorithm it was. This runs its pickles."""

import dataclasses
import functools
import inspect
import pickle
import re
import types
from pathlib import Path

from stable_baselines3.common.save_util import load_from_zip_file

from pinch_baselines.benchmark.sb3 import ModelPolicy
from pinch_baselines.benchmark.sb3_training import Normalise, steps_trained


def load_zip(path: Path) -> ModelPolicy:
    """Make a policy of a saved model, with any statistics that lie beside it."""
    try:
        data, weights, _ = load_from_zip_file(path, device="cpu")
        if data is None or "policy" not in weights:
            raise ValueError("it holds no policy")
        kind = data["policy_class"]
        keywords = dict(data["policy_kwargs"])
        takes = inspect.signature(kind).parameters
        if "lr_schedule" in takes or hasattr(kind, "with_spaces"):
            keywords["lr_schedule"] = lambda _: 0.0
        if data.get("use_sde"):
            keywords["use_sde"] = True
        policy = kind(data["observation_space"], data["action_space"], **keywords)
        policy.load_state_dict(weights["policy"])
        for name in ("policy", "actor"):  # a model that was loaded and saved has no other record
            if state := weights.get(f"{name}.optimizer"):
                getattr(policy, name, policy).optimizer.load_state_dict(state)
    except Exception as error:  # whatever a pickle may raise
        raise ValueError(f"{path} is no SB3 model that can be opened here: {error!r}") from error
    model = types.SimpleNamespace(**data | {"policy": policy, "env": None})
    statistics = None
    may_be_normalised = data.get("_last_original_obs") is not None
    if may_be_normalised and (file := _statistics_beside(path)):
        statistics = functools.partial(_normalise, file, steps_trained(model))
    player = ModelPolicy(model, statistics)
    player.name = path.name
    return player


def _statistics_beside(path: Path) -> Path | None:
    """Look where `CheckpointCallback`, RL Zoo and SB3's own examples save statistics."""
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


def _normalise(path: Path, n_steps: int) -> Normalise | None:
    try:
        layer = pickle.loads(path.read_bytes())
    except Exception as error:
        raise ValueError(f"cannot read the statistics in {path}: {error!r}") from error
    if not layer.norm_obs:
        return None
    return dataclasses.replace(Normalise.of(layer, n_steps), note=f"normalised, by {path.name}")
