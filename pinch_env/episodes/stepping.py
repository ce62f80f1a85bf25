"""The step's loop over a batch, and the part of a task that every control has."""

from typing import Any

from pinch_env.arrays import Floats32, Ints
from pinch_env.compiled.intrinsics import fetch_and_add
from pinch_env.compiled.jit import Stage, call, inline_kernel
from pinch_env.compiled.records import Record, given, row, slot
from pinch_env.physics.room import Geometry
from pinch_env.schemes.candidate import Rules

# What a step does with a row of its batch. It leaves STEP behind, which takes the row's action.
STEP, START_USUAL, START_GIVEN, OBSERVE, SKIP = range(5)
ROWS_PER_TURN = 16


class BaseTask(Record):
    """What all rows of a batch share. Each control adds the stages `change` and `observe`."""

    geometry: Geometry = given(Geometry)  # with the antennas at their start
    rules: Rules = given(Rules)  # of the step
    candidate_rules: Rules = given(Rules)  # of configurations that are only considered
    max_steps: int = given(int)
    reward: int = given(int)  # see `outcome`
    walk: Stage | None = slot("Drop, Geometry, int -> None")  # if users do


@inline_kernel
def advance_rows(batch: Any, task: Any, work: Record, observations: Floats32, taken: Ints) -> None:
    """Carry out each row's command.

    Threads share the batch through the counter `taken`, so a slow core holds nobody up.
    """
    first = fetch_and_add(taken, ROWS_PER_TURN)
    while first < len(observations):
        for i in range(first, min(first + ROWS_PER_TURN, len(observations))):
            state = row(batch, i)
            command = state.command
            state.command = STEP
            if command == SKIP:
                continue
            if command != OBSERVE:
                call(task.change, state, task, work, command)
            call(task.observe, state.known, task, work, observations[i])
        first = fetch_and_add(taken, ROWS_PER_TURN)
