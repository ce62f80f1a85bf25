"""Makes a policy of a user's optimiser, which takes the steps that lead to its answer."""

import heapq
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pinch_baselines.policies.planner import Planner
from pinch_baselines.policies.toggling import TogglingBaseline
from pinch_baselines.policy import Baseline, Dispatcher, Policy
from pinch_baselines.search.search import Search, count_steps
from pinch_env import Knowledge, Settings, SlidingKnowledge
from pinch_env.internal import (
    SLIDING,
    TOGGLING,
    WHOLE,
    ActionMode,
    checked_configuration,
    checked_positions,
    checks,
    told_apart,
)
from pinch_env.kernels import Bools, Floats, Ints

# Solvers meet a constraint only so well. The step then moves such antennas to where they may be.
TOLERANCE_WAVELENGTHS = 2e-4
Solver = Callable[[Any], Any]


def from_solver(solver: Solver) -> Policy:
    """Make a policy of an optimiser. It takes the steps to the answer, and is scored there.

    Its evaluations are the configurations that it gave to `score`. Where anything changes by
    itself, it is asked again at each change.

    Args:
        solver: A function of a `pinch_env.Knowledge`. It returns `(assignment, active)`, with
            shapes (N,) and (K, M). Under `association="strongest"`, `active` alone will do. Where
            antennas slide, it returns their positions (K, M). Any controls come last, as in
            `(positions, controls)`.

    Returns:
        A policy for `evaluate`.
    """
    if not callable(solver):
        raise ValueError(f"a solver is a function of a room, not {solver!r}")
    return SolverPolicy(solver)


class SolverPolicy(Dispatcher):
    """Hands each episode to the player for its action mode."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.name = getattr(solver, "__name__", type(solver).__name__)

    def notes(self, settings: Settings) -> list[str]:
        if settings.joins_strongest and not settings.slides:
            return ["only its antennas count, since users join their strongest waveguide"]
        return []

    def _baseline_for(self, settings: Settings) -> Baseline:
        return PLAYERS[settings.action_mode](self.solver, self.name)


class SlidesToAnswer(Baseline):
    """Slides the antennas to the optimiser's positions."""

    action_modes = (SLIDING,)

    def __init__(self, solver: Solver, name: str) -> None:
        self.solver = solver
        self.name = name

    def _begin(self, knowledge: SlidingKnowledge) -> None:
        self._action: Floats | None = None

    def _choose(self, knowledge: SlidingKnowledge) -> Floats:
        if self._action is None or knowledge.settings.changes_by_itself:
            self._action = self._ask(knowledge)
            self.evaluations = knowledge.evaluations
            self._is_counted = knowledge.counts_all
        return self._action

    def _ask(self, knowledge: SlidingKnowledge) -> Floats:
        settings = knowledge.settings
        noun = f"the answer of {self.name!r}"
        tolerance_m = TOLERANCE_WAVELENGTHS * settings.wavelength_m
        answer, controls = self.solver(knowledge), None
        if len(knowledge.controls):
            if not (
                isinstance(answer, tuple | list) and len(answer) == 2 and np.ndim(answer[0]) == 2
            ):
                raise ValueError(f"{noun} must be (positions, controls), since there are some")
            answer, controls = (
                answer[0],
                checks.array("controls", answer[1], knowledge.controls.shape),
            )
        positions = checked_positions(settings, answer, noun, tolerance_m)
        way = np.abs(positions - knowledge.positions).max()
        most = settings.max_move_m * knowledge.steps_left
        if way > most + tolerance_m and not settings.changes_by_itself:
            far, reach = told_apart(way, most)
            raise ValueError(
                f"{noun} is {far} m from the start, but an antenna gets {reach} m; answer closer "
                "to the start, or raise max_steps"
            )
        return knowledge.action(positions, controls)


class TogglesToAnswer(Planner):
    """Goes to the optimiser's configuration by single moves and toggles."""

    def __init__(self, solver: Solver, name: str) -> None:
        self.solver = solver
        self.name = name

    def improve(self, search: Search, knowledge: Knowledge) -> None:
        goal = _configuration_in(self.solver(knowledge), knowledge, self.name)
        steps = count_steps(search.origin, *goal, search.route)
        is_in_time = steps <= knowledge.steps_left or knowledge.settings.changes_by_itself
        moves = [] if is_in_time else moves_of_shortcut(knowledge, *goal)
        if moves is None:
            raise ValueError(
                f"the answer of {self.name!r} is {steps} steps from the start, but the episode has "
                f"{knowledge.steps_left}; answer closer to the start, or raise max_steps"
            )
        self._moves = moves
        search.best_assignment[:], search.best_active[:] = goal
        search.evaluations[()] = knowledge.evaluations
        self._is_counted = knowledge.counts_all

    def _choose(self, knowledge: Knowledge) -> int:
        action = self._moves.pop(0) if self._moves else super()._choose(knowledge)
        self.evaluations = knowledge.evaluations  # the solver's own, and none of the way's
        return action


class SetsAnswer(TogglingBaseline):
    """Sets the optimiser's configuration in one action."""

    def __init__(self, solver: Solver, name: str) -> None:
        self.solver = solver
        self.name = name

    def _is_done(self, knowledge: Knowledge) -> bool:
        return not knowledge.settings.changes_by_itself

    def _answer(self, knowledge: Knowledge) -> Ints | Floats:
        answer, controls = self.solver(knowledge), None
        self.evaluations = knowledge.evaluations
        self._is_counted = knowledge.counts_all
        if len(knowledge.controls):
            if not (
                isinstance(answer, tuple | list) and len(answer) > 1 and np.ndim(answer[-1]) == 1
            ):
                raise ValueError(
                    f"the answer of {self.name!r} must be (assignment, active, controls), since "
                    "there are some"
                )
            *parts, controls = answer
            answer = parts[0] if len(parts) == 1 else parts
        return knowledge._action_to(*_configuration_in(answer, knowledge, self.name), controls)


def _configuration_in(answer: Any, knowledge: Knowledge, name: str) -> tuple[Ints, Bools]:
    """Return the checked assignment and antennas of an answer."""
    settings = knowledge.settings
    if settings.joins_strongest and not _is_pair(answer):
        answer = None, answer
    shapes = _shapes_in(answer)
    one_row, wanted = (settings.n_antennas,), f"{name!r} must return (assignment, active)"
    if shapes == [one_row] * settings.n_waveguides:
        raise ValueError(
            f"{wanted}, but it left out the assignment. Return each user's waveguide too, such as "
            "room.assignment, or give association='strongest', under which the antennas are enough"
        )
    if shapes == [(settings.n_waveguides, *one_row), (settings.n_users,)]:
        raise ValueError(f"{wanted} in that order, but it gave the antennas first")
    if len(shapes) != 2:
        raise ValueError(f"{wanted} and nothing else, not {checks.show(answer)}")
    assignment, active = answer
    try:
        return checked_configuration(knowledge.settings, assignment, active, "answer")
    except ValueError as error:
        raise ValueError(f"{name!r} gave an invalid answer: {error}") from None


def _shapes_in(answer: Any) -> list[tuple[int, ...]]:
    """Return the shape of each part of an answer. A ragged part has only a length."""
    has_parts = isinstance(answer, tuple | list) or getattr(answer, "ndim", 0) > 0
    parts = answer if has_parts else ()
    return [tuple(it.shape) if hasattr(it, "shape") else np.array(it, object).shape for it in parts]


def _is_pair(answer: object) -> bool:
    """Return whether an answer is (assignment, active), and not two waveguides' antennas."""
    return isinstance(answer, tuple | list) and len(answer) == 2 and np.ndim(answer[1]) == 2


PLAYERS: dict[ActionMode, Callable[[Solver, str], Baseline]] = {
    TOGGLING: TogglesToAnswer,
    WHOLE: SetsAnswer,
    SLIDING: SlidesToAnswer,
}


MOST_STATES = 20_000
Pattern = frozenset[int]


class State(NamedTuple):
    assignment: tuple[int, ...]
    pattern: tuple[Pattern, ...]  # for each waveguide


def moves_of_shortcut(knowledge: Knowledge, assignment: Ints, active: Bools) -> list[int] | None:
    """Search by A* for moves after which the toggles still fit into the episode.

    A waveguide that loses its last user turns its antennas off, and the next user turns one on. So
    the order of the moves, and even a detour, can spare toggles. Return None if no way is found.
    """
    if not knowledge.known.config.has_moves:
        return None
    nearest: list[int] = knowledge.known.config.nearest_antenna.tolist()
    on_by_moves = set(nearest)
    start, goal = _state(knowledge.assignment, knowledge.active), _state(assignment, active)
    ways: dict[State, list[int]] = {start: []}
    queue = [(0, 0, 0, start)]
    while queue and len(ways) < MOST_STATES:
        *_, state = heapq.heappop(queue)
        way = ways[state]
        n_toggles = sum(
            len(pattern ^ wanted)
            for pattern, wanted in zip(state.pattern, goal.pattern, strict=True)
        )
        if state.assignment == goal.assignment and len(way) + n_toggles <= knowledge.steps_left:
            return way
        for n, k in np.ndindex(len(assignment), len(active)):
            after = _moved(state, n, k, nearest[n])
            if after in ways and len(ways[after]) <= len(way) + 1:
                continue
            fewest = len(way) + 1 + _fewest_steps(after, goal, on_by_moves)
            if fewest <= knowledge.steps_left:
                ways[after] = [*way, knowledge.actions.move(n, k)]
                heapq.heappush(queue, (fewest, -len(way), len(ways), after))
    return None


def _state(assignment: Ints, active: Bools) -> State:
    pattern = (frozenset(np.flatnonzero(row).tolist()) for row in active)
    return State(tuple(assignment.tolist()), tuple(pattern))


def _moved(state: State, n: int, k: int, nearest: int) -> State:
    assignment, pattern = list(state.assignment), list(state.pattern)
    source, assignment[n] = assignment[n], k
    pattern[k] = pattern[k] or frozenset([nearest])
    if source not in assignment:
        pattern[source] = frozenset()
    return State(tuple(assignment), tuple(pattern))


def _fewest_steps(state: State, goal: State, on_by_moves: set[int]) -> int:
    """Return a lower bound: each waveguide is toggled as it is, or after all have left it."""
    pairs = list(zip(state.assignment, goal.assignment, strict=True))
    steps = sum(now != wanted for now, wanted in pairs)
    for k, (pattern, wanted) in enumerate(zip(state.pattern, goal.pattern, strict=True)):
        from_all_off = len(wanted) + (-1 if wanted & on_by_moves else 1) if wanted else 0
        after_leaving = 2 * pairs.count((k, k)) + from_all_off
        steps += min(len(pattern ^ wanted), after_leaving) if pattern else from_all_off
    return steps
