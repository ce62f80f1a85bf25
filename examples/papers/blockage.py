"""arXiv 2503.08554: the outage, if a link is clear with probability exp(−φr) or exp(−φr²)."""

import numpy as np

from pinch_baselines import sweep

WIDTH, HEIGHT = 5, 3
ROOM = {"n_users": 1, "n_waveguides": 1, "n_antennas": 1, "length_m": 40, "width_m": WIDTH}
ROOM |= {"tx_power_dbm": 10, "min_rate": 5, "max_steps": 1, "result": "mean"}
BLOCKAGES = [0.02, 0.05, 0.1, 0.2, 0.3]
POLICIES = {"above the user": "above", "at the centre": "stay"}


def squared_law(view, blockage=0.1):
    offsets = view.antennas_m[:, :, None, :2] - view.receivers_m
    squares = (offsets**2).sum(-1) + view.antennas_m[:, :, 2:] ** 2
    clear = view.active[:, :, None] & (view.draws < np.exp(-blockage * squares))
    return (view.links * clear).sum(1) / np.sqrt(np.maximum(view.active.sum(1), 1))[:, None]


def published(blockage, exponent=1):
    """A clear link always meets the target here, so only blockage causes outage."""
    y = WIDTH * ((np.arange(1000) + 0.5) / 1000 - 0.5)
    return np.mean(1 - np.exp(-blockage * np.hypot(y, HEIGHT) ** exponent))


def run(n_drops=4000):
    room = ROOM | {"n_drops": n_drops}
    linear = sweep(POLICIES, {"blockage_per_m": BLOCKAGES}, "sliding", **room)
    own = {"channel.blockage": BLOCKAGES}
    squared = sweep({"above the user": "above"}, own, "sliding", channel=squared_law, **room)
    axes = linear.plot(metric="outage")
    outages = [point.mean for point in squared.curve("above the user", "outage")]
    axes.plot(BLOCKAGES, outages, "s--", color="grey", ms=4, label="above the user, squared law")
    formulas = [published(each, exponent) for exponent in (1, 2) for each in BLOCKAGES]
    axes.plot(2 * BLOCKAGES, formulas, "k+", ms=8, label="published")
    axes.set_xlabel("φ (1/m, or 1/m² under the squared law)")
    axes.legend()
    axes.figure.savefig("blockage.png")
    return {1: linear, 2: squared}


if __name__ == "__main__":
    for exponent, result in run().items():
        for phi, ours in zip(BLOCKAGES, result.curve("above the user", "outage"), strict=True):
            print(f"exp(−{phi}·r^{exponent}): {ours:.3f}, published {published(phi, exponent):.3f}")
