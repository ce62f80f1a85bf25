"""NOMA's entry among the schemes."""

from pinch_env.compiled.jit import Callback
from pinch_env.schemes.entry import BY_WAVEGUIDE, PowerRule, SchemeEntry
from pinch_env.schemes.noma import serving
from pinch_env.schemes.noma.least_power import serve_with_least
from pinch_env.schemes.noma.solvers import split_through_cvxpy
from pinch_env.schemes.noma.weighted import split_by_weights


def _noma_rule(split: Callback | None, purpose: str, reads_weights: bool = False) -> PowerRule:
    return PowerRule(serving.serve_by_split, split, reads_weights=reads_weights, purpose=purpose)


OPTIMAL_POWER = ("sca", "mo", "exact", "sca-cvxpy")  # these maximise each waveguide's sum rate
NOMA = SchemeEntry(
    "The paper's. A waveguide's users share its power, and each cancels the weaker ones' signals.",
    {
        "sca": _noma_rule(serving.split_by_sca, "nears the highest sum rate by the paper's SCA"),
        "mo": _noma_rule(serving.split_by_polyblock, "nears it by monotonic optimisation"),
        "exact": _noma_rule(
            serving.split_exactly, "gives the highest sum rate, and is the fastest"
        ),
        "sca-cvxpy": _noma_rule(split_through_cvxpy, "is SCA through CVXPY"),
        "fixed": _noma_rule(None, "gives weaker users fixed, larger shares"),
        "equal": PowerRule(serving.serve_equally, purpose="gives the highest common rate"),
        "least": PowerRule(serve_with_least, purpose="spends the least that meets min_rate"),
        "weighted": _noma_rule(split_by_weights, "gives the highest weighted sum rate", True),
    },
    BY_WAVEGUIDE,
    outage_takes_waveguide=True,
    sic_orders=("optimal", "channel"),
    is_papers=True,
)
