"""Measures the paper's argument for toggling.

python scripts/figures/compare_sliding_and_toggling.py
"""

from pathlib import Path

from matplotlib.figure import Figure

from pinch_baselines import make_suite, sweep
from pinch_env import Drops

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "sliding-or-toggling.png"
CLOCKS = {0.001: 6, 0.01: 24}  # the seconds of a step, and of an episode
SPEEDS = [0.001, 0.01, 0.1, 1, 10, 100]

if __name__ == "__main__":
    # Own drops give both kinds of environment the same users and the same walks.
    drops = Drops([make_suite("paper").drop(index)["options"]["users"] for index in range(8)])
    figure = Figure(figsize=(10, 4), dpi=110, layout="constrained")
    for axes, step_s in zip(figure.subplots(1, 2, sharey=True), CLOCKS, strict=True):
        shared = {"drops": drops, "speed_m_per_s": 1, "power": "exact", "jobs": -1}
        shared["max_steps"] = round(CLOCKS[step_s] / step_s)
        toggling = sweep(["mpc", "lone"], {"step_s": [step_s]}, "mobile", **shared)
        over = {"antenna_speed_m_per_s": SPEEDS}
        # Spread evenly, slow antennas would spend the episode gathering.
        same = {"step_s": step_s, "result": "mean", "start": "centre"}
        sliding = sweep("elementwise", over, "sliding", **same, **shared)
        print(toggling, sliding, sep="\n\n", flush=True)
        sliding.plot(axes, legend=False).set_title(f"a step of {1e3 * step_s:g} ms")
        for name, dashes in (("mpc", "-"), ("lone", ":")):
            (level,) = toggling.curve(name)
            axes.axhline(level.mean, color="k", ls=dashes, lw=1, label=f"toggling: {name}")
            axes.axhspan(level.low, level.high, color="k", alpha=0.1, lw=0)
        axes.label_outer()
    figure.legend(handles=figure.axes[0].lines, loc="outside right center", frameon=False)
    figure.savefig(PICTURE)
