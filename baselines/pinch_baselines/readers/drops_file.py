"""Reads a user's drops, in the format that `export` writes. docs/optimisers.md describes it."""

import dataclasses
import difflib
import itertools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.readers.array_file import read_arrays, read_struct, text_of
from pinch_baselines.readers.axes import Order, as_documented, orders
from pinch_baselines.readers.exported_starts import START_NAMES, with_starts
from pinch_baselines.readers.obstacle_rows import from_rows
from pinch_baselines.support.files import check_format
from pinch_env import Drops, Settings, SlidingSettings, checks
from pinch_env.control import SLIDING
from pinch_env.keywords import Coordinates, Count, keywords_of
from pinch_env.settings import FUNCTION_KEYWORDS, KEYWORDS

DROPS_FORMAT = 3
DROPS_SUFFIXES = (".mat", ".npz")
AXES = {"users": "DN2", "links": "DKMN"}
SIZE_NAMES = {"K": "n_waveguides", "M": "n_antennas", "N": "n_users"}
LOOP_VARIABLES = (
    "user",
    "link",
    "drop",
    "objectives",
    "schemes",
    "powers",
    "rewards",
    "results",
    "positions",
)
POSITIONS = tuple(name for name, entry in KEYWORDS.items() if isinstance(entry.values, Coordinates))
PRESET_SWITCHES = {"sway_m": ("speed_m_per_s", 0), "position_error_m": ("csi", "perfect")}
SCORING = (*FUNCTION_KEYWORDS, "power", "sic_order")


def read_drops(path: Path, changes: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The suite to start from, and the file's keywords. `changes` serve only to read it."""
    kind = SlidingSettings if read_arrays(path, "start_positions".__eq__) else Settings
    control = kind._control
    names = list(keywords_of(kind))
    others: list[str] = []

    def is_wanted(name: str) -> bool:
        others.append(name)
        return name in (*START_NAMES[control], *names, *AXES, "format", "knowledge")

    found = read_arrays(path, is_wanted)
    try:
        check_format({"format": _setting("format", found.get("format", 1))}, DROPS_FORMAT, "it")
        if text_of(found.get("knowledge", 0)) == "belief":
            raise ValueError("it holds what a controller believes under pilots, not true rooms")
        if "link_factors" in others:
            raise ValueError("its fading and blockage cannot be read back; give users and settings")
        if not found.keys() & AXES.keys():
            raise ValueError(
                f"it has neither users nor links, only {', '.join(others) or 'nothing'}"
            )
        absent = [name for name in (*names, *AXES) if name not in found]
        for name in sorted(set(others) - {*found, *LOOP_VARIABLES}):
            if close := difflib.get_close_matches(name, absent, 1, 0.8):
                raise ValueError(f"it has a variable {name!r}; did you mean {close[0]!r}?")
        stated = {name: _setting(name, value) for name, value in found.items() if name in names}
        stated |= _presets(path, stated) if kind.slides else {}
        drops = _drops(found, changes | stated)
        if drops.links is not None:
            drops = dataclasses.replace(drops, _obstacles=tuple(stated.pop("obstacles", ())))
        if stated.get("sic_order") == "optimal":  # the default, which must not rule out schemes
            del stated["sic_order"]
        if found.keys() & set(START_NAMES[control]):
            # What only scores a state has no bearing on starts and walks, and may not be at hand.
            told = stated if "format" in found else changes | stated  # an export states all
            placing = {
                name: value
                for name, value in told.items()
                if name in names and name not in SCORING and KEYWORDS[name].is_exported
            }
            drops = with_starts(drops, found, kind.from_keywords(placing | {"drops": drops}))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if unused := sorted({*others} & {*KEYWORDS, *START_NAMES[SLIDING]} - {*found, "suite"}):
        warnings.warn(
            f"{path}: {', '.join(unused)} had no effect, since users stand and antennas are "
            "toggled unless the file has start_positions",
            stacklevel=2,
        )
    return control.usual_suite, stated | {"drops": drops}


def _presets(path: Path, stated: dict[str, Any]) -> dict[str, Any]:
    """A .mat file of format 3 may hold these as structs, of the value where they apply."""
    found = {}
    for name, (switch, off) in PRESET_SWITCHES.items():
        if name in stated or not (fields := read_struct(path, name)):
            continue
        if switch not in stated:
            raise ValueError(f"{name} is a struct, and no {switch} tells whether it applies")
        if stated[switch] == off:
            found[name] = 0.0
        elif "when_needed" in fields:
            found[name] = _setting(name, fields["when_needed"])
        else:
            raise ValueError(f"{name} is a struct that lacks its value; save it as a number")
    return found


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
    if name == "obstacles":
        return from_rows(value)
    if (text := text_of(value)) is not None:
        return text
    numbers = checks.array(name, value, None).ravel().tolist()
    if name in POSITIONS:
        return numbers if KEYWORDS[name].values.n_axes == 1 else np.reshape(numbers, (-1, 2))
    if len(numbers) != 1:
        raise ValueError(f"{name} must be one number, not {len(numbers)}")
    is_count = name == "format" or isinstance(KEYWORDS[name].values, Count)
    return int(numbers[0]) if is_count and numbers[0].is_integer() else numbers[0]


def _drops(found: dict[str, Any], stated: dict[str, Any]) -> Drops:
    """Axes in the documented order are taken if they fit. Any other must be the only that does."""
    known = {axis: stated[name] for axis, name in SIZE_NAMES.items() if name in stated}
    if "antenna_x_m" in stated:
        known.setdefault("M", np.size(stated["antenna_x_m"]))
    arrays = {name: _whole(name, found[name], known) for name in AXES if name in found}
    fitting: dict[Any, tuple[tuple[Order, ...], list[Any]]] = {}
    possible = (
        orders(values.ndim, isinstance(found[name], list)) if values.ndim == len(AXES[name]) else ()
        for name, values in arrays.items()
    )
    for number, chosen_orders in enumerate(itertools.product(*possible)):
        sizes = dict(known)
        turned = list(map(as_documented, arrays.values(), chosen_orders))
        if all(_fits(name, values, sizes) for name, values in zip(arrays, turned, strict=True)):
            content = tuple((values.shape, values.tobytes()) for values in turned)
            fitting.setdefault(content, (chosen_orders, turned))
            if number == 0:  # the documented order
                break
    if len(fitting) > 1:
        shapes = " and ".join(f"{name} {values.shape}" for name, values in arrays.items())
        readings = " or ".join(
            " with ".join(map(_spelt, arrays, reading)) for reading, _ in list(fitting.values())[:3]
        )
        raise ValueError(
            f"the axes of {shapes} are ambiguous: they may be {readings}; state n_users, "
            "n_waveguides and n_antennas, or put the axes in the order (D, N, 2) and (D, K, M, N)"
        )
    chosen = dict(zip(arrays, next(iter(fitting.values()))[1], strict=True)) if fitting else arrays
    if "users" in chosen:
        chosen["users"] = without_height(chosen["users"])
    return Drops(**chosen)


def _spelt(name: str, order: Order) -> str:
    return f"({', '.join(AXES[name][axis] for axis in order)})"


def _fits(name: str, values: Any, sizes: dict[str, Any]) -> bool:
    """Whether the axes agree with `sizes`, which learns the rest."""
    for axis, size in zip(AXES[name], values.shape, strict=True):
        if axis == "2":
            fits = size == 2 or (size == 3 and not values[..., 2].any())
        else:
            low, high = (
                keywords_of(Settings)[SIZE_NAMES[axis]].values if axis in SIZE_NAMES else (1, size)
            )
            fits = sizes.setdefault(axis, size) == size and low <= size <= high
        if not fits:
            return False
    return True


def _whole(name: str, value: Any, known: dict[str, Any]) -> Any:
    """Put back the axes of length one that MATLAB or `squeeze` took, where that is certain."""
    values = checks.array(name, value, None, float if name == "users" else complex)
    if name == "users":
        return values[None] if values.ndim == 2 else values
    sizes = [known.get(axis) for axis in "KMN"]
    if None not in sizes and values.ndim < 4:
        kept = tuple(size for size in sizes if size != 1)
        if values.squeeze().shape[-len(kept) :] == kept:
            return values.reshape(-1, *sizes)
        return values.reshape(values.shape + (1,) * (4 - values.ndim))
    return values
