"""What the controller learns from pilots, as in docs/observations.md."""

from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.physics.channel import fill_links, scaled
from pinch_env.physics.geometry import Geometry
from pinch_env.simulation.configuration import toggle_sign
from pinch_env.simulation.state import State, Task, Workspace


@callback
def learn_from_pilots(state: State, task: Task, work: Workspace) -> None:
    """Learn from exact pilots, under which the controller has the true lit channels."""
    guess_links(state, task.geometry)
    reveal_links(state, task)


@inline_kernel
def guess_links(state: State, geometry: Geometry) -> None:
    """Assume a line of sight from the believed positions, for each link that was not measured."""
    known = state.known
    if known.steps == 0:
        clear(known.measured)
        copy_into(state.config.active, state.was_active)
    elif not (state.has_new_links and geometry.stride > 0):
        return
    fill_links(geometry, known.users, state.drop.fading[:0], known.config.links)
    bystanders = known.bystanders  # who send no pilots
    if len(bystanders.users):
        fill_links(geometry, bystanders.users, bystanders.fading, known.config.bystander_links)
    for k in range(known.measured.shape[0]):
        for m in range(known.measured.shape[1]):
            if known.measured[k, m]:
                copy_into(state.measured_links[k, m], known.config.links[k, m])


@inline_kernel
def reveal_links(state: State, task: Task) -> None:
    """Measure a link whenever just one antenna of a waveguide has changed.

    It is the difference of two measured channels, and so has the noise of both. This is the only
    code that copies from the true links into the believed ones.
    """
    if task.rules.combine:  # under a user-defined channel, no change reveals a link
        return
    known = state.known
    truth = state.config
    for k in range(truth.active.shape[0]):
        n_changed = 0
        changed = 0
        for m in range(truth.active.shape[1]):
            if truth.active[k, m] != state.was_active[k, m]:
                n_changed = n_changed + 1
                changed = m
        for n in range(len(truth.assignment)):
            noise = known.config.channel[k, n] - truth.channel[k, n]
            if n_changed == 1:
                error = scaled(state.last_noise[k, n] - noise, toggle_sign(truth, k, changed))
                state.measured_links[k, changed, n] = truth.links[k, changed, n] + error
            state.last_noise[k, n] = noise
        if n_changed == 1:
            copy_into(state.measured_links[k, changed], known.config.links[k, changed])
            known.measured[k, changed] = True
            known.has_beam_gain = False
    copy_into(truth.active, state.was_active)
