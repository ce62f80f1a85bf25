"""Reads a user's drops, in the format that `export` writes. docs/optimisers.md describes it."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

from pinch_baselines.readers.array_file import read_arrays, read_struct, text_of
from pinch_baselines.readers.axes import AXES, arranged
from pinch_baselines.readers.earlier_defaults import earlier_defaults, earlier_result
from pinch_baselines.readers.exported_starts import DRAWS, START_NAMES, with_starts
from pinch_baselines.readers.obstacle_rows import from_rows
from pinch_baselines.readers.room_arrays import ROOMS, drops_in
from pinch_baselines.support.files import check_format
from pinch_env import Settings, SlidingSettings
from pinch_env.internal import (
    KEYWORDS,
    SCHEMES,
    SLIDING,
    TOGGLING,
    ActionMode,
    Count,
    Role,
    checks,
    coordinates,
    is_user_defined,
    switch,
)

DROPS_FORMAT = 5
DROPS_SUFFIXES = (".mat", ".npz")
ABOUT_THE_FILE = ("format", "knowledge", "start_channels")  # the last vouches for the links' scale
LOOP_VARIABLES = (
    "actions",
    "channels",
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
POSITIONS = tuple(name for name, entry in KEYWORDS.items() if entry.check is coordinates)
OF_MOTION = (
    *("speed_m_per_s", "step_s", "sway_m", "coherence_s", "slotted"),
    *("antenna_speed_m_per_s", "start"),
)
# An older file may be a workspace in which these names mean something else.
SINCE_FORMAT_4 = {
    TOGGLING: (
        *("association", "action", "result", "memory_steps", "n_segments", "channel"),
        *("n_bystanders", "bystanders_m", "bystanders", "bystander_links", "walk_seeds", *DRAWS),
    ),
    SLIDING: ("association", "slotted", "action", "n_segments", "channel", *DRAWS),
}
PRESET_SWITCHES = {"sway_m": ("speed_m_per_s", 0), "position_error_m": ("csi", "perfect")}


def read_drops(path: Path, changes: dict[str, object]) -> tuple[str, dict[str, Any]]:
    """The suite to start from, and the file's keywords. `changes` serve only to read it."""
    heading = read_arrays(path, ("start_positions", "format").__contains__)
    kind = SlidingSettings if "start_positions" in heading else Settings
    control = kind().action_mode
    version = _version_in(heading, path)
    read = names_read(control, version)
    names = [name for name in read if name in KEYWORDS]
    others: list[str] = []

    def is_wanted(name: str) -> bool:
        others.append(name)
        return name in (*read, *ROOMS, *ABOUT_THE_FILE)

    found = read_arrays(path, is_wanted)
    is_export = {"format", "suite"} <= set(others)
    try:
        if text_of(found.get("knowledge", 0)) == "belief":
            raise ValueError("it holds what a controller believes under pilots, not true rooms")
        if "link_factors" in others:
            raise ValueError("its fading and blockage cannot be read back; give users and settings")
        if not found.keys() & ROOMS:
            raise ValueError(
                f"it has neither users nor links, only {', '.join(others) or 'nothing'}"
            )
        absent = [name for name in (*names, *ROOMS) if name not in found]
        for name in sorted(set(others) - {*found, *LOOP_VARIABLES}):
            if close := checks.nearest(name, absent, 0.8):
                raise ValueError(f"it has a variable {name!r}; did you mean {close!r}?")
        stated = {name: _setting(name, value) for name, value in found.items() if name in names}
        stated |= _presets(path, stated) if kind.slides else {}
        if version < 5 and is_export:
            stated |= _as_exported_earlier(kind, stated, changes)
        drops = drops_in(found, changes | stated)
        if drops.links is not None:
            drops = dataclasses.replace(drops, _obstacles=tuple(stated.pop("obstacles", ())))
        if found.keys() & set(START_NAMES[control]):
            placing = _placing(kind, stated, changes) | {"drops": drops}
            drops = with_starts(drops, found, kind(**placing))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if unused := sorted(
        {*others} & {*KEYWORDS, *START_NAMES[SLIDING], "bystander_links"} - {*found, "suite"}
    ):
        warnings.warn(
            f"{path}: {', '.join(unused)} had no effect, since users stand and antennas are "
            "toggled unless the file has start_positions, and newer keywords need format=4",
            stacklevel=2,
        )
    return control.default_suite, _without_implied(stated, is_export) | {"drops": drops}


def _as_exported_earlier(
    kind: type[Settings], stated: dict[str, Any], changes: dict[str, Any]
) -> dict[str, Any]:
    """The defaults that an export of release 0.1 left unsaid."""
    try:
        found = earlier_defaults(kind, stated)
        scheme = stated.get("scheme", "noma")
        if changes.get("scheme", scheme) != scheme:  # which may lack that rule
            found.pop("power", None)
        if stated.get("speed_m_per_s"):  # only the caller's own functions may be imported
            plain = {name: value for name, value in stated.items() if not is_user_defined(value)}
            found |= earlier_result(kind, plain | changes)
    except TypeError:  # text in place of a number, which the settings refuse by name
        return {}
    return found


def names_read(control: ActionMode, version: int = DROPS_FORMAT) -> list[str]:
    """The keywords and the starts. Links hold for one moment, so toggling takes no motion."""
    unread: tuple[str, ...] = OF_MOTION if control is TOGGLING else ()
    if version < 4:
        unread += SINCE_FORMAT_4[control]
    return [name for name in (*KEYWORDS, *START_NAMES[control]) if name not in unread]


def _version_in(found: dict[str, object], path: Path) -> int:
    try:
        version: int = _setting("format", found.get("format", 1))
        check_format({"format": version}, DROPS_FORMAT, "it")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return version


def _without_implied(stated: dict[str, Any], is_export: bool) -> dict[str, Any]:
    """Without the defaults that an export spells out. They must not rule out other schemes."""
    scheme = SCHEMES.get(stated.get("scheme", "noma"))
    implied: dict[str, object] = {"sic_order": "optimal"}
    if is_export:  # in a user's own file it is a target that they chose
        implied["min_rate"] = Settings.min_rate
    if scheme and not scheme.budget.is_shared_by_waveguide:
        implied["association"] = "strongest"
    return {name: value for name, value in stated.items() if (name, value) not in implied.items()}


def _placing(
    kind: type[Settings], stated: dict[str, object], changes: dict[str, object]
) -> dict[str, Any]:
    """The keywords under which the file's starts and walks were made.

    A caller may supply those that it lacks, unless their absence says that they were unset.
    """
    keywords = {}
    read = names_read(kind().action_mode)
    for name, entry in KEYWORDS.items():
        if entry.role is Role.SCORING or not entry.is_exported or name not in read:
            continue
        may_be_unset = name == "slotted" or (
            entry.may_be_none and name not in ("start", "association")
        )
        if name in stated:
            keywords[name] = stated[name]
        elif name in changes and (name in ("waveguide_y_m", "antenna_x_m") or not may_be_unset):
            keywords[name] = changes[name]
    return keywords


def _presets(path: Path, stated: dict[str, object]) -> dict[str, Any]:
    """A .mat file of format 3 may hold these as structs, of the value where they apply."""
    found = {}
    for name, (decider, off) in PRESET_SWITCHES.items():
        if name in stated or not (fields := read_struct(path, name)):
            continue
        if decider not in stated:
            raise ValueError(f"{name} is a struct, and no {decider} tells whether it applies")
        if stated[decider] == off:
            found[name] = 0.0
        elif "when_needed" in fields:
            found[name] = _setting(name, fields["when_needed"])
        else:
            raise ValueError(f"{name} is a struct that lacks its value; save it as a number")
    return found


def _setting(name: str, value: object) -> Any:
    if name == "obstacles":
        return from_rows(value)
    if (text := text_of(value)) is not None:
        return text
    values = checks.array(name, value, None)
    if name in AXES:
        return arranged(name, values, {}).tolist()
    numbers = values.ravel().tolist()
    if len(numbers) != 1:
        raise ValueError(f"{name} must be one number, not {len(numbers)}")
    declared = None if name == "format" else KEYWORDS[name].check
    if declared is switch and numbers[0] in (0, 1):
        return bool(numbers[0])
    is_count = declared is None or isinstance(declared, Count)
    return int(numbers[0]) if is_count and numbers[0].is_integer() else numbers[0]
