"""The single environments."""

import operator
from collections.abc import Mapping
from typing import Any, ClassVar, cast

import gymnasium

from pinch_env import checks
from pinch_env.arrays import Bools, Floats, Floats32, Ints
from pinch_env.episodes.attributes import SettingsAsAttributes, checked_successor, fixed
from pinch_env.episodes.knowledge import Knowledge
from pinch_env.episodes.rewards import custom_reward
from pinch_env.episodes.simulator import Simulator
from pinch_env.episodes.start import complete, read_options
from pinch_env.rendering.scene import Scene
from pinch_env.rendering.viewer import RENDER_FPS, RENDER_MODES, Viewer
from pinch_env.settings import MobileSettings, RewardFunction, Settings
from pinch_env.toggling.actions import Actions
from pinch_env.toggling.observations import observation_space, unflatten


class PinchingAntennaEnv(SettingsAsAttributes, gymnasium.Env[Floats32, Any]):
    """Multi-waveguide pinching-antenna NOMA, after arXiv 2505.02864.

    K waveguides with M antennas each hang above a room with N users. The agent chooses who is
    served by which waveguide and which antennas radiate; a solver then sets the power.

    ## Actions

    `Discrete(N·K + K·M + 1)`; `env.actions` encodes and decodes them.

    | number          | action                             | masked when                        |
    |-----------------|------------------------------------|------------------------------------|
    | `n·K + k`       | move user n to waveguide k         | it is there already                |
    | `N·K + k·M + m` | toggle antenna m of waveguide k    | k is idle, or m is its last one on |
    | the last        | hold                               | never                              |

    A move onto an idle waveguide turns on the antenna nearest that user, and a waveguide's
    antennas go off when its last user leaves. A masked action changes nothing, costs a step and
    sets `info["invalid_action"]`.

    ## Observations

    A flat float32 `Box`, which `unflatten` splits into named parts. `"lookahead"` has one row per
    action, saying what that action would do. `"channel"` is the raw state.

    ## Rewards

    All are of the `objective`'s score. By default that is `qos_sum_rate`, the sum rate of the
    waveguides with no user in outage, in bit/s/Hz. `"score"` or `"sum_rate"` is its value,
    `"delta"` its change and `"best_gain"` its rise above the episode's best. A function is called
    as `reward(previous_info, info)`.

    ## Start

    Users are uniform in the room, each on its nearest waveguide with its nearest antenna on.
    Reset options: `users` (N, 2), `links` (K, M, N), `assignment` (N,) together with `active`
    (K, M), and under pilots `position_error` (N, 2).

    ## End

    The episode is terminated after `max_steps`. Its score is `info["best_score"]`.

    ## Arguments

    `render_mode`, and any field of `Settings`, as keywords or in one mapping.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    settings_type: ClassVar[type[Settings]] = Settings
    actions: Actions = fixed()
    action_space: Any = fixed()
    observation_space: Any = fixed()

    def __init__(self, render_mode: str | Mapping[str, Any] | None = None, **keywords: Any) -> None:
        if isinstance(render_mode, Mapping):  # RLlib's `env_config`
            keywords = {**render_mode, **keywords}
            render_mode = keywords.pop("render_mode", None)
        settings = self.settings_type.from_keywords(keywords)
        self._viewer = Viewer()
        self.render_mode = cast("str | None", render_mode)
        self._simulator = self._next_simulator = Simulator(settings)
        self.actions = Actions(settings.n_users, settings.n_waveguides, settings.n_antennas)
        self.action_space = gymnasium.spaces.Discrete(settings.n_actions)
        self.observation_space = observation_space(settings)
        self._n_actions = settings.n_actions
        self._truncates = isinstance(settings, MobileSettings)
        self._steps_left: int | None = None

    @property
    def settings(self) -> Settings:
        """Assigned settings take effect at the next reset. They must keep the spaces."""
        return self._next_simulator.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._next_simulator = Simulator(checked_successor(self.settings, settings))

    @property
    def render_mode(self) -> str | None:
        return self._viewer.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        self._viewer.mode = mode and checks.choice("render_mode", mode, RENDER_MODES)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        simulator, settings = self._next_simulator, self.settings
        start = read_options(settings, options)
        super().reset(seed=seed)
        simulator.stage(0, complete(start, settings, simulator.task.geometry, self.np_random))
        self._simulator, self._steps_left = simulator, 0  # a user's objective may raise below
        observation = simulator.advance()[0]
        self._steps_left = simulator.task.max_steps
        if self._viewer.mode == "human":
            self.render()
        return observation, simulator.info(0)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        simulator, steps_left = self._simulator, self._steps_left
        if not steps_left:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset() first")
        simulator.state.action[0] = self._checked(action)
        reward_rule = simulator.settings.reward
        previous = None if isinstance(reward_rule, str) else simulator.info(0)
        self._steps_left = 0  # if a user's objective raises, the step is only half done
        observation = simulator.advance()[0]
        self._steps_left = steps_left - 1
        info = simulator.info(0)
        if previous is None:
            reward = simulator.state.known.outcome.reward.item(0)
        else:
            reward = custom_reward(cast(RewardFunction, reward_rule), previous, info)
        if self._viewer.mode == "human":
            self.render()
        over = steps_left == 1
        return observation, reward, over and not self._truncates, over and self._truncates, info

    def action_masks(self) -> Bools:
        """(A,) True for each action that may be taken now."""
        return self._started().first_known.history.mask.copy()

    def knowledge(self) -> Knowledge:
        """What the controller knows of the running episode, and its means to score ideas."""
        return Knowledge(self._started())

    @property
    def users(self) -> Floats:
        """(N, 2) where the users truly stand now, in metres from the room's centre."""
        users: Floats = self._simulator.state.drop.users[0].copy()
        return users

    def decoding_order(self) -> list[Ints]:
        """Each waveguide's users, from the first decoded to the last."""
        return [order for order, _ in self._started().clusters(0)]

    def unflatten(self, observation: Any) -> dict[str, Any]:
        """Split an observation, or a batch of them, into named arrays."""
        return unflatten(self.settings, observation)

    def render(self) -> Any:
        return self._viewer.render(self._started(), 0)

    def close(self) -> None:
        self._viewer.close()

    def _started(self) -> Simulator:
        if self._steps_left is None:
            raise gymnasium.error.ResetNeeded("no episode has started; call reset() first")
        return self._simulator

    def _checked(self, action: Any) -> int:
        try:
            number = operator.index(action)
        except TypeError:
            number = -1
        if 0 <= number < self._n_actions and action is not True and action is not False:
            return number
        return checks.count("action", action, 0, self._n_actions - 1)


class PinchingAntennaMobileEnv(PinchingAntennaEnv):
    """`PinchingAntennaEnv` with users who walk to random waypoints.

    In each step the action is taken, the users walk `speed_m_per_s · step_s`, and all channels
    are computed again. The episode is truncated after `max_steps`, 512 by default, and its score
    is the mean `score` per step. The reset option `waypoint_seed` fixes the paths.
    """

    settings_type = MobileSettings


def env_of(settings: Settings, render_mode: str | None = None) -> PinchingAntennaEnv:
    """A new environment of the kind that the settings describe."""
    kind = PinchingAntennaMobileEnv if isinstance(settings, MobileSettings) else PinchingAntennaEnv
    return kind(render_mode, **vars(settings))


def scene_of(env: PinchingAntennaEnv) -> Scene:
    """The truth about the running episode, for pictures."""
    return Scene.of(env._started(), 0)
