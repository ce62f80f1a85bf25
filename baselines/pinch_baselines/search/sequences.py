"""`mpc` where antennas are toggled: a beam search over sequences of actions, for users who walk."""

import math

import numpy as np

from pinch_baselines.policy import Budgeted
from pinch_baselines.search.planner import idle_penalty_in
from pinch_baselines.search.search import assign
from pinch_env import Knowledge, Settings
from pinch_env.arrays import Bools, Floats, Ints, Variable
from pinch_env.compiled import Record, array, call, copy_into, inline_kernel, kernel
from pinch_env.kernels import (
    Configuration,
    Task,
    Workspace,
    apply_action,
    fill_links,
    fill_mask,
    predicted_score,
    rebuild,
)

DEPTH, WIDTH = 24, 32
FARTHEST_M = 0.25  # of walking: a user may turn before then


class Paths(Record):
    """The best sequences so far, by falling total, each with the configuration that it ends in."""

    count: Variable = array(np.int64)
    total: Floats = array(float, "W")
    actions: Ints = array(np.int64, "W D")
    assignment: Ints = array(np.int64, "W N")
    active: Bools = array(bool, "W K M")
    key: Ints = array(np.int64, "W")  # of the active antennas


class SequenceSearch(Budgeted):
    """Keeps the sequences with the highest sums of predicted scores, and plays the best's first.

    Sequences that begin with that action live on, so each step searches only one level more. The
    budget sets how many are kept. Users are taken to walk straight on.
    """

    name = "mpc"

    def __init__(self, budget: int | str | None, depth: int, idle_penalty: float | None) -> None:
        super().__init__(budget)
        self.depth = depth
        self.idle_penalty = idle_penalty

    def _usual_budget(self, settings: Settings) -> int:
        return WIDTH * super()._usual_budget(settings)

    def _begin(self, room: Knowledge) -> None:
        settings = room.settings
        self._width = min(max(self._budget(settings) // super()._usual_budget(settings), 1), 10**4)
        self._depth = max(min(self.depth, int(FARTHEST_M / max(settings.stride_m, 1e-9))), 1)
        sizes = settings.sizes | {"W": self._width, "D": self._depth}
        self._paths = Paths.zeros(sizes)
        self._spare = Paths.zeros(sizes)
        self._totals = np.empty((self._width, settings.n_actions))
        self._mask = np.empty(settings.n_actions, bool)
        self._config = room.known.config.copy()
        self._task = room.task.replace(predict=room._predictor)
        self._users = room.users
        self._level = 0
        self._idle_penalty = idle_penalty_in(room, self.idle_penalty)

    def _choose(self, room: Knowledge) -> int:
        if self._level == 0:
            paths = self._paths
            paths.count[()] = 1
            paths.total[0] = 0
            paths.assignment[0] = room.assignment
            paths.active[0] = room.active
        users = room.users
        before = self._users
        # The search deepens by one level a step, since the first has no walk to go by.
        deepest = min(self._level + 1 + (users != before).any(), self._depth, room.steps_left)
        while self._level < max(deepest, 1):
            self._predict(room, users, users + (self._level + 1) * (users - before))
            self._extend(room)
        action = int(self._paths.actions[0, 0])
        _keep_those_with(self._paths, action)
        self._users = users
        self._level = self._level - 1
        n_waveguides = room.settings.n_waveguides
        if (
            action < len(users) * n_waveguides
            and not room.known.config.n_members[action % n_waveguides]
        ):
            self._level = 0  # which antenna this move turns on was only a guess
        return action

    def _predict(self, room: Knowledge, now: Floats, then: Floats) -> None:
        links = self._config.links
        geometry = room.task.geometry
        fill_links(geometry, then, links[:0], links)
        if room.settings.is_faded or room.settings.csi == "pilots" or not room.settings.stride_m:
            clear_now = np.empty_like(links)
            fill_links(geometry, now, links[:0], clear_now)
            links *= np.divide(
                room.known.config.links, clear_now, out=0 * links, where=clear_now != 0
            )
        self._config.nearest_antenna[:] = room.known.config.nearest_antenna

    def _extend(self, room: Knowledge) -> None:
        paths = self._paths
        config = self._config
        totals = self._totals[: paths.count]
        self._count(
            _score_next(
                paths, config, self._mask, self._task, room.workspace, self._idle_penalty, totals
            )
        )
        losses, count = -totals.ravel(), min(10 * self._width, totals.size)  # many end alike
        best = np.argpartition(losses, count - 1)[:count]
        best = np.sort(best[np.isfinite(losses[best])])
        _keep_best(
            paths,
            config,
            totals,
            best[np.argsort(losses[best], kind="stable")],
            self._level,
            self._spare,
        )
        self._paths = self._spare
        self._spare = paths
        self._level = self._level + 1


@inline_kernel
def _stand_at(paths: Paths, path: int, config: Configuration) -> None:
    copy_into(paths.assignment[path], config.assignment)
    copy_into(paths.active[path], config.active)
    rebuild(config)


@inline_kernel
def _idle_after(config: Configuration, action: int) -> int:
    n_waveguides = len(config.n_members)
    count = 0
    for n_members in config.n_members:
        count += n_members == 0
    if action < n_waveguides * len(config.assignment):
        count += config.n_members[config.assignment[action // n_waveguides]] == 1
        count -= config.n_members[action % n_waveguides] == 0
    return count


@kernel
def _score_next(
    paths: Paths,
    config: Configuration,
    mask: Bools,
    task: Task,
    work: Workspace,
    idle_penalty: float,
    totals: Floats,
) -> int:
    """Write each path's total after each action. Return the evaluations."""
    evaluations = 0
    for path in range(len(totals)):
        _stand_at(paths, path, config)
        fill_mask(config, mask)
        call(task.predict, config, mask, work, task.candidate_rules)
        for action in range(len(mask)):
            score = predicted_score(work, action) if mask[action] else -math.inf
            totals[path, action] = (
                paths.total[path] + score - idle_penalty * _idle_after(config, action)
            )
            evaluations += mask[action]
        evaluations -= 1  # holding is no new configuration
    return evaluations


@kernel
def _keep_best(
    paths: Paths, config: Configuration, totals: Floats, ranked: Ints, level: int, kept: Paths
) -> None:
    """Keep one path to each pattern of antennas, or weak users' moves would fill the beam."""
    kept.count = 0
    for index in ranked:
        path = index // totals.shape[1]
        action = index % totals.shape[1]
        new = kept.count
        copy_into(paths.active[path], config.active)
        assign(config, paths.assignment[path])
        apply_action(config, action)  # of which only the assignment and the antennas are used
        key = _key_of(config)
        is_new = True
        for earlier in range(new):
            is_new &= kept.key[earlier] != key
        if is_new:
            copy_into(config.assignment, kept.assignment[new])
            copy_into(config.active, kept.active[new])
            copy_into(paths.actions[path], kept.actions[new])
            kept.actions[new, level] = action
            kept.total[new] = totals[path, action]
            kept.key[new] = key
            kept.count += 1
            if kept.count == len(kept.key):
                return


@inline_kernel
def _key_of(config: Configuration) -> int:
    key = np.int64(0)
    for is_on in config.active.reshape(config.active.size):
        key = key * 3 + is_on
    return int(key)


@kernel
def _keep_those_with(paths: Paths, action: int) -> None:
    """Drop the paths that begin otherwise, and take that action off the rest."""
    count = 0
    for path in range(paths.count):
        if paths.actions[path, 0] == action:
            for level in range(1, paths.actions.shape[1]):
                paths.actions[count, level - 1] = paths.actions[path, level]
            if count != path:
                copy_into(paths.assignment[path], paths.assignment[count])
                copy_into(paths.active[path], paths.active[count])
            paths.total[count] = paths.total[path]
            count += 1
    paths.count = count
