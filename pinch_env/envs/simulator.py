"""The state of a batch of episodes, and the calls into the compiled step."""

import functools
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinch_env.arrays import Floats, Floats32, Ints
from pinch_env.compiled.jit import bind
from pinch_env.envs.actions import OneAction, action_format
from pinch_env.envs.build import USER_CALLS, info_columns, state_of, task_of
from pinch_env.envs.knowledge import BaseKnowledge, Knowledge, SlidingKnowledge
from pinch_env.envs.memory import check_batch
from pinch_env.envs.options import Start, check_drops
from pinch_env.envs.reset import check_functions, store_start
from pinch_env.envs.rewards import UserReward
from pinch_env.envs.spaces import layout_of, size_of
from pinch_env.rendering.scene import Scene
from pinch_env.scoring.candidate import UserCall
from pinch_env.scoring.info import Info
from pinch_env.scoring.noma import decoding_order
from pinch_env.scoring.user_functions import is_user_defined, name_of
from pinch_env.settings.settings import Settings
from pinch_env.simulation.state import AnyState, AnyTask, SlidingState
from pinch_env.simulation.step import Command, run_batch

RESET = int(Command.RESET)  # which NumPy stores several times faster
Columns = dict[str, NDArray[Any]]  # by key of `info`, with a leading axis of rows


class Simulator:
    """Write into `actions`, or prepare a reset for some rows, and then call `advance`."""

    def __init__(self, settings: Settings, n_envs: int = 1, n_threads: int = 1) -> None:
        if settings.user_functions:  # a name may stand for another function by now
            settings = settings.replace()
        check_drops(settings)
        check_functions(settings)
        state = state_of(settings, 1)
        reward = UserReward(settings.reward) if is_user_defined(settings.reward) else None
        if n_envs > 1:
            row_bytes = state.nbytes + state.drop.nbytes  # a reset draws all before it stores any
            row_bytes += len(reward.template().pickled) if reward else 0
            check_batch(settings, n_envs, row_bytes)
            state = state_of(settings, n_envs)
        self.__setstate__((settings, state, reward, min(n_threads, n_envs)))

    def __getstate__(self) -> tuple[Settings, AnyState, UserReward | None, int]:
        return self.settings, self.state, self.user_reward, len(self._workspaces)

    def __setstate__(self, kept: tuple[Settings, AnyState, UserReward | None, int]) -> None:
        self.settings, self.state, self.user_reward, n_threads = kept
        settings, state = self.settings, self.state
        self.task: AnyTask = task_of(settings)
        self.steps: Ints = state.known.steps
        self.action_format = action_format(settings)
        is_one_number = isinstance(self.action_format, OneAction)
        self.actions = state.action[:, 0] if is_one_number else state.action
        self._knowledge_type = SlidingKnowledge if settings.slides else Knowledge
        workspace_type = self._knowledge_type.workspace_type
        self._workspaces = [workspace_type.zeros(settings.sizes) for _ in range(n_threads)]
        if settings.has_estimates:
            self._workspaces = [
                work.replace(truth=work.candidate.with_own_channels()) for work in self._workspaces
            ]
        self._observation_shape = len(self.steps), size_of(layout_of(settings))
        self._taken = np.zeros(1, np.int64)
        calls = (getattr(self.task.rules, name) for name in USER_CALLS)
        self.user_calls: list[UserCall] = [each for each in calls if each.function]
        columns = info_columns(settings, state)
        numbers = {key: values for key, values in columns.items() if values.ndim == 1}
        self._arrays = {key: values for key, values in columns.items() if values.ndim > 1}
        self._columns = numbers | self._arrays
        # A memoryview gives a Python number in a third of the time that `item` takes.
        self._numbers = [(key, values.data) for key, values in numbers.items()]
        self._first_row = self._arrays_of(0)

    def prepare_reset(self, starts: Mapping[int, Start]) -> None:
        """Make the next `advance` begin a new episode in each of these rows."""
        first_state = self.settings.first_state
        context = self.state.known.context
        if len(first_state) != context.state.shape[1]:
            raise ValueError("the objective's state has changed its size; make a new environment")
        self.refresh_functions()
        if self.user_reward:
            self.user_reward.restart(starts)
        for row, start in starts.items():
            context.state[row] = first_state
            store_start(start, self.state, row, self.task)
            self.state.command[row] = RESET

    def refresh_functions(self) -> None:
        """Read again what user-defined functions read, which may change between episodes."""
        for user_call in self.user_calls:
            user_call.function.refresh()
            user_call.next_check[()] = 0

    def advance(self, observations: Floats32 | None = None) -> Floats32:
        """Carry out each row's command, and return the observations in a new or a given array."""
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
        return bind(run_batch, (*example, self._taken))

    @functools.cached_property
    def knowledge(self) -> BaseKnowledge:
        """What is known of all rows. Hand out its `of_row`, which counts evaluations afresh."""
        return self._knowledge_type(self.settings, self.task, self.state.known)

    def scene(self, row: int) -> Scene:
        """Return the truth about one row as it was last served, for pictures."""
        settings = self.settings
        served = self.state.served
        users = served.receivers.users[row].copy()
        has_beliefs = settings.csi == "pilots" or self.state.drop.position_error[row].any()
        believed = served.believed_users[row].copy() if has_beliefs else None
        names = [str(n) for n in range(len(users))]
        bystanders = served.bystanders.users[row].copy()
        return Scene(
            settings, users, int(self.steps[row]), self.info(row), names, believed, bystanders
        )

    def clusters(self, row: int) -> list[tuple[Ints, Floats]]:
        """Return each waveguide's users in decoding order, with their inverse SINRs c_i."""
        if not self.settings.scheme_entry.sic_orders:
            raise ValueError(f"only NOMA has a decoding order, not {name_of(self.settings.scheme)}")
        outcome = self.state.known.outcome.row(row)
        if self.settings.has_slots:
            at_full_power = self.state.served.received[row]
        elif isinstance(self.state, SlidingState):
            at_full_power = np.abs(self.state.known.channel[row]) ** 2 / self.settings.n_antennas
        else:
            at_full_power = self.state.known.config.received[row]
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
        """Return one row's `info`, which shares no memory with the state."""
        info: dict[str, object] = {}
        for key, numbers in self._numbers:
            info[key] = numbers[row]
        for key, values in self._arrays_of(row) if row else self._first_row:
            info[key] = values.copy()
        return info  # type: ignore[return-value]  # whose keys are only known at run time

    def infos(self) -> Columns:
        """Return `info` for all rows at once, with a leading axis of rows."""
        return {key: values.copy() for key, values in self._columns.items()}

    def _arrays_of(self, row: int) -> list[tuple[str, NDArray[np.generic]]]:
        return [(key, values[row]) for key, values in self._arrays.items()]


def available_cores() -> int:
    """Count the cores that this process may use, within any container's quota."""
    import joblib  # here, since a single environment needs none of it

    return int(joblib.cpu_count())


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
