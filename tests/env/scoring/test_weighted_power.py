import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import make
from pinch_env import reference

FAIR = {"power": "weighted", "min_rate": 0, "objective": "proportional_fair", "memory_steps": 10}


def best_on_a_grid(inverse, weights):
    """Of all splits among three users, with fine steps near zero."""
    levels = np.concatenate([[0], np.geomspace(1e-5, 1, 200)])
    last, later = np.array(list(itertools.combinations_with_replacement(levels, 2))).T
    powers = [1 - later, later - last, last]
    rates = [
        np.log2(1 + power / (noise + inverse[i:].max()))
        for i, (power, noise) in enumerate(zip(powers, [later, last, 0], strict=True))
    ]
    return (weights @ rates).max()


@pytest.mark.parametrize("sic_order", ["optimal", "channel"])
@pytest.mark.parametrize("tx_power_dbm", [-10, 10])
def test_no_split_has_a_higher_weighted_sum(sic_order, tx_power_dbm):
    env = make(n_users=6, sic_order=sic_order, tx_power_dbm=tx_power_dbm, **FAIR)
    system = reference.System(n_users=6, sic_order=sic_order)
    start = {"assignment": [0, 1] * 3, "active": np.tri(2, 20, 4)}
    n_shared = 0
    for seed in range(3):
        info = env.reset(seed=seed, options=start)[1]
        snr = np.abs(reference.channels(env.knowledge().links, start["active"])) ** 2
        for _ in range(12):
            weights = 1 / info["mean_rates"]
            info = env.step(env.actions.hold)[-1]
            for k in range(2):
                order = reference.decoding_order(system, snr, start["assignment"], k)
                inverse = reference.inverse_sinr(snr, k)[order]
                found = weights[order] @ info["rates"][order]
                best = best_on_a_grid(inverse, weights[order])
                assert best - 1e-9 <= found <= best * (1 + 2e-3)
                split = reference.weighted_split(inverse, weights[order])
                assert_allclose(info["power"][order], split, atol=1e-9)
                n_shared += (split > 0).sum() > 1
    assert n_shared


def test_equal_weights_give_the_highest_sum_rate():
    for seed in range(5):
        found, right = (
            make(power=power, min_rate=0).reset(seed=seed)[1]["rates"]
            for power in ("weighted", "exact")
        )
        assert_allclose(found, right, atol=1e-12)


def test_a_target_is_refused():
    with pytest.raises(ValueError, match=r"min_rate must be 0, not 0\.1"):
        make(power="weighted", min_rate=0.1)
