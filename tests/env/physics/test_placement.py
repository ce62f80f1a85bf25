import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import judge
from helpers import make
from pinch_baselines import make_suite
from pinch_env import Cuboid, HotspotPlacement, Settings, uniform_placement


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


@pytest.mark.parametrize("size_m", [1, 6])  # the larger buries many hot spots
def test_a_user_who_is_drawn_again_stays_in_its_hotspot(size_m):
    room = {"placement": HotspotPlacement(1, 0.3), "obstacles": [Cuboid(0, 0, size_m, 6)]}
    env, suite = make(observation="channel", **room), make_suite(**room)
    rooms = [env.reset(seed=seed) and env.users for seed in range(100)]
    rooms = np.array(rooms + [suite.drop(index)["options"]["users"] for index in range(100)])
    assert (np.abs(rooms) > (size_m / 2, 3)).any(axis=2).all()
    assert np.ptp(rooms, axis=1).max() < 2.5


def test_hotspots_in_a_full_room_are_an_error():
    with pytest.raises(ValueError, match="no free place"):
        make(placement="hotspot", obstacles=[Cuboid(0, 0, 11, 9)]).reset(seed=0)


def in_pairs(rng, settings):
    first = rng.uniform(-3, 3, (settings.n_users // 2, 2))
    return np.concatenate([first, np.add(first, [0.5, 0])])


def test_an_obstacle_never_parts_a_placements_groups():
    room = {"placement": in_pairs, "obstacles": [Cuboid(1, 0, 2, 2)]}
    env, suite = make(**room), make_suite(**room)
    for index in range(30):
        env.reset(seed=index)
        for users in (env.users, suite.drop(index)["options"]["users"]):
            assert_allclose(users[4:] - users[:4], [[0.5, 0]] * 4, atol=1e-12)
            assert (np.abs(users - [1, 0]).max(axis=1) >= 1).all()
    with pytest.raises(ValueError, match=r"avoid settings\.obstacles"):
        make(placement=in_pairs, obstacles=[Cuboid(0, 0, 7, 7)]).reset(seed=0)
