"""One step: targets → positions → the users walk → channels → scheme → score → reward."""

from pinch_env.arrays import Floats32, Ints
from pinch_env.compiled.intrinsics import as_rows, copy_into
from pinch_env.compiled.jit import call, inline_kernel, kernel, stage
from pinch_env.episodes.stepping import START_USUAL, STEP, advance_rows
from pinch_env.physics.pilots import believe_positions
from pinch_env.schemes.candidate import Candidate
from pinch_env.scoring.objectives import FIRST_MEAN_RATE, moved_mean
from pinch_env.scoring.outcome import pay, serve
from pinch_env.sliding.antennas import brief, fill_channel, make_possible, receive, slide
from pinch_env.sliding.state import SlidingKnown, SlidingState, SlidingTask


@kernel
def advance_sliding(
    batch: SlidingState,
    task: SlidingTask,
    candidate: Candidate,
    observations: Floats32,
    taken: Ints,
) -> None:
    advance_rows(batch, task, candidate, observations, taken)


@stage
def slide_and_serve(
    state: SlidingState, task: SlidingTask, candidate: Candidate, command: int
) -> None:
    _move_antennas(state, task, command)
    _move_users(state, task)
    _conclude(state, task, candidate)


@inline_kernel
def _move_antennas(state: SlidingState, task: SlidingTask, command: int) -> None:
    known = state.known
    geometry = task.geometry
    known.steps = known.steps + 1 if command == STEP else 0
    n_targets = known.positions.size
    targets = as_rows(state.action[:n_targets], len(geometry.antenna_x))
    for c in range(len(known.controls)):
        wish = state.action[n_targets + c] if command == STEP else 0.0
        known.controls[c] = min(max(wish, -1.0), 1.0)
    for k in range(len(targets)):
        if command == START_USUAL:
            copy_into(geometry.antenna_x, known.positions[k])
        elif command == STEP:
            for m in range(targets.shape[1]):
                targets[k, m] = min(max(targets[k, m], -1.0), 1.0) * (geometry.length / 2)
            make_possible(targets[k], task)
            slide(known.positions[k], targets[k], task.max_move)


@inline_kernel
def _move_users(state: SlidingState, task: SlidingTask) -> None:
    known = state.known
    copy_into(known.users, known.velocities)
    if task.walk:
        call(task.walk, state.drop, task.geometry, known.steps)
    if task.has_pilots:
        believe_positions(state.drop, task.geometry, known.users)
    for n in range(len(known.users)):
        for axis in range(2):
            walked = known.users[n, axis] - known.velocities[n, axis] if known.steps else 0.0
            known.velocities[n, axis] = walked / task.step_s


@inline_kernel
def _conclude(state: SlidingState, task: SlidingTask, candidate: Candidate) -> None:
    known = state.known
    previous_score = state.known.outcome.score
    for k in range(len(known.channel)):
        fill_channel(task.geometry, state.drop, k, known.positions[k], known.channel[k])
    copy_into(known.channel, candidate.channel)
    if known.steps == 0:
        for n in range(len(known.mean_rates)):
            known.mean_rates[n] = FIRST_MEAN_RATE
    brief(candidate, known)
    receive(candidate, task, state.drop.bystanders, known.positions)
    copy_into(candidate.assignment, known.assignment)
    for k in range(len(known.channel)):
        known.radiating[k] = candidate.n_active[k] > 0
    serve(candidate, task.rules, known.outcome)
    _remember(known, task)
    pay(known.outcome, previous_score, known.steps, task.reward)


@inline_kernel
def _remember(known: SlidingKnown, task: SlidingTask) -> None:
    """A reset moves no mean rate."""
    means = known.mean_rates
    for n in range(len(means)):
        if known.steps:
            means[n] = moved_mean(means[n], known.outcome.rates[n], task.rules.forgetting)
        else:
            known.outcome.score = FIRST_MEAN_RATE
