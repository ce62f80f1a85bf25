"""One step: action → configuration → channel → order → power → rates → reward and observation."""

from pinch_env.core.channel import fill_links, measure_reach
from pinch_env.core.configuration import (
    apply_action,
    fill_mask,
    hold_action,
    nearest,
    rebuild,
    start_nearest,
    subject,
)
from pinch_env.core.intrinsics import fetch_and_add
from pinch_env.core.jit import inline_kernel, kernel
from pinch_env.core.lookahead import observe_lookahead
from pinch_env.core.mobility import draw_waypoint, walk
from pinch_env.core.noma import decoding_order, fill_rates, in_outage, sum_rates
from pinch_env.core.polyblock import polyblock_power
from pinch_env.core.power import exact_power, fixed_power, minimum_power
from pinch_env.core.raw_observation import observe_channel
from pinch_env.core.sca import sca_power
from pinch_env.core.types import (
    BEST_GAIN,
    BEST_QOS,
    DELTA,
    FIXED,
    MO,
    QOS,
    REWARD,
    SCA,
    TOTAL,
    Floats,
    Floats32,
    Geometry,
    Ints,
    Rules,
    Scratch,
    State,
    state_row,
)

# Commands that stand in for an action.
START_NEAREST, START_GIVEN, OBSERVE, RESUME, SKIP = -1, -2, -3, -4, -5
# Power modes that let Python solve: stop before the power is set, then take `Outcome.power`.
PAUSED, GIVEN = -1, -2
ROWS_PER_TURN = 16


@kernel
def advance(
    batch: State,
    geometry: Geometry,
    rules: Rules,
    commands: Ints,
    observations: Floats32,
    taken: Ints,
    scratch: Scratch,
) -> None:
    """Carry out each environment's command.

    Threads share the rows through the counter `taken`, so a slow core holds nobody up.
    """
    while True:
        first = fetch_and_add(taken, ROWS_PER_TURN)
        if first >= len(commands):
            return
        for i in range(first, min(first + ROWS_PER_TURN, len(commands))):
            if commands[i] == SKIP:
                continue
            state = state_row(batch, i)
            changed = act(state, geometry, rules, commands[i])
            if rules.power == PAUSED:
                commands[i] = RESUME if changed else OBSERVE
            else:
                conclude(state, geometry, rules, scratch, changed, observations[i])


@inline_kernel
def act(state: State, geometry: Geometry, rules: Rules, command: int) -> bool:
    """Update the configuration and the channels. Return whether anything changed."""
    config, history = state.config, state.history
    if command in (OBSERVE, RESUME):
        return command == RESUME
    if command < 0:
        _start(state, geometry, rules, command == START_NEAREST)
        return True
    history.steps[0] += 1
    valid = history.mask[command]
    history.invalid[0] = not valid
    if valid:
        apply_action(config, command)
        touched = subject(config, command)
        history.touched_at[touched] = history.steps[0]
        history.touches[touched] += 1
    if geometry.stride > 0:
        walk(geometry, state.room)
        _survey(state, geometry, rules)
        rebuild(config)
        return True
    return bool(valid and command != hold_action(config))


@inline_kernel
def conclude(
    state: State,
    geometry: Geometry,
    rules: Rules,
    scratch: Scratch,
    changed: bool,
    observation: Floats32,
) -> None:
    """Set the power, then write the rates, the reward, the mask and the observation."""
    totals = state.outcome.totals
    previous, best = totals[QOS], totals[BEST_QOS]
    if changed:
        _serve(state, rules, scratch)
        fill_mask(state.config, state.history.mask)
    totals[BEST_QOS] = max(best, totals[QOS])
    if state.history.steps[0] == 0:
        totals[REWARD] = 0.0
    elif rules.reward == DELTA:
        totals[REWARD] = totals[QOS] - previous
    elif rules.reward == BEST_GAIN:
        totals[REWARD] = totals[BEST_QOS] - best
    else:
        totals[REWARD] = totals[QOS]
    if rules.lookahead:
        observe_lookahead(state, rules, scratch, observation)
    else:
        observe_channel(state, geometry, rules, observation)


@inline_kernel
def _serve(state: State, rules: Rules, scratch: Scratch) -> None:
    config, outcome = state.config, state.outcome
    outcome.totals[TOTAL] = outcome.totals[QOS] = 0.0
    for k in range(len(config.active)):
        size = decoding_order(
            config.received,
            config.assignment,
            k,
            rules.order_by_channel,
            scratch.order,
            scratch.cost,
        )
        cost, power, rates = scratch.cost[:size], scratch.power[:size], scratch.rates[:size]
        if rules.power == GIVEN:
            for i in range(size):
                power[i] = outcome.power[scratch.order[i]]
        elif size:
            _allocate(cost, rules, power, scratch.solver)
        fill_rates(power, cost, rates)
        for i in range(size):
            n = scratch.order[i]
            outcome.power[n], outcome.rates[n] = power[i], rates[i]
            outcome.outage[n] = in_outage(rates[i], rules.min_rate)
        total, served = sum_rates(rates, rules.min_rate)
        outcome.totals[TOTAL] += total
        outcome.totals[QOS] += served


@inline_kernel
def _allocate(cost: Floats, rules: Rules, power: Floats, work: Floats) -> None:
    no_trace = power[:0]
    if rules.power == FIXED or minimum_power(cost, rules.target_sinr) > 1:
        fixed_power(power)
    elif rules.power == SCA:
        sca_power(cost, rules.target_sinr, power, work, no_trace)
    elif rules.power == MO:
        polyblock_power(cost, rules.target_sinr, power, work, no_trace)
    else:
        exact_power(cost, rules.target_sinr, power)


@inline_kernel
def _start(state: State, geometry: Geometry, rules: Rules, from_nearest: bool) -> None:
    state.history.steps[0] = 0
    state.history.invalid[0] = False
    state.history.touches[:] = 0
    state.history.touched_at[:] = 0
    state.outcome.totals[:] = 0.0
    for n in range(len(state.room.users)):
        draw_waypoint(geometry, state.room, n)
    _survey(state, geometry, rules)
    if from_nearest:
        start_nearest(geometry, state.room.users, state.config)
    rebuild(state.config)


@inline_kernel
def _survey(state: State, geometry: Geometry, rules: Rules) -> None:
    """Compute all that depends on where the users stand."""
    room, config = state.room, state.config
    fill_links(geometry, room.users, room.fading, config.links)
    for n in range(len(room.users)):
        config.nearest_antenna[n] = nearest(geometry.antenna_x, room.users[n, 0])
    if rules.lookahead:
        measure_reach(config.links, room.reach, room.beam_phase)
