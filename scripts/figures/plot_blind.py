"""Draws the suite blind against error, steps and blockage.

python scripts/figures/plot_blind.py
"""

from pathlib import Path

from matplotlib.figure import Figure

from pinch_baselines import sweep

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "blind.png"
POLICIES = ["pretrained-blind", "pretrained", "probe", "beam", "greedy", "cg-trial"]
SWEEPS = {
    "position_error_m": (0.0005, 0.002, 0.01, 0.05, 0.2, 0.5),
    "max_steps": (16, 32, 64, 128),
    "blockage_per_m": (0, 0.01, 0.03, 0.1),
}

if __name__ == "__main__":
    figure = Figure(figsize=(12, 4), dpi=110, layout="constrained")
    for axes, keyword in zip(figure.subplots(1, 3, sharey=True), SWEEPS, strict=True):
        result = sweep(POLICIES, {keyword: SWEEPS[keyword]}, "blind", jobs=-1)
        result.plot(axes, legend=False).label_outer()
        print(result)
    figure.legend(handles=figure.axes[0].lines, loc="outside right center", frameon=False)
    figure.savefig(PICTURE)
