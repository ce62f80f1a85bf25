"""Draws the suite blind against error, steps and blockage: python scripts/plot_blind.py"""

from pathlib import Path

from matplotlib.figure import Figure

import pinch_agents
from pinch_baselines import evaluate

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "blind.png"
SWEEPS = {
    "position_error_m": ("position error (m)", (0, 0.002, 0.01, 0.05, 0.2, 0.5)),
    "max_steps": ("steps", (16, 32, 64, 128)),
    "blockage_per_m": ("blockage per metre", (0, 0.01, 0.03, 0.1)),
}

if __name__ == "__main__":
    policies = {name: pinch_agents.load(name) for name in ("pretrained-blind", "pretrained")}
    policies |= {name: name for name in ("probe", "beam", "greedy", "cg-trial")}
    figure = Figure(figsize=(12, 4), dpi=110, layout="constrained")
    for axes, (keyword, (label, values)) in zip(
        figure.subplots(1, 3, sharey=True), SWEEPS.items(), strict=True
    ):
        reports = [evaluate(policies, "blind", jobs=-1, **{keyword: value}) for value in values]
        for name in policies:
            means, margins = zip(*(report[name].score for report in reports), strict=True)
            axes.errorbar(values, means, margins, marker="o", ms=4, capsize=2, label=name)
            print(keyword, name, *(f"{mean:.2f}" for mean in means))
        if all(report.yardstick[1] for report in reports):
            axes.axhline(reports[0].yardstick[1], color="0.4", ls="--", lw=1, label="ceiling")
        if keyword == "position_error_m":
            axes.set_xscale("symlog", linthresh=0.002, linscale=0.4)
            axes.set_xlim(-0.0005, 0.7)
            axes.minorticks_off()
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.set_xlabel(label)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel(f"{reports[0].score_label}, 95% interval")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    figure.savefig(PICTURE)
