"""What assigning to an environment's attribute does: it takes effect, or it is refused."""

import types
from collections.abc import Callable
from typing import Any, ClassVar

from pinch_env import checks
from pinch_env.arrays import Bools, Floats32
from pinch_env.envs.simulator import Simulator
from pinch_env.envs.spaces import context_layout
from pinch_env.rendering.viewer import Viewer
from pinch_env.settings.changes import settings_with
from pinch_env.settings.derived import joins_strongest, sets_all
from pinch_env.settings.keywords import KEYWORDS
from pinch_env.settings.kinds_of_values import differ, keywords_of
from pinch_env.settings.settings import Settings, import_declarations

SETTING_NAMES = tuple(KEYWORDS)


def check_same_spaces(present: Settings, new: Settings) -> None:
    for name, entry in keywords_of(type(new)).items():
        if entry.shapes_spaces and getattr(new, name) != getattr(present, name):
            raise ValueError(
                f"{name} cannot change from {getattr(present, name)!r} to {getattr(new, name)!r}, "
                "because the spaces would; make a new environment"
            )
    if new.sizes["C"] != present.sizes["C"]:
        raise ValueError("n_controls cannot change, because the spaces would")
    if sets_all(new) and joins_strongest(new) != joins_strongest(present):
        raise ValueError(
            "under action='all' the association cannot change, nor a scheme that implies it, "
            "because the spaces would; make a new environment"
        )
    is_state_shown = new.observation != "lookahead"
    if is_state_shown and context_layout(new.sizes) != context_layout(present.sizes):
        raise ValueError(
            f"objective cannot change from {present.objective!r} to {new.objective!r}, because "
            "only one has this state or the mean rates in its observation; make a new environment"
        )


def _is_ours(env: object) -> bool:
    """A user's subclass may give these names a meaning of its own."""
    return type(env).__module__.startswith("pinch_env.")


def fixed() -> Any:
    return _Fixed()


class _Fixed:
    """An attribute that is set once. Having no `__get__`, it is read as fast as any other."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, env: object, value: object) -> None:
        if _is_ours(env) and vars(env).get(self._name, value) != value:
            raise AttributeError(f"{self._name} is fixed when the environment is made")
        vars(env)[self._name] = value


class _Setting:
    """`env.min_rate = 0.5` is short for assigning settings with that change."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is None or self._name in vars(env):
            return self if env is None else vars(env)[self._name]
        if not _is_ours(env):
            raise AttributeError(self._name)
        return getattr(env.settings, self._name)

    def __set__(self, env: Any, value: Any) -> None:
        if _is_ours(env):
            env._change({self._name: value})
        else:
            vars(env)[self._name] = value


class Configured:
    """What single and batched environments share: `settings`, each also as an attribute."""

    metadata: dict[str, Any]
    settings_type: ClassVar[type[Settings]]
    simulator_type: ClassVar[type[Simulator]]
    _simulator: Simulator
    _next_simulator: Simulator  # which the next reset starts
    _viewer: Viewer

    def _first_settings(self, keywords: dict[str, Any]) -> Settings:
        """Our own code passes whole `_settings`, whose user has had any warning already."""
        import_declarations(keywords)
        return keywords.get("_settings") or settings_with(self.settings_type, {}, keywords)

    def _configure(self, settings: Settings, render_mode: str | None) -> None:
        self._viewer = Viewer()
        self.render_mode = render_mode
        self._simulator = self._next_simulator = self._new_simulator(settings)
        self._add_attributes(settings)

    def _new_simulator(self, settings: Settings) -> Simulator:
        return self.simulator_type(settings)

    def _add_attributes(self, settings: Settings) -> None:
        """Those of one kind of control."""

    @property
    def settings(self) -> Settings:
        """Assigned settings take effect at the next reset. They must keep the spaces."""
        return self._next_simulator.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        present = self.settings
        if type(settings) is not type(present):
            raise ValueError(
                f"settings must be {type(present).__name__}, such as "
                f"dataclasses.replace(env.settings, min_rate=0.5), not {type(settings).__name__}"
            )
        old = vars(present)
        self._change({name: new for name, new in vars(settings).items() if differ(new, old[name])})

    def _change(self, keywords: dict[str, object]) -> None:
        present = self.settings
        import_declarations(keywords)
        new = settings_with(type(present), vars(present), keywords)
        check_same_spaces(present, new)
        self._next_simulator = self._new_simulator(new)

    @property
    def render_mode(self) -> str | None:
        return self._viewer.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        modes = self.metadata["render_modes"]
        self._viewer.mode = mode and checks.choice("render_mode", mode, modes)

    def unflatten(self, observation: Floats32) -> dict[str, Floats32]:
        """Split an observation, or a batch of them, into named arrays."""
        return self._simulator.unflatten(self.settings, observation)


for _name in SETTING_NAMES:
    setattr(Configured, _name, _Setting(_name))


class _IfMasked:
    """A method that is absent where there are no masks, since libraries ask whether it exists."""

    def __init__(self, method: Callable[[Any], Bools]) -> None:
        self._method = method

    def __get__(self, env: Configured | None, owner: type | None = None) -> Callable[..., Bools]:
        if env is None:
            return self._method
        if sets_all(env._simulator.settings):
            raise AttributeError("there are no action_masks under action='all', where all is valid")
        return types.MethodType(self._method, env)
