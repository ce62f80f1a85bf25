"""The control that slides antennas: targets → positions → channels."""

from pinch_env.arrays import Floats32, Ints
from pinch_env.compiled.intrinsics import as_rows, copy_into
from pinch_env.compiled.jit import callback, inline_kernel, kernel
from pinch_env.episodes.state import BaseWorkspace
from pinch_env.episodes.stepping import FOLLOW, START_USUAL, advance_rows, takes_action
from pinch_env.scoring.tail import apply_channel
from pinch_env.sliding.antennas import (
    complete_sliding_candidate,
    fill_channel,
    separate_targets,
    slide,
)
from pinch_env.sliding.state import SlidingState, SlidingTask


@kernel
def advance_sliding(
    batch: SlidingState,
    task: SlidingTask,
    work: BaseWorkspace,
    observations: Floats32,
    taken: Ints,
) -> None:
    advance_rows(batch, task, work, observations, taken)


@callback
def slide_antennas(
    state: SlidingState, task: SlidingTask, work: BaseWorkspace, command: int
) -> float:
    known = state.known
    if command != FOLLOW:
        _move_antennas(state, task, command)
    for k in range(len(known.channel)):
        fill_channel(task.geometry, state.drop, k, known.positions[k], known.channel[k])
    copy_into(known.channel, work.candidate.channel)
    complete_sliding_candidate(
        work.candidate, task, state.drop, state.drop.bystanders, known.positions
    )
    if task.rules.combine:
        apply_channel(work.candidate, task.rules, known.context)
        copy_into(work.candidate.channel, known.channel)
    return 1.0


@inline_kernel
def _move_antennas(state: SlidingState, task: SlidingTask, command: int) -> None:
    known = state.known
    geometry = task.geometry
    half = geometry.segment / 2
    controls = known.context.controls
    n_targets = known.positions.size
    targets = as_rows(state.action[:n_targets], len(geometry.antenna_x))
    for c in range(len(controls)):
        wish = state.action[n_targets + c] if takes_action(command) else 0.0
        controls[c] = min(max(wish, -1.0), 1.0)
    for k in range(len(targets)):
        if command == START_USUAL:
            copy_into(geometry.antenna_x, known.positions[k])
        elif takes_action(command):
            for m in range(targets.shape[1]):
                middle = geometry.feed_x[m] + half
                targets[k, m] = middle + min(max(targets[k, m], -1.0), 1.0) * half
            separate_targets(targets[k], task)
            slide(known.positions[k], targets[k], task.max_move)
