import numpy as np
import pytest
from numpy.testing import assert_allclose

import judge
from helpers import make
from pinch_env.env import scene_of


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
