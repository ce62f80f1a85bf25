"""After arXiv 2509.10666: a lossy waveguide of 100 m, cut into segments with a feed each."""

import matplotlib.pyplot as plt
import numpy as np

from pinch_baselines import Variant, evaluate

LENGTH, LOSS = 100, 0.08
ROOM = {"n_users": 1, "n_waveguides": 1, "length_m": LENGTH, "max_steps": 1, "result": "mean"}


def selected(view):
    """Only the segment above the user is fed."""
    m = np.abs(view.antennas_m[0, :, 0] - view.receivers_m[0, 0]).argmin()
    return view.links[:, m]


def published(n_segments):
    """The mean share of the power that reaches the antenna."""
    decay = LOSS * np.log(10) / 10 * LENGTH / np.asarray(n_segments)
    return (1 - np.exp(-decay)) / decay


def passed(n_segments, n_drops):
    """For each drop, the SNR over that without any loss."""
    rows = {"lossy": Variant("above", waveguide_loss_db_per_m=LOSS), "lossless": "above"}
    cut = {"n_segments": n_segments, "n_antennas": n_segments, "channel": selected}
    report = evaluate(rows, "sliding", n_drops=n_drops, **cut, **ROOM)
    return (2 ** report.values("lossy") - 1) / (2 ** report.values("lossless") - 1)


def run(n_drops=2000, counts=(1, 2, 5, 10, 50, 200)):
    shares = np.array([passed(count, n_drops) for count in counts])
    means, margins = shares.mean(1), 1.96 * shares.std(1, ddof=1) / np.sqrt(n_drops)
    figure, axes = plt.subplots(figsize=(5, 3.5), layout="constrained")
    axes.errorbar(counts, means, margins, fmt="o-", label="ours")
    axes.plot(counts, published(counts), "k+", ms=12, label="closed form")
    axes.set(xscale="log", xlabel="segments", ylabel="share of the power at the antenna")
    axes.legend()
    figure.savefig("segments.png", dpi=150)
    return np.column_stack([counts, means, margins, published(counts)])


if __name__ == "__main__":
    for row in run():
        print("{:.0f} segments: ours {:.3f} ± {:.3f}, closed form {:.3f}".format(*row))
