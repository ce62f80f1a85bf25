"""A batch of rooms and the calls into the kernels. Both kinds of environment wrap this."""

import functools
from typing import Any

import numpy as np

from pinch_env.arrays import Floats, Floats32, Ints
from pinch_env.compiled.jit import bind, kernel
from pinch_env.compiled.threads import run_in_threads
from pinch_env.episodes.memory import check_batch
from pinch_env.episodes.start import Start, check_drops
from pinch_env.model import task_of
from pinch_env.outcome import START_GIVEN, START_USUAL
from pinch_env.physics.channel import round_to_grid
from pinch_env.physics.room import Drop
from pinch_env.schemes.noma.rates import decoding_order
from pinch_env.settings import Settings
from pinch_env.toggling.observations import observation_size
from pinch_env.toggling.state import Configuration, Known, State, Workspace
from pinch_env.toggling.step import advance

NUMBER_KEYS = ("sum_rate", "qos_sum_rate", "best_qos_sum_rate", "score", "best_score")
_round_to_grid = kernel(round_to_grid)


class Simulator:
    """Set `state.action` or stage a start for each room, then call `advance`."""

    def __init__(self, settings: Settings, n_envs: int = 1, n_threads: int = 1) -> None:
        check_batch(settings, n_envs)
        check_drops(settings)
        self.__setstate__((settings, _new_state(settings, n_envs), min(n_threads, n_envs)))

    def __getstate__(self) -> Any:
        return self.settings, self.state, len(self._workspaces)

    def __setstate__(self, kept: tuple[Settings, State, int]) -> None:
        self.settings, self.state, n_threads = kept
        self.task = task_of(self.settings)
        self._workspaces = [Workspace.zeros(self.settings.sizes) for _ in range(n_threads)]
        self._observation_shape = len(self.state.action), observation_size(self.settings)
        self._taken = np.zeros(1, np.int64)
        known = self.state.known
        # What `info` shows, with a leading axis of rows.
        self._numbers = {key: getattr(known.outcome, key) for key in NUMBER_KEYS}
        self._numbers["invalid_action"] = known.history.invalid
        self._arrays = {key: getattr(known.outcome, key) for key in ("rates", "power", "outage")}
        self._arrays = {"action_mask": known.history.mask.view(np.int8), **self._arrays}
        self._arrays |= {"assignment": known.config.assignment, "active": known.config.active}
        if self.settings.csi == "pilots":
            self._arrays["measured"] = known.measured
        self._first_row = self._arrays_of(0)

    def stage(self, row: int, start: Start) -> None:
        """Make the next `advance` begin a new episode in one room."""
        state, drop, config = self.state, self.state.drop, self.state.config
        drop.users[row] = start.users
        drop.has_own_links[row] = start.links is not None
        if start.links is not None:
            config.links[row] = start.links
            # A grid that the settings fix, so that no link's last bits tell of another link.
            geometry = self.task.geometry
            for links in config.links[row]:
                _round_to_grid(links, 16 * np.abs(geometry.feed).sum() / geometry.height)
        if start.fading is not None:
            drop.fading[row] = start.fading
        if start.waypoint_seed is not None:
            drop.stream[row] = start.waypoint_seed
        if start.position_error is not None:
            drop.position_error[row] = start.position_error
        if start.configuration is None:
            state.command[row] = START_USUAL
        else:
            config.assignment[row], config.active[row] = start.configuration
            state.command[row] = START_GIVEN

    def advance(self, observations: Floats32 | None = None) -> Floats32:
        """Carry out the commands. Return the observations, in a new array unless given one."""
        if observations is None:
            observations = np.empty(self._observation_shape, np.float32)
        self._taken[0] = 0
        run, state, task, workspaces = self._advance, self.state, self.task, self._workspaces
        if len(workspaces) == 1:
            run(state, task, workspaces[0], observations, self._taken)
        else:
            run_in_threads(
                lambda i: run(state, task, workspaces[i], observations, self._taken),
                len(workspaces),
            )
        return observations

    @functools.cached_property
    def _advance(self) -> Any:
        self.task.compile_stages()  # here, and not in some thread
        example = np.empty((0, 0), np.float32)
        return bind(advance, (self.state, self.task, self._workspaces[0], example, self._taken))

    @functools.cached_property
    def first_known(self) -> Known:
        return self.state.known.row(0)

    @functools.cached_property
    def spare_workspace(self) -> Workspace:
        return Workspace.zeros(self.settings.sizes)

    def clusters(self, row: int) -> list[tuple[Ints, Floats]]:
        """Each waveguide's users in decoding order, with their costs c_i."""
        config, spent = self.state.config, self.state.known.outcome.spent[row]
        received, assignment = config.received[row] * spent[:, None], config.assignment[row]
        by_channel, found = self.task.rules.order_by_channel, []
        for k in range(len(received)):
            order, inverse_sinr = np.empty(len(assignment), np.int64), np.empty(len(assignment))
            size = decoding_order(received, assignment, k, by_channel, order, inverse_sinr)
            found.append((order[:size], inverse_sinr[:size]))
        return found

    def info(self, row: int) -> dict[str, Any]:
        """One room's info, sharing no memory with the state."""
        info = {}
        for key, values in self._numbers.items():
            info[key] = values.item(row)
        for key, values in self._arrays_of(row) if row else self._first_row:
            info[key] = values.copy()
        return info

    def infos(self) -> dict[str, Any]:
        """`info` for all rooms at once."""
        return {key: values.copy() for key, values in (self._numbers | self._arrays).items()}

    def _arrays_of(self, row: int) -> list[tuple[str, Any]]:
        return [(key, values[row]) for key, values in self._arrays.items()]


def _new_state(settings: Settings, n_envs: int) -> State:
    """Under perfect knowledge, what is known and what is true are the same arrays."""
    n_waveguides, believes = settings.n_waveguides, settings.csi == "pilots"
    sizes = settings.sizes | {"faded": n_waveguides * settings.is_faded}
    sizes["believed"], rows = n_waveguides * believes, (n_envs,)
    drop, config = Drop.zeros(sizes, rows), Configuration.zeros(sizes, rows)
    if believes:
        known = Known.zeros(sizes, rows, config=config.replace(links=config.links.copy()))
    else:
        known = Known.zeros(sizes, rows, config=config, users=drop.users)
        known.measured[:] = True
    return State.zeros(sizes, rows, drop=drop, config=config, known=known)
