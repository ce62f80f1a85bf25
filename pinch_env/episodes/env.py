"""What all single environments share."""

from collections.abc import Mapping
from typing import Any, cast

import gymnasium
from numpy.typing import ArrayLike

from pinch_env.arrays import Floats, Floats32, Ints
from pinch_env.episodes.attributes import Configured, fixed
from pinch_env.episodes.knowledge import BaseKnowledge
from pinch_env.episodes.options import Start, read_options
from pinch_env.episodes.simulator import Simulator, Trace
from pinch_env.episodes.start import draw_start
from pinch_env.rendering.viewer import RENDER_FPS, RENDER_MODES, Frame
from pinch_env.scoring.info import Info

# Each public class names this base again, because skrl looks only at a class's direct bases.
GymnasiumEnv = gymnasium.Env[Floats32, ArrayLike]


class BaseEnv(Configured, GymnasiumEnv):
    """The Gymnasium interface on a simulator of one row."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    action_space: Any = fixed()
    observation_space: gymnasium.Space[Floats32] = fixed()

    def __init__(self, render_mode: str | Mapping[str, Any] | None = None, **keywords: Any) -> None:
        if isinstance(render_mode, Mapping):  # RLlib's `env_config`
            keywords = {**render_mode, **keywords}
            render_mode = keywords.pop("render_mode", None)
        settings = self._first_settings(keywords)
        self._configure(settings, cast("str | None", render_mode))
        self.observation_space, self.action_space = self._simulator.spaces(settings)
        self._steps_left: int | None = None
        self._n_steps = 0  # in all episodes

    def reset(  # type: ignore[override]  # Gymnasium's info is a plain dict
        self, *, seed: int | None = None, options: Mapping[str, object] | Start | None = None
    ) -> tuple[Floats32, Info]:
        simulator = self._next_simulator
        self._start = self._draw_start(seed, options)
        simulator.prepare_reset({0: self._start})
        self._truncates = simulator.settings.is_scored_by_mean
        self._simulator, self._steps_left = simulator, 0  # a user's objective may raise below
        observation = simulator.advance()[0]
        self._steps_left = simulator.task.max_steps
        if self._viewer.mode == "human":
            self.render()
        return observation, simulator.info(0)

    def _draw_start(self, seed: int | None, options: Mapping[str, object] | Start | None) -> Start:
        given = read_options(self.settings, options)
        super().reset(seed=seed)
        return draw_start(given, self.settings, self._next_simulator.task.geometry, self.np_random)

    def step(self, action: ArrayLike) -> tuple[Floats32, float, bool, bool, Info]:  # type: ignore[override]
        simulator = self._simulator
        steps_left = self._steps_left
        if not steps_left:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset() first")
        simulator.actions[0] = action = self._checked(action)
        simulator.recent_actions.append(action)
        self._n_steps += 1
        user_reward = simulator.user_reward
        previous: Info = {} if user_reward is None else simulator.info(0)
        self._steps_left = 0  # if a user's objective raises, the step is only half done
        observation = simulator.advance()[0]
        self._steps_left = steps_left - 1
        info = simulator.info(0)
        if user_reward is None:
            reward = simulator.state.known.outcome.reward.item(0)
        else:
            reward = user_reward.pay(0, previous, info)
        if self._viewer.mode == "human":
            self.render()
        over = steps_left == 1
        return observation, reward, over and not self._truncates, over and self._truncates, info

    @property
    def users(self) -> Floats:
        """(N, 2) where the users truly stand now, in metres from the room's centre."""
        users: Floats = self._simulator.state.drop.users[0].copy()
        return users

    def knowledge(self) -> BaseKnowledge:
        """What the controller knows of the running episode, and its means to score ideas."""
        return self._started().knowledge()

    def decoding_order(self) -> list[Ints]:
        """Each waveguide's users, from the first decoded to the last."""
        return [order for order, _ in self._started().clusters(0)]

    def render(self) -> Frame:
        return self._viewer.render(self._started().scene(0))

    def close(self) -> None:
        self._viewer.close()

    def _trace(self) -> Trace | None:
        return None if self._steps_left is None else self._simulator.trace()

    def _require_start(self) -> None:
        if self._steps_left is None:
            raise gymnasium.error.ResetNeeded("no episode has started; call reset() first")

    def _started(self) -> Simulator:
        self._require_start()
        return self._simulator

    def _checked(self, action: ArrayLike) -> int | Floats:
        raise NotImplementedError
