"""A shorter way to a configuration than the usual route, for episodes that are too short for that.

A waveguide that loses its last user goes dark, and the next user lights one antenna. So the order
of the moves, and even a detour, can spare toggles. The toggles always come last.
"""

import heapq
from typing import NamedTuple

import numpy as np

from pinch_env import Knowledge
from pinch_env.kernels import Bools, Ints

MOST_STATES = 20_000
Lit = frozenset[int]


class State(NamedTuple):
    assignment: tuple[int, ...]
    lit: tuple[Lit, ...]  # for each waveguide


def moves_of_shortcut(room: Knowledge, assignment: Ints, active: Bools) -> list[int] | None:
    """The moves after which the toggles still fit into the episode, if a search by A* finds any."""
    if not room.known.config.has_moves:
        return None
    nearest: list[int] = room.known.config.nearest_antenna.tolist()
    lit_by_moves = set(nearest)
    start, goal = _state(room.assignment, room.active), _state(assignment, active)
    ways: dict[State, list[int]] = {start: []}
    queue = [(0, 0, 0, start)]
    while queue and len(ways) < MOST_STATES:
        *_, state = heapq.heappop(queue)
        way = ways[state]
        n_toggles = sum(len(lit ^ wanted) for lit, wanted in zip(state.lit, goal.lit, strict=True))
        if state.assignment == goal.assignment and len(way) + n_toggles <= room.steps_left:
            return way
        for n, k in np.ndindex(len(assignment), len(active)):
            after = _moved(state, n, k, nearest[n])
            if after in ways and len(ways[after]) <= len(way) + 1:
                continue
            fewest = len(way) + 1 + _fewest_steps(after, goal, lit_by_moves)
            if fewest <= room.steps_left:
                ways[after] = [*way, room.actions.move(n, k)]
                heapq.heappush(queue, (fewest, -len(way), len(ways), after))
    return None


def _state(assignment: Ints, active: Bools) -> State:
    lit = (frozenset(np.flatnonzero(row).tolist()) for row in active)
    return State(tuple(assignment.tolist()), tuple(lit))


def _moved(state: State, n: int, k: int, nearest: int) -> State:
    assignment, lit = list(state.assignment), list(state.lit)
    source, assignment[n] = assignment[n], k
    lit[k] = lit[k] or frozenset([nearest])
    if source not in assignment:
        lit[source] = frozenset()
    return State(tuple(assignment), tuple(lit))


def _fewest_steps(state: State, goal: State, lit_by_moves: set[int]) -> int:
    """No way is shorter. Each waveguide is toggled as it is, or after all its users have left."""
    pairs = list(zip(state.assignment, goal.assignment, strict=True))
    steps = sum(now != wanted for now, wanted in pairs)
    for k, (lit, wanted) in enumerate(zip(state.lit, goal.lit, strict=True)):
        from_dark = len(wanted) + (-1 if wanted & lit_by_moves else 1) if wanted else 0
        after_leaving = 2 * pairs.count((k, k)) + from_dark
        steps += min(len(lit ^ wanted), after_leaving) if lit else from_dark
    return steps
