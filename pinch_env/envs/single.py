"""The single environments."""

from collections.abc import Mapping
from typing import Any, cast

import gymnasium
from numpy.typing import ArrayLike

from pinch_env.arrays import Bools, Floats32
from pinch_env.envs.actions import Actions
from pinch_env.envs.base import Configured, Episode, IfMasked, fixed
from pinch_env.envs.knowledge import Knowledge, SlidingKnowledge
from pinch_env.envs.options import Start, read_options
from pinch_env.envs.reset import draw_start
from pinch_env.envs.simulator import Simulator
from pinch_env.envs.spaces import spaces_of
from pinch_env.rendering.viewer import RENDER_FPS, RENDER_MODES
from pinch_env.scoring.info import Info
from pinch_env.settings.settings import MobileSettings, Settings, SlidingSettings
from pinch_env.simulation.state import State

# Each public class names this base again, because skrl looks only at a class's direct bases.
GymnasiumEnv = gymnasium.Env[Floats32, ArrayLike]


class BaseEnv(Configured, Episode, GymnasiumEnv):
    """The Gymnasium interface on a simulator of one row."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    action_space: Any = fixed()
    observation_space: gymnasium.Space[Floats32] = fixed()

    def __init__(self, render_mode: str | Mapping[str, Any] | None = None, **keywords: Any) -> None:
        if isinstance(render_mode, Mapping):  # RLlib's `env_config`
            keywords = {**render_mode, **keywords}
            render_mode = keywords.pop("render_mode", None)
        settings = self._configure(cast("str | None", render_mode), keywords)
        self.observation_space, self.action_space = spaces_of(settings)
        self._steps_left: int | None = None
        self._n_steps = 0  # in all episodes

    def reset(  # type: ignore[override]  # Gymnasium's info is a plain dict
        self, *, seed: int | None = None, options: Mapping[str, object] | Start | None = None
    ) -> tuple[Floats32, Info]:
        """Begin an episode. Any keywords that were assigned since the last one now take effect.

        Args:
            seed: Seeds the generator that draws the users, the fading and the walks.
            options: Parts of the start that are not left to chance. The class's docstring lists
                them.

        Returns:
            The first observation, and `info`.
        """
        simulator = self._next_simulator
        given = read_options(simulator.settings, options)
        super().reset(seed=seed)
        self._start = draw_start(given, simulator.settings, simulator.task.geometry, self.np_random)
        simulator.prepare_reset({0: self._start})
        self._truncates = simulator.settings.is_scored_by_mean
        self._simulator, self._steps_left = simulator, 0  # a user's objective may raise below
        observation = simulator.advance()[0]
        self._steps_left = simulator.task.max_steps
        if self._viewer.mode == "human":
            self.render()
        return observation, simulator.info(0)

    def step(self, action: ArrayLike) -> tuple[Floats32, float, bool, bool, Info]:  # type: ignore[override]
        """Take one action, and serve the users.

        Args:
            action: One of `action_space`.

        Returns:
            The observation, the reward, whether the episode is terminated, whether it is truncated,
            and `info`. docs/environment.md lists its keys.
        """
        simulator = self._simulator
        steps_left = self._steps_left
        if not steps_left:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset() first")
        simulator.actions[0] = simulator.action_format.checked("action", action)
        self._n_steps += 1
        user_reward = simulator.user_reward
        previous: Info = {} if user_reward is None else simulator.info(0)
        self._steps_left = 0  # if a user's objective raises, the step is only half done
        observation = simulator.advance()[0]
        self._steps_left = steps_left - 1
        info = simulator.info(0)
        if user_reward is None:
            reward = simulator.state.outcome.reward.item(0)
        else:
            reward = user_reward.compute(0, previous, info)
        if self._viewer.mode == "human":
            self.render()
        over = steps_left == 1
        return observation, reward, over and not self._truncates, over and self._truncates, info

    def close(self) -> None:
        """Close the window, if one was opened."""
        self._viewer.close()

    def _started(self) -> Simulator:
        if self._steps_left is None:
            raise gymnasium.error.ResetNeeded("no episode has started; call reset() first")
        return self._simulator


class PinchingAntennaEnv(BaseEnv, GymnasiumEnv):
    """Multi-waveguide pinching-antenna NOMA, after arXiv 2505.02864.

    K waveguides with M antennas each hang above an area with N users. The agent chooses who is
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

    Under `association="strongest"`, users join the active waveguide that they receive best. All
    moves are then masked, and no toggle is.

    Under `action="all"`, an action is each user's waveguide, unless users join the strongest, and
    then a 0 or 1 for each antenna. With a `Scheme`'s controls it is a `Box`: the same numbers as
    equal bins, and then the controls. There is no mask and no lookahead. `knowledge().action`
    encodes a configuration.

    ## Observations

    A flat float32 `Box`, which `unflatten` splits into named parts. `"lookahead"` has one row per
    action, saying what that action would do. `"channel"` is the raw state, and `"relative"` has
    each user as seen from each antenna.

    ## Rewards

    All are of the `objective`'s score. By default that is `qos_sum_rate`, the sum rate of the
    waveguides with no user in outage, in bit/s/Hz. `"score"` or `"sum_rate"` is its value,
    `"delta"` its change and `"best_gain"` its rise above the episode's best. A function is called
    as `reward(previous_info, info)`.

    ## Start

    Users are uniform in the area, each on its nearest waveguide with its nearest antenna on.
    Reset options: `users` (N, 2), `links` (K, M, N), `assignment` (N,) together with `active`
    (K, M), `bystanders` (B, 2), `bystander_links` (K, M, B), `waypoint_seed` for the walks and
    the later draws, and `position_error` (N, 2) unless `csi` is perfect.

    ## End

    After `max_steps`. Under `result="best"` it is terminated, and scores `info["best_score"]`.
    Under `"mean"` it is truncated, and scores the mean `score` per step.

    Args:
        render_mode: `"human"`, `"rgb_array"`, `"ansi"` or None. It may also be one mapping of all
            arguments, as RLlib passes them.
        **keywords: Those of `Settings`.
    """

    actions: Actions = fixed()
    settings_type = Settings

    @IfMasked
    def action_masks(self) -> Bools:
        """Tell which actions may be taken now.

        Returns:
            (A,) True for each of those.
        """
        return cast(Bools, cast(State, self._started().state).known.history.mask[0].copy())

    def knowledge(self) -> Knowledge:
        """Look at the running episode as a policy may.

        Returns:
            What the controller knows, with its means to score configurations.
        """
        return cast(Knowledge, super().knowledge())


class PinchingAntennaMobileEnv(PinchingAntennaEnv, GymnasiumEnv):
    """`PinchingAntennaEnv` with users who walk to random waypoints, for 512 steps.

    In each step the users walk `speed_m_per_s · step_s`, the action is taken, and all channels are
    computed again. In slots, as under `action="all"`, the users are served before they walk. The
    episode is truncated after `max_steps`, and its result is the mean `score` per step. The reset
    option `waypoint_seed` fixes the paths.

    Args:
        render_mode: `"human"`, `"rgb_array"`, `"ansi"` or None.
        **keywords: Those of `MobileSettings`.
    """

    settings_type = MobileSettings


class PinchingAntennaSlidingEnv(BaseEnv, GymnasiumEnv):
    """Pinching antennas that slide along K waveguides, M on each, above N users.

    ## Actions

    `Box(-1, 1, (K·M,))`: each antenna's target x from wall to wall, or along its own segment,
    waveguide by waveguide. Values outside are clipped. A waveguide's targets are sorted and pushed
    λ/2 apart, and each antenna moves towards its own by at most `antenna_speed_m_per_s · step_s`.
    Any controls follow the targets. Then the users walk and are served, or in slots the reverse.
    Slots are the default for antennas that arrive at once.

    ## Observations

    A flat float32 `Box`, which `unflatten` splits: the believed `users` and `velocities`, the
    antennas' `positions`, the measured `channel`, the last `rates`, and the episode's progress.
    `observation="relative"` has each user's offset from each antenna, and levels without phases.

    ## Rewards

    Those of `PinchingAntennaEnv`.

    ## Start

    Users are uniform in the area, and antennas spread evenly or around the centre, by `start`.
    Reset options: `users` (N, 2), `positions` (K, M), `bystanders` (B, 2), `waypoint_seed`, and
    `position_error` (N, 2) unless `csi` is perfect.

    ## End

    After `max_steps`. Under `result="best"` it is terminated, and scores `info["best_score"]`.
    Under `"mean"` it is truncated, and scores the mean `score` per step.

    Args:
        render_mode: As for `PinchingAntennaEnv`.
        **keywords: Those of `SlidingSettings`.
    """

    settings_type = SlidingSettings

    def knowledge(self) -> SlidingKnowledge:
        """Look at the running episode as a policy may.

        Returns:
            What the controller knows, with its means to score positions.
        """
        return cast(SlidingKnowledge, super().knowledge())
