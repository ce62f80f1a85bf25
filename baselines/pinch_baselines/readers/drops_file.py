"""Reads a user's drops, in the format that `export` writes. docs/own-rooms.md describes it."""

import dataclasses
import difflib
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.readers.array_file import read_arrays, text_of
from pinch_baselines.support.files import check_format
from pinch_env import Drops, Settings, checks
from pinch_env.limits import COUNT_LIMITS

DROPS_FORMAT = 1
DROPS_SUFFIXES = (".mat", ".npz")
SETTING_NAMES = tuple(field.name for field in dataclasses.fields(Settings))
POSITIONS = ("antenna_x_m", "waveguide_y_m")
# Given links already include these, so a different value would change nothing.
IN_THE_LINKS = (
    *("tx_power_dbm", "noise_dbm", "carrier_hz", "n_eff", "height_m"),
    *("waveguide_loss_db_per_m", *POSITIONS),
)


def read_drops(path: Path, changes: dict[str, Any]) -> dict[str, Any]:
    """The environment's keywords: `drops`, the file's settings, and then `changes`."""
    found = read_arrays(path)
    try:
        check_format({"format": _setting("format", found.get("format", 1))}, DROPS_FORMAT, "it")
        if text_of(found.get("knowledge", 0)) == "belief":
            raise ValueError("it holds what a controller believes under pilots, not true rooms")
        if not found.keys() & {"users", "links"}:
            raise ValueError(
                f"it has neither users nor links, only {', '.join(found) or 'nothing'}"
            )
        for name in found.keys() - {*SETTING_NAMES, "users", "links"}:
            if close := difflib.get_close_matches(name, [*SETTING_NAMES, "users", "links"], 1, 0.8):
                raise ValueError(f"it has a variable {name!r}; did you mean {close[0]!r}?")
        stated = {name: _setting(name, it) for name, it in found.items() if name in SETTING_NAMES}
        drops = Drops(*(_rooms(name, found.get(name), stated) for name in ("users", "links")))
        for name in IN_THE_LINKS if drops.links is not None else ():
            if name in stated and not np.array_equal(changes.get(name, stated[name]), stated[name]):
                raise ValueError(f"its links already include {name}={stated[name]}")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if stated.get("sic_order") == "optimal":  # the default, which must not rule out other schemes
        del stated["sic_order"]
    return stated | changes | {"drops": drops}


def without_height(users: Any) -> Any:
    """Drop a third coordinate, which must be zero."""
    if users.shape[-1:] != (3,):
        return users
    if users[..., 2].any():
        raise ValueError(
            "users have a z that is not 0, but they stand on the floor; if all are equally high, "
            "lower height_m by that instead"
        )
    return users[..., :2]


def _setting(name: str, value: Any) -> Any:
    if (text := text_of(value)) is not None:
        return text
    numbers = checks.array(name, value, None).ravel().tolist()
    if name in POSITIONS:
        return numbers
    if len(numbers) != 1:
        raise ValueError(f"{name} must be one number, not {len(numbers)}")
    is_count = name in (*COUNT_LIMITS, "max_steps", "format") and numbers[0].is_integer()
    return int(numbers[0]) if is_count else numbers[0]


def _rooms(name: str, value: Any, stated: dict[str, Any]) -> Any:
    """Put back the axes of length one that MATLAB or `squeeze` took, where that is certain."""
    if value is None:
        return None
    values = checks.array(name, value, None, float if name == "users" else complex)
    if name == "users":
        return without_height(values[None] if values.ndim == 2 else values)
    sizes = [stated.get(size) for size in ("n_waveguides", "n_antennas", "n_users")]
    if None not in sizes and values.ndim < 4:
        kept = tuple(size for size in sizes if size != 1)
        if values.squeeze().shape[-len(kept) :] == kept:
            return values.reshape(-1, *sizes)
    return values
