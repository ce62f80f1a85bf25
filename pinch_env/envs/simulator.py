"""A batch of rooms and the calls into the kernels. Every environment wraps one."""

import collections
import functools
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, ClassVar, NamedTuple, cast

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from pinch_env.arrays import Floats, Floats32, Ints
from pinch_env.compiled.jit import bind
from pinch_env.envs.knowledge import BaseKnowledge
from pinch_env.envs.memory import check_batch
from pinch_env.envs.options import Start, check_drops
from pinch_env.envs.reset import check_functions
from pinch_env.envs.rewards import UserReward
from pinch_env.envs.spaces import Layout, box_of, size_of, split_observation
from pinch_env.physics.geometry import UNFADED, Bystanders, Drop, Receivers
from pinch_env.physics.mobility import seed_streams
from pinch_env.rendering.scene import Scene
from pinch_env.scoring.candidate import Rules, UserCall
from pinch_env.scoring.noma import decoding_order
from pinch_env.scoring.outcome import Info
from pinch_env.scoring.user_functions import is_user_defined, name_of
from pinch_env.settings.settings import Settings
from pinch_env.simulation.state import BaseState, BaseTask, Snapshot
from pinch_env.simulation.step import OBSERVE, START_GIVEN, START_USUAL

NUMBER_KEYS = ("sum_rate", "qos_sum_rate", "best_qos_sum_rate", "score", "best_score")
KEPT_ACTIONS = 32
Columns = dict[str, NDArray[Any]]  # by key of `info`, with a leading axis of rows


class Trace(NamedTuple):
    """What the first row last did, to compare with what a learner recorded beyond its wrappers."""

    observation: Floats32
    mask: NDArray[np.int8] | None
    actions: list[ArrayLike]  # the latest, back to any episode that was cut short


class Simulator:
    """Write into `actions` or stage a start for each row, then call `advance`.

    A subclass is one way to control the antennas. It supplies what is unimplemented here.
    """

    state: BaseState
    task: BaseTask
    knowledge_type: ClassVar[type[BaseKnowledge]]
    step_kernel: ClassVar[
        Callable[..., None]
    ]  # takes (state, task, workspace, observations, taken)

    def __init__(self, settings: Settings, n_envs: int = 1, n_threads: int = 1) -> None:
        if settings.user_functions:  # a name may stand for another function by now
            settings = settings.replace()
        check_drops(settings)
        check_functions(settings)
        sizes = settings.sizes | UNFADED
        if settings.coherence_steps:
            sizes["redrawn"] = settings.n_waveguides
        if settings.is_faded:
            sizes["faded"] = settings.n_waveguides
        if settings.blockage_per_m > 0:
            sizes["blocked"] = settings.n_waveguides
        state = self._new_state(settings, sizes, Drop.zeros(sizes, (1,)))
        user_reward = UserReward(settings.reward) if is_user_defined(settings.reward) else None
        if n_envs > 1:
            row_bytes = state.nbytes + state.drop.nbytes  # a reset draws all before it stores any
            row_bytes += len(user_reward.snapshot().pickled) if user_reward else 0
            check_batch(settings, n_envs, row_bytes, *self.spaces(settings))
            state = self._new_state(settings, sizes, Drop.zeros(sizes, (n_envs,)))
        self.__setstate__((settings, state, user_reward, min(n_threads, n_envs)))

    def __getstate__(self) -> tuple[Settings, BaseState, UserReward | None, int]:
        return self.settings, self.state, self.user_reward, len(self._workspaces)

    def __setstate__(self, kept: tuple[Settings, BaseState, UserReward | None, int]) -> None:
        self.settings, self.state, self.user_reward, n_threads = kept
        kind = self.knowledge_type
        outcome = self.state.known.outcome
        self.task = kind.task_of(self.settings)
        self._workspaces = [
            kind.workspace_type.zeros(self.settings.sizes) for _ in range(n_threads)
        ]
        self._observation_shape = len(self.state.command), self.observation_size(self.settings)
        self._taken = np.zeros(1, np.int64)
        self.recent_actions: collections.deque[ArrayLike] = collections.deque(maxlen=KEPT_ACTIONS)
        self._compiled_functions = _compiled_in(self.task.rules)
        self._refreshed = self._compiled_functions + _compiled_in(self.task.candidate_rules)
        # What `info` shows, with a leading axis of rows.
        shown = {key: getattr(outcome, key) for key in (*NUMBER_KEYS, "rates", "power", "outage")}
        shown |= self._shown()
        context = self.state.known.context
        briefed = {"controls": context.controls}
        if self.task.has_mean_rates:
            briefed["mean_rates"] = context.state[:, self.settings.n_users :]
        else:
            briefed["state"] = context.state
        shown |= {key: values for key, values in briefed.items() if values.size}
        shown |= dict(zip(self.settings.scheme_entry.metrics, outcome.metrics.T, strict=True))
        numbers = {key: values for key, values in shown.items() if values.ndim == 1}
        self._arrays = {key: values for key, values in shown.items() if values.ndim > 1}
        self._columns = numbers | self._arrays
        # A memoryview gives a Python number in a third of the time that `item` takes.
        self._numbers = [(key, values.data) for key, values in numbers.items()]
        self._first_row = self._arrays_of(0)

    @staticmethod
    def layout(settings: Settings) -> Layout:
        raise NotImplementedError

    @staticmethod
    def action_space(settings: Settings) -> gymnasium.Space[Any]:
        raise NotImplementedError

    @classmethod
    def observation_size(cls, settings: Settings) -> int:
        return size_of(cls.layout(settings))

    @classmethod
    def spaces(cls, settings: Settings) -> tuple[gymnasium.Space[Floats32], gymnasium.Space[Any]]:
        """One row's observation space and action space."""
        return box_of(cls.observation_size(settings)), cls.action_space(settings)

    @classmethod
    def constants(cls, settings: Settings) -> dict[int, float]:
        """Entries that every observation has, by their place from the end."""
        sizes = settings.n_users, settings.n_waveguides, settings.n_antennas
        return {place: 1 / size for place, size in enumerate(sizes, -len(sizes))}

    @classmethod
    def unflatten(cls, settings: Settings, observation: Floats32) -> dict[str, Floats32]:
        return split_observation(observation, cls.layout(settings))

    @property
    def steps(self) -> Ints:
        """Those that each row's episode has taken."""
        return cast(Ints, self.state.known.steps)

    @functools.cached_property
    def actions(self) -> Ints | Floats:
        """Where the kernel reads each row's next action."""
        return cast(Ints, self.state.action)

    def checked_actions(self, actions: ArrayLike) -> Ints | Floats:
        """One for each row, or a ValueError."""
        raise NotImplementedError

    def _new_state(self, settings: Settings, sizes: dict[str, int], drop: Drop) -> BaseState:
        raise NotImplementedError

    def _shown(self) -> Columns:
        """The keys of `info` that belong to this kind of control."""
        raise NotImplementedError

    def _configure(self, row: int, start: Start) -> None:
        """Write what `start` says of the antennas."""
        raise NotImplementedError

    def _received(self, row: int) -> Floats:
        """(K, N) what users receive from each waveguide at full power."""
        raise NotImplementedError

    def prepare_reset(self, starts: Mapping[int, Start]) -> None:
        """Make the next `advance` begin a new episode in each of these rows.

        What a user's functions read may have changed since the last one, so it is read again.
        """
        state = self.settings.first_state
        context = self.state.known.context
        if len(state) != context.state.shape[1]:
            raise ValueError("the objective's state has changed its size; make a new environment")
        for own in self._refreshed:
            own.function.refresh()
        for own in self._compiled_functions:
            own.next_check[()] = 0
        if self.user_reward:
            self.user_reward.restart(starts)
        for row, start in starts.items():
            context.state[row] = state
            self._prepare_rows(row, start)

    def _prepare_rows(self, row: int, start: Start) -> None:
        if row == 0 and self.steps[0] < self.task.max_steps:
            self.recent_actions.clear()
        drop = self.state.drop
        drop.users[row] = start.users
        if start.bystanders is not None:
            drop.bystanders.users[row] = start.bystanders
        if self.settings.is_faded:
            for receivers, factors in (
                (drop, start.factors),
                (drop.bystanders, start.bystander_factors),
            ):
                for name, values in factors._asdict().items():
                    if values is not None:
                        getattr(receivers, name)[row] = values
        if start.waypoint_seed is not None:
            seed_streams(drop, row, start.waypoint_seed)
        if start.position_error is not None:
            drop.position_error[row] = start.position_error
        self._configure(row, start)
        is_usual = start.configuration is None and start.positions is None
        self.state.command[row] = START_USUAL if is_usual else START_GIVEN

    def confirm_every_step(self) -> None:
        """Have Python repeat each call of a user's compiled function that a step makes."""
        for own in self._compiled_functions:
            own.longest_gap[()] = 1

    def n_trusted_functions(self) -> int:
        """It falls when a user's compiled function is found to differ from Python."""
        return sum(bool(own.is_trusted) for own in self._compiled_functions)

    def advance(self, observations: Floats32 | None = None) -> Floats32:
        """Carry out the commands. Return the observations, in a new array unless given its own."""
        if observations is None:
            observations = np.empty(self._observation_shape, np.float32)
        self._taken[0] = 0
        run = self._advance
        state = self.state
        task = self.task
        work = self._workspaces
        if len(work) == 1:
            run(state, task, work[0], observations, self._taken)
        else:
            run_in_threads(
                lambda i: run(state, task, work[i], observations, self._taken), len(work)
            )
        return observations

    @functools.cached_property
    def _advance(self) -> Callable[..., None]:
        self.task.compile_callbacks()  # here, and not in some thread
        example = self.state, self.task, self._workspaces[0], np.empty((0, 0), np.float32)
        return bind(type(self).step_kernel, (*example, self._taken))

    def knowledge(self) -> BaseKnowledge:
        """Its `all_known` follows every row, and the rest follows the first."""
        return self._knowledge.afresh()

    @functools.cached_property
    def _knowledge(self) -> BaseKnowledge:
        return self.knowledge_type(self.settings, self.task, self.state.known)

    def trace(self) -> Trace:
        self.state.command[:] = OBSERVE
        observation = self.advance()[0]
        return Trace(observation, self.info(0).get("action_mask"), list(self.recent_actions))

    def scene(self, row: int) -> Scene:
        """The truth about one row as it was last served, for pictures."""
        settings = self.settings
        served = self.state.served
        users = served.receivers.users[row].copy()
        believed = served.believed_users[row].copy() if settings.csi == "pilots" else None
        names = [str(n) for n in range(len(users))]
        bystanders = served.bystanders.users[row].copy()
        return Scene(
            settings, users, int(self.steps[row]), self.info(row), names, believed, bystanders
        )

    def clusters(self, row: int) -> list[tuple[Ints, Floats]]:
        """Each waveguide's users in decoding order, with their inverse SINRs c_i."""
        if not self.settings.scheme_entry.sic_orders:
            raise ValueError(f"only NOMA has a decoding order, not {name_of(self.settings.scheme)}")
        outcome = self.state.known.outcome.row(row)
        at_full_power = (
            self.state.served.received[row] if self.settings.has_slots else self._received(row)
        )
        received = at_full_power * (outcome.spent * outcome.radiating)[:, None]
        assignment = outcome.assignment
        by_channel = self.task.rules.order_by_channel
        found = []
        for k in range(len(received)):
            order = np.empty(len(assignment), np.int64)
            inverse_sinr = np.empty(len(assignment))
            size = decoding_order(received, assignment, k, by_channel, order, inverse_sinr)
            found.append((order[:size], inverse_sinr[:size]))
        return found

    def info(self, row: int) -> Info:
        """One row's info, sharing no memory with the state."""
        info: dict[str, object] = {}
        for key, numbers in self._numbers:
            info[key] = numbers[row]
        for key, values in self._arrays_of(row) if row else self._first_row:
            info[key] = values.copy()
        return info  # type: ignore[return-value]  # whose keys are only known at run time

    def infos(self) -> Columns:
        """`info` for all rows at once."""
        return {key: values.copy() for key, values in self._columns.items()}

    def _arrays_of(self, row: int) -> list[tuple[str, NDArray[np.generic]]]:
        return [(key, values[row]) for key, values in self._arrays.items()]


def _compiled_in(rules: Rules) -> list[UserCall]:
    functions = rules.user_channel, rules.user_scheme, rules.user_objective
    return [own for own in functions if own.function]


def beliefs_about(drop: Drop, settings: Settings) -> tuple[Receivers, Bystanders]:
    """Under perfect knowledge, what is believed and what is true are the same arrays."""
    if settings.csi != "pilots":
        return _surroundings_in(drop), drop.bystanders
    rows = drop.users.shape[:1]
    unfaded = settings.sizes | UNFADED
    bystanders = Bystanders.zeros(unfaded, rows, users=drop.bystanders.users)
    return Receivers.zeros(unfaded, rows), bystanders


def snapshot_of(drop: Drop, believed_users: Floats, settings: Settings) -> Snapshot:
    present = Snapshot.zeros(
        settings.sizes | {"slotted": settings.n_waveguides if settings.has_slots else 0},
        drop.users.shape[:1],
        receivers=_surroundings_in(drop),
        bystanders=drop.bystanders,
        believed_users=believed_users,
    )
    return present.copy() if settings.has_slots else present


def _surroundings_in(drop: Drop) -> Receivers:
    return Receivers(
        users=drop.users, fading=drop.fading, clear_within=drop.clear_within, draws=drop.draws
    )


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_in_threads(job: Callable[[int], None], n_threads: int) -> None:
    """Call `job(0)` to `job(n_threads − 1)` at once, and wait for them all."""
    others = [_pool().submit(job, thread) for thread in range(1, n_threads)]
    try:
        job(0)
    finally:
        wait(others)
    for other in others:
        other.result()


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(available_cores(), thread_name_prefix="pinch-env")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits no threads
