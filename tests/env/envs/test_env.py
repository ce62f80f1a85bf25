"""Gymnasium's conventions, and the traps that other environments' users have met."""

import copy

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from helpers import POWER_MODES, SMALL, assert_same, make


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", ["lookahead", "channel"])
@pytest.mark.parametrize("power", POWER_MODES)
def test_check_env(power, observation):
    check_env(make(power=power, observation=observation), skip_render_check=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["", "Small", "Large", "Mobile", "Sliding", "Tracking"])
def test_check_env_with_rendering_on_every_id(name):
    check_env(make(f"pinch_env:PinchingAntenna{name}-v0"))


def test_kept_results_never_change_and_keys_keep_their_types():
    env = make()
    kept = [env.reset(seed=0), *(env.step(action) for action in range(20))]
    twin = make()
    assert_same(kept[0], copy.deepcopy(twin.reset(seed=0)))
    assert_same(kept[1:], [copy.deepcopy(twin.step(action)) for action in range(20)])
    types = [{key: np.asarray(value).dtype for key, value in each[-1].items()} for each in kept]
    assert all(each == types[0] for each in types)
    assert (types[0]["action_mask"], env.action_masks().dtype) == (np.int8, bool)


def test_changing_a_result_does_not_reach_the_environment():
    env, twin = make(), make()
    users = np.linspace(-3, 3, 16).reshape(8, 2)
    twin.reset(options={"users": users.copy()})
    observation, info = env.reset(options={"users": users})
    arrays = [value for value in info.values() if isinstance(value, np.ndarray)]
    for array in (users, observation, env.users, env.action_masks(), *arrays):
        array[...] = 0
    assert_same(env.step(20), twin.step(20))


def test_one_seed_fixes_all_later_episodes():
    def episodes(seed):
        env = make(blockage_per_m=0.1)
        return np.array([env.reset(seed=seed)[0], env.reset()[0], env.reset()[0]])

    assert_same(episodes(1), episodes(1))
    assert len(np.unique(np.concatenate([episodes(1), episodes(2)]), axis=0)) == 6


def test_pictures_and_text_show_the_state():
    pictures, text = make(render_mode="rgb_array", **SMALL), make(render_mode="ansi", min_rate=9)
    pictures.reset(seed=0)
    before = pictures.render()
    pictures.step(int(np.flatnonzero(pictures.action_masks())[0]))
    assert (before.shape, before.dtype) == ((480, 880, 3), np.uint8)
    assert (before != pictures.render()).any()
    _, info = text.reset(seed=0)
    assert text.render().count(" outage\n") == info["outage"].sum() + 1  # and the key
    assert f"{info['rates'][3]:.2f}" in text.render()
