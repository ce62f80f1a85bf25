import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import judge
from helpers import make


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


def test_rician_fading_has_its_law_and_multiplies_with_fading():
    env = make(rician_k_db=6, fading=lambda rng, lengths: np.full(lengths.shape, 2), n_antennas=500)
    env.reset(seed=0)
    factors = env.knowledge().links / (2e5 * judge.Room(env.users, n_antennas=500).links)
    k_factor = 10**0.6
    law = stats.rice(np.sqrt(2 * k_factor), scale=np.sqrt(0.5 / (k_factor + 1)))
    assert stats.kstest(np.abs(factors).ravel(), law.cdf).pvalue > 0.01
    assert np.mean(np.abs(factors) ** 2) == pytest.approx(1, abs=0.02)
