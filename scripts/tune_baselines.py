"""Scores settings of tabu and anneal on validation drops: python scripts/tune_baselines.py"""

import itertools
from typing import Any

from pinch_baselines import evaluate, make_policy, make_suite

TENURES = list(itertools.product((10, 40, 100), (2, 4, 7, 15, 25)))
TEMPERATURES = [(0.6, 0.3), (0.7, 0.7), (0.9, 0.5), (0.9, 0.7), (1.0, 0.1), (1.2, 0.6), (2.0, 0.7)]
IDLE_PENALTIES = (0, 4, 16, 64)
DROPS = {"paper": 400, "strict": 400, "large": 200, "mobile": 50}

if __name__ == "__main__":
    for name, n_drops in DROPS.items():
        policies: dict[str, Any] = {
            f"tabu {users} {antennas}": make_policy(
                "tabu", user_tenure=users, antenna_tenure=antennas
            )
            for users, antennas in TENURES
        }
        for hottest, coldest in TEMPERATURES if name != "mobile" else []:
            policy = make_policy("anneal", hottest=hottest, coldest=coldest)
            policies[f"anneal {hottest} {coldest}"] = policy
        searches = ("tabu",) if name == "mobile" else ("tabu", "anneal")
        for search, penalty in itertools.product(searches, IDLE_PENALTIES):
            policies[f"{search} idle {penalty}"] = make_policy(search, idle_penalty=penalty)
        suite = make_suite(name, n_drops=n_drops, split="validation", power="exact")
        report = evaluate(policies, suite, jobs=-1)
        print(f"\n{suite.title}")
        for label in policies:
            print(f"{label:16} {report[label].score}")
