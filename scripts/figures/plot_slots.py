"""Draws the score on the suite slots against the time for a decision, and prints its table.

python scripts/figures/plot_slots.py

Run it on an idle machine, since the chart shows times.
"""

from pathlib import Path

from matplotlib.figure import Figure

from pinch_baselines import evaluate

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "slots.png"
# The steps of an agent, and the evaluations of a search. An empty one is the default.
CURVES = {
    "pretrained-slots": ("o-", [8, 16, "", 64, 128, 256]),
    "pretrained": ("s-", [8, 16, "", 64, 128]),
    "beam": ("^--", [1000, 3000, 10_000, 30_000, 100_000, 400_000, ""]),
    "tabu": ("v--", [300, 1000, "", 10_000, 30_000]),
    "anneal": ("D--", [300, 1000, "", 10_000, 30_000]),
    "greedy": ("P", [""]),
    "cg": ("X", [""]),
}

if __name__ == "__main__":
    rows = {
        name: [f"{name}@{size}".rstrip("@") for size in sizes]
        for name, (_, sizes) in CURVES.items()
    }
    report = evaluate([row for each in rows.values() for row in each], "slots", progress=True)
    print(report)
    axes = Figure(figsize=(6.4, 4), dpi=150, layout="constrained").subplots()
    for name, (style, _) in CURVES.items():
        points = [report[row] for row in rows[name]]
        times = [1e3 * point.decision_seconds for point in points]
        means, margins = zip(*((it.score.mean, it.score.margin) for it in points), strict=True)
        axes.errorbar(times, means, margins, fmt=style, markersize=5, label=name)
    axes.set(xscale="log", xlabel="time for a decision (ms)", ylabel=report.score_label)
    axes.set_xticks([0.1, 0.2, 0.5, 1, 2, 5], ["0.1", "0.2", "0.5", "1", "2", "5"])
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    axes.figure.savefig(PICTURE)
