"""One step and one reset, for any action mode. A whole batch of them is one compiled call.

`call(task.name, …)` runs the function that `envs/build.py` chose for that job. Those of an action
mode are in `toggling.py` and `sliding.py`.
"""

import enum

from pinch_env.arrays import Floats32, Ints
from pinch_env.compiled.intrinsics import copy_into, fetch_and_add
from pinch_env.compiled.jit import call, callback, inline_kernel, kernel
from pinch_env.compiled.records import row
from pinch_env.physics.geometry import Drop, Receivers
from pinch_env.physics.mobility import believe_positions, fill_uniform, has_new_links
from pinch_env.scoring.candidate import Candidate
from pinch_env.scoring.pipeline import (
    BEST_GAIN_REWARD,
    DELTA_REWARD,
    Outcome,
    load_context,
    realise_and_store,
    serve_and_store,
)
from pinch_env.simulation.state import (
    AnyState,
    AnyTask,
    BaseKnown,
    BaseState,
    BaseTask,
    BaseWorkspace,
    Snapshot,
)

ROWS_PER_TURN = 16


class Command(enum.IntEnum):
    """What the next call does with a row of the batch."""

    STEP = 0
    RESET = 1
    OBSERVE = 2  # write its observation again, and change nothing


@inline_kernel
def step(state: AnyState, task: AnyTask, work: BaseWorkspace, observation: Floats32) -> None:
    """Take `state.action`, serve the users, and observe the result.

    Args:
        state: One episode, which this advances. The rates and the reward go to its `outcome`.
        task: The constants and callbacks.
        work: This thread's working memory.
        observation: The flat array to write the observation into.
    """
    previous_score = state.outcome.score
    state.known.steps += 1
    if not task.slotted:
        move_users(state, task)
    changed = call(task.apply_action, state, task)
    changed = call(task.update_channels, state, task, work, changed)
    if changed or task.always_rescore:
        compute_score(state, task, work)
        if task.is_frozen:  # then the objective's state stands still
            keep_if_best(state.outcome, work.candidate)
        else:
            copy_into(work.candidate.next_state, state.known.context.state)
    compute_reward(state.known.outcome, state.outcome, previous_score, task.reward)
    if task.slotted:
        start_next_slot(state, task, work)
    call(task.observe, state.known, task, work, observation)


@inline_kernel
def reset(state: AnyState, task: AnyTask, work: BaseWorkspace, observation: Floats32) -> None:
    """Begin an episode in the drop that `envs/reset.py` drew. The arguments are those of `step`.

    The users are served once, but the objective's state keeps its first value.
    """
    state.known.steps = 0
    move_users(state, task)  # which at step 0 only chooses their first waypoints
    call(task.start_antennas, state, task)
    call(task.update_channels, state, task, work, 1.0)
    compute_score(state, task, work)
    begin_scores(state.known.outcome, task.rules.first_score)
    begin_scores(state.outcome, task.rules.first_score)
    if task.slotted:
        call(task.store_snapshot, state.served, state.drop, state.known, work.candidate)
    call(task.observe, state.known, task, work, observation)


@inline_kernel
def begin_scores(outcome: Outcome, first_score: float) -> None:
    """Make the start the best state so far, with the objective's first score if it has one."""
    if first_score:
        outcome.score = first_score
    outcome.best_score = outcome.score
    outcome.best_qos_sum_rate = outcome.qos_sum_rate
    outcome.reward = 0.0


@inline_kernel
def move_users(state: AnyState, task: AnyTask) -> None:
    """Let the users walk and the fading change, and note whether the links must follow."""
    if task.move_users:
        call(task.move_users, state.drop, state.known, task)
    state.has_new_links = has_new_links(task.geometry, state.known.steps)


@inline_kernel
def compute_score(state: AnyState, task: AnyTask, work: BaseWorkspace) -> None:
    """Compute the power, the rates and the score from the candidate's channels, and store them."""
    load_context(work.candidate, task.rules, state.known.context)
    if task.draw:
        call(task.draw, state.drop, state.known, work.candidate)
    serve_and_store(work.candidate, task.rules, state.known.outcome)
    if task.realise:
        call(task.realise, state, task, work)


@inline_kernel
def keep_if_best(outcome: Outcome, candidate: Candidate) -> None:
    """Keep the best configuration. The latest of equals is the furthest out of a flat outage."""
    if outcome.score >= outcome.best_score:
        copy_into(candidate.assignment, outcome.best_assignment)
        copy_into(candidate.active, outcome.best_active)


@inline_kernel
def compute_reward(expected: Outcome, outcome: Outcome, previous_score: float, reward: int) -> None:
    """Update the episode's best scores, and store this step's reward.

    Which state is the best is a decision too, so the expected scores choose it.
    """
    best = outcome.best_score
    if expected.score > expected.best_score:
        expected.best_score = expected.score
        outcome.best_score = outcome.score
    if expected.qos_sum_rate > expected.best_qos_sum_rate:
        expected.best_qos_sum_rate = expected.qos_sum_rate
        outcome.best_qos_sum_rate = outcome.qos_sum_rate
    if reward == DELTA_REWARD:
        outcome.reward = outcome.score - previous_score
    elif reward == BEST_GAIN_REWARD:
        outcome.reward = outcome.best_score - best
    else:
        outcome.reward = outcome.score


@inline_kernel
def start_next_slot(state: AnyState, task: AnyTask, work: BaseWorkspace) -> None:
    """Keep the slot that was served, for pictures, and then move on to the next one's channels."""
    call(task.store_snapshot, state.served, state.drop, state.known, work.candidate)
    move_users(state, task)
    call(task.update_channels, state, task, work, 0.0)


@kernel
def run_batch(
    batch: AnyState, task: AnyTask, work: BaseWorkspace, observations: Floats32, taken: Ints
) -> None:
    """Carry out each row's command. Threads share the rows out by the counter `taken`."""
    first = fetch_and_add(taken, ROWS_PER_TURN)
    while first < len(observations):
        for i in range(first, min(first + ROWS_PER_TURN, len(observations))):
            state = row(batch, i)
            command = state.command
            state.command = Command.STEP
            if command == Command.STEP:
                step(state, task, work, observations[i])
            elif command == Command.RESET:
                reset(state, task, work, observations[i])
            else:
                call(task.observe, state.known, task, work, observations[i])
        first = fetch_and_add(taken, ROWS_PER_TURN)


# The callbacks that all action modes share. They are compiled only for the systems that need them.


@callback
def walk_and_locate(drop: Drop, known: BaseKnown, task: BaseTask) -> None:
    """Let the users walk, and update where the controller believes that they are and go."""
    copy_into(known.users, known.velocities)
    if task.walk:
        call(task.walk, drop, task.geometry, known.steps)
    if task.has_beliefs:
        believe_positions(drop, task.geometry, known.users)
    for n in range(len(known.users)):
        for axis in range(2):
            walked = known.users[n, axis] - known.velocities[n, axis] if known.steps else 0.0
            known.velocities[n, axis] = walked / task.step_s


@callback
def draw_for_functions(drop: Drop, known: BaseKnown, candidate: Candidate) -> None:
    """Draw this step's random numbers for user-defined functions.

    The controller gets other numbers in place of the next step's, so that it cannot foresee them.
    """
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


@callback
def realise_decisions(state: BaseState, task: BaseTask, work: BaseWorkspace) -> None:
    """Keep the channels that the step was decided on, and compute what the users really get."""
    for k in range(len(state.served.estimates)):
        copy_into(work.candidate.channel[k], state.served.estimates[k])
        copy_into(work.candidate.bystander_channel[k], state.served.bystander_estimates[k])
    realise_and_store(work.candidate, work.truth, task.true_rules, state.outcome)


@callback
def store_snapshot(served: Snapshot, drop: Drop, known: BaseKnown, candidate: Candidate) -> None:
    """Copy the receivers as this step served them, before they move on."""
    _copy_receivers(drop, served.receivers)
    _copy_receivers(drop.bystanders, served.bystanders)
    copy_into(known.users, served.believed_users)
    copy_into(candidate.received, served.received)


@inline_kernel
def _copy_receivers(present: Receivers, kept: Receivers) -> None:
    copy_into(present.users, kept.users)
    copy_into(present.fading, kept.fading)
    copy_into(present.clear_within, kept.clear_within)
    copy_into(present.draws, kept.draws)
