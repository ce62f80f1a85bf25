"""One step: action → configuration → channel → order → power → rates → score → reward.

What the controller knows branches off after the channel, and gives the observation.
"""

from pinch_env.arrays import Floats32, Ints
from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import call, inline_kernel, kernel, stage
from pinch_env.episodes.stepping import START_USUAL, STEP, advance_rows
from pinch_env.physics.channel import fill_links
from pinch_env.schemes.candidate import Candidate
from pinch_env.scoring.outcome import pay, serve
from pinch_env.toggling.configuration import (
    apply_action,
    fill_mask,
    hold_action,
    nearest,
    present,
    rebuild,
    start_nearest,
    subject,
)
from pinch_env.toggling.state import State, Task, Workspace


@kernel
def advance(batch: State, task: Task, work: Workspace, observations: Floats32, taken: Ints) -> None:
    advance_rows(batch, task, work, observations, taken)


@stage
def toggle_and_serve(state: State, task: Task, work: Workspace, command: int) -> None:
    has_changed = _change(state, task, command)
    _conclude(state, task, work.candidate, has_changed)


@inline_kernel
def _change(state: State, task: Task, command: int) -> bool:
    """Update the configuration and the channels. Return whether anything changed."""
    config = state.config
    history = state.known.history
    changed = command != STEP or task.geometry.stride > 0
    if command == STEP:
        history.steps += 1
        history.invalid = not history.mask[state.action]
        if not history.invalid:
            apply_action(config, state.action)
            history.touched_at[subject(config, state.action)] = history.steps
            history.touches[subject(config, state.action)] += 1
    else:
        history.steps = 0
        history.invalid = False
        clear(history.touches)
        clear(history.touched_at)
    if changed:
        if task.walk:
            call(task.walk, state.drop, task.geometry, history.steps)
        users = state.drop.users
        if not state.drop.has_own_links:
            fill_links(task.geometry, users, state.drop.fading, config.links)
        for n in range(len(users)):
            config.nearest_antenna[n] = nearest(task.geometry.antenna_x, users[n, 0])
        if command == START_USUAL:
            start_nearest(task.geometry, users, config)
        rebuild(config)
        state.known.has_beam_gain = False
    return bool(changed or not (history.invalid or state.action == hold_action(config)))


@inline_kernel
def _conclude(state: State, task: Task, candidate: Candidate, changed: bool) -> None:
    outcome = state.known.outcome
    history = state.known.history
    previous_score = outcome.score
    if changed:
        if task.learn:
            call(task.learn, state, task)
        fill_mask(state.config, history.mask)
        present(state.config, candidate)
        serve(candidate, task.rules, outcome)
    pay(outcome, previous_score, history.steps, task.reward)
