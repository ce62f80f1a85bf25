"""Cheng and Ouyang's uplink: their best of 31 points a waveguide, against sliding freely."""

import json
from pathlib import Path

import gymnasium
import numpy as np
from matplotlib.figure import Figure

from pinch_baselines import make_policy

THEIRS = Path(__file__).parents[2] / "tests/reference/uplink.json"  # from their public code


def rates_in(case):
    """Theirs, ours at their positions, and ours after a free search."""
    env = gymnasium.make("pinch_env:PinchingAntennaSliding-v0", scheme="uplink", **case["kwargs"])
    observation, _ = env.reset(seed=0, options={"users": case["users"]})
    at_their_positions = env.unwrapped.knowledge().score(case["positions"])
    search = make_policy("elementwise")
    search.reset(env)
    return case["sum_rate"], at_their_positions, env.step(search.act(observation))[4]["score"]


def run(n_rooms=10):
    rates = np.array([rates_in(case) for case in json.loads(THEIRS.read_text())["cases"][:n_rooms]])
    axes = Figure(layout="constrained").subplots()
    axes.plot(rates[:, 0], "k+", ms=12, label="their code")
    axes.plot(rates[:, 1], "o", mfc="none", label="ours, at their positions")
    axes.plot(rates[:, 2], "s", mfc="none", label="ours, sliding freely")
    axes.set(xlabel="room", ylabel="sum rate (bit/s/Hz)", xticks=range(n_rooms))
    axes.legend()
    axes.figure.savefig("uplink.png")
    return rates


if __name__ == "__main__":
    print("theirs, ours at their positions, ours sliding freely:", run().round(4), sep="\n")
