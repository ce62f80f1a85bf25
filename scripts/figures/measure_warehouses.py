"""The patrols where the agent was not trained.

python scripts/figures/measure_warehouses.py
"""

from pinch_baselines import evaluate
from pinch_env import Cuboid, Cylinder

WALLS = [Cuboid(x, y, 0.3, 7) for x, y in ((-9, 2), (-3, -2), (3, 2), (9, -2))]
PILLARS = [Cylinder(x, y, 0.8) for x in (-12, -6, 0, 6, 12) for y in (-3, 3)]
CHANGES = {
    "5 users": {"n_users": 5},
    "12 users": {"n_users": 12},
    "4 walls and 10 pillars": {"obstacles": WALLS + PILLARS},
}
POLICIES = ["neediest", "mpc", "pretrained-warehouse"]

if __name__ == "__main__":
    for label, keywords in CHANGES.items():
        report = evaluate(POLICIES, "warehouse", n_drops=30, **keywords)
        scores = [f"{report[name].score.mean:.2f}" for name in ("above", *POLICIES)]
        print(
            "", label, *scores, f"{report.difference(POLICIES[2], POLICIES[0]):+.2f}", "", sep=" | "
        )
