"""The environments with the paper's actions."""

import operator
import types
from collections.abc import Callable
from typing import Any, cast

from pinch_env import checks
from pinch_env.arrays import Bools, Floats
from pinch_env.episodes.attributes import Configured, fixed
from pinch_env.episodes.env import BaseEnv, GymnasiumEnv
from pinch_env.episodes.vector import BaseVectorEnv, GymnasiumVectorEnv
from pinch_env.settings.derived import sets_all
from pinch_env.settings.kinds import MobileSettings, Settings
from pinch_env.toggling.actions import Actions
from pinch_env.toggling.knowledge import Knowledge
from pinch_env.toggling.simulator import TogglingSimulator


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


class PinchingAntennaEnv(BaseEnv, GymnasiumEnv):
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

    Under `association="strongest"`, users join the lit waveguide that they hear best. All moves
    are then masked, and no toggle is.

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

    Users are uniform in the room, each on its nearest waveguide with its nearest antenna on.
    Reset options: `users` (N, 2), `links` (K, M, N), `assignment` (N,) together with `active`
    (K, M), `bystanders` (B, 2), `bystander_links` (K, M, B), `waypoint_seed` where links change
    or a function has draws, and under pilots `position_error` (N, 2).

    ## End

    After `max_steps`. Under `result="best"` it is terminated, and scores `info["best_score"]`.
    Under `"mean"` it is truncated, and scores the mean `score` per step.

    ## Arguments

    `render_mode`, and any field of `Settings`, as keywords or in one mapping.
    """

    actions: Actions = fixed()
    settings_type = Settings
    simulator_type = TogglingSimulator
    _simulator: TogglingSimulator

    def _add_attributes(self, settings: Settings) -> None:
        self.actions = Actions(settings.n_users, settings.n_waveguides, settings.n_antennas)
        self._n_actions = settings.n_actions
        self._whole_actions = self._simulator.whole_actions

    @_IfMasked
    def action_masks(self) -> Bools:
        """(A,) True for each action that may be taken now."""
        self._require_start()
        return cast(Bools, self._simulator.state.known.history.mask[0].copy())

    def knowledge(self) -> Knowledge:
        """What the controller knows of the running episode, and its means to score ideas."""
        return cast(Knowledge, super().knowledge())

    def _checked(self, action: Any) -> int | Floats:
        if self._whole_actions:
            return self._whole_actions.checked("action", action)
        try:
            number = operator.index(action)
        except TypeError:
            number = -1
        if 0 <= number < self._n_actions and action is not True and action is not False:
            return number
        return checks.count("action", action, 0, self._n_actions - 1)


class PinchingAntennaMobileEnv(PinchingAntennaEnv, GymnasiumEnv):
    """`PinchingAntennaEnv` with users who walk to random waypoints.

    In each step the action is taken, the users walk `speed_m_per_s · step_s`, and all channels
    are computed again. In slots, as under `action="all"`, the users are served before they walk.
    The episode is truncated after `max_steps`, 512 by default, and its score is the mean `score`
    per step. The reset option `waypoint_seed` fixes the paths.
    """

    settings_type = MobileSettings


class PinchingAntennaVectorEnv(BaseVectorEnv, GymnasiumVectorEnv):
    """Many `PinchingAntennaEnv`s stepped in compiled code, with the results of `SyncVectorEnv`.

    Arguments: those of the single environment, Gymnasium's `autoreset_mode` and
    `max_episode_steps`, and `num_threads`, which defaults to all cores. Each reset option is one
    value for all rows, or has a leading axis of `num_envs`. The option `reset_mask` resets only
    some rows. All rows share their settings.
    """

    actions: Actions = fixed()
    settings_type = Settings
    simulator_type = TogglingSimulator
    _simulator: TogglingSimulator

    def _add_attributes(self, settings: Settings) -> None:
        self.actions = Actions(settings.n_users, settings.n_waveguides, settings.n_antennas)

    @_IfMasked
    def action_masks(self) -> Bools:
        """(num_envs, A) True for each action that may be taken now."""
        self._require_start()
        return self._simulator.state.known.history.mask.copy()


class PinchingAntennaMobileVectorEnv(PinchingAntennaVectorEnv, GymnasiumVectorEnv):
    """Many `PinchingAntennaMobileEnv`s."""

    settings_type = MobileSettings
