"""Draws the README's chart and the pictures of four environments.

python scripts/figures/draw_manual.py

Run it on an idle machine, since the chart shows times.
"""

from pathlib import Path

import gymnasium
from matplotlib.figure import Figure
from PIL import Image

import pinch_agents
from pinch_baselines import evaluate, make_policy

IMAGES = Path(__file__).parents[2] / "docs" / "images"
METHODS = {
    "the paper's game": "cg",
    "tabu search": "tabu",
    "trained agent": "pretrained",
    "beam search": "beam",
    "proven optimum": "optimal",
}


def draw_headline() -> None:
    report = evaluate(METHODS, "paper")
    axes = Figure(figsize=(6, 3.2), dpi=150, layout="constrained").subplots()
    for name in METHODS:
        point = 1e3 * report[name].seconds, report[name].score.mean
        axes.plot(*point, "o", color="C0")
        shift = (0, -14) if name == "trained agent" else (0, 7)
        axes.annotate(name, point, xytext=shift, textcoords="offset points", ha="center")
    axes.set(xscale="log", xlim=(0.25, 600), ylim=(14, 23.5))
    axes.set(xlabel="time for one drop (ms)", ylabel="sum rate (bit/s/Hz)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.figure.savefig(IMAGES / "headline.png")


def frames(kind, policy, steps):
    """Those after the given steps."""
    env = gymnasium.make(f"pinch_env:PinchingAntenna{kind}-v0", render_mode="rgb_array")
    observation, _ = env.reset(seed=0)
    policy.reset(env)
    for step in range(1, max(steps) + 1):
        observation = env.step(policy.act(observation))[0]
        if step in steps:
            yield Image.fromarray(env.render())


if __name__ == "__main__":
    draw_headline()
    next(frames("Mobile", make_policy("mpc"), [200])).save(IMAGES / "walking.png")
    next(frames("Slots", pinch_agents.load("pretrained-slots"), [16])).save(IMAGES / "slot.png")
    next(frames("Sliding", make_policy("elementwise"), [1])).save(IMAGES / "sliding-room.png")
    first, *rest = frames("Warehouse", pinch_agents.load("pretrained-warehouse"), range(2, 101, 2))
    first.save(IMAGES / "warehouse.gif", save_all=True, append_images=rest, duration=200, loop=0)
