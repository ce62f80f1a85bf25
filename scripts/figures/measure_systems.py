"""Scores the agents as shares of a long beam, on many systems.

python scripts/figures/measure_systems.py
"""

from pinch_baselines import evaluate, make_suite

LONG = "beam@800%"
POLICIES = ["beam", "beam@12%", "pretrained", "pretrained-wide", "pretrained-imitation"]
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
    for name, keywords in SYSTEMS:
        suite = make_suite(name, n_drops=100, **keywords)
        report = evaluate([*POLICIES, LONG], suite, jobs=-1)
        long = report[LONG].score
        shares = (report[policy].score.mean / long.mean for policy in POLICIES)
        print(f"| {suite.title} | {long} |", *(f"{share:.1%} |" for share in shares), flush=True)
