"""What single and batched environments share: their settings, and what assigning to them does."""

import types
from collections.abc import Callable, Collection
from typing import Any, ClassVar

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Bools, Floats, Floats32, Ints
from pinch_env.envs.actions import Actions
from pinch_env.envs.simulator import Simulator
from pinch_env.envs.spaces import LOOKAHEAD_FEATURES, context_layout, layout_of, split_observation
from pinch_env.rendering.viewer import Frame, Viewer
from pinch_env.settings.changes import checked_changes
from pinch_env.settings.keywords import KEYWORDS
from pinch_env.settings.settings import Settings

ONLY_ONE_HAS_STATE = "only one has this state or the mean rates in its observation"


class Fixed:
    """An attribute that is set once. Having no `__get__`, it is read as fast as any other."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, env: object, value: object) -> None:
        if vars(env).get(self._name, value) != value:
            raise AttributeError(
                f"{self._name} is fixed when the environment is made; a Gymnasium wrapper can "
                "have another"
            )
        vars(env)[self._name] = value


fixed: Any = Fixed  # so that an attribute has the type of its value


class IfMasked:
    """A method that is absent where there are no masks, since libraries ask whether it exists."""

    def __init__(self, method: Callable[[Any], Bools]) -> None:
        self._method = method

    def __get__(self, env: Any, owner: type | None = None) -> Callable[..., Bools]:
        if env is None:
            return self._method
        if env._simulator.settings.sets_all:
            raise AttributeError("there are no action_masks under action='all', where all is valid")
        return types.MethodType(self._method, env)


class Episode:
    """What can be read of a running episode, in a single environment or in a row of a batch."""

    _row = 0
    _simulator: Simulator
    _viewer: Viewer
    _started: Callable[[], Simulator]  # which raises an error before the first reset

    @property
    def users(self) -> Floats:
        """(N, 2) where the users truly stand now, in metres from the area's centre."""
        return np.array(self._simulator.state.drop.users[self._row])

    def knowledge(self) -> Any:
        """Look at the running episode as a policy may.

        Returns:
            A `Knowledge`, or a `SlidingKnowledge` where antennas slide.
        """
        return self._started().knowledge.of_row(self._row)

    def decoding_order(self) -> list[Ints]:
        """Find the order in which NOMA decodes the users.

        Returns:
            For each waveguide, the numbers of its users from the first decoded to the last.
        """
        return [order for order, _ in self._started().clusters(self._row)]

    def render(self) -> Frame:
        """Show the step that was last served.

        Returns:
            By `render_mode`, RGB pixels (height, width, 3), text, or None after drawing a window.
        """
        return self._viewer.render(self._started().scene(self._row))


class Configured:
    """Has `settings`, and each keyword as an attribute. Assigning takes effect, or is refused."""

    metadata: dict[str, Any]
    settings_type: ClassVar[type[Settings]]
    _simulator: Simulator
    _next_simulator: Simulator  # which the next reset starts
    _viewer: Viewer

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if hidden := [n for n in KEYWORDS if getattr(cls, n) is not getattr(Configured, n)]:
            raise TypeError(
                f"{cls.__name__}.{hidden[0]} would hide the keyword of that name, and have no "
                "effect; pass the keyword to super().__init__, or choose another name"
            )

    def _configure(self, render_mode: str | None, keywords: dict[str, Any]) -> Settings:
        """Our own code passes whole `_settings`, whose user has had any warning already."""
        settings: Settings | None = keywords.get("_settings")
        if settings is None:
            settings = checked_changes(self.settings_type(**keywords), {}, keywords)
        self._viewer = Viewer()
        self.render_mode = render_mode
        self._simulator = self._next_simulator = self._new_simulator(settings)
        if not settings.slides:
            self.actions = Actions(settings.n_users, settings.n_waveguides, settings.n_antennas)
        return settings

    def _new_simulator(self, settings: Settings) -> Simulator:
        return Simulator(settings)

    @property
    def settings(self) -> Settings:
        """The keywords. Assigned ones take effect at the next reset, and must keep the spaces."""
        if "_next_simulator" not in vars(self):
            raise AttributeError("there are no keywords before super().__init__; pass them to it")
        return self._next_simulator.settings

    @settings.setter
    def settings(self, new: Settings) -> None:
        old = self.settings
        if not isinstance(new, Settings) or new.slides != old.slides:
            raise ValueError(
                f"settings must be {type(old).__name__}, such as "
                f"env.settings.replace(min_rate=0.5), not {type(new).__name__}"
            )
        changed = {name for name, value in old.values.items() if getattr(new, name) != value}
        self._change(new, changed - new.implied)

    def _change(self, new: Settings, names: Collection[str]) -> None:
        new = checked_changes(new, self.settings.values, names)
        before = _shapers_of_spaces(self.settings)
        for name, value in _shapers_of_spaces(new).items():
            if value != before[name]:
                cause = ONLY_ONE_HAS_STATE if name == "objective" else "the spaces would"
                raise ValueError(f"{name} cannot change, because {cause}; make a new environment")
        self._next_simulator = self._new_simulator(new)

    @property
    def render_mode(self) -> str | None:
        """What `render` gives: `"human"`, `"rgb_array"`, `"ansi"` or None."""
        return self._viewer.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        modes = self.metadata["render_modes"]
        self._viewer.mode = mode and checks.choice("render_mode", mode, modes)

    def unflatten(self, observation: Floats32) -> dict[str, Floats32]:
        """Split an observation into its parts.

        Args:
            observation: One flat observation, or a batch of them with any leading axes.

        Returns:
            Views of it by name, with the same leading axes. docs/observations.md lists them.
        """
        parts = split_observation(observation, layout_of(self.settings))
        if "rows" not in parts:
            return parts
        return {name: parts["rows"][..., i] for i, name in enumerate(LOOKAHEAD_FEATURES)}


def _shapers_of_spaces(settings: Settings) -> dict[str, object]:
    """Return all that the spaces depend on, under the names that a user knows."""
    names = "n_users", "n_waveguides", "n_antennas", "n_bystanders", "action", "observation"
    return {name: getattr(settings, name) for name in names} | {
        "n_controls": settings.sizes["C"],
        "association": settings.sets_all and settings.association,
        "objective": settings.observation != "lookahead" and context_layout(settings),
    }


def _keyword_property(name: str) -> property:
    """Make `env.min_rate = 0.5` short for assigning settings with that change."""

    def assign(env: Configured, value: object) -> None:
        env._change(env.settings.replace(**{name: value}), [name])

    return property(lambda env: getattr(env.settings, name), assign)


for _name in KEYWORDS:
    setattr(Configured, _name, _keyword_property(_name))
