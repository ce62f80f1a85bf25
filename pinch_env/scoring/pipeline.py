"""The scoring pipeline: channels → who joins whom → scheme and power rule → objective.

An action mode writes its configuration into a `Candidate`, and nothing here knows which mode that
was. A step ends in `serve_and_store`, and a configuration that is only tried out in
`score_candidate`. Where the channels are estimates, `realise_and_store` follows on the true ones.
"""

import numpy as np

from pinch_env.arrays import Bools, Floats, Ints, Stream, Variable
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import call, callback, inline_kernel
from pinch_env.compiled.records import Record, array
from pinch_env.scoring.candidate import Candidate, Rules, all_antennas_off, in_outage

SCORE_REWARD, DELTA_REWARD, BEST_GAIN_REWARD = range(3)
REWARDS = {
    "sum_rate": SCORE_REWARD,
    "score": SCORE_REWARD,
    "delta": DELTA_REWARD,
    "best_gain": BEST_GAIN_REWARD,
}


class Outcome(Record):
    """What the last step gave the users, as `info` shows it. Rates are in bit/s/Hz."""

    assignment: Ints = array(np.int64, "N")
    n_members: Ints = array(np.int64, "K")
    radiating: Bools = array(bool, "K")
    power: Floats = array(float, "N")
    rates: Floats = array(float, "N")
    outage: Bools = array(bool, "N")
    spent: Floats = array(float, "K")  # the share of its budget that each waveguide uses
    metrics: Floats = array(float, "Q")  # of a user's scheme
    sum_rate: Variable = array(float)
    qos_sum_rate: Variable = array(float)
    best_qos_sum_rate: Variable = array(float)
    score: Variable = array(float)
    best_score: Variable = array(float)
    reward: Variable = array(float)
    # On a frozen copy, the configuration that has `best_score`.
    best_assignment: Ints = array(np.int64, "N")
    best_active: Bools = array(bool, "K M")


class Context(Record):
    """What an episode gives a scheme and an objective beyond the channels."""

    controls: Floats = array(float, "C")
    state: Floats = array(float, "S")  # the objective's state
    # Stand-ins for the next step's draws, which nobody may foresee.
    scheme_draws: Floats = array(float, "Ds")
    objective_draws: Floats = array(float, "Do")
    stream: Stream = array(np.uint64, "1")


@inline_kernel
def load_context(candidate: Candidate, rules: Rules, context: Context) -> None:
    """Copy the episode's context into the candidate, unless it is empty."""
    if rules.load_context:
        call(rules.load_context, candidate, rules, context)


@callback
def copy_context(candidate: Candidate, rules: Rules, context: Context) -> None:
    """Copy the controls, the stand-in draws and the objective's state into the candidate."""
    copy_into(context.controls, candidate.controls)
    copy_into(context.scheme_draws, candidate.scheme_draws)
    copy_into(context.objective_draws, candidate.objective_draws)
    load_state(candidate, rules, context.state)


@inline_kernel
def load_state(candidate: Candidate, rules: Rules, state: Floats) -> None:
    """Give the candidate this (S,) state of the objective, and any weights that it holds."""
    copy_into(state, candidate.state)
    if rules.is_weighted:
        copy_into(state[: len(candidate.weights)], candidate.weights)


@inline_kernel
def apply_channel(candidate: Candidate, rules: Rules, context: Context) -> None:
    """Replace the candidate's sums of links with the values of the user-defined channel."""
    load_context(candidate, rules, context)
    call(rules.combine, candidate, rules)


@inline_kernel
def score_candidate(candidate: Candidate, rules: Rules) -> float:
    """Score a configuration that is only tried out, by the lookahead, a search or a user.

    Its context must be loaded. A shortcut may leave its rates and power unset.
    """
    if rules.combine:
        call(rules.combine, candidate, rules)
    if rules.join:
        call(rules.join, candidate, rules)
    return call(rules.score, candidate, rules)


@inline_kernel
def serve_and_store(candidate: Candidate, rules: Rules, outcome: Outcome) -> None:
    """Compute this step's power, rates and score, and store them.

    Args:
        candidate: The step's configuration, with its channels and its context.
        rules: The scheme, the power rule and the objective.
        outcome: Where the results go.
    """
    if rules.join:
        call(rules.join, candidate, rules)
    _store(candidate, rules, serve_and_score(candidate, rules), outcome)


@inline_kernel
def realise_and_store(decided: Candidate, truth: Candidate, rules: Rules, outcome: Outcome) -> None:
    """Compute what a served candidate's decisions give on the true channels, and store that."""
    call(rules.realise, decided, truth, rules)
    _store(truth, rules, _score_of_served(truth, rules), outcome)


@inline_kernel
def _store(candidate: Candidate, rules: Rules, score: float, outcome: Outcome) -> None:
    outcome.score = score
    outcome.sum_rate = candidate.sum_rate
    outcome.qos_sum_rate = candidate.qos_sum_rate
    copy_into(candidate.assignment, outcome.assignment)
    copy_into(candidate.n_members, outcome.n_members)
    copy_into(candidate.power, outcome.power)
    copy_into(candidate.rates, outcome.rates)
    copy_into(candidate.spent, outcome.spent)
    copy_into(candidate.metrics, outcome.metrics)
    for k in range(len(outcome.radiating)):
        outcome.radiating[k] = candidate.n_active[k] > 0
    for n in range(len(outcome.rates)):
        outcome.outage[n] = in_outage(outcome.rates[n], rules.min_rate)


@inline_kernel
def serve_and_score(candidate: Candidate, rules: Rules) -> float:
    """Run the scheme and then the objective. Write the power and rates, and return the score."""
    call(rules.serve, candidate, rules)
    return _score_of_served(candidate, rules)


@inline_kernel
def _score_of_served(candidate: Candidate, rules: Rules) -> float:
    if all_antennas_off(candidate):
        clear(candidate.power)
        clear(candidate.spent)
    return call(rules.objective, candidate, rules)


@callback
def score_by_serving(candidate: Candidate, rules: Rules) -> float:
    """Return the score under any objective and power rule. It is the general `rules.score`."""
    return serve_and_score(candidate, rules)


@inline_kernel
def assign_strongest(candidate: Candidate) -> bool:
    """Put each user on its strongest active waveguide. Return whether each of those has one."""
    n_waveguides, n_users = candidate.received.shape
    unused = 0
    for k in range(n_waveguides):
        unused |= (candidate.n_active[k] > 0) << k
    for n in range(n_users):
        strongest = 0
        most = -1.0
        for k in range(n_waveguides):
            if candidate.received[k, n] > most and candidate.n_active[k]:
                strongest = k
                most = candidate.received[k, n]
        candidate.assignment[n] = strongest
        unused &= ~(1 << strongest)
    return unused == 0


@callback
def join_strongest(candidate: Candidate, rules: Rules) -> None:
    """Assign the users. Where each waveguide has a budget, silence those that nobody joins."""
    all_have_users = assign_strongest(candidate)
    silences = rules.has_waveguide_budgets and not all_have_users
    for k in range(len(candidate.n_active)):
        if silences and not _has_users(candidate, k):
            candidate.n_active[k] = 0
        if candidate.n_active[k] == 0:  # under pilots, its believed channel may not be zero
            clear(candidate.received[k])


@inline_kernel
def _has_users(candidate: Candidate, k: int) -> bool:
    found = False
    for joined in candidate.assignment:
        found |= joined == k
    return found
