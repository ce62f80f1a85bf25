"""Remakes the suites' stored optima: python scripts/store_optima.py"""

import json
from pathlib import Path

import pinch_baselines
from pinch_baselines.benchmark.suites import OPTIMA_FORMAT
from pinch_baselines.support import files

FOLDER = Path(pinch_baselines.__file__).parent / "benchmark" / "optima"

if __name__ == "__main__":
    for name in ("paper", "strict"):
        suite = pinch_baselines.make_suite(name, power="exact")
        report = pinch_baselines.evaluate("optimal", suite, jobs=-1, progress=True)
        drops = [
            json.dumps({key: getattr(drop, key) for key in ("score", "assignment", "antennas")})
            for drop in report.drops
            if drop.policy == "optimal"
        ]
        head = f'"format": {OPTIMA_FORMAT}, "command": "python scripts/store_optima.py"'
        text = "{" + head + ', "drops": [\n' + ",\n".join(drops) + "\n]}\n"
        files.write_text(FOLDER / f"{name}-v{suite.version}.json", text)
