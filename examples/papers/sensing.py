"""arXiv 2505.24307, figure 2(a): one user's rate against the SNR that a radar requires."""

import numpy as np

from pinch_baselines import from_solver, make_suite, sweep
from pinch_env import Drops, Scheme

ROOM = {"n_waveguides": 2, "n_antennas": 1, "waveguide_y_m": [-10 / 3, 10 / 3], "min_rate": 0}
ROOM |= {"length_m": 40, "width_m": 20, "carrier_hz": 299_792_458 / 0.05, "noise_dbm": -60}
ROOM |= {"tx_power_dbm": 10 * np.log10(5000), "max_steps": 1}  # 10 W in all
# We assume the radar's four receivers, and that the target reflects everything.
ECHO = 100 * sum((0.05 / (4 * np.pi)) ** 2 / ((2 - y) ** 2 + 3**2) for y in (-6, -2, 2, 6))
READ_OFF = {4: 13.7, 8: 13.0, 12: 12.6}  # their figure at a radar SNR of 4, by the user's x


def sense(view, radar_snr=4.0):
    user, target = view.channels[:, 0], view.bystanders[:, 0]
    to_user, to_target = np.sum(np.abs(user) ** 2), np.sum(np.abs(target) ** 2)
    alike = min(np.abs(np.sum(np.conj(user) * target)) ** 2 / (to_user * to_target), 1.0)
    needed = max(radar_snr / (2 * ECHO * to_target), alike)  # the beam's share on the target
    kept = np.sqrt(alike * needed) + np.sqrt((1 - alike) * max(1 - needed, 0))
    snr = 2 * to_user * kept**2 if needed <= 1 else 0.0
    return np.array([np.log2(1 + snr)]), np.array([2.0])


def best_of_grid(room):
    grid = np.stack(np.meshgrid(*2 * [np.linspace(-20, 20, 81)]), -1).reshape(-1, 2, 1)
    return grid[room.score(grid).argmax()]


def run(radar_snrs=(0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0)):
    axes, results = None, {}
    for x in READ_OFF:
        where = {"drops": Drops(users=[[[x, -2]]]), "bystanders_m": [[-x, 2]]}
        room = make_suite("sliding", scheme=Scheme(sense, budget="pooled"), **where, **ROOM)
        rows = {f"ours, x = {x} m": from_solver(best_of_grid)}
        results[x] = sweep(rows, {"scheme.radar_snr": radar_snrs}, room, hide=["above"])
        axes = results[x].plot(axes)
    axes.plot([4] * 3, READ_OFF.values(), "k+", ms=8, label="read off their figure")
    axes.legend()
    axes.figure.savefig("sensing.png")
    return results


if __name__ == "__main__":
    print(*run().values(), sep="\n")
