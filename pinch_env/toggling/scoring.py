"""The score of a configuration that is only considered, for lookahead and for search."""

from pinch_env.arrays import Bools, Floats, Ints
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import inline_kernel, kernel
from pinch_env.schemes.candidate import Candidate, Rules
from pinch_env.scoring.tail import apply_channel, load_context, score_candidate
from pinch_env.toggling.configuration import decode, fill_views, propose, propose_pattern
from pinch_env.toggling.state import Configuration


@inline_kernel
def score_proposal(config: Configuration, rules: Rules, candidate: Candidate) -> float:
    """Of a candidate that was proposed in this configuration's room."""
    _complete(config, rules, candidate)
    return score_candidate(candidate, rules)


@inline_kernel
def apply_channel_to_proposal(config: Configuration, rules: Rules, candidate: Candidate) -> None:
    """For a search that reads the proposed channels before it scores them."""
    if rules.combine:
        fill_views(config, candidate)
        apply_channel(candidate, rules, config.context)


@inline_kernel
def _complete(config: Configuration, rules: Rules, candidate: Candidate) -> None:
    fill_views(config, candidate)
    load_context(candidate, rules, config.context)


@inline_kernel
def score_action(config: Configuration, action: int, rules: Rules, candidate: Candidate) -> float:
    """The score that a valid action would lead to."""
    kind, k, index = decode(config, action)
    propose(config, kind, k, index, candidate)
    return score_proposal(config, rules, candidate)


@kernel
def score_each(
    config: Configuration,
    rules: Rules,
    candidate: Candidate,
    assignments: Ints,
    actives: Bools,
    controls: Floats,
    scores: Floats,
) -> None:
    """Score any configurations. An impossible one's entry stays as it is.

    `controls` has a row for each, or no row at all for the present ones.
    """
    for i in range(len(scores)):
        if _propose_whole(config, assignments[i], actives[i], candidate):
            _complete(config, rules, candidate)
            if len(controls):
                copy_into(controls[i], candidate.controls)
            scores[i] = score_candidate(candidate, rules)


@inline_kernel
def _propose_whole(
    config: Configuration, assignment: Ints, active: Bools, candidate: Candidate
) -> bool:
    for k in range(len(active)):
        propose_pattern(config, config.links, k, active[k], candidate)
    return not config.has_moves or _propose_users(assignment, candidate)


@inline_kernel
def _propose_users(assignment: Ints, candidate: Candidate) -> bool:
    """Return whether just the lit waveguides have some."""
    copy_into(assignment, candidate.assignment)
    clear(candidate.n_members)
    for k in assignment:
        if not 0 <= k < len(candidate.n_members):
            return False
        candidate.n_members[k] += 1
    for k in range(len(candidate.n_members)):
        if (candidate.n_active[k] > 0) != (candidate.n_members[k] > 0):
            return False
    return True
