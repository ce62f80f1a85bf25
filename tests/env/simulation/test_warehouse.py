"""Proportional fairness and the relative observation, against their definitions."""

import gymnasium
import numpy as np
import pytest

from helpers import WAREHOUSE_ID, make
from pinch_env import reference


@pytest.mark.parametrize(
    ("scheme", "memory_steps"), [("zf-greedy", 20), ("zf-greedy", 3), ("wmmse", 20)]
)
def test_an_episode_follows_the_reference(scheme, memory_steps):
    env = make(WAREHOUSE_ID, scheme=scheme, memory_steps=memory_steps)
    names = vars(reference.System()).keys() - {"power", "sic_order"}
    system = reference.System(**{name: getattr(env.settings, name) for name in names})
    means = np.full(8, 0.01)
    assert env.reset(seed=2)[1]["mean_rates"] == pytest.approx(means)
    for action in np.random.default_rng(0).uniform(-1, 1, (12, 4)):
        _, reward, _, _, info = env.step(action)
        links = reference.links(system, env.users, info["positions"])
        rates = reference.serve_sliding(system, links, mean_rates=means).rates
        means += (rates - means) / memory_steps
        assert info["rates"] == pytest.approx(rates, abs=1e-6)
        assert info["mean_rates"] == pytest.approx(means)
        assert env.knowledge().mean_rates == pytest.approx(means)
        assert reward == pytest.approx(np.exp(np.log(means).mean()))


def test_the_relative_observation_lists_users_by_believed_y():
    env = make(WAREHOUSE_ID)
    env.reset(seed=0)
    for _ in range(5):
        observation, *_, info = env.step([-1, 0.2, 1, -0.1])
    room, parts = env.knowledge(), env.unflatten(observation)
    order = room.users[:, 1].argsort()
    offsets = room.users[order, 0] - room.positions[..., None]
    levels_db = 10 * np.log10(np.maximum(abs(room.channels[:, None, order]) ** 2, 0.01))
    expected = {
        "users": room.users[order] / (15, 6),
        "velocities": room.velocities[order],
        "offsets": offsets / 7.5,
        "near_offsets": np.tanh(offsets / 3),
        "levels": levels_db / 20,
        "mean_rates": np.log2(info["mean_rates"][order]) / 4,
    }
    for name, values in expected.items():
        assert parts[name] == pytest.approx(values, abs=1e-5), name
    assert parts["rates"].argmax() == info["rates"][order].argmax()
    assert observation in env.observation_space


def test_a_batch_plays_as_single_rooms_do():
    batch = gymnasium.make_vec(WAREHOUSE_ID, 2)
    single = make(WAREHOUSE_ID)
    batch.reset(seed=4)
    single.reset(seed=5)
    for actions in np.random.default_rng(0).uniform(-1, 1, (20, 2, 4)):
        observations, rewards, *_ = batch.step(actions)
        observation, reward, *_ = single.step(actions[1])
        assert observations[1] == pytest.approx(observation)
        assert rewards[1] == reward


def test_proportional_fairness_is_refused_where_it_has_no_meaning():
    with pytest.raises(ValueError, match="scored by its mean"):
        make(objective="proportional_fair", result="best")
    with pytest.raises(ValueError, match="scored by its mean"):
        make(WAREHOUSE_ID, result="best")
