"""arXiv 2503.08554: the outage of one user whose link is clear with probability exp(−φ·r)."""

import numpy as np

from pinch_baselines import sweep

WIDTH, HEIGHT = 5, 3
ROOM = {"n_users": 1, "n_waveguides": 1, "n_antennas": 1, "length_m": 40, "width_m": WIDTH}
ROOM |= {"tx_power_dbm": 10, "min_rate": 5, "max_steps": 1, "result": "mean"}
BLOCKAGES = [0.02, 0.05, 0.1, 0.2, 0.3]


def published(blockage):
    """A clear link always meets the target here, so only blockage causes outage."""
    y = WIDTH * ((np.arange(1000) + 0.5) / 1000 - 0.5)
    return np.mean(1 - np.exp(-blockage * np.hypot(y, HEIGHT)))


def run(n_drops=4000):
    policies = {"above the user": "above", "at the centre": "stay"}
    result = sweep(policies, {"blockage_per_m": BLOCKAGES}, "sliding", n_drops=n_drops, **ROOM)
    axes = result.plot(metric="outage")
    axes.plot(BLOCKAGES, [published(each) for each in BLOCKAGES], "k+", ms=12, label="published")
    axes.legend()
    axes.figure.savefig("blockage.png")
    return result


if __name__ == "__main__":
    outages = run().curve("above the user", "outage")
    for blockage, outage in zip(BLOCKAGES, outages, strict=True):
        print(f"φ = {blockage}: ours {outage:.3f}, published {published(blockage):.3f}")
