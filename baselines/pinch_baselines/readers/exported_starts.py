"""The starts and the walks in a file of drops. They are used, or the file is refused."""

import dataclasses
import re
from typing import Any

import numpy as np

from pinch_baselines.catalogue import OWN, SPLITS, drops_name, words_of
from pinch_baselines.readers.array_file import text_of
from pinch_env import Drops, Settings, checks
from pinch_env.control import SLIDING, TOGGLING
from pinch_env.env import env_of

START_NAMES = {
    TOGGLING: ("start_alpha", "start_beta"),
    SLIDING: ("start_positions", "bystanders", "paths", "suite"),
}
TOLERANCE_M = 1e-4  # of a file in single precision


def with_starts(drops: Drops, found: dict[str, Any], stated: Settings) -> Drops:
    """`stated` are the file's own settings."""
    starts = _configurations(found, len(drops), stated)
    env = env_of(dataclasses.replace(stated, observation="channel", drops=None))
    # The usual start is left to the settings, so that a caller may still change those.
    if all(_is_usual(env, drops, starts, index) for index in range(len(drops) if starts else 0)):
        starts = {}
    if "bystanders" in found:
        places = checks.array("bystanders", found["bystanders"], None)
        if (
            places.shape[-1:] != (2,)
            or places.size < len(drops) * stated.sizes["B"] * 2
            or not stated.sizes["B"]
        ):
            raise ValueError("bystanders must have shape (D, B, 2), with B stated as n_bystanders")
        starts["bystanders"] = places.reshape(-1, stated.sizes["B"], 2)[: len(drops)]
    if "paths" in found:
        starts["waypoint_seed"] = _seeds_of_walks(env, drops, found)
    return dataclasses.replace(drops, _starts=starts)


def _configurations(found: dict[str, Any], n_drops: int, stated: Settings) -> dict[str, Any]:
    """Of as many drops as the file's users, which may have been cut to the first."""

    def first(name: str, size: int) -> Any:
        values = checks.array(name, found[name], None)
        shape = (stated.n_waveguides, size)
        if values.squeeze().shape[-1:] != np.empty(shape).squeeze().shape[-1:] or (
            values.size < n_drops * np.prod(shape)
        ):
            raise ValueError(f"{name} must have shape {(n_drops, *shape)}, not {values.shape}")
        return values.reshape(-1, *shape)[:n_drops]

    if "start_positions" in found:
        return {"positions": first("start_positions", stated.n_antennas)}
    if not {"start_alpha", "start_beta"} <= found.keys():
        raise ValueError("start_alpha and start_beta go together; give both or neither")
    alpha = first("start_alpha", stated.n_users)
    checks.every("the sum of start_alpha", alpha.sum(axis=1), alpha.sum(axis=1) == 1, "1")
    return {"assignment": alpha.argmax(axis=1), "active": first("start_beta", stated.n_antennas)}


def _is_usual(env: Any, drops: Drops, starts: dict[str, Any], index: int) -> bool:
    info = env.reset(seed=0, options=drops.options(index))[1]
    return all(np.allclose(info[name], starts[name][index], 0, 1e-6) for name in starts)


def _seeds_of_walks(env: Any, drops: Drops, found: dict[str, Any]) -> Any:
    """The file's title tells which suite drew the walks. Walking them again confirms it."""
    title = text_of(found.get("suite", 0)) or ""
    named = re.match(r"(\w+)-v(\d+)", title)
    name, version = (named[1], int(named[2])) if named else (OWN, 1)
    split = next((each for each in SPLITS if title.endswith(f"{each})")), "test")
    seeds = np.array(
        [words_of(drops_name(name), version, split, i, 2)[1] for i in range(len(drops))]
    )
    paths = checks.array("paths", found["paths"], None)
    for index, seed in enumerate(seeds):
        env.reset(seed=0, options=drops.options(index) | {"waypoint_seed": seed})
        stay = np.zeros(env.action_space.shape)
        walked = np.array(
            [(env.step(stay), env.users)[1] for _ in range(env.settings.episode_steps)]
        )
        given = paths[index : index + 1].ravel()
        if given.size != walked.size or not np.allclose(given, walked.ravel(), 0, TOLERANCE_M):
            raise ValueError(
                f"the paths of drop {index} are not those that export wrote, and users cannot "
                "follow others; remove paths to let them walk at random"
            )
    return seeds
