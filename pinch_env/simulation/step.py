"""One step, for any control: users move → action → configuration → the tail → reward.

In slots, the users move last, and the channels follow them for the next observation.
"""

from pinch_env.arrays import Floats32, Ints
from pinch_env.compiled.intrinsics import copy_into, fetch_and_add
from pinch_env.compiled.jit import call, callback, inline_kernel, kernel
from pinch_env.compiled.records import row
from pinch_env.physics.geometry import Drop, Receivers
from pinch_env.physics.mobility import believe_positions, fill_uniform
from pinch_env.scoring.candidate import Candidate
from pinch_env.scoring.outcome import compute_reward
from pinch_env.scoring.pipeline import load_context, serve_and_store
from pinch_env.simulation.state import (
    BaseKnown,
    BaseState,
    BaseTask,
    BaseWorkspace,
    SlidingState,
    SlidingTask,
    Snapshot,
    State,
    Task,
    Workspace,
)

# What a step does with a row of its batch. It leaves STEP behind, which takes the row's action.
STEP, START_USUAL, START_GIVEN, OBSERVE, SKIP = range(5)
# In slots, a control gets STEP in two halves: take the action, and then follow the room's change.
ACT, FOLLOW = range(5, 7)
ROWS_PER_TURN = 16


@inline_kernel
def advance_rows(
    batch: BaseState, task: BaseTask, work: BaseWorkspace, observations: Floats32, taken: Ints
) -> None:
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
                _step(state, task, work, command)
            call(task.observe, state.known, task, work, observations[i])
        first = fetch_and_add(taken, ROWS_PER_TURN)


@inline_kernel
def _step(state: BaseState, task: BaseTask, work: BaseWorkspace, command: int) -> None:
    known = state.known
    previous_score = known.outcome.score
    known.steps = known.steps + 1 if command == STEP else 0
    is_slot = command == STEP and bool(task.store_snapshot)
    if task.move_users and not is_slot:
        call(task.move_users, state.drop, known, task)
    is_new = call(task.change, state, task, work, ACT if is_slot else command)
    if is_new or task.rules.store_state or task.draw:
        load_context(work.candidate, task.rules, known.context)
        if task.draw:
            call(task.draw, state.drop, known, work.candidate)
        serve_and_store(work.candidate, task.rules, known.context, known.outcome, known.steps)
    compute_reward(known.outcome, previous_score, known.steps, task.reward)
    if task.store_snapshot:
        call(task.store_snapshot, state.served, state.drop, known, work.candidate)
    if is_slot:
        call(task.move_users, state.drop, known, task)
        call(task.change, state, task, work, FOLLOW)


@inline_kernel
def takes_action(command: int) -> bool:
    return command in (STEP, ACT)


@inline_kernel
def is_start(command: int) -> bool:
    return command in (START_USUAL, START_GIVEN)


@callback
def store_snapshot(served: Snapshot, drop: Drop, known: BaseKnown, candidate: Candidate) -> None:
    _keep(drop, served.receivers)
    _keep(drop.bystanders, served.bystanders)
    copy_into(known.users, served.believed_users)
    copy_into(candidate.received, served.received)


@inline_kernel
def _keep(present: Receivers, kept: Receivers) -> None:
    copy_into(present.users, kept.users)
    copy_into(present.fading, kept.fading)
    copy_into(present.clear_within, kept.clear_within)
    copy_into(present.draws, kept.draws)


@callback
def move_users(drop: Drop, known: BaseKnown, task: BaseTask) -> None:
    """With what the controller believes of them."""
    copy_into(known.users, known.velocities)
    if task.walk:
        call(task.walk, drop, task.geometry, known.steps)
    if task.has_pilots:
        believe_positions(drop, task.geometry, known.users)
    for n in range(len(known.users)):
        for axis in range(2):
            walked = known.users[n, axis] - known.velocities[n, axis] if known.steps else 0.0
            known.velocities[n, axis] = walked / task.step_s


@callback
def draw_for_functions(drop: Drop, known: BaseKnown, candidate: Candidate) -> None:
    """This step's true draws, and the controller's stand-ins for the next."""
    fill_uniform(drop.scheme_stream, drop.scheme_draws)
    fill_uniform(drop.objective_stream, drop.objective_draws)
    copy_into(drop.scheme_draws, candidate.scheme_draws)
    copy_into(drop.objective_draws, candidate.objective_draws)
    context = known.context
    if known.steps == 0:  # from a believed place, so that they vary by drop and tell nothing
        x, y = known.users[0]
        context.stream[0] = int(abs(x) * 1e5) * 1_000_000_007 + int(abs(y) * 1e5)
    fill_uniform(context.stream, context.scheme_draws)
    fill_uniform(context.stream, context.objective_draws)


@kernel
def advance(batch: State, task: Task, work: Workspace, observations: Floats32, taken: Ints) -> None:
    advance_rows(batch, task, work, observations, taken)


@kernel
def advance_sliding(
    batch: SlidingState,
    task: SlidingTask,
    work: BaseWorkspace,
    observations: Floats32,
    taken: Ints,
) -> None:
    advance_rows(batch, task, work, observations, taken)
