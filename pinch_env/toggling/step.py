"""One step: action → configuration → channel → order → power → rates → score → reward.

What the controller knows branches off after the channel, and gives the observation.
"""

from pinch_env.compiled.intrinsics import clear, copy_into, fetch_and_add
from pinch_env.compiled.jit import call, inline_kernel, kernel
from pinch_env.compiled.records import row
from pinch_env.physics.channel import fill_links
from pinch_env.schemes.noma.rates import in_outage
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
from pinch_env.toggling.state import Candidate, Floats32, Ints, Rules, State, Task

# What `advance` does with a row. It leaves STEP behind, which takes the row's action.
STEP, START_NEAREST, START_GIVEN, OBSERVE, SKIP = range(5)
SCORE, DELTA, BEST_GAIN = range(3)
REWARDS = {"sum_rate": SCORE, "score": SCORE, "delta": DELTA, "best_gain": BEST_GAIN}
ROWS_PER_TURN = 16


@kernel
def advance(
    batch: State, task: Task, candidate: Candidate, observations: Floats32, taken: Ints
) -> None:
    """Carry out each row's command.

    Threads share the rows through the counter `taken`, so a slow core holds nobody up.
    """
    while True:
        first = fetch_and_add(taken, ROWS_PER_TURN)
        if first >= len(observations):
            return
        for i in range(first, min(first + ROWS_PER_TURN, len(observations))):
            state = row(batch, i)
            command, state.command = state.command, STEP
            if command == SKIP:
                continue
            if command != OBSERVE:
                changed = _change(state, task, command)
                _conclude(state, task, candidate, changed)
            call(task.observe, state.known, task, candidate, observations[i])


@inline_kernel
def _change(state: State, task: Task, command: int) -> bool:
    """Update the configuration and the channels. Return whether anything changed."""
    config, history = state.config, state.known.history
    changed = command != STEP or task.geometry.stride > 0
    if command == STEP:
        history.steps += 1
        history.invalid = not history.mask[state.action]
        if not history.invalid:
            apply_action(config, state.action)
            history.touched_at[subject(config, state.action)] = history.steps
            history.touches[subject(config, state.action)] += 1
    else:
        history.steps, history.invalid = 0, False
        clear(history.touches)
        clear(history.touched_at)
    if changed:
        call(task.walk, state, task)
        users = state.drop.users
        if not state.drop.has_own_links:
            fill_links(task.geometry, users, state.drop.fading, config.links)
        for n in range(len(users)):
            config.nearest_antenna[n] = nearest(task.geometry.antenna_x, users[n, 0])
        if command == START_NEAREST:
            start_nearest(task.geometry, users, config)
        rebuild(config)
        state.known.has_beam_gain = False
    return bool(changed or not (history.invalid or state.action == hold_action(config)))


@inline_kernel
def _conclude(state: State, task: Task, candidate: Candidate, changed: bool) -> None:
    outcome, history = state.known.outcome, state.known.history
    previous, best = outcome.score, outcome.best_score
    if changed:
        call(task.learn, state, task)
        fill_mask(state.config, history.mask)
        _serve(state, task.rules, candidate)
    if history.steps == 0:
        outcome.best_score, outcome.best_qos_sum_rate = outcome.score, outcome.qos_sum_rate
        outcome.reward = 0.0
        return
    outcome.best_score = max(best, outcome.score)
    outcome.best_qos_sum_rate = max(outcome.best_qos_sum_rate, outcome.qos_sum_rate)
    if task.reward == DELTA:
        outcome.reward = outcome.score - previous
    elif task.reward == BEST_GAIN:
        outcome.reward = outcome.best_score - best
    else:
        outcome.reward = outcome.score


@inline_kernel
def _serve(state: State, rules: Rules, candidate: Candidate) -> None:
    outcome = state.known.outcome
    present(state.config, candidate)
    call(rules.serve, candidate, rules)
    copy_into(candidate.power, outcome.power)
    copy_into(candidate.rates, outcome.rates)
    copy_into(candidate.spent, outcome.spent)
    for n in range(len(outcome.rates)):
        outcome.outage[n] = in_outage(outcome.rates[n], rules.min_rate)
    outcome.sum_rate, outcome.qos_sum_rate = candidate.sum_rate, candidate.qos_sum_rate
    outcome.score = call(rules.objective, candidate, rules)
