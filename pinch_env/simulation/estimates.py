"""The controller's channels where they have errors, as in docs/estimates.md.

Each callback runs once the true channels are in `work.truth`, and fills `work.candidate`.
"""

from pinch_env.arrays import Complexes
from pinch_env.compiled.intrinsics import copy_into
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.physics.channel import block_links, fill_links, received_power, round_to_grid
from pinch_env.physics.estimation import add_errors, begin_errors, errors_follow_place
from pinch_env.physics.geometry import Drop, Geometry, Receivers
from pinch_env.scoring.candidate import Candidate
from pinch_env.simulation.configuration import load_channels, recompute_channels
from pinch_env.simulation.pilots import guess_links, reveal_links
from pinch_env.simulation.sliding import load_sliding_channels
from pinch_env.simulation.state import (
    BaseWorkspace,
    SlidingState,
    SlidingTask,
    State,
    Task,
    Workspace,
)


@callback
def estimate_toggled(state: State, task: Task, work: Workspace) -> None:
    """Estimate the links if they are new, and add up those that are active."""
    config = state.known.config
    if state.has_new_links:
        _estimate_links(state, task.geometry)
    recompute_channels(config)
    load_channels(config, task.rules, work.candidate)


@inline_kernel
def _estimate_links(state: State, geometry: Geometry) -> None:
    drop = state.drop
    config = state.known.config
    if drop.position_error.any():
        fill_links(geometry, state.believed.users, drop.fading, config.links)
        block_links(geometry, state.believed, config.links)
    else:
        copy_into(state.config.links, config.links)
    copy_into(state.config.bystander_links, config.bystander_links)
    for k in range(len(config.links)):
        begin_errors(drop, k)
        for links in (config.links[k], config.bystander_links[k]):
            add_errors(drop, geometry, links.reshape(links.size))
            round_to_grid(links, 0.0)


@callback
def estimate_sliding(state: SlidingState, task: SlidingTask, work: BaseWorkspace) -> None:
    """Give each link the error of its antenna's present place, as a factor like fading."""
    known = state.known
    drop = state.drop
    for k in range(len(known.positions)):
        for m in range(known.positions.shape[1]):
            begin_errors(drop, k)
            errors_follow_place(drop, task.geometry, known.positions[k, m])
            _estimate_factors(drop, task.geometry, drop, k, m, known.believed.fading[k, m])
            factors = known.bystanders.fading[k, m]
            _estimate_factors(drop, task.geometry, drop.bystanders, k, m, factors)
    load_sliding_channels(known, task, known.believed, known.bystanders, work.candidate)


@inline_kernel
def _estimate_factors(
    drop: Drop, geometry: Geometry, truth: Receivers, k: int, m: int, factors: Complexes
) -> None:
    for n in range(len(factors)):
        factors[n] = truth.fading[k, m, n] if len(truth.fading) else 1 + 0j
    add_errors(drop, geometry, factors)


@callback
def measure_toggled(state: State, task: Task, work: Workspace) -> None:
    """Measure the lit channels with noise, which stays in each link that their change reveals."""
    config = state.known.config
    candidate = work.candidate
    guess_links(state, task.geometry)
    if config.fill_views:  # for what a user's functions see beside them
        load_channels(config, task.rules, candidate)
    for k in range(len(config.active)):
        begin_errors(state.drop, k)
        for m in range(config.active.shape[1]):
            if config.active[k, m]:
                errors_follow_place(state.drop, task.geometry, task.geometry.antenna_x[m])
        _measure(state.drop, task.geometry, work.truth, k, candidate)
    copy_into(candidate.channel, config.channel)
    copy_into(candidate.received, config.received)
    reveal_links(state, task)


@callback
def measure_sliding(state: SlidingState, task: SlidingTask, work: BaseWorkspace) -> None:
    """Measure the channels of antennas that slide, with noise."""
    known = state.known
    if task.fill_views:  # for what a user's functions see beside them
        load_sliding_channels(known, task, known.believed, known.bystanders, work.candidate)
    for k in range(len(known.positions)):
        begin_errors(state.drop, k)
        for x in known.positions[k]:
            errors_follow_place(state.drop, task.geometry, x)
        _measure(state.drop, task.geometry, work.truth, k, work.candidate)


@inline_kernel
def _measure(drop: Drop, geometry: Geometry, truth: Candidate, k: int, seen: Candidate) -> None:
    copy_into(truth.channel[k], seen.channel[k])
    add_errors(drop, geometry, seen.channel[k])
    for n in range(len(seen.assignment)):
        seen.received[k, n] = received_power(seen.channel[k, n], seen.n_active[k])
