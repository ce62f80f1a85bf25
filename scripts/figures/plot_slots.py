"""Draws the score on the suite slots against the time for a decision, and prints its table.

python scripts/figures/plot_slots.py

Run it on an idle machine, since the chart shows times.
"""

from pathlib import Path

from pinch_baselines import evaluate

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "slots.png"
# The steps of an agent, and the evaluations of a search. An empty one is the default.
SIZES = {
    "pretrained-slots": [8, 16, "", 64, 128, 256],
    "pretrained": [8, 16, "", 64, 128],
    "beam": [1000, 3000, 10_000, 30_000, 100_000, 400_000, ""],
    "tabu": [300, 1000, "", 10_000, 30_000],
    "anneal": [300, 1000, "", 10_000, 30_000],
    "greedy": [""],
}

if __name__ == "__main__":
    rows = [f"{name}@{size}".rstrip("@") for name, sizes in SIZES.items() for size in sizes]
    report = evaluate(rows, "slots", progress=True)
    print(report)
    report.plot_scores(against="decision_seconds").figure.savefig(PICTURE)
