"""arXiv 2412.02376: M antennas near one user reach log2(1 + Mρ/(y² + d²)), and no more."""

import numpy as np

from pinch_baselines import make_suite, sweep
from pinch_env import Drops

HEIGHT, WAVELENGTH, POWER_DBM = 3, 3e8 / 28e9, 10
ROOM = {"n_waveguides": 1, "carrier_hz": 299_792_458 / WAVELENGTH, "min_rate": 0}


def bound(n_antennas, y):
    rho = (WAVELENGTH / (4 * np.pi)) ** 2 * 10 ** ((POWER_DBM + 90) / 10)
    return np.log2(1 + n_antennas * rho / (y**2 + HEIGHT**2)).mean()


def run(n_drops=20, counts=(1, 2, 3, 4, 6, 8)):
    users = np.random.default_rng(0).uniform(-4, 4, (n_drops, 1, 2))
    rooms = make_suite("sliding", drops=Drops(users=users), tx_power_dbm=POWER_DBM, **ROOM)
    result = sweep(["elementwise", "above"], {"n_antennas": counts}, rooms)
    bounds = [bound(count, users[:, 0, 1]) for count in counts]
    axes = result.plot()
    axes.plot(counts, bounds, "k+", ms=8, label="the published bound")
    axes.legend()
    axes.figure.savefig("array_gain.png")
    return result, bounds


if __name__ == "__main__":
    result, bounds = run()
    print(result, "\nThe bound:", np.round(bounds, 4))
