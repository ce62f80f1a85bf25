"""NOMA's entry among the schemes."""

from pinch_env.schemes.entry import BY_WAVEGUIDE, PowerRule, SchemeEntry
from pinch_env.schemes.noma import serving
from pinch_env.schemes.noma.least_power import serve_with_least
from pinch_env.schemes.noma.solvers import split_through_cvxpy
from pinch_env.schemes.noma.weighted import split_by_weights

OPTIMAL_POWER = ("sca", "mo", "exact", "sca-cvxpy")  # these maximise each waveguide's sum rate
NOMA = SchemeEntry(
    "The paper's. A waveguide's users share its power, and each cancels the weaker ones' signals.",
    {
        "sca": PowerRule(serving.serve_by_split, serving.split_by_sca),
        "mo": PowerRule(serving.serve_by_split, serving.split_by_polyblock),
        "exact": PowerRule(serving.serve_by_split, serving.split_exactly),
        "sca-cvxpy": PowerRule(serving.serve_by_split, split_through_cvxpy),
        "fixed": PowerRule(serving.serve_by_split),
        "equal": PowerRule(serving.serve_equally),
        "least": PowerRule(serve_with_least),
        "weighted": PowerRule(serving.serve_by_split, split_by_weights, reads_weights=True),
    },
    BY_WAVEGUIDE,
    outage_takes_waveguide=True,
    sic_orders=("optimal", "channel"),
    is_papers=True,
)
