"""The controls of the paper's antennas: an action → configuration → channels."""

from pinch_env.arrays import Floats
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import call, callback, inline_kernel
from pinch_env.physics.channel import block_links, fill_links
from pinch_env.physics.geometry import Geometry
from pinch_env.physics.mobility import has_new_links
from pinch_env.scoring.pipeline import apply_channel
from pinch_env.simulation.configuration import (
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
from pinch_env.simulation.state import NOBODY, Configuration, History, State, Task, Workspace
from pinch_env.simulation.step import ACT, START_USUAL, is_start, takes_action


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


@inline_kernel
def apply_whole(config: Configuration, action: Floats) -> bool:
    """Carry out a checked action. Return whether it had to be mended."""
    n_waveguides, n_antennas = config.active.shape
    controls = config.context.controls
    is_binned = len(controls) > 0
    n_users = len(config.assignment) if config.has_moves else 0
    for n in range(n_users):
        config.assignment[n] = _choice(action[n], n_waveguides, is_binned)
    for k in range(n_waveguides):
        for m in range(n_antennas):
            config.active[k, m] = _choice(action[n_users + k * n_antennas + m], 2, is_binned) == 1
    copy_into(action[len(action) - len(controls) :], controls)
    is_mended = config.has_moves and _mend(config)
    recompute_channels(config)
    return is_mended


@inline_kernel
def _choice(number: float, n_options: int, is_binned: bool) -> int:
    if is_binned:
        return min(int((number + 1) / 2 * n_options), n_options - 1)
    return int(number)


@inline_kernel
def _mend(config: Configuration) -> bool:
    """Light just the waveguides that have users. Return whether that changed an antenna."""
    is_mended = False
    for k in range(len(config.active)):
        first = _first_user(config, k)
        is_lit = config.active[k].any()
        if is_lit and first == NOBODY:
            clear(config.active[k])
            is_mended = True
        elif not is_lit and first != NOBODY:
            config.active[k, config.nearest_antenna[first]] = True
            is_mended = True
    return is_mended


@inline_kernel
def _first_user(config: Configuration, k: int) -> int:
    for n in range(len(config.assignment)):
        if config.assignment[n] == k:
            return n
    return NOBODY
