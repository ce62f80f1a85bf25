"""Scores configurations after the users are misplaced.

python scripts/figures/measure_robustness.py
"""

import json
from importlib import resources

import numpy as np

from pinch_baselines import evaluate, make_suite
from pinch_baselines.statistics import estimate
from pinch_env.internal import env_of

ERRORS_M = (0, 0.001, 0.01, 0.1)  # the standard deviation in each coordinate

if __name__ == "__main__":
    suite = make_suite("paper", power="exact", observation="channel")
    stored = resources.files("pinch_baselines.benchmark") / "optima" / "paper-v1.json"
    report = evaluate("lone", suite)
    env = env_of(suite.settings)
    found = {
        name: [vars(drop) for drop in report.drops if drop.policy == name]
        for name in report.policies
    }
    found["optimal"] = json.loads(stored.read_text(encoding="utf-8"))["drops"]
    walls = np.array([suite.settings.length_m, suite.settings.width_m]) / 2
    for name, drops in found.items():
        rng = np.random.default_rng(0)
        scores = np.empty((len(ERRORS_M), len(drops)))
        for (i, index), _ in np.ndenumerate(scores):
            users = rng.normal(suite.drop(index)["options"]["users"], ERRORS_M[i]).clip(
                -walls, walls
            )
            active = [
                np.isin(range(suite.settings.n_antennas), active)
                for active in drops[index]["antennas"]
            ]
            start = {"users": users, "assignment": drops[index]["assignment"], "active": active}
            scores[i, index] = env.reset(options=start)[1]["score"]
        print(f"| `{name}` |", *(f"{estimate(row)} |" for row in scores))
