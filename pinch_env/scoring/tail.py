"""The tail of every step and of every score: channels → who joins whom → scheme → objective.

A control writes its configuration into a `Candidate`. Nothing here knows which control that was. A
step ends in `hear` and `conclude`, and a configuration that is only considered in `consider`.
"""

import numpy as np

from pinch_env.arrays import Floats, Stream
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import call, inline_kernel, stage
from pinch_env.compiled.records import Record, array
from pinch_env.schemes.candidate import Candidate, Rules, in_outage, is_dark
from pinch_env.scoring.outcome import Outcome


class Briefing(Record):
    """What an episode gives a scheme and an objective, beyond the channels."""

    controls: Floats = array(float, "C")
    state: Floats = array(float, "S")  # the objective's
    # Stand-ins for the next step's draws, which nobody may foresee.
    scheme_draws: Floats = array(float, "Ds")
    objective_draws: Floats = array(float, "Do")
    stream: Stream = array(np.uint64, "1")


@inline_kernel
def brief(candidate: Candidate, rules: Rules, briefing: Briefing) -> None:
    if rules.brief:
        call(rules.brief, candidate, rules, briefing)


@stage
def copy_briefing(candidate: Candidate, rules: Rules, briefing: Briefing) -> None:
    copy_into(briefing.controls, candidate.controls)
    copy_into(briefing.scheme_draws, candidate.scheme_draws)
    copy_into(briefing.objective_draws, candidate.objective_draws)
    recall(candidate, rules, briefing.state)


@inline_kernel
def recall(candidate: Candidate, rules: Rules, state: Floats) -> None:
    copy_into(state, candidate.state)
    if rules.is_weighted:
        copy_into(state[: len(candidate.weights)], candidate.weights)


@inline_kernel
def hear(candidate: Candidate, rules: Rules, briefing: Briefing) -> None:
    """Under a user's channel, put its values in place of the plain sums."""
    brief(candidate, rules, briefing)
    call(rules.combine, candidate, rules)


@inline_kernel
def consider(candidate: Candidate, rules: Rules) -> float:
    """The score of a briefed candidate, for the lookahead, a search or `knowledge().score`."""
    if rules.combine:
        call(rules.combine, candidate, rules)
    _join(candidate, rules)
    return call(rules.score, candidate, rules)


@inline_kernel
def conclude(
    candidate: Candidate, rules: Rules, briefing: Briefing, outcome: Outcome, steps: int
) -> None:
    """Serve a briefed candidate for real. Write the outcome, and what the next step remembers."""
    _join(candidate, rules)
    outcome.score = serve_and_score(candidate, rules)
    _record(candidate, rules, outcome)
    if rules.remember:
        call(rules.remember, candidate, rules, briefing, outcome, steps)


@inline_kernel
def serve_and_score(candidate: Candidate, rules: Rules) -> float:
    call(rules.serve, candidate, rules)
    if is_dark(candidate):
        clear(candidate.power)
        clear(candidate.spent)
    return call(rules.objective, candidate, rules)


@stage
def score_by_serving(candidate: Candidate, rules: Rules) -> float:
    """Any objective under any power rule."""
    return serve_and_score(candidate, rules)


@inline_kernel
def _join(candidate: Candidate, rules: Rules) -> None:
    if rules.join:
        call(rules.join, candidate, rules)


@inline_kernel
def _record(candidate: Candidate, rules: Rules, outcome: Outcome) -> None:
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
    outcome.sum_rate = candidate.sum_rate
    outcome.qos_sum_rate = candidate.qos_sum_rate


@stage
def keep_state(
    candidate: Candidate, rules: Rules, briefing: Briefing, outcome: Outcome, steps: int
) -> None:
    """A reset moves nothing."""
    if steps > 0:
        copy_into(candidate.next_state, briefing.state)
    elif rules.first_score:
        outcome.score = rules.first_score
