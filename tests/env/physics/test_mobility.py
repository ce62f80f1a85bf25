import numpy as np
import pytest
from numpy.testing import assert_allclose

import judge
from helpers import MOBILE_ID, make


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
