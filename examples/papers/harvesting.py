"""A recipe: one user's rate against the power that an energy harvester must receive."""

import numpy as np

from pinch_baselines import sweep
from pinch_env import Scheme

ROOM = {"n_users": 1, "n_waveguides": 1, "n_bystanders": 1, "tx_power_dbm": 40, "min_rate": 0}
ROOM |= {"max_steps": 1, "result": "mean"}  # so that the start does not count
NOISE_UW, EFFICIENCY = 1e-6, 0.5  # −90 dBm, and the share that a harvester keeps


def harvest(view, needed_uw=0.0):
    """Channels are in units of the noise. The rate counts only if the harvester has enough."""
    harvested_uw = EFFICIENCY * NOISE_UW * np.abs(view.bystanders[0]) ** 2
    rate = np.log2(1 + np.abs(view.channels[0]) ** 2)
    return np.where(harvested_uw >= needed_uw, rate, 0.0), np.ones(1), harvested_uw


def run(n_drops=50, needs_uw=(0.0, 0.1, 0.2, 0.4, 0.6, 0.8)):
    scheme = Scheme(harvest, metrics=["harvested_uw"])
    policies = {"searched": "elementwise", "above the user": "above"}
    over = {"scheme.needed_uw": needs_uw}
    result = sweep(policies, over, "sliding", n_drops=n_drops, scheme=scheme, **ROOM)
    axes = result.plot()
    axes.set(xlabel="power that the harvester needs (µW)", ylabel="rate (bit/s/Hz)")
    axes.figure.savefig("harvesting.png")
    return result


if __name__ == "__main__":
    print(run())
