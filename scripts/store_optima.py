"""Remakes suites' stored yardsticks: python scripts/store_optima.py [SUITE ...]"""

import dataclasses
import json
import sys
from pathlib import Path

import pinch_baselines
from pinch_baselines import evaluate, make_policy, make_suite
from pinch_baselines.io import files
from pinch_baselines.io.migrations import OPTIMA_FORMAT

FOLDER = Path(pinch_baselines.__file__).parent / "benchmark"
LONG_SEARCHES = {
    "contrast": make_policy("contrast"),
    "long contrast": make_policy("contrast", budget=150_000_000, seed=1),
    "long anneal": make_policy("anneal", budget=1_000_000),
}


def store(name: str) -> None:
    suite = make_suite(name)
    if suite.settings.is_papers_problem:
        full = {"power": "exact", "csi": "perfect", "position_error_m": 0, "max_steps": None}
        suite = dataclasses.replace(suite, settings=suite.settings.replace(**full))
        folder = "optima"
        policies = {"optimal": "optimal"}
    else:
        folder = "best_known"
        policies = LONG_SEARCHES
    report = evaluate(policies, suite, jobs=-1, progress=True)
    lines = []
    print(report)
    for index in range(suite.n_drops):
        found = [drop for drop in report.drops if drop.drop == index and drop.policy in policies]
        best = max(found, key=lambda drop: drop.score)
        lines.append(
            json.dumps({key: getattr(best, key) for key in ("score", "assignment", "antennas")})
        )
    head = f'"format": {OPTIMA_FORMAT}, "command": "python scripts/store_optima.py"'
    text = "{" + head + ', "drops": [\n' + ",\n".join(lines) + "\n]}\n"
    files.write_text(FOLDER / folder / f"{name}-v{suite.version}.json", text)


if __name__ == "__main__":
    for suite_name in sys.argv[1:] or ("paper", "strict", "blind", "faded", "fair", "green"):
        store(suite_name)
