"""The step's callbacks for antennas that are toggled, one by one or all in one action."""

from pinch_env.arrays import Floats
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import call, callback, inline_kernel
from pinch_env.physics.channel import block_links, fill_links
from pinch_env.physics.geometry import Geometry
from pinch_env.simulation.configuration import (
    action_subject,
    apply_action,
    fill_mask,
    hold_action,
    load_channels,
    nearest_index,
    recompute_channels,
    start_nearest,
)
from pinch_env.simulation.state import NOBODY, Configuration, History, State, Task, Workspace


@callback
def start_toggled(state: State, task: Task) -> None:
    """Clear the history. Unless a start was given, put each user on its nearest antenna."""
    _clear_history(state.known.history)
    clear(state.config.context.controls)
    if not state.has_given_start:
        _find_nearest_antennas(state, task.geometry)
        start_nearest(task.geometry, state.guiding_users, state.config)


@callback
def start_frozen(state: State, task: Task) -> None:
    """Clear the history, and keep the links, channels and antennas that the copy was given."""
    _clear_history(state.known.history)
    _find_nearest_antennas(state, task.geometry)
    state.has_new_links = False
    state.known.has_beam_gain = False


@inline_kernel
def _clear_history(history: History) -> None:
    history.invalid = False
    clear(history.touches)
    clear(history.touched_at)


@callback
def move_or_toggle(state: State, task: Task) -> float:
    """Move one user or toggle one antenna, unless that is masked. Return 1 after a change."""
    config = state.config
    history = state.known.history
    action = int(state.action[0])
    history.invalid = not history.mask[action]
    if history.invalid:
        return 0.0
    apply_action(config, action)
    history.touched_at[action_subject(config, action)] = state.known.steps
    history.touches[action_subject(config, action)] += 1
    return 0.0 if action == hold_action(config) else 1.0


@callback
def set_all(state: State, task: Task) -> float:
    """Set every user, antenna and control. Return 1, since that may change anything."""
    state.known.history.invalid = apply_whole(state.config, state.action)
    return 1.0


@callback
def update_toggled_channels(state: State, task: Task, work: Workspace, changed: float) -> float:
    """Follow the action and any new links, and load the configuration into the candidates.

    Returns:
        1 if the action `changed` the configuration or the links are new, and otherwise 0.
    """
    config = state.config
    if state.has_new_links:
        _update_links(state, task.geometry)
        changed = 1.0
    if changed:
        fill_mask(config, state.known.history.mask)
    load_channels(config, task.rules, work.truth)
    if task.learn:
        call(task.learn, state, task, work)
    state.has_new_links = False
    return changed


@inline_kernel
def _update_links(state: State, geometry: Geometry) -> None:
    config = state.config
    drop = state.drop
    bystanders = drop.bystanders
    if not drop.has_given_links:
        fill_links(geometry, drop.users, drop.fading, config.links)
        block_links(geometry, drop, config.links)
        if len(bystanders.users):
            fill_links(geometry, bystanders.users, bystanders.fading, config.bystander_links)
            block_links(geometry, bystanders, config.bystander_links)
    _find_nearest_antennas(state, geometry)
    recompute_channels(config)
    state.known.has_beam_gain = False


@inline_kernel
def _find_nearest_antennas(state: State, geometry: Geometry) -> None:
    users = state.guiding_users
    for n in range(len(users)):
        state.config.nearest_antenna[n] = nearest_index(geometry.antenna_x, users[n, 0])


@inline_kernel
def apply_whole(config: Configuration, action: Floats) -> bool:
    """Carry out a checked action that sets everything. Return whether it had to be repaired."""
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
    is_repaired = config.has_moves and _repair(config)
    recompute_channels(config)
    return is_repaired


@inline_kernel
def _choice(number: float, n_options: int, is_binned: bool) -> int:
    if is_binned:
        return min(int((number + 1) / 2 * n_options), n_options - 1)
    return int(number)


@inline_kernel
def _repair(config: Configuration) -> bool:
    """Keep just the waveguides with users active. Return whether that changed an antenna."""
    is_repaired = False
    for k in range(len(config.active)):
        first = _first_user(config, k)
        is_on = config.active[k].any()
        if is_on and first == NOBODY:
            clear(config.active[k])
            is_repaired = True
        elif not is_on and first != NOBODY:
            config.active[k, config.nearest_antenna[first]] = True
            is_repaired = True
    return is_repaired


@inline_kernel
def _first_user(config: Configuration, k: int) -> int:
    for n in range(len(config.assignment)):
        if config.assignment[n] == k:
            return n
    return NOBODY
