"""A batch of rooms and the calls into the kernels. Both kinds of environment wrap this."""

from typing import Any

import numpy as np

from pinch_env import checks
from pinch_env.core import step, types
from pinch_env.core.jit import bind
from pinch_env.core.noma import decoding_order
from pinch_env.observations import observation_space
from pinch_env.settings import Settings, geometry_of, rules_of
from pinch_env.solvers.functions import solve_sca_cvxpy
from pinch_env.start import Start
from pinch_env.threads import run_in_threads

MAX_LINKS = 2**27  # in a batch; they take 32 bytes each


class Simulator:
    """Set `commands`, one per room, then call `advance`."""

    def __init__(self, settings: Settings, n_envs: int = 1, n_threads: int = 1) -> None:
        sizes = settings.n_users, settings.n_waveguides, settings.n_antennas
        checks.count("num_envs", n_envs, 1, min(2**17, MAX_LINKS // int(np.prod(sizes))))
        self.settings = settings
        self.geometry = geometry_of(settings)
        self.rules = rules_of(settings)
        self.state = types.new_state(n_envs, *sizes)
        self.commands = np.zeros(n_envs, np.int64)
        self.observation_space = observation_space(settings)
        self._observation_shape = (n_envs, *self.observation_space.shape)
        self._scratch = [types.new_scratch(*sizes[:2]) for _ in range(min(n_threads, n_envs))]
        self._taken = np.zeros(1, np.int64)
        self._compiled: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": None}

    def stage(self, row: int, start: Start) -> None:
        """Make the next `advance` begin a new episode in one room."""
        room, config = self.state.room, self.state.config
        room.users[row] = start.users
        if start.fading is not None:
            room.fading[row] = start.fading
        if start.waypoint_seed is not None:
            room.stream[row] = start.waypoint_seed
        if start.configuration is None:
            self.commands[row] = step.START_NEAREST
        else:
            config.assignment[row], config.active[row] = start.configuration
            self.commands[row] = step.START_GIVEN

    def advance(self, observations: types.Floats32 | None = None) -> types.Floats32:
        """Carry out the commands. Return the observations, in a new array unless given one."""
        if observations is None:
            observations = np.empty(self._observation_shape, np.float32)
        if self.settings.power == "sca-cvxpy":
            self._run(self.rules._replace(power=step.PAUSED), observations)
            self._set_power_through_cvxpy()
            self._run(self.rules._replace(power=step.GIVEN), observations)
        else:
            self._run(self.rules, observations)
        return observations

    def _run(self, rules: types.Rules, observations: types.Floats32) -> None:
        self._taken[0] = 0
        shared = self.state, self.geometry, rules, self.commands, observations, self._taken
        if self._compiled is None:
            self._compiled = bind(step.advance, (*shared, self._scratch[0]))
        if len(self._scratch) == 1:
            self._compiled(*shared, self._scratch[0])
        else:
            run_in_threads(lambda i: self._compiled(*shared, self._scratch[i]), len(self._scratch))

    def _set_power_through_cvxpy(self) -> None:
        for row in np.flatnonzero(self.commands == step.RESUME):
            for order, cost in self.clusters(row):
                if len(order):
                    solution = solve_sca_cvxpy(cost, self.rules.min_rate)
                    self.state.outcome.power[row, order] = solution.power

    def row(self, row: Any) -> types.State:
        """Views of one room's state."""
        parts: list[Any] = [type(part)(*(array[row] for array in part)) for part in self.state]
        return types.State(*parts)

    def clusters(self, row: Any) -> list[tuple[types.Ints, types.Floats]]:
        """Each waveguide's users in decoding order, with their costs c_i."""
        received, assignment = self.state.config.received[row], self.state.config.assignment[row]
        found = []
        for k in range(len(received)):
            order, cost = np.empty(len(assignment), np.int64), np.empty(len(assignment))
            size = decoding_order(received, assignment, k, self.rules.order_by_channel, order, cost)
            found.append((order[:size], cost[:size]))
        return found

    def info(self, row: int) -> dict[str, Any]:
        """One room's info, sharing no memory with the state."""
        _, config, outcome, history = self.state
        totals = outcome.totals[row].tolist()
        return {
            "sum_rate": totals[types.TOTAL],
            "qos_sum_rate": totals[types.QOS],
            "best_qos_sum_rate": totals[types.BEST_QOS],
            "invalid_action": history.invalid.item(row),
            "action_mask": history.mask[row].astype(np.int8),
            "rates": outcome.rates[row].copy(),
            "power": outcome.power[row].copy(),
            "outage": outcome.outage[row].copy(),
            "assignment": config.assignment[row].copy(),
            "active": config.active[row].copy(),
        }

    def infos(self) -> dict[str, Any]:
        """`info` for all rooms at once."""
        _, config, outcome, history = self.state
        return {
            "sum_rate": outcome.totals[:, types.TOTAL].copy(),
            "qos_sum_rate": outcome.totals[:, types.QOS].copy(),
            "best_qos_sum_rate": outcome.totals[:, types.BEST_QOS].copy(),
            "invalid_action": history.invalid[:, 0].copy(),
            "action_mask": history.mask.astype(np.int8),
            "rates": outcome.rates.copy(),
            "power": outcome.power.copy(),
            "outage": outcome.outage.copy(),
            "assignment": config.assignment.copy(),
            "active": config.active.copy(),
        }
