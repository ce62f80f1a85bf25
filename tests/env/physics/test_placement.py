import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import judge
from helpers import make
from pinch_env import HotspotPlacement, Settings, uniform_placement


def test_own_waveguide_positions_and_placement():
    users = [[0, 3.9], [1, -1], [2, 1.9]]
    system = {"n_users": 3, "waveguide_y_m": [3.5, 0.5], "power": "exact"}
    _, info = make(placement=lambda rng, settings: users, **system).reset()
    assert_array_equal(info["assignment"], [0, 1, 1])
    expected = judge.Room(users, **system).serve(info["assignment"], info["active"])
    assert_allclose(info["rates"], expected.rates, atol=1e-8)


def test_uniform_placement_is_uniform():
    rng = np.random.default_rng(0)
    users = np.concatenate([uniform_placement(rng, Settings()) for _ in range(300)])
    assert stats.kstest(users[:, 0], "uniform", (-5, 10)).pvalue > 0.01
    assert stats.kstest(users[:, 1], "uniform", (-4, 8)).pvalue > 0.01


def test_hotspots_are_normal_and_stay_in_the_room():
    rng, hall = np.random.default_rng(0), Settings(n_users=256, length_m=1000, width_m=1000)
    users = HotspotPlacement(1, 0.5)(rng, hall)
    assert stats.kstest((users - users.mean(axis=0)).ravel(), stats.norm(0, 0.5).cdf).pvalue > 0.01
    assert (np.abs(HotspotPlacement(3, 20)(rng, Settings(n_users=256))) < [5, 4]).all()
