"""What every valid action would lead to, for the lookahead.

`work.predicted` gets a column for each action: its score, and the products over waveguides of
1 + signal and 1 + interference at the last-decoded user, and of 1 + required power. Such a stage
ends with the present configuration as the candidate.
"""

from pinch_env.arrays import Bools, Number
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.compiled.lanes import minimum
from pinch_env.physics.channel import interference
from pinch_env.schemes.candidate import Rules
from pinch_env.toggling.scoring import score_action
from pinch_env.toggling.state import Configuration, Workspace

SCORE, SIGNAL, DISTURBANCE, REQUIRED = range(4)
# The caps keep a product over 16 waveguides finite.
MOST_POWER, MOST_REQUIRED = 1e18, 1e6


@callback
def predict_one_by_one(config: Configuration, mask: Bools, work: Workspace, rules: Rules) -> None:
    for action in range(len(mask)):
        if mask[action]:
            predict_action(config, action, work, rules)


@inline_kernel
def predict_action(config: Configuration, action: int, work: Workspace, rules: Rules) -> None:
    candidate = work.candidate
    work.predicted[SCORE, action] = score_action(config, action, rules, candidate)
    levels = 1.0, 1.0, 1.0
    for k in range(len(candidate.required_power)):
        if candidate.n_members[k]:
            n = candidate.order[k, candidate.n_members[k] - 1]
            disturbance = interference(candidate.received, k, n)
            levels = with_waveguide(
                levels, candidate.received[k, n], disturbance, candidate.required_power[k]
            )
    predicted = work.predicted
    predicted[SIGNAL, action], predicted[DISTURBANCE, action], predicted[REQUIRED, action] = levels


@inline_kernel
def with_waveguide(
    levels: tuple[Number, Number, Number], signal: Number, disturbance: Number, needed: Number
) -> tuple[Number, Number, Number]:
    return (
        levels[0] * (1 + minimum(signal, MOST_POWER)),
        levels[1] * (1 + minimum(disturbance, MOST_POWER)),
        levels[2] * (1 + minimum(needed, MOST_REQUIRED)),
    )


@inline_kernel
def predicted_score(work: Workspace, action: int) -> float:
    return float(work.predicted[SCORE, action])


@inline_kernel
def may_overload(work: Workspace, action: int) -> bool:
    """False if no waveguide would need more than its power to meet its users' targets."""
    return bool(work.predicted[REQUIRED, action] > 2)
