"""The stage `make_suite`: the frozen sets of drops on which policies are scored."""

import dataclasses
import functools
import hashlib
import inspect
import json
import math
import os
import re
from collections.abc import Callable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, Self, TypedDict, cast

import gymnasium
import numpy as np

from pinch_baselines.catalogue import SPLITS, SUITES, USERS_DROPS, words_of
from pinch_baselines.io.drops import DROPS_SUFFIXES, POSITIONS, read_drops
from pinch_baselines.io.files import shareable
from pinch_baselines.policies.registry import BASELINES
from pinch_env import Cuboid, Cylinder, Drops, Settings
from pinch_env.internal import (
    FOR_KEYWORDS,
    FUNCTION_KEYWORDS,
    KEYWORDS,
    NO_CHOICE,
    PLACEMENTS,
    Declaration,
    Role,
    as_tables,
    check_drops,
    checked_changes,
    checks,
    complex_gaussian,
    drawn_users,
    import_function,
    is_user_defined,
    name_of,
    names_with,
    on_the_floor,
    options_of,
    outside_obstacles,
    sizes_from,
)
from pinch_env.kernels import Floats, Stream

MAX_DROPS = 10**6
MOST_LISTED = 4
IN_A_LIST = "that is a policy, and several policies go into one list, as in ['cg', 'beam']"
HELD_OUT_SHARE = 0.2  # of a user's own drops, which are their validation split
COSMETIC = names_with(Role.SHOWN)


class ResetArguments(TypedDict):
    """What `env.reset` takes to start one drop."""

    seed: int
    options: dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Suite:
    """One system and its drops. Those follow from a hash, so no training seed produces them.

    `make_suite` makes one.

    Args:
        name: One of `SUITE_NAMES`, or "own drops".
        split: `"test"`, `"validation"` or `"training"`.
        settings: The environment's keywords.
        n_drops: How many drops are played.
        changes: The keywords that differ from those of the named suite.
        version: The named suite's version.
        origin: What a report adds to the title, if a run chose the system.
    """

    name: str
    split: str
    settings: Settings
    n_drops: int
    changes: tuple[str, ...] = ()  # keywords that differ from the frozen suite's
    version: int = 1
    origin: str = ""

    @property
    def title(self) -> str:
        """The name and the version, with all that was changed."""
        notes = [f"{name}={in_short(getattr(self.settings, name))}" for name in self.changes]
        notes += [] if self.split == "test" else [self.split]
        name = USERS_DROPS if self.name == USERS_DROPS else f"{self.name}-v{self.version}"
        return name + (f" ({', '.join(notes)})" if notes else "")

    @property
    def _has_default_observation(self) -> bool:
        keywords = SUITES[self.name].keywords if self.name in SUITES else {}
        default: str = keywords.get("observation", self.settings.observations[0])
        return self.settings.observation == default

    def changed(self, **keywords: object) -> Self:
        """Change the settings, and keep the drops as far as the sizes allow.

        Args:
            **keywords: Any of the environment's. A dotted one sets an argument of your function.

        Returns:
            The new suite.
        """
        settings = _settings_with(self.settings.replace, self.settings.values, keywords)
        differing = [
            name
            for name in map(owner_of, sorted(keywords, key=lambda name: "." in name))
            if getattr(settings, name) not in (getattr(self.settings, name), NO_CHOICE)
        ]
        changes = tuple(
            dict.fromkeys([*self.changes, *(n for n in differing if n not in COSMETIC)])
        )
        return dataclasses.replace(self, settings=settings, changes=changes)

    def drop(self, index: int) -> ResetArguments:
        """Look up one drop, as in `env.reset(**suite.drop(0))`.

        Args:
            index: The drop's number, from 0.

        Returns:
            The seed and the options that start it.
        """
        settings = self.settings
        words = words_of(self.name, self.version, self.split, index, 2 + 4 * settings.n_users)
        seed, waypoint_seed = words[:2].tolist()
        places, errors = _as_shares(words[2:]).reshape(2, -1, 2)
        options: dict[str, Any]
        if settings.drops is not None:
            options = options_of(settings.drops, index)
        elif settings.placement == "uniform":
            options = {"users": self._free_places(index, places)}
        else:
            rng = np.random.default_rng(words[: 2 + places.size])
            options = {"users": drawn_users(settings, rng)}
        options.setdefault("waypoint_seed", waypoint_seed)
        if settings.n_bystanders and not settings.bystanders_m:
            shares = self._uniform(f"{index}/bystanders", settings.n_bystanders)
            options.setdefault("bystanders", self._free_places(f"{index}/bystanders", shares))
        if settings.csi != "perfect":
            options["position_error"] = settings.position_error_m * self._gaussian(index, errors)
        return {"seed": seed, "options": options}

    def _free_places(self, label: object, shares: Floats) -> Floats:
        """Turn shares of the area into places, drawing again for those inside an obstacle."""

        def draw(attempt: int) -> Floats:
            again = self._uniform(f"{label}/{attempt}", len(shares)) if attempt else shares
            return on_the_floor(self.settings, again)

        return outside_obstacles(self.settings, draw)

    def _uniform(self, label: str, count: int) -> Floats:
        """Return (count, 2) numbers in [0, 1) that are independent of a drop's first words."""
        words = words_of(self.name, self.version, self.split, label, 2 * count)
        return _as_shares(words).reshape(count, 2)

    def _gaussian(self, index: int, uniform: Floats) -> Floats:
        """Turn uniform numbers into standard Gaussian ones that are the same on any processor.

        Policies' seeds hash the believed positions, so the last bits are rounded away. The first
        drops of `blind` are stored as they were released.
        """
        if (self.name, self.version) == ("blind", 1) and self.split != "training":
            stored = _stored_errors()[SPLITS.index(self.split)]
            if index < len(stored) and stored[index].shape == uniform.shape:
                return cast(Floats, stored[index])
        pairs = complex_gaussian(uniform).view(float).reshape(-1, 2)
        return cast(Floats, np.round(math.sqrt(2) * pairs * 2**24) / 2**24)

    def optimum(self, index: int) -> float | None:
        """Look up the proven optimum of one drop, with full knowledge.

        Args:
            index: The drop's number, from 0.

        Returns:
            The stored score, or None if there is none for this system.
        """
        return self._stored("optima", index) if self.settings.is_papers_problem else None

    def best_known(self, index: int) -> float | None:
        """Look up the best score that long searches found, where nobody knows the optimum.

        Args:
            index: The drop's number, from 0.

        Returns:
            The stored score, or None if there is none for this system.
        """
        return None if "power" in self.changes else self._stored("best_known", index)

    def _stored(self, folder: str, index: int) -> float | None:
        same_task = (
            set(self.changes) <= {"power", *names_with(Role.DIFFICULTY)} and self.split == "test"
        )
        scores = _stored_scores(folder, self.name, self.version) if same_task else []
        return scores[index] if index < len(scores) else None


def _as_shares(words: Stream) -> Floats:
    return cast(Floats, (words >> np.uint64(11)) / 2.0**53)


def make_suite(
    name: str | os.PathLike[str] | Drops | Suite = "paper",
    *,
    n_drops: int | None = None,
    split: str = "test",
    **keywords: object,
) -> Suite:
    """Make a suite by name, or from your own drops.

    Args:
        name: One of `SUITE_NAMES`, your own `Drops`, or a file as `export` writes it. A `Suite` is
            returned as it is.
        n_drops: How many drops to play, if not the suite's own number.
        split: `"validation"` and `"training"` have other drops than `"test"`. Of your own drops
            they are the last fifth and the rest.
        **keywords: Any of the environment's. A dotted one sets an argument of your function.

    Returns:
        The suite.
    """
    if isinstance(name, Suite):
        if keywords or n_drops is not None or split != "test":
            raise ValueError("a Suite is already made; give n_drops and the keywords to make_suite")
        return name
    checks.choice("split", split, SPLITS)
    stated: dict[str, Any] = {}
    is_file = isinstance(name, os.PathLike) or str(name).lower().endswith(DROPS_SUFFIXES)
    if "drops" in keywords and (is_file or isinstance(name, Drops)):
        raise ValueError("drops are given twice, as the suite and as a keyword; give one")
    if isinstance(name, Drops):
        name, keywords = "paper", keywords | {"drops": name}
    elif is_file:
        path = Path(name)
        name, stated = read_drops(path, keywords)
        _check_functions_are_given(path, stated, keywords)
    if isinstance(name, gymnasium.Env) or str(name).rpartition(":")[2] in gymnasium.registry:
        raise ValueError(
            "a suite is no environment or id, since every policy must meet the same drops. Give "
            f"your keywords beside one of these suites: {', '.join(SUITES)}"
        )
    name = checks.choice("suite", name, SUITES, dict.fromkeys(BASELINES, IN_A_LIST))
    entry = SUITES[name]
    build = functools.partial(entry.kind, defaults=entry.keywords, given=stated)
    settings = _settings_with(build, entry.keywords | stated, keywords)
    original = entry.kind(defaults=entry.keywords)
    size = entry.n_drops
    unlisted: tuple[str, ...] = COSMETIC
    if "association" in settings.implied:  # then the scheme tells it
        unlisted += ("association",)
    if settings.drops is not None:
        unlisted += POSITIONS if settings.drops.links is not None else ()  # the links hold them
        if split != "test":
            part = split_drops(settings.drops)[split == "validation"]
            settings = settings.replace(drops=part)
        name = USERS_DROPS
        original = entry.kind()
        size = len(settings.drops or ())
    if "slotted" in settings.implied and not settings.has_slots:
        unlisted += ("slotted",)
    # A title names slots wherever they count, unless the suite has them anyway.
    default = original.values | {"slotted": original.has_slots}
    changes = tuple(
        keyword
        for keyword, value in settings.values.items()
        if value != default[keyword] and keyword not in unlisted and value != NO_CHOICE
    )
    most = size if name == USERS_DROPS else MAX_DROPS
    n_drops = size if n_drops is None else checks.count("n_drops", n_drops, 1, most)
    return Suite(name, split, settings, n_drops, changes, entry.version)


def _check_functions_are_given(
    path: Path, stated: dict[str, object], keywords: dict[str, object]
) -> None:
    """Refuse a file that names a function, unless the caller gives that keyword too."""
    for role in FUNCTION_KEYWORDS:
        if is_user_defined(name := stated.get(role)) and role not in keywords:
            raise ValueError(
                f"{path} names the {role} {name!r}, but a file never runs code. If you trust that "
                f"function, pass it yourself: {role}={name!r} in Python, or --set {role}={name}"
            )


def stated_keywords(name: str, keywords: dict[str, Any]) -> tuple[type[Settings], dict[str, Any]]:
    """Return a suite's or a file's kind of settings, and its keywords. This imports nothing."""
    plain = {key: value for key, value in keywords.items() if key not in FUNCTION_KEYWORDS}
    stated: dict[str, Any] = {}
    if name.lower().endswith(DROPS_SUFFIXES):
        name, stated = read_drops(Path(name), plain)
    entry = SUITES[name]
    merged = entry.keywords | stated
    return entry.kind, merged | sizes_from(merged) | sizes_from(keywords) | keywords


def _settings_with(
    build: Callable[..., Settings], before: dict[str, object], keywords: dict[str, object]
) -> Settings:
    """Build settings with keywords that may be dotted. Raise what would stop a later drop."""
    plain = checks.names("keyword argument", undotted(before, keywords), KEYWORDS, FOR_KEYWORDS)
    settings = checked_changes(build(**plain), before, plain)
    check_drops(settings)
    return settings


def split_drops(drops: Drops) -> tuple[Drops, Drops]:
    """Split a user's drops into those for training, and those held out for validation."""
    if len(drops) < 2:
        raise ValueError("one drop cannot be split into training and validation")
    n_held_out = max(int(HELD_OUT_SHARE * len(drops)), 1)
    return drops[:-n_held_out], drops[-n_held_out:]


def described(settings: Settings) -> dict[str, Any]:
    """Return every keyword's value as JSON can hold it."""
    return {name: describe(value) for name, value in settings.values.items()}


def describe(value: Any) -> Any:
    """Return a keyword's value as JSON can hold it. A function goes by its name."""
    if _are_obstacles(value):
        return as_tables(value)
    if isinstance(value, Declaration):
        kind = type(value)
        options = {
            name: own for name, own in vars(value).items() if own != getattr(kind, name, own)
        }
        listed = "".join(f", {name}={_briefly(own)}" for name, own in options.items())
        return f"{kind.__name__}({describe(value.function)}{listed})"
    if callable(value):
        text = getattr(value, "__qualname__", None) or re.sub(r" at 0x\w+", "", repr(value))
        return re.sub(r"(?<=')[^']+(?=')", lambda quoted: shareable(quoted[0]), text)
    if isinstance(value, float) and value == math.inf:
        return "inf"
    if isinstance(value, tuple) and not value:
        return []  # as it reads back
    return repr(value) if isinstance(value, Drops) else value


def _briefly(option: object) -> str:
    """Describe one option of a user's function. A state may have thousands of numbers."""
    if isinstance(option, tuple) and len(option) > MOST_LISTED and isinstance(option[0], float):
        return f"{len(option)} numbers {_digest(option)}"
    return str(describe(option)) if callable(option) else repr(option)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:6]


def in_short(value: Any) -> Any:
    """Describe a keyword's value for a title or a label, which has no space for a floor plan."""
    if not _are_obstacles(value):
        return shareable(value) if isinstance(value, str) else describe(value)
    return f"{len(value)} in plan {_digest(describe(value))}"


def _are_obstacles(value: Any) -> bool:
    is_list = isinstance(value, list | tuple) and len(value) > 0
    return is_list and all(isinstance(each, Cuboid | Cylinder) for each in value)


@functools.cache
def _stored_errors() -> Floats:
    with (resources.files("pinch_baselines.benchmark") / "blind-v1-errors.npy").open("rb") as file:
        return cast(Floats, np.load(file))


@functools.cache
def _stored_scores(folder: str, name: str, version: int) -> list[float]:
    file = resources.files("pinch_baselines.benchmark") / folder / f"{name}-v{version}.json"
    if not file.is_file():
        return []
    return [drop["score"] for drop in json.loads(file.read_text(encoding="utf-8"))["drops"]]


class WithArguments(functools.partial[Any]):
    """A partial that reads well in a title."""

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.keywords.items())
        return f"{name_of(self)}({arguments})"


def owner_of(keyword: str) -> str:
    """Return the keyword itself, or of a dotted one such as `scheme.residue` its first part."""
    return keyword.partition(".")[0]


def undotted(present: dict[str, object], keywords: dict[str, object]) -> dict[str, Any]:
    """Return the keywords, with each dotted one set as an argument of its function."""
    plain = {name: value for name, value in keywords.items() if "." not in name}
    for name, value in keywords.items():
        if name not in plain:
            owner, _, argument = name.partition(".")
            checks.choice("owner of an argument", owner, FUNCTION_KEYWORDS)
            plain[owner] = _with_argument(owner, (present | plain).get(owner), argument, value)
    return plain


def _with_argument(owner: str, function: Any, argument: str, value: Any) -> Any:
    if isinstance(function, str) and is_user_defined(function):
        function = import_function(owner, function)
    elif owner == "placement" and isinstance(function, str):
        function = PLACEMENTS[checks.choice(owner, function, PLACEMENTS)]
    elif owner == "placement" and isinstance(function, Mapping):  # as a run stores hot spots
        return {**function, argument: value}
    if isinstance(function, Declaration):
        changed = _with_argument(owner, function.function, argument, value)
        return dataclasses.replace(function, function=changed)
    if not callable(function):
        raise ValueError(
            f"{owner}.{argument} is an argument of your own function, but the suite's {owner} is "
            f"{'the default' if function is None else repr(function)}"
        )
    if argument in getattr(function, "__dataclass_fields__", ()):
        return dataclasses.replace(function, **{argument: value})
    parameters = inspect.signature(function, follow_wrapped=False).parameters
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        checks.choice(f"argument of the {owner} {name_of(function)},", argument, parameters)
    if isinstance(function, functools.partial):
        return WithArguments(function.func, *function.args, **function.keywords | {argument: value})
    return WithArguments(function, **{argument: value})
