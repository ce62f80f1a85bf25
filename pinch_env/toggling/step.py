"""The controls of the paper's antennas: an action → configuration → channels."""

from pinch_env.arrays import Floats32, Ints
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import call, callback, inline_kernel, kernel
from pinch_env.episodes.stepping import ACT, START_USUAL, advance_rows, is_start, takes_action
from pinch_env.physics.channel import block_links, fill_links
from pinch_env.physics.drifting import has_new_links
from pinch_env.physics.room import Geometry
from pinch_env.scoring.tail import apply_channel
from pinch_env.toggling.configuration import (
    action_subject,
    apply_action,
    fill_mask,
    fill_views,
    hold_action,
    load_configuration,
    nearest_index,
    recompute_channels,
    start_nearest,
)
from pinch_env.toggling.state import History, State, Task, Workspace
from pinch_env.toggling.whole import apply_whole


@kernel
def advance(batch: State, task: Task, work: Workspace, observations: Floats32, taken: Ints) -> None:
    advance_rows(batch, task, work, observations, taken)


@callback
def move_or_toggle(state: State, task: Task, work: Workspace, command: int) -> float:
    is_new = takes_action(command) and _act(state)
    return _follow(state, task, work, command, is_new)


@callback
def set_all(state: State, task: Task, work: Workspace, command: int) -> float:
    if takes_action(command):
        state.known.history.invalid = apply_whole(state.config, state.whole_action)
    elif is_start(command):
        clear(state.config.context.controls)
    return _follow(state, task, work, command, True)


@inline_kernel
def _follow(state: State, task: Task, work: Workspace, command: int, is_new: bool) -> float:
    """Bring the links, what is known and the candidate up to date."""
    config = state.config
    if is_start(command):
        _forget(state.known.history)
    if command == ACT:  # the links may have changed after the slot before
        is_new = True
    elif has_new_links(task.geometry, state.known.steps):
        _renew_links(state, task.geometry, command)
        is_new = True
    if is_new:
        if task.learn:
            call(task.learn, state, task)
        fill_mask(config, state.known.history.mask)
    load_configuration(config, work.candidate)
    fill_views(config, work.candidate)
    if task.rules.combine:
        apply_channel(work.candidate, task.rules, config.context)
        copy_into(work.candidate.channel, config.channel)
        copy_into(work.candidate.received, config.received)
    return 1.0 if is_new else 0.0


@inline_kernel
def _forget(history: History) -> None:
    history.invalid = False
    clear(history.touches)
    clear(history.touched_at)


@inline_kernel
def _act(state: State) -> bool:
    """Carry out the action, and note it. Return whether it changed the configuration."""
    config = state.config
    history = state.known.history
    history.invalid = not history.mask[state.action]
    if history.invalid:
        return False
    apply_action(config, state.action)
    history.touched_at[action_subject(config, state.action)] = state.known.steps
    history.touches[action_subject(config, state.action)] += 1
    return bool(state.action != hold_action(config))


@inline_kernel
def _renew_links(state: State, geometry: Geometry, command: int) -> None:
    config = state.config
    users = state.drop.users
    bystanders = state.drop.bystanders
    if not state.drop.has_given_links:
        fill_links(geometry, users, state.drop.fading, config.links)
        block_links(geometry, state.drop, config.links)
        if len(bystanders.users):
            fill_links(geometry, bystanders.users, bystanders.fading, config.bystander_links)
            block_links(geometry, bystanders, config.bystander_links)
    for n in range(len(users)):
        config.nearest_antenna[n] = nearest_index(geometry.antenna_x, users[n, 0])
    if command == START_USUAL:
        start_nearest(geometry, users, config)
    recompute_channels(config)
    state.known.has_beam_gain = False
