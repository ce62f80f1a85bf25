"""arXiv 2412.02376, Lemma 1: the mean rate of one antenna above one user, in a 40 m room."""

import numpy as np

from pinch_baselines import sweep

SIDE, HEIGHT, WAVELENGTH = 40, 3, 3e8 / 28e9
ROOM = {"n_users": 1, "n_waveguides": 1, "n_antennas": 1, "length_m": SIDE, "width_m": SIDE}
ROOM |= {"carrier_hz": 299_792_458 / WAVELENGTH, "min_rate": 0, "max_steps": 1}
POWERS_DBM = [10, 15, 20, 25, 30]


def lemma(power_dbm):
    def g(a):
        angle = np.arctan(SIDE / (2 * np.sqrt(a)))
        return SIDE / 2 * np.log2(SIDE**2 / 4 + a) + 2 * np.log2(np.e) * np.sqrt(a) * angle

    rho = (WAVELENGTH / (4 * np.pi)) ** 2 * 10 ** ((np.asarray(power_dbm) + 90) / 10)
    return 2 / SIDE * (g(HEIGHT**2 + rho) - g(HEIGHT**2))


def run(n_drops=2000):
    policies = {"above the user": "above", "at the centre": "stay"}
    result = sweep(policies, {"tx_power_dbm": POWERS_DBM}, "sliding", n_drops=n_drops, **ROOM)
    axes = result.plot()
    axes.plot(POWERS_DBM, lemma(POWERS_DBM), "k+", ms=8, label="Lemma 1")
    axes.legend()
    axes.figure.savefig("mean_rate.png")
    return result


if __name__ == "__main__":
    print(run(), "\nLemma 1:", lemma(POWERS_DBM).round(3))
