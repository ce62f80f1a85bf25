"""The stage `play`: each row plays the drops that it still lacks."""

import dataclasses
import itertools
import time
from collections.abc import Iterator, Sequence

import numpy as np

from pinch_baselines.benchmark.entrants import FunctionPolicy
from pinch_baselines.benchmark.episodes import (
    Recorder,
    Step,
    count_evaluations,
    make_env,
    run_episode,
)
from pinch_baselines.benchmark.journal import Journal
from pinch_baselines.benchmark.judge import Judge
from pinch_baselines.benchmark.metrics import DropResult, Episode
from pinch_baselines.benchmark.row import Row, suite_of_table
from pinch_baselines.benchmark.rules import scored_on, scored_states
from pinch_baselines.benchmark.suites import ResetArguments, Suite
from pinch_baselines.io.files import progress_bar
from pinch_baselines.io.workers import run_jobs
from pinch_baselines.policy import Policy, Wrap, other_action
from pinch_env.internal import TOGGLING, WHOLE, OneActionError, compile_times, is_user_defined

WARM_UP_STEPS = 4


def play(
    journals: Sequence[Journal], jobs: int = 1, ray: str | None = None, progress: bool = False
) -> None:
    """Play every drop that some journals lack, and add the results to them.

    Args:
        journals: One for an evaluation, or one for each point of a sweep.
        jobs: How many local processes share the drops.
        ray: The address of a Ray cluster that shares them instead.
        progress: Whether to show a progress bar.
    """
    journal_of = {row: journal for journal in journals for row in journal.results}
    tasks = [
        (row, index)
        for row, journal in journal_of.items()
        for index in range(row.suite.n_drops)
        if index not in journal.results[row]
    ]
    with progress_bar(progress) as bar:
        title = suite_of_table(list(journal_of)).title if len(journals) == 1 else "sweep"
        total = sum(row.suite.n_drops for row in journal_of)
        counter = bar.add_task(title, total=total, completed=total - len(tasks))
        for number, result in run_jobs(tasks, jobs, ray):
            row = tasks[number][0]
            journal_of[row].add(row, result)
            if progress:
                bar.advance(counter)
    if jobs != 1 or ray is not None:
        for row, index in dict(tasks).items():
            _check_worker(row, journal_of[row].results[row][index])


def _check_worker(row: Row, theirs: DropResult) -> None:
    """An installed library travels by name, so a change to it in this process stays behind."""
    settings = row.suite.settings
    if row.is_ours and not (settings.user_functions or is_user_defined(settings.reward)):
        return
    here = row(theirs.drop)
    if not here.is_like(theirs) and here.is_like(row(theirs.drop)):
        raise ValueError(
            f"{row} scores {here.score:.6f} on drop {theirs.drop} here, but {theirs.score:.6f} "
            "in a worker, which lacks something that it reads; use jobs=1"
        )


@dataclasses.dataclass(eq=False)
class Player:
    """How a policy's row plays a drop: it runs and times the episode, and has it replayed."""

    name: str
    policy: Policy
    suite: Suite
    wrap: Wrap | None = None
    is_ours: bool = True

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.name, self.policy, self.suite, self.wrap, self.is_ours)

    def __call__(self, index: int) -> Episode:
        if "_judge" not in vars(self):
            self._prepare(index)
        start = self.suite.drop(index)
        if not self.is_ours:
            self._outer.action_space.seed(start["seed"])
        self._judge.begin(start)
        with compile_times() as compiling:
            began = time.perf_counter()
            steps, stops = self._run(start)
            seconds = time.perf_counter() - began
        taken = steps if self.wrap is None else self._recorder.steps
        actions = [step.action for step in taken[1:]]
        infos = self._judge.replay(index, actions)
        if self._judge.has_lost_trust:
            return self(index)
        self._judge.check_scores(index, [step.info for step in taken], infos)

        settings = self.suite.settings
        rule = scored_on(self.policy, settings)
        decisions = [step.seconds for step in steps if step.seconds is not None]
        antennas = np.array([it["positions"] if settings.slides else it["active"] for it in infos])
        return Episode(
            scored_on=rule,
            scored=scored_states(rule, infos, stops),
            final=infos[-1],
            evaluations=count_evaluations(self.policy, self._env.settings, actions, infos),
            seconds=seconds - sum(compiling),
            decision_seconds=max(sum(decisions) - sum(compiling), 0) / max(len(decisions), 1),
            paid=sum(step.reward for step in steps) if self._judge.has_same_reward else None,
            switches=None if settings.slides else int((antennas[1:] != antennas[:-1]).sum()),
            travel_m=float(np.abs(np.diff(antennas, axis=0)).sum()) if settings.slides else None,
        )

    def episode(self, start: ResetArguments) -> Iterator[Step]:
        """Yield the policy's steps from a start, behind any wrappers."""
        return run_episode(self.policy, self._outer, **start)

    def _prepare(self, index: int) -> None:
        """Make the environment and the judge, and keep imports and first calls out of the time."""
        self._env = make_env(self.policy, self.suite.settings.replace(drops=None))
        judge = Judge(self._env, f"policy {self.name!r}")
        self._recorder = Recorder(self._env)
        self._outer = self._env if self.wrap is None else self.wrap(self._recorder)
        self._env.reset(**self.suite.drop(index))
        if self.is_ours:  # a user's policy may learn from, or log, each step that it takes
            list(itertools.islice(self.episode(self.suite.drop(index)), WARM_UP_STEPS))
        self._judge = judge

    def _run(self, start: ResetArguments) -> tuple[list[Step], Sequence[int]]:
        """Return the policy's steps, and how many of the environment's were done after each."""
        try:
            if self.wrap is not None:
                pairs = [(step, len(self._recorder.steps) - 1) for step in self.episode(start)]
                return [step for step, _ in pairs], [0, *(stop for _, stop in pairs)]
            # One step too many is enough for the judge, and a policy that resets would never end.
            most = self.suite.settings.episode_steps + 2
            steps = list(itertools.islice(self.episode(start), most))
        except OneActionError:
            raise ValueError(other_action(self.name, TOGGLING, WHOLE)) from None
        except (AttributeError, TypeError) as error:
            if isinstance(self.policy, FunctionPolicy):
                error.add_note(
                    f"pinch-env: policy {self.name!r} is called with the observation, which is a "
                    "NumPy array, and must return an action. For a torch network, convert that "
                    "array. For an optimiser that reads a room, give from_solver(function)."
                )
            raise
        return steps, range(len(steps))
