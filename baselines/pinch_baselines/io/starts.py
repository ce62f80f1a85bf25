"""The starts and the walks in a file of drops. They are used, or the file is refused."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from pinch_baselines.io import migrations
from pinch_baselines.io.arrays import text_of
from pinch_baselines.io.axes import arranged, sizes_of
from pinch_env import Drops, Settings
from pinch_env.internal import (
    SLIDING,
    TOGGLING,
    BaseEnv,
    checks,
    env_of,
    first_link_draws,
    options_of,
    served_users,
)
from pinch_env.kernels import Complexes, Floats, Stream

DRAWS = ("channel_draws", "bystander_channel_draws")
START_NAMES = {
    TOGGLING: ("start_alpha", "start_beta", "bystanders", "bystander_links", "walk_seeds", *DRAWS),
    SLIDING: ("start_positions", "bystanders", "paths", "walk_seeds", "suite", *DRAWS),
}
TOLERANCE_M = 1e-4  # of a file in single precision


def with_starts(drops: Drops, found: dict[str, object], stated: Settings) -> Drops:
    """Add a file's starts, bystanders and walks to its drops.

    Args:
        drops: The file's users and links, which may have been cut to the first drops.
        found: The file's variables.
        stated: The file's own settings.

    Returns:
        The drops with their starts.
    """
    sizes = sizes_of(stated)
    del sizes["T"]  # a walk of any length shows its seed

    def read(name: str, kind: type = float) -> Any:
        checks.array(name, found[name], None, kind)
        return np.array(arranged(name, found[name], sizes, len(drops)), kind, order="C")

    starts = _configurations(found, read, stated)
    is_to_scale = False
    if drops.links is not None and "start_channels" in found and "active" in starts:
        with contextlib.suppress(ValueError):  # then nothing vouches for the links
            is_to_scale = _add_up(drops.links, starts["active"], read("start_channels", complex))
    plain = stated.replace(observation="channel", drops=None, n_bystanders=0, bystanders_m=None)
    env = env_of(plain)
    # The default start is left to the settings, so that a caller may still change those.
    if all(_is_default_start(env, drops, starts, index) for index in range(len(drops))):
        starts = {}
    if "bystanders" in found:
        starts["bystanders"] = _checked_bystanders(stated, read)
    if "bystander_links" in found:
        starts["bystander_links"] = read("bystander_links", complex)
    if "walk_seeds" in found:
        starts["waypoint_seed"] = _joined(read("walk_seeds"))
    elif "paths" in found:
        title = text_of(found.get("suite", 0)) or ""
        starts["waypoint_seed"] = migrations.walk_seeds_by_title(title, len(drops))
    if "paths" in found:
        _check_walks(plain, drops, starts["waypoint_seed"], read("paths"))
    for place, name in enumerate(DRAWS):
        if name in found:
            _check_draws(name, read(name), starts.get("waypoint_seed"), stated, place)
    return dataclasses.replace(drops, _starts=starts, _is_to_scale=is_to_scale)


def in_halves(seed: int) -> tuple[float, float]:
    """Split a seed into its high and its low 32 bits, which any reader keeps whole."""
    return float(seed // 2**32), float(seed % 2**32)


def _joined(halves: Floats) -> Stream:
    high, low = halves.astype(np.uint64).T
    return np.array(high << np.uint64(32) | low)


def _configurations(
    found: dict[str, object], read: Callable[[str], Floats], stated: Settings
) -> dict[str, Any]:
    if "start_positions" in found:
        return {"positions": read("start_positions")}
    if not found.keys() & {"start_alpha", "start_beta"}:
        return {}
    if stated.joins_strongest and "start_beta" in found:
        return {"active": read("start_beta")}
    if not {"start_alpha", "start_beta"} <= found.keys():
        raise ValueError("start_alpha and start_beta go together; give both or neither")
    alpha = read("start_alpha")
    checks.every("the sum of start_alpha", alpha.sum(axis=1), alpha.sum(axis=1) == 1, "1")
    return {"assignment": alpha.argmax(axis=1), "active": read("start_beta")}


def _add_up(links: Complexes, active: Floats, channels: Complexes) -> bool:
    """Return whether the links give the channels that were exported with them."""
    sums = np.einsum("dkmn,dkm->dkn", links, active)
    return bool(channels.any() and np.abs(sums - channels).max() <= 1e-4 * np.abs(channels).max())


def _is_default_start(env: BaseEnv, drops: Drops, starts: dict[str, Any], index: int) -> bool:
    info = env.reset(seed=0, options=options_of(drops, index))[1]
    default = env.settings.action_mode.configuration_in(info)
    return all(np.allclose(default[name], starts[name][index], 0, 1e-6) for name in starts)


def _checked_bystanders(stated: Settings, read: Callable[[str], Floats]) -> Floats:
    if not stated.sizes["B"]:
        raise ValueError("bystanders must have shape (D, B, 2), with B stated as n_bystanders")
    places = read("bystanders")
    fixed = stated.bystanders_m
    if fixed and not np.allclose(places, fixed, 0, TOLERANCE_M):
        raise ValueError("bystanders and bystanders_m give different places; remove one")
    return places


def _check_draws(
    name: str, draws: Floats, seeds: Stream | None, stated: Settings, place: int
) -> None:
    if seeds is None or not np.allclose(
        draws, [first_link_draws(int(seed), stated.sizes)[place] for seed in seeds], 0, 1e-6
    ):
        raise ValueError(f"{name} are not those of walk_seeds, and no others can be given")


def _check_walks(settings: Settings, drops: Drops, seeds: Stream, paths: Floats) -> None:
    env = env_of(settings.replace(max_steps=paths.shape[1]))
    stay = np.zeros(env.action_space.shape)
    for index, (seed, path) in enumerate(zip(seeds, paths, strict=True)):
        env.reset(seed=0, options=drops.options(index) | {"waypoint_seed": seed})
        walked = [(env.step(stay), served_users(env))[1] for _ in path]
        if not np.allclose(path, walked, 0, TOLERANCE_M):
            raise ValueError(
                f"the paths of drop {index} are not those that export wrote, and users cannot "
                "follow others; remove paths to let them walk at random"
            )
