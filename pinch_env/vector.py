"""The batched environments."""

from collections.abc import Sequence
from typing import Any, ClassVar, cast

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from pinch_env import checks
from pinch_env.actions import Actions
from pinch_env.core.step import OBSERVE, SKIP
from pinch_env.core.types import REWARD, Bools, Floats, Floats32, Ints
from pinch_env.observations import unflatten
from pinch_env.rendering.viewer import RENDER_FPS, Viewer
from pinch_env.rewards import custom_reward
from pinch_env.settings import MobileSettings, Settings
from pinch_env.simulator import Simulator
from pinch_env.start import OPTION_DIMENSIONS, Start, complete, read_options
from pinch_env.threads import available_cores

ENVS_PER_THREAD = 32  # with fewer, waking a thread costs more than it saves


class PinchingAntennaVectorEnv(gymnasium.vector.VectorEnv[Floats32, Any, Any]):
    """Many `PinchingAntennaEnv`s stepped in compiled code, with the results of `SyncVectorEnv`.

    Arguments: those of the single environment, Gymnasium's `autoreset_mode`, and `num_threads`,
    which defaults to all cores. Each reset option is one value for all rows, or has a leading axis
    of `num_envs`. The option `reset_mask` resets only some rows.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": RENDER_FPS}  # noqa: RUF012
    settings_type: ClassVar[type[Settings]] = Settings

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        self.settings = settings = self.settings_type.from_keywords(keywords)
        self.num_envs = checks.count("num_envs", num_envs, 1, 2**17)
        if num_threads is None:
            num_threads = max(1, min(available_cores(), num_envs // ENVS_PER_THREAD))
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        if render_mode is not None:
            checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._viewer = Viewer(render_mode)
        self._simulator = Simulator(
            settings, self.num_envs, checks.count("num_threads", num_threads, 1, 1024)
        )
        self.actions = Actions(settings.n_users, settings.n_waveguides, settings.n_antennas)
        self.single_action_space = gymnasium.spaces.Discrete(settings.n_actions)
        self.single_observation_space = self._simulator.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._generators: dict[int, np.random.Generator] = {}
        self._over = np.zeros(self.num_envs, np.bool_)
        self._started = False

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        options = dict(options or {})
        chosen = self._chosen_rows(options.pop("reset_mask", None))
        rows = np.flatnonzero(chosen).tolist()
        seeds, starts = self._seeds(seed), self._starts(options)
        fresh = [row for row in rows if seeds[row] is not None or row not in self._generators]
        self._generators |= {row: seeding.np_random(seeds[row])[0] for row in fresh}
        self._simulator.commands[:] = OBSERVE
        self._stage({row: starts[row] for row in rows})
        observations = self._simulator.advance()
        self._over[chosen] = False
        self._started = True
        return observations, self._infos(chosen)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        simulator, reward_rule = self._simulator, self.settings.reward
        self._require_start()
        if self.autoreset_mode == AutoresetMode.DISABLED and self._over.any():
            raise gymnasium.error.ResetNeeded(
                f"the episode in row {self._over.argmax()} is over; reset it with 'reset_mask'"
            )
        simulator.commands[:] = self._checked(actions)
        stepped = np.flatnonzero(~self._over).tolist() if callable(reward_rule) else []
        previous = {row: simulator.info(row) for row in stepped}
        self._restart_finished()
        observations = simulator.advance()
        over = self._over = simulator.state.history.steps[:, 0] >= simulator.rules.max_steps
        rewards = simulator.state.outcome.totals[:, REWARD].copy()
        if callable(reward_rule):
            for row, info in previous.items():
                rewards[row] = custom_reward(reward_rule, info, simulator.info(row))

        final = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and over.any():
            final = self._final_infos(observations, over)
            simulator.commands[:] = SKIP
            self._restart_finished()
            simulator.advance(observations)
            self._over = np.zeros_like(over)
        truncates = isinstance(self.settings, MobileSettings)
        infos = self._infos(np.ones_like(over)) | final
        return observations, rewards, over & (not truncates), over & truncates, infos

    def action_masks(self) -> Bools:
        """(num_envs, A) True for each action that may be taken now."""
        self._require_start()
        return self._simulator.state.history.mask.copy()

    def unflatten(self, observation: Any) -> dict[str, Any]:
        """Split observations into named arrays."""
        return unflatten(self.settings, observation)

    def render(self) -> Any:
        self._require_start()
        return tuple(self._viewer.render(self._simulator, row) for row in range(self.num_envs))

    def _require_start(self) -> None:
        if not self._started:
            raise gymnasium.error.ResetNeeded("no episode has started; call reset() on all rows")

    def _checked(self, actions: Any) -> Ints:
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs,):
            raise ValueError(f"actions must have shape ({self.num_envs},), not {actions.shape}")
        if actions.dtype.kind not in "iu":
            raise ValueError(f"actions must be whole numbers, not {actions.dtype}")
        hold = self.actions.hold
        checks.every("actions", actions, (actions >= 0) & (actions <= hold), f"from 0 to {hold}")
        return cast(Ints, actions)

    def _chosen_rows(self, reset_mask: Any) -> Bools:
        if reset_mask is None:
            return np.ones(self.num_envs, np.bool_)
        chosen = checks.array("reset_mask", reset_mask, (self.num_envs,), np.bool_)
        if not chosen.all():
            self._require_start()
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
        self._stage(dict.fromkeys(np.flatnonzero(self._over).tolist(), Start()))

    def _stage(self, starts: dict[int, Start]) -> None:
        # Draw all first, so that a user's function that raises leaves every row as it was.
        geometry = self._simulator.geometry
        drawn = [
            complete(s, self.settings, geometry, self._generators[r]) for r, s in starts.items()
        ]
        for row, start in zip(starts, drawn, strict=True):
            self._simulator.stage(row, start)

    def _infos(self, rows: Bools) -> dict[str, Any]:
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


def _ndim(options: dict[str, Any], name: str) -> int:
    return np.asarray(options.get(name), dtype=object).ndim


class PinchingAntennaMobileVectorEnv(PinchingAntennaVectorEnv):
    """Many `PinchingAntennaMobileEnv`s."""

    settings_type = MobileSettings
