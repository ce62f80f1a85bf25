"""Scores the toggling searches where all waveguides serve together.

python scripts/figures/measure_precoders.py
"""

from pinch_baselines import evaluate

RIVALS = ["cg", "tabu", "anneal", "beam", "contrast", "tabu@100000", "anneal@100000"]
SYSTEMS = [
    {"scheme": "zf", "n_users": 2, "n_waveguides": 4},
    {"scheme": "mmse", "n_users": 4, "n_waveguides": 4},
    {"scheme": "zf-greedy"},
    {"scheme": "mmse"},
    {"scheme": "uplink"},
]

if __name__ == "__main__":
    for system in SYSTEMS:
        print(evaluate(RIVALS, n_drops=100, **system))
