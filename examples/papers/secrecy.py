"""A recipe: the secrecy rate of one user, with an eavesdropper in the room."""

import numpy as np

from pinch_baselines import sweep
from pinch_env import Scheme

ROOM = {"n_users": 1, "n_waveguides": 1, "n_bystanders": 1, "min_rate": 0}
ROOM |= {"max_steps": 1, "result": "mean"}  # so that the start does not count


def secret(view):
    rate = np.log2(1 + np.abs(view.channels[0]) ** 2)
    leak = np.log2(1 + np.abs(view.bystanders[0]) ** 2)
    return np.maximum(rate - leak, 0), np.ones(1), leak


def run(n_drops=50, counts=(1, 2, 3, 4)):
    scheme = Scheme(secret, metrics=["leak"])
    policies = {"searched": "elementwise", "above the user": "above"}
    result = sweep(
        policies, {"n_antennas": counts}, "sliding", n_drops=n_drops, scheme=scheme, **ROOM
    )
    axes = result.plot()
    axes.set_ylabel("secrecy rate (bit/s/Hz)")
    axes.figure.savefig("secrecy.png")
    return result


if __name__ == "__main__":
    print(run())
