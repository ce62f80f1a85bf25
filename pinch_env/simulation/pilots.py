"""What the controller learns from pilots, as in docs/observations.md."""

from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.physics.channel import fill_links
from pinch_env.physics.geometry import Geometry
from pinch_env.simulation.state import State, Task


@callback
def learn_from_pilots(state: State, task: Task) -> None:
    """Measure a link whenever just one antenna of a waveguide has changed.

    This is the only code that copies from the true links into the believed ones.
    """
    known = state.known
    active = state.config.active
    if known.steps == 0:
        clear(known.measured)
        copy_into(active, state.was_active)
    if known.steps == 0 or task.geometry.stride > 0:
        _guess(state, task.geometry)
    if task.rules.combine:  # under a user-defined channel, no change reveals a link
        return
    for k in range(active.shape[0]):
        n_changed = 0
        changed = 0
        for m in range(active.shape[1]):
            if active[k, m] != state.was_active[k, m]:
                n_changed = n_changed + 1
                changed = m
        if n_changed == 1:
            copy_into(state.config.links[k, changed], known.config.links[k, changed])
            copy_into(state.config.links[k, changed], state.measured_links[k, changed])
            known.measured[k, changed] = True
            known.has_beam_gain = False
    copy_into(active, state.was_active)


@inline_kernel
def _guess(state: State, geometry: Geometry) -> None:
    """Assume a line of sight from the believed positions, for each link that was not measured."""
    known = state.known
    fill_links(geometry, known.users, state.drop.fading[:0], known.config.links)
    bystanders = known.bystanders  # who send no pilots
    if len(bystanders.users):
        fill_links(geometry, bystanders.users, bystanders.fading, known.config.bystander_links)
    for k in range(known.measured.shape[0]):
        for m in range(known.measured.shape[1]):
            if known.measured[k, m]:
                copy_into(state.measured_links[k, m], known.config.links[k, m])
