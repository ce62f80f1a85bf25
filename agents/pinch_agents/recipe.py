"""The settings of a training run."""

import dataclasses
import inspect
import json
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import gymnasium

from pinch_agents.hints.hints import HINTS
from pinch_agents.learning import (
    BY_SLIDING,
    COMMON,
    FOR_OFF_POLICY,
    FOR_RELATIVE,
    LEARNING,
    ON_A_COPY,
    ONLY_FOR,
    Learning,
)
from pinch_agents.networks.plain import NETWORKS, can_read
from pinch_baselines import SUITE_NAMES, Suite, make_suite
from pinch_baselines.benchmark.entrants import as_policy
from pinch_baselines.benchmark.one_action import MOST_DECISION_STEPS
from pinch_baselines.benchmark.suites import split_drops, stated_keywords
from pinch_baselines.io.drops import DROPS_SUFFIXES
from pinch_baselines.io.files import shareable
from pinch_baselines.policies.registry import make_policy
from pinch_env import HotspotPlacement, Settings
from pinch_env.internal import (
    FUNCTION_KEYWORDS,
    KEYWORDS,
    OBSERVATIONS,
    Declaration,
    as_tables,
    checked_obstacles,
    checks,
    frozen_settings,
    is_user_defined,
    name_of,
    signature_of,
    spaces_of,
)

COUNT_LIMITS = {
    "steps": (1, 10**12),
    "imitation_steps": (0, 10**9),
    "seed": (0, 2**32 - 1),
    "width": (1, 4096),
    "n_envs": (1, 4096),
    "rollout_steps": (2, 10**5),
    "batch_size": (2, 10**6),
    "epochs": (1, 1000),
    "checkpoint_steps": (1, 10**12),
    "validation_drops": (1, 10**4),
    "threads": (1, 1024),
}
UNSET: Any = None  # becomes the default for the suite and the algorithm
ONLY_FOR_PPO = ("gae_lambda", "entropy")
ADVICE = {name: f"the environment's keywords go into env={{{name!r}: ...}}" for name in KEYWORDS}
ADVICE |= {"total_timesteps": "it is called steps here"}
FRACTIONS = ("gamma", "gae_lambda", "entropy")


class Defaults:
    """The settings of a run. A `Recipe` has their values under these names."""

    algorithm: str = UNSET
    network: str = UNSET
    suite: str = "paper"
    env: dict[str, Any] = {}  # noqa: RUF012, since each recipe gets a new one
    systems: Sequence[dict[str, Any]] = ({},)
    steps: int = 1_000_000
    seed: int = 0
    width: int = UNSET
    n_envs: int = UNSET
    rollout_steps: int = UNSET
    batch_size: int = UNSET
    epochs: int = UNSET
    learning_rate: float | None = None
    gamma: float = UNSET
    gae_lambda: float = UNSET
    entropy: float = UNSET
    sample: bool = False
    checkpoint_steps: int = 100_000
    validation_drops: int = 128
    threads: int = 1
    device: str = "cpu"
    start_from: str | None = None
    hints: Sequence[str] = ()
    shaping: float = 0.0
    reward_scale: float = UNSET
    idle_penalty: float = 0.0
    imitate: str | None = None
    imitation_steps: int = 0
    imitation_trains: str = "all"
    decision_steps: int | None = None


DEFAULTS = {name: getattr(Defaults, name) for name in Defaults.__annotations__}


# With just this field, `dataclasses.replace` does what `replace` does.
@dataclasses.dataclass(init=False, repr=False, eq=False)
class Recipe(Defaults):
    """Every setting of `train`, checked. Each is an attribute, and none can be changed.

    Args:
        given: Settings that were given earlier, which `settings` overrule.
        **settings: Any of those in docs/training.md. The defaults suit the suite and the algorithm.
    """

    __signature__ = signature_of(DEFAULTS)
    given: dict[str, Any]

    def __init__(self, *, given: Any = (), **settings: Any) -> None:
        given = checks.names("setting", dict(given) | settings, DEFAULTS, ADVICE)
        vars(self).update(DEFAULTS | {"env": {}} | given, given=given)
        self._check_suite()
        self._check_tables()
        self._choose_learner()
        self._fill_unset()
        self._check_values()
        if self.hints and (self.network, self.observation) != ("rows", "lookahead"):
            raise ValueError("hints are columns of the lookahead, for the network 'rows'")
        if not self.has_own_drops:  # which training reads
            self.check_systems()

    def replace(self, **changes: Any) -> Self:
        """Make a recipe with some settings changed. Defaults that follow from them change too.

        Args:
            **changes: Any settings.

        Returns:
            The new recipe.
        """
        return type(self)(given=self.given, **changes)

    @property
    def values(self) -> dict[str, Any]:
        """Every setting's value, whether it was given or not."""
        return {name: vars(self)[name] for name in DEFAULTS}

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(f"a recipe cannot change; use replace({name}=…)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self.values == other.values

    def __repr__(self) -> str:
        return f"Recipe({', '.join(f'{name}={value!r}' for name, value in self.values.items())})"

    @classmethod
    def _from_stored(cls, stored: dict[str, Any]) -> Self:
        """Make a recipe as a file holds it. No system is built, as that would run its functions."""
        recipe = object.__new__(cls)
        given = DEFAULTS | checks.names("setting", stored, DEFAULTS)
        vars(recipe).update(given, given=given)
        recipe._check_suite()
        recipe._check_tables()
        checks.choice("network", recipe.network, NETWORKS)
        recipe._check_values()
        return recipe

    def _check_values(self) -> None:
        for name, limits in COUNT_LIMITS.items():
            checks.count(name, getattr(self, name), *limits)
        for name in FRACTIONS:
            checks.number(name, getattr(self, name), 0, 1)
        if self.decision_steps is not None:
            checks.count("decision_steps", self.decision_steps, 1, MOST_DECISION_STEPS)
        if self.learning_rate is not None:
            checks.number("learning_rate", self.learning_rate, 1e-9, 1)
        if not isinstance(self.sample, bool):
            raise ValueError(f"sample must be true or false, not {self.sample!r}")
        self._check_additions()
        try:
            json.dumps(self.stored())
        except TypeError as error:
            raise ValueError(
                f"a run stores its settings as JSON ({error}); give your own drops as a file in "
                "suite, and a function in systems as 'module:name'"
            ) from None

    def _check_suite(self) -> None:
        if isinstance(self.suite, os.PathLike):
            vars(self)["suite"] = os.fspath(self.suite)
        if not (isinstance(self.suite, str) and self.has_own_drops):
            checks.choice("suite", self.suite, SUITE_NAMES)

    def _check_tables(self) -> None:
        if not isinstance(self.env, dict):
            raise ValueError(f"env must be a table of keywords, not {self.env!r}")
        listed = isinstance(self.systems, list | tuple) and len(self.systems) > 0
        if not listed or not all(isinstance(system, dict) for system in self.systems):
            raise ValueError(f"systems must list tables of keywords, not {self.systems!r}")
        vars(self)["systems"] = tuple(self.systems)

    def _stated(self, system: dict[str, Any]) -> tuple[type[Settings], dict[str, Any]] | None:
        """Return one system's kind and keywords, or None if its file has gone."""
        if self.has_own_drops and not Path(self.suite).exists():
            return None
        return stated_keywords(self.suite, self.env | system)

    def _settings_at_hand(self) -> Settings | None:
        """Return settings with just the first system's action and its suite's observation."""
        if (stated := self._stated(self.systems[0])) is None:
            return None
        kind, keywords = stated
        is_given = "observation" in self.env | self.systems[0]
        names = ["action"] if is_given else ["action", "observation"]
        return kind(**{name: keywords[name] for name in names if name in keywords})

    def _possible_learning(self) -> list[Learning]:
        """Return the ways to learn the first system. A chosen network narrows them down."""
        settings = self._settings_at_hand()
        modes = [settings.action_mode] if settings else LEARNING
        possible = [learning for mode in modes for learning in LEARNING[mode]]
        return [each for each in possible if self.network in each.networks] or possible

    def _choose_learner(self) -> None:
        everything = [learning for ways in LEARNING.values() for learning in ways]
        for name in ("network", "algorithm"):
            value = getattr(self, name)
            options = [it for each in self._possible_learning() for it in getattr(each, f"{name}s")]
            is_known = any(value in getattr(each, f"{name}s") for each in everything)
            if value is UNSET:
                vars(self)[name] = self._default_network() if name == "network" else options[0]
            elif is_known and value not in options:
                raise ValueError(
                    f"{name}={value!r} is for the other kind of action; use {', '.join(options)}"
                )
            else:
                checks.choice(name, value, options)
        kind = NETWORKS[self.network]
        if kind.only_aims and self.algorithm != "ppo":
            raise ValueError(f"the network {self.network!r} is a policy of 'ppo'; use 'mlp' here")
        if self.observation in OBSERVATIONS and self.observation not in kind.observations:
            readable = " or ".join(map(repr, kind.observations))
            raise ValueError(f"the network {self.network!r} reads observation={readable}")
        if self.network == "picks" and self.imitate is not None:
            raise ValueError(
                "a baseline gives targets, and 'picks' cannot learn its picks from those"
            )
        possible = self._possible_learning()
        for name, takers in ONLY_FOR.items():
            if getattr(self, name) and all(name in each.refuses for each in possible):
                raise ValueError(f"only {takers} take {name}")
        if possible == [ON_A_COPY] and self._has_own_reward:
            raise ValueError(
                "under action='all', the network 'rows' answers with the best score that it finds, "
                "and so cannot follow your reward; put that into an objective, or use 'mlp'"
            )

    def _default_network(self) -> str:
        """Return the first network that can read the observation, and follow all that was given."""
        possible = self._possible_learning()
        options = [network for learning in possible for network in learning.networks]
        if self.observation == "lookahead" or not self._settings_at_hand():
            return options[0]
        given = self.env | self.systems[0]
        settings = make_suite(self.suite, **given).settings
        if not settings.sets_all:
            return next(each for each in options if can_read(each, settings, self.observation))
        can_search = can_read("rows", settings, given.get("observation") or "lookahead")
        needs_one_shot = settings.sizes["C"] or self._has_own_reward or self.is_actor_critic
        return "rows" if can_search and not needs_one_shot else "mlp"

    @property
    def _has_own_reward(self) -> bool:
        return any(is_user_defined((self.env | each).get("reward")) for each in self.systems)

    def _fill_unset(self) -> None:
        learning = self._possible_learning()[0]
        defaults = COMMON | learning.defaults
        if self.is_actor_critic:
            defaults |= FOR_OFF_POLICY
        elif self.observation == "relative" and learning is BY_SLIDING:
            defaults |= FOR_RELATIVE
        for name, value in defaults.items():
            if getattr(self, name) is UNSET:
                vars(self)[name] = value

    def _check_additions(self) -> None:
        if not isinstance(self.device, str) or not isinstance(self.start_from, str | None):
            raise ValueError("device and start_from must be text")
        given = [self.hints] if isinstance(self.hints, str) else self.hints
        if not isinstance(given, list | tuple):
            raise ValueError(f"hints must be a list of names, not {given!r}")
        named = [checks.choice("hint", name, HINTS) for name in given]
        vars(self)["hints"] = tuple(name for name in HINTS if name in named)
        if "infer" in self.hints and "locate" not in self.hints:
            raise ValueError("the hint 'infer' fills the columns of 'locate' too, so it needs that")
        if self.imitate is None and self.imitation_steps:
            raise ValueError("imitation_steps needs imitate, which names a baseline")
        trains = checks.choice("imitation_trains", self.imitation_trains, ("all", "new_hints"))
        if trains == "new_hints" and None in (self.imitate, self.start_from):
            raise ValueError("imitation_trains='new_hints' needs imitate and start_from")
        if self.imitate is not None and not self.imitation_steps:
            vars(self)["imitation_steps"] = max(self.steps // 10, 1)
        if self.imitate is not None and not self.algorithm.endswith("ppo"):
            raise ValueError(f"imitation comes before PPO, not before {self.algorithm!r}")
        checks.number("reward_scale", self.reward_scale, 1e-9, 1e9)
        checks.number("idle_penalty", self.idle_penalty, 0, 1e9)
        if checks.number("shaping", self.shaping, 0, 1e9) and "balance" not in self.hints:
            raise ValueError("shaping rewards what the hint 'balance' measures, so it needs that")

    def _ignored(self) -> list[str]:
        """List the settings that were changed, although the algorithm never reads them."""
        if self.algorithm.endswith("ppo"):
            return []
        defaults = self.replace(**dict.fromkeys(ONLY_FOR_PPO, UNSET))
        return [name for name in ONLY_FOR_PPO if getattr(self, name) != getattr(defaults, name)]

    def check_systems(self) -> None:
        """Raise a ValueError unless one network can be trained on all of the systems."""
        all_settings = [suite.settings for suite in self.validation_suites()]
        if len({settings.action for settings in all_settings}) > 1:
            raise ValueError("all systems must use the same action")
        if len({self._as_played(settings).observation for settings in all_settings}) > 1:
            raise ValueError("all systems must use the same observation")
        if len({str(settings.objective) for settings in all_settings}) > 1:
            raise ValueError(
                "all systems must use the same objective, as their scores are averaged"
            )
        sizes = {(s.n_users, s.n_waveguides, s.n_antennas) for s in all_settings}
        if len(sizes) > 1 and self.network == "mlp":
            raise ValueError("the network 'mlp' fits one size of system; use ours for several")
        for settings in all_settings if self.imitate is not None else ():
            as_policy(make_policy(self.imitate or ""), self._as_played(settings))
        if all_settings[0].sets_all and not self.searches:
            self._check_whole_actions([spaces_of(settings)[1] for settings in all_settings])

    def _check_whole_actions(self, spaces: list[gymnasium.Space[object]]) -> None:
        if any(space != spaces[0] for space in spaces):
            raise ValueError("under action='all', all systems must have the same action space")
        if self.is_actor_critic and not isinstance(spaces[0], gymnasium.spaces.Box):
            raise ValueError(
                f"algorithm={self.algorithm!r} needs continuous actions, and without a scheme's "
                "controls these are whole numbers; use 'ppo'"
            )

    def stored(self) -> dict[str, Any]:
        """Convert the recipe for JSON. A function or a file goes by its name.

        Returns:
            The settings as a run stores them.
        """
        env = dict(self.env)
        if type(env.get("placement")) is HotspotPlacement:
            env["placement"] = dataclasses.asdict(env["placement"])
        for name in env.keys() & FUNCTION_KEYWORDS:
            env[name] = path_of(env[name])
        if "obstacles" in env:
            env["obstacles"] = as_tables(checked_obstacles("obstacles", env["obstacles"]))
        return self.values | {
            "env": _with_inf_as_text(env),
            "systems": tuple(map(_with_inf_as_text, self.systems)),
            "suite": Path(self.suite).name,
            "start_from": self.start_from and shareable(self.start_from),
        }

    def validation_suites(self) -> list[Suite]:
        """Make the suites that choose a run's best checkpoint.

        Returns:
            One for each system.
        """
        suites = [self._suite(system, "validation") for system in self.systems]
        most = [each.n_drops if self.has_own_drops else self.validation_drops for each in suites]
        return [
            dataclasses.replace(suite, n_drops=min(n_drops, self.validation_drops))
            for suite, n_drops in zip(suites, most, strict=True)
        ]

    def training_settings(self) -> list[Settings]:
        """Make the settings to train under. They leave out a file's validation drops.

        Returns:
            One for each system.
        """
        all_settings = [self._suite(system, "test").settings for system in self.systems]
        return [
            each if each.drops is None else each.replace(drops=split_drops(each.drops)[0])
            for each in all_settings
        ]

    def _suite(self, system: dict[str, object], split: str) -> Suite:
        given: dict[str, Any] = self.env | system
        if self.searches and given.get("observation") == "lookahead":
            del given["observation"]  # which only the copy has
        settings = make_suite(self.suite, **given).settings
        ways = LEARNING[settings.action_mode]
        learning = next((each for each in ways if self.network in each.networks), ways[0])
        for_best, for_mean = learning.rewards
        given = {"reward": for_mean if settings.is_scored_by_mean else for_best} | given
        suite = make_suite(self.suite, split=split, **given)
        if "power" in given or not suite.settings.is_papers_problem:
            return suite
        # The lookahead is the same under every optimal power mode, so train on the fastest.
        return make_suite(self.suite, split=split, **given, power="exact")

    def _as_played(self, settings: Settings) -> Settings:
        """Return the settings under which the network plays: a system's, or those of its copy."""
        if self.decision_steps is None:
            return settings
        shown = {"observation": settings.given.get("observation"), "reward": settings.reward}
        return frozen_settings(settings, self.decision_steps, **shown)

    @property
    def searches(self) -> bool:
        """Whether the network toggles on a frozen copy, and answers under `action="all"`."""
        return self.decision_steps is not None

    @property
    def has_own_drops(self) -> bool:
        """Whether `suite` is a file of the user's drops."""
        return self.suite.lower().endswith(DROPS_SUFFIXES)

    @property
    def is_actor_critic(self) -> bool:
        """Whether it learns off-policy, with an actor and critics."""
        return self.algorithm in ("sac", "td3")

    @property
    def observation(self) -> str:
        """The name of the observation that the network reads."""
        if given := (self.env | self.systems[0]).get("observation"):
            return str(given)
        at_hand = None if self.searches else self._settings_at_hand()
        return (at_hand or Settings()).observation

    @property
    def peak_learning_rate(self) -> float:
        """The learning rate at the start, from which it falls."""
        robust = self.network != "mlp" and self.algorithm != "dqn"
        return self.learning_rate or (3e-3 if robust else 5e-4)


def _with_inf_as_text(keywords: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity."""
    is_endless = keywords.get("coherence_s") == math.inf
    return keywords | {"coherence_s": "inf"} if is_endless else keywords


def path_of(function: Any) -> Any:
    """Return a function's `module:name`. One without a name gets one that no import finds."""
    if isinstance(function, Declaration):  # by the name that its function's module has for it
        module, _, name = path_of(function.function).partition(":")
        members = vars(sys.modules[module]).items() if module in sys.modules else ()
        return f"{module}:{next((key for key, own in members if own is function), f'<{name}>')}"
    if not callable(function):
        return function
    is_named = hasattr(function, "__qualname__") and not inspect.ismethod(function)
    name = function.__qualname__ if is_named else f"<{name_of(function)}>"
    return f"{getattr(function, 'func', function).__module__}:{name}"
