import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import judge
from helpers import MOBILE_ID, make
from pinch_env import HotspotPlacement, Settings, uniform_placement
from pinch_env.env import scene_of


def line_of_sight(env, observation):
    return env.unflatten(observation)["links"].any(axis=-1)


def test_blockage_follows_its_law_and_holds_for_the_episode():
    env = make(blockage_per_m=0.1, observation="channel", power="exact")
    env.reset(seed=0)
    users = env.users
    clear = [line_of_sight(env, env.reset(options={"users": users})[0]) for _ in range(3000)]
    chance = np.exp(-0.1 * judge.Room(users).distances)
    deviations = (np.mean(clear, axis=0) - chance) / np.sqrt(chance * (1 - chance) / 3000)
    assert stats.kstest(deviations.ravel(), "norm").pvalue > 0.01

    observation, *_, info = env.step(20)
    assert_array_equal(line_of_sight(env, observation), clear[-1])
    expected = judge.Room(users, clear[-1]).serve(info["assignment"], info["active"])
    assert_allclose(info["rates"], expected.rates, atol=1e-8)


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


def test_users_walk_and_channels_follow():
    env = make(MOBILE_ID, power="exact")
    env.reset(seed=0)
    for step in range(1, 513):
        before = env.users
        _, _, terminated, truncated, info = env.step(16 + step % 40)
        assert_allclose(np.linalg.norm(env.users - before, axis=1), 125e-6, rtol=1e-9)
        assert (terminated, truncated) == (False, step == 512)
        if step % 64 == 0:
            expected = judge.Room(env.users).serve(info["assignment"], info["active"])
            assert_allclose(info["rates"], expected.rates, atol=1e-8)


def test_walkers_turn_at_waypoints_and_stay_inside():
    env = make(MOBILE_ID, step_s=0.25, observation="channel")
    env.reset(seed=0)
    path = np.array([(env.step(56), env.users)[1] for _ in range(512)])
    strides = np.linalg.norm(np.diff(path, axis=0), axis=-1)
    assert (np.abs(path) <= [5, 4]).all()
    assert strides.max() == pytest.approx(0.25)
    # A leg between two uniform points of this room is 4.7 m on average.
    assert (strides < 0.25 - 1e-9).mean() == pytest.approx(0.25 / 4.7, rel=0.15)


def test_the_sinr_map_follows_the_equations():
    env = make(n_waveguides=3)
    _, info = env.reset(seed=0)
    received = judge.Room(env.users, n_waveguides=3).received(info["active"])
    sinr = received.max(0) / (received.sum(0) - received.max(0) + judge.watts(-90))
    assert_allclose(scene_of(env).sinr_db(env.users), 10 * np.log10(sinr))


def test_the_averaged_map_is_the_local_mean_of_the_exact_one():
    env = make(n_waveguides=1)
    env.reset(seed=0)
    scene, centre = scene_of(env), np.array([[1.0, 2.0]])
    nearby = centre + np.random.default_rng(0).uniform(-0.2, 0.2, (20_000, 2))
    mean_db = 10 * np.log10(np.mean(10 ** (scene.sinr_db(nearby) / 10)))
    assert scene.sinr_db(centre, averaged=True)[0] == pytest.approx(mean_db, abs=0.2)


def test_rician_fading_has_its_law_and_multiplies_with_fading():
    env = make(rician_k_db=6, fading=lambda rng, lengths: np.full(lengths.shape, 2), n_antennas=500)
    env.reset(seed=0)
    factors = env.knowledge().links / (2e5 * judge.Room(env.users, n_antennas=500).links)
    k_factor = 10**0.6
    law = stats.rice(np.sqrt(2 * k_factor), scale=np.sqrt(0.5 / (k_factor + 1)))
    assert stats.kstest(np.abs(factors).ravel(), law.cdf).pvalue > 0.01
    assert np.mean(np.abs(factors) ** 2) == pytest.approx(1, abs=0.02)
