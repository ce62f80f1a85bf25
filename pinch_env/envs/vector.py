"""The batched environments, whose rows are all stepped in one compiled call."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Bools, Floats, Floats32
from pinch_env.envs.actions import Actions
from pinch_env.envs.base import Configured, Episode, IfMasked, fixed
from pinch_env.envs.memory import MAX_ENVS
from pinch_env.envs.options import OPTION_DIMENSIONS, Start, read_options
from pinch_env.envs.reset import draw_start
from pinch_env.envs.simulator import Columns, Simulator, available_cores
from pinch_env.envs.spaces import spaces_of
from pinch_env.rendering.viewer import RENDER_FPS
from pinch_env.settings.keywords import KEYWORDS
from pinch_env.settings.settings import MobileSettings, Settings, SlidingSettings
from pinch_env.simulation.state import State
from pinch_env.simulation.step import Command

SHARED = ("settings", "render_mode", *KEYWORDS)
READ_FROM_BATCH = (*SHARED, "actions", "unflatten", "spec", "metadata", "max_episode_steps")


class BatchRow(Episode):
    """One row of a batch, as `call` and `get_attr` see it: an environment that cannot step."""

    def __init__(self, batch: "BaseVectorEnv", index: int) -> None:
        self._batch = batch
        self._row = index

    def __getattr__(self, name: str) -> Any:
        if name in ("action_space", "observation_space"):
            return getattr(self._batch, f"single_{name}")
        if name in (*READ_FROM_BATCH, "_simulator", "_viewer", "_started"):
            return getattr(self._batch, name)
        raise AttributeError(f"a row of the batch has no attribute {name!r}")

    @property
    def unwrapped(self) -> "BatchRow":
        """The row itself, since it has no wrappers."""
        return self

    def has_wrapper_attr(self, name: str) -> bool:
        """Return whether the row has this attribute."""
        return hasattr(self, name)

    def get_wrapper_attr(self, name: str) -> Any:
        """Return the attribute of this name."""
        return getattr(self, name)

    @property
    def np_random(self) -> np.random.Generator:
        """The row's generator."""
        return self._batch._generator(self._row)[0]

    @property
    def np_random_seed(self) -> int:
        """The seed of that generator."""
        return self._batch._generator(self._row)[1]

    @property
    def action_masks(self) -> Callable[[], Bools]:
        """The method that gives this row's mask, if the batch has masks."""
        # A sliding batch lacks it, and so does its row.
        masks = getattr(self._batch, "action_masks")  # noqa: B009
        return lambda: masks()[self._row]

    def close(self) -> None:
        """Do nothing, since the batch holds all that there is to close."""


ENVS_PER_THREAD = 32  # with fewer, waking a thread costs more than it saves
UNKNOWN_SEED = -1  # as Gymnasium has it
BatchStep = tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]
GymnasiumVectorEnv = gymnasium.vector.VectorEnv[Floats32, ArrayLike, Any]


class BaseVectorEnv(Configured, GymnasiumVectorEnv):
    """Gymnasium's vector interface on a simulator of many rows."""

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": RENDER_FPS}  # noqa: RUF012
    num_envs: int = fixed()
    autoreset_mode: AutoresetMode = fixed()
    action_space: Any = fixed()
    observation_space: gymnasium.Space[Floats32] = fixed()
    single_action_space: Any = fixed()
    single_observation_space: gymnasium.Space[Floats32] = fixed()

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **keywords: object,
    ) -> None:
        self.num_envs = checks.count("num_envs", num_envs, 1, MAX_ENVS)
        if num_threads is None:
            most = num_envs // ENVS_PER_THREAD
            num_threads = min(available_cores(), most) if most > 1 else 1
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.max_episode_steps = max_episode_steps
        self._n_threads = checks.count("num_threads", num_threads, 1, 1024)
        self._is_running = False
        settings = self._configure(render_mode, keywords)
        self.single_observation_space, self.single_action_space = spaces_of(settings)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._generators: dict[int, tuple[np.random.Generator, int]] = {}  # and seeds, by row
        self._over = np.zeros(self.num_envs, np.bool_)

    def _new_simulator(self, settings: Settings) -> Simulator:
        if self._is_running and np.ptp(self._simulator.steps):
            raise ValueError("the rows share their settings, but are out of step; reset them all")
        return Simulator(settings, self.num_envs, self._n_threads)

    @property
    def max_episode_steps(self) -> int | None:
        """Episodes are truncated after this many steps, as by Gymnasium's `TimeLimit`."""
        return self._time_limit

    @max_episode_steps.setter
    def max_episode_steps(self, steps: int | None) -> None:
        unlimited = steps is None or steps == -1
        self._time_limit = (
            None if unlimited else checks.count("max_episode_steps", steps, 1, 10**12)
        )

    @property
    def np_random(self) -> Any:
        """Each row's generator. Assigning one gives each row a child of it."""
        return self.get_attr("np_random")

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.set_attr("np_random", generator.spawn(self.num_envs))

    @property
    def np_random_seed(self) -> Any:
        """Each row's seed."""
        return self.get_attr("np_random_seed")

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        """Begin an episode in every row, or in some.

        Args:
            seed: One for each row, or a number s, which gives the rows s, s + 1 and so on.
            options: The single environment's, each as one value for all rows or with a leading axis
                of `num_envs`. The option `reset_mask` (num_envs,) chooses the rows.

        Returns:
            The observations (num_envs, size), and `info` with a leading axis of rows.
        """
        options = dict(options or {})
        chosen = self._chosen_rows(options.pop("reset_mask", None))
        rows = np.flatnonzero(chosen).tolist()
        seeds = self._seeds(seed)
        starts = self._starts(options)
        fresh = [row for row in rows if seeds[row] is not None]
        self._generators |= {row: seeding.np_random(seeds[row]) for row in fresh}
        self._prepare_rows({row: starts[row] for row in rows})
        self._simulator.state.command[~chosen] = Command.OBSERVE
        observations = self._advance()
        self._over = self._over & ~chosen
        return observations, self._infos(chosen)

    def step(self, actions: ArrayLike) -> BatchStep:
        """Take one action in every row.

        Args:
            actions: One for each row, along the leading axis.

        Returns:
            The observations (num_envs, size), then the rewards, the terminations and the
            truncations, each (num_envs,), and `info` with a leading axis of rows.
        """
        self._started()
        if self.autoreset_mode == AutoresetMode.DISABLED and self._over.any():
            raise gymnasium.error.ResetNeeded(
                f"the episode in row {self._over.argmax()} is over; reset it with 'reset_mask'"
            )
        checked = self._simulator.action_format.checked("actions", actions, (self.num_envs,))
        self._restart_finished()
        simulator = self._simulator
        user_reward = simulator.user_reward
        simulator.actions[:] = checked
        stepped = np.flatnonzero(~self._over).tolist() if user_reward else []
        previous = {row: simulator.info(row) for row in stepped}
        observations = self._advance()
        rewards = simulator.state.outcome.reward.copy()
        if user_reward:
            for row, info in previous.items():
                rewards[row] = user_reward.compute(row, info, simulator.info(row))

        steps = simulator.steps
        truncates = simulator.settings.is_scored_by_mean
        ended = steps >= simulator.task.max_steps
        terminated = ended & (not truncates)
        truncated = ended & truncates
        if self._time_limit is not None:
            truncated |= steps >= self._time_limit
        over = self._over = terminated | truncated
        final = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and over.any():
            final = self._final_infos(observations, over)
            self._restart_finished()
            self._simulator.state.command[~over] = Command.OBSERVE
            self._advance(observations)
            self._over = np.zeros_like(over)
        return observations, rewards, terminated, truncated, self._infos(np.ones_like(over)) | final

    def render(self) -> Any:
        """Show every row.

        Returns:
            What the single environment's `render` gives, for each row.
        """
        return self.call("render")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a single environment's method, or read its attribute, for each row.

        Args:
            name: The method or the attribute.
            *args: The method's arguments.
            **kwargs: Its keyword arguments.

        Returns:
            One result for each row.
        """
        if name == "set_wrapper_attr":
            return (self._set_in_all_rows(*args, **kwargs),) * self.num_envs
        found = (getattr(BatchRow(self, row), name) for row in range(self.num_envs))
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read a single environment's attribute for each row.

        Args:
            name: The attribute.

        Returns:
            One value for each row.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of the rows. A keyword takes effect at the next reset.

        Args:
            name: A keyword, `settings`, `render_mode` or `np_random`.
            values: One value, or a list with one for each row. Only generators may differ between
                rows.
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"values must list {self.num_envs}, one a row, not {len(values)}")
        if name == "np_random":
            self._generators = {row: (rng, UNKNOWN_SEED) for row, rng in enumerate(values)}
        elif name not in SHARED:
            raise AttributeError(f"setting {name!r} would have no effect on the rows")
        elif any(not np.array_equal(value, values[0]) for value in values):
            raise ValueError(
                f"the rows of this batch share one {name}; use SyncVectorEnv for several"
            )
        else:
            setattr(self, name, values[0])

    def _set_in_all_rows(self, name: str, value: object, *, force: bool = True) -> bool:
        """Gymnasium's `set_wrapper_attr`."""
        if not (force or BatchRow(self, 0).has_wrapper_attr(name)):
            return False
        self.set_attr(name, [value] * self.num_envs)
        return True

    def _advance(self, observations: Floats32 | None = None) -> Floats32:
        self._is_running = False  # if a user's objective raises, the step is only half done
        observations = self._simulator.advance(observations)
        self._is_running = True
        return observations

    def _generator(self, row: int) -> tuple[np.random.Generator, int]:
        if row not in self._generators:
            self._generators[row] = seeding.np_random()
        return self._generators[row]

    def _started(self) -> Simulator:
        if not self._is_running:
            raise gymnasium.error.ResetNeeded("no episode has started; call reset() on all rows")
        return self._simulator

    def _chosen_rows(self, reset_mask: object) -> Bools:
        if reset_mask is None:
            return np.ones(self.num_envs, np.bool_)
        chosen = checks.array("reset_mask", reset_mask, (self.num_envs,), np.bool_)
        if not chosen.all():
            self._started()
        return chosen

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            return range(seed, seed + self.num_envs)
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must list {self.num_envs} seeds, not {len(seed)}")
        return seed

    def _starts(self, options: dict[str, Any]) -> list[Start]:
        by_row = [name for name, ndim in OPTION_DIMENSIONS.items() if _ndim(options, name) > ndim]
        if not by_row:
            return [read_options(self.settings, options)] * self.num_envs
        for name in by_row:
            if len(options[name]) != self.num_envs:
                raise ValueError(f"{name} must have {self.num_envs} rows, not {len(options[name])}")
        return [
            read_options(self.settings, options | {name: options[name][row] for name in by_row})
            for row in range(self.num_envs)
        ]

    def _restart_finished(self) -> None:
        self._prepare_rows(dict.fromkeys(np.flatnonzero(self._over).tolist(), Start()))

    def _prepare_rows(self, starts: dict[int, Start]) -> None:
        if not starts:
            return
        simulator = self._next_simulator
        settings = self.settings
        if simulator is not self._simulator and len(starts) < self.num_envs:
            raise ValueError("new settings are waiting, which the rows share; reset them all")
        # Draw all first, so that a user's function that raises leaves every row as it was.
        geometry = simulator.task.geometry
        drawn = [
            draw_start(s, settings, geometry, self._generator(r)[0]) for r, s in starts.items()
        ]
        simulator.prepare_reset(dict(zip(starts, drawn, strict=True)))
        self._simulator = simulator

    def _infos(self, rows: Bools) -> Columns:
        """Gymnasium's layout: zeros outside `rows`, and a mask `_key` beside each key."""
        infos = self._simulator.infos()
        if not rows.all():
            for values in infos.values():
                values[~rows] = 0
        return infos | {f"_{key}": rows.copy() for key in infos}

    def _final_infos(self, observations: Floats32, over: Bools) -> dict[str, Any]:
        final_observations = np.full(self.num_envs, None, object)
        for row in np.flatnonzero(over):
            final_observations[row] = observations[row].copy()
        return {
            "final_obs": final_observations,
            "_final_obs": over.copy(),
            "final_info": self._infos(over),
            "_final_info": over.copy(),
        }


def _ndim(options: dict[str, object], name: str) -> int:
    return np.asarray(options.get(name), dtype=object).ndim


class PinchingAntennaVectorEnv(BaseVectorEnv, GymnasiumVectorEnv):
    """Many `PinchingAntennaEnv`s in compiled code, with the results of `SyncVectorEnv`.

    Args:
        num_envs: The number of rows.
        autoreset_mode: When a finished row begins again, as Gymnasium defines it.
        num_threads: By default it is all cores, as far as each gets 32 rows.
        render_mode: `"rgb_array"`, `"ansi"` or None.
        max_episode_steps: Truncates episodes, as Gymnasium's `TimeLimit` does.
        **keywords: Those of `Settings`, which all rows share.
    """

    actions: Actions = fixed()
    settings_type = Settings

    @IfMasked
    def action_masks(self) -> Bools:
        """Tell which actions may be taken now.

        Returns:
            (num_envs, A) True for each of those.
        """
        return cast(State, self._started().state).known.history.mask.copy()


class PinchingAntennaMobileVectorEnv(PinchingAntennaVectorEnv, GymnasiumVectorEnv):
    """Many `PinchingAntennaMobileEnv`s in compiled code.

    Args:
        num_envs: The number of rows.
        **keywords: Those of `PinchingAntennaVectorEnv`, with the defaults of `MobileSettings`.
    """

    settings_type = MobileSettings


class PinchingAntennaSlidingVectorEnv(BaseVectorEnv, GymnasiumVectorEnv):
    """Many `PinchingAntennaSlidingEnv`s in compiled code.

    Args:
        num_envs: The number of rows.
        **keywords: Those of `PinchingAntennaVectorEnv`, with the defaults of `SlidingSettings`.
    """

    settings_type = SlidingSettings
