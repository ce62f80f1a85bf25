"""The score of a configuration that is only considered, for lookahead and for search."""

from pinch_env.arrays import Bools, Floats, Ints
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import call, inline_kernel, kernel
from pinch_env.physics.channel import received_power
from pinch_env.schemes.candidate import Candidate, Rules
from pinch_env.toggling.configuration import decode, propose, scaled
from pinch_env.toggling.state import Configuration


@inline_kernel
def score_action(config: Configuration, action: int, rules: Rules, candidate: Candidate) -> float:
    """The score that a valid action would lead to."""
    kind, k, index = decode(config, action)
    propose(config, kind, k, index, candidate)
    return call(rules.score, candidate, rules)


@kernel
def score_each(
    config: Configuration,
    rules: Rules,
    candidate: Candidate,
    assignments: Ints,
    actives: Bools,
    scores: Floats,
) -> int:
    """Score any configurations. Return how many, which stops short at an impossible one."""
    n_waveguides, n_antennas, n_users = config.links.shape
    for i in range(len(scores)):
        copy_into(assignments[i], candidate.assignment)
        clear(candidate.n_members)
        for k in assignments[i]:
            if not 0 <= k < n_waveguides:
                return i
            candidate.n_members[k] += 1
        for k in range(n_waveguides):
            copy_into(config.channel[k], candidate.channel)
            n_active = 0
            for m in range(n_antennas):
                n_active += actives[i, k, m]
                if actives[i, k, m] != config.active[k, m]:
                    for n in range(n_users):
                        candidate.channel[n] += scaled(
                            config.links[k, m, n], 2 * actives[i, k, m] - 1
                        )
            if (n_active > 0) != (candidate.n_members[k] > 0):
                return i
            candidate.n_active[k] = n_active
            for n in range(n_users):
                candidate.received[k, n] = (
                    received_power(candidate.channel[n], n_active) if n_active else 0
                )
        scores[i] = call(rules.score, candidate, rules)
    return len(scores)
