"""Scores the agents as shares of a long beam, on many systems: python scripts/measure_systems.py"""

import pinch_agents
from pinch_baselines import evaluate, make_policy, make_suite

LONGER = 8  # times beam's default budget
SYSTEMS = [
    ("paper", {}),
    ("paper", {"tx_power_dbm": 27}),
    ("paper", {"min_rate": 0.8}),
    ("paper", {"n_waveguides": 4}),
    # No shipped agent was trained on these.
    ("large", {}),
    ("paper", {"n_users": 12, "n_antennas": 30}),
    ("paper", {"n_users": 6, "n_waveguides": 3, "tx_power_dbm": 23, "min_rate": 0.6}),
    ("paper", {"n_waveguides": 5, "n_antennas": 16}),
    ("paper", {"tx_power_dbm": -5}),
]

if __name__ == "__main__":
    policies = {name: pinch_agents.load(name) for name in ("pretrained", "pretrained-wide")}
    for name, keywords in SYSTEMS:
        suite = make_suite(name, n_drops=100, **keywords)
        budget = LONGER * 1000 * (suite.settings.n_waveguides * suite.settings.n_antennas) ** 2
        searches = {
            "beam": "beam",
            "long": make_policy("beam", budget=budget),
            "anneal": "anneal@100000",
        }
        report = evaluate(policies | searches, suite, jobs=-1)
        long = report["long"].score
        shares = (report[it].score.mean / long.mean for it in ("anneal", "beam", *policies))
        print(f"| {suite.title} | {long} |", *(f"{share:.1%} |" for share in shares), flush=True)
