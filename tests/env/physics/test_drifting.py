"""`sway_m` and `coherence_s`."""

import numpy as np
import pytest

from helpers import MOBILE_ID, SLIDING_ID, make


def states(env_id, read, n_steps, **keywords):
    env = make(env_id, step_s=0.1, max_steps=n_steps, **keywords)
    env.reset(seed=3, options={"waypoint_seed": 1})
    room = env.knowledge()
    hold = env.actions.hold if env_id == MOBILE_ID else room.action(room.positions)
    return np.array([read(env)] + [env.step(hold) and read(env) for _ in range(n_steps)])


@pytest.mark.parametrize("env_id", [MOBILE_ID, SLIDING_ID])
def test_sway_is_fresh_noise_around_the_same_path(env_id):
    straight, swaying = (
        states(env_id, lambda env: env.users, 400, speed_m_per_s=1, sway_m=sway)
        for sway in (0, 0.02)
    )
    noise = (swaying - straight)[1:]
    assert noise.std(axis=(0, 1)) == pytest.approx([0.02, 0.02], rel=0.05)
    assert abs(noise.mean()) < 0.001
    assert abs(np.corrcoef(noise[1:].ravel(), noise[:-1].ravel())[0, 1]) < 0.05


def factors(env_id, n_steps, **keywords):
    """(steps, K, N) of a link each."""
    shared = {"speed_m_per_s": 1} | ({"n_antennas": 1} if env_id == SLIDING_ID else {})

    def read(env):
        return env.knowledge().channels if env_id == SLIDING_ID else env.knowledge().links[:, 0]

    return states(env_id, read, n_steps, **shared, **keywords) / states(
        env_id, read, n_steps, **shared
    )


@pytest.mark.parametrize("env_id", [MOBILE_ID, SLIDING_ID])
def test_fading_is_drawn_anew_once_in_each_coherence_time(env_id):
    scheme = {"scheme": "mmse"} if env_id == SLIDING_ID else {}
    found = factors(env_id, 600, rician_k_db=6, coherence_s=0.3, **scheme)
    changed = (abs(np.diff(found, axis=0)) > 1e-6).all(axis=(1, 2))
    assert np.flatnonzero(changed).tolist() == list(range(2, 600, 3))
    assert np.mean(abs(found) ** 2) == pytest.approx(1, abs=0.04)
    assert abs(found.mean()) ** 2 == pytest.approx(10**0.6 / (1 + 10**0.6), abs=0.03)


def test_bystanders_fade_anew_with_the_users():
    keywords = {"speed_m_per_s": 1, "rician_k_db": 6, "coherence_s": 0.3, "n_bystanders": 2}
    found = states(
        SLIDING_ID, lambda env: env.knowledge().known.bystanders.fading.copy(), 9, **keywords
    )
    changed = (np.diff(found, axis=0) != 0).all(axis=(1, 2, 3))
    assert np.flatnonzero(changed).tolist() == [2, 5, 8]


def test_blockage_is_drawn_anew_with_the_chance_that_the_distance_gives():
    keywords = {"speed_m_per_s": 1, "blockage_per_m": 0.15, "coherence_s": 0.1}
    clear = states(MOBILE_ID, lambda env: env.knowledge().links[0, 0] != 0, 500, **keywords)
    users = states(MOBILE_ID, lambda env: env.users, 500, **keywords)
    lengths = np.sqrt((users[..., 0] + 5) ** 2 + (users[..., 1] + 2) ** 2 + 9)
    assert clear.mean() == pytest.approx(np.exp(-0.15 * lengths).mean(), abs=0.025)
    assert (clear[1:] != clear[:-1]).mean() > 0.3


@pytest.mark.parametrize(
    "keywords", [{"sway_m": 0.1}, {"coherence_s": 1, "speed_m_per_s": 1}, {"memory_steps": 5}]
)
def test_a_keyword_without_effect_is_refused(keywords):
    with pytest.raises(ValueError, match="needs"):
        make(SLIDING_ID, **keywords)
