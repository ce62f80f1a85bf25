"""Who joins whom, where that is not chosen."""

from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.schemes.candidate import Candidate, Rules


@inline_kernel
def assign_strongest(candidate: Candidate) -> bool:
    """Put each user on its strongest waveguide in use. Return whether all of those have a user."""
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
    """Each user joins the lit waveguide that it hears best."""
    all_have_users = assign_strongest(candidate)
    silences = rules.silences_idle and not all_have_users
    for k in range(len(candidate.n_active)):
        if silences and not _has_users(candidate, k):
            candidate.n_active[k] = 0
        if candidate.n_active[k] == 0:  # where believed links do not cancel the measured channel
            clear(candidate.received[k])


@inline_kernel
def _has_users(candidate: Candidate, k: int) -> bool:
    found = False
    for joined in candidate.assignment:
        found |= joined == k
    return found
