"""`slotted=True`: a step is served on the channels that the policy saw."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import ENV_ID, MOBILE_ID, SLIDING_ID, WATCHFUL, assert_same, make, random_valid
from pinch_env import reference
from pinch_env.envs.inspection import scene_of

SIZES = {"n_users": 4, "n_waveguides": 2, "n_antennas": 3}
ROOM = SIZES | {"step_s": 0.1, "max_steps": 12, "power": "exact"}
CHANGES = {
    "walking": {"speed_m_per_s": 1},
    "swaying": {"speed_m_per_s": 1, "sway_m": 0.05},
    "fading": {"speed_m_per_s": 0, "rician_k_db": 0, "blockage_per_m": 0.05, "coherence_s": 0.3},
    "fair": {"speed_m_per_s": 1, "objective": "proportional_fair"},
}
changes = pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
controls = pytest.mark.parametrize("env_id", [MOBILE_ID, SLIDING_ID])


def any_action(env, rng):
    if env.settings.slides:
        return rng.uniform(-1, 1, env.action_space.shape)
    return random_valid(env.action_masks(), rng) if rng.random() < 0.7 else env.actions.hold


def score_of(room, info):
    if "positions" in info:
        return room.score(info["positions"])
    return room.score(info["assignment"], info["active"])


@controls
@changes
def test_a_step_pays_what_the_knowledge_scored(env_id, change):
    env, rng = make(env_id, slotted=True, **ROOM, **change), np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(12):
        seen = copy.deepcopy(env.knowledge())
        _, reward, *_, info = env.step(any_action(env, rng))
        assert reward == pytest.approx(score_of(seen, info), rel=1e-9)


@controls
def test_a_step_is_the_references_for_the_users_who_were_seen(env_id):
    env = make(env_id, slotted=True, **ROOM, speed_m_per_s=1)
    system, rng = reference.System(**SIZES), np.random.default_rng(1)
    env.reset(seed=1)
    for _ in range(12):
        seen = env.users
        info = env.step(any_action(env, rng))[-1]
        active = info.get("active", np.ones((2, 3)))
        before, after = (
            reference.channels(reference.links(system, users, info.get("positions")), active)
            for users in (seen, env.users)
        )
        assignment = None if env.settings.slides else info["assignment"]
        assert_allclose(info["rates"], reference.serve(system, before, assignment, active).rates)
        n_active = np.maximum(active.sum(axis=1, keepdims=True), 1)
        assert_allclose(env.knowledge().channels / np.sqrt(n_active), after, 1e-6, 1e-9)


@controls
@changes
@pytest.mark.parametrize("observation", ["channel", "relative"])
def test_slots_delay_the_service_and_change_no_draw(env_id, change, observation):
    """A policy that changes nothing gets each moment's rates one step later."""
    episodes = []
    for slotted in (False, True):
        env = make(env_id, slotted=slotted, observation=observation, **ROOM, **change)
        infos = [env.reset(seed=2)[1]]
        seen = []
        for _ in range(12):
            observation_now, *_, info = env.step(env.knowledge()._staying())
            parts = env.unflatten(observation_now)
            seen.append([parts["users"], parts.get("channel", parts.get("levels"))])
            infos.append(info)
        episodes.append((np.array([info["rates"] for info in infos]), seen))
    (usual, usually_seen), (in_slots, seen_in_slots) = episodes
    assert np.ptp(usual, axis=0).any()
    assert_allclose(in_slots[1:], usual[:-1], 1e-7)
    for pair in zip(usually_seen, seen_in_slots, strict=True):
        for first, second in zip(*pair, strict=True):
            assert_allclose(first, second, atol=1e-6)


def test_the_lookahead_foresees_a_slot():
    env, rng = make(MOBILE_ID, slotted=True, **ROOM), np.random.default_rng(3)
    observation, _ = env.reset(seed=3)
    for _ in range(12):
        columns, action = env.unflatten(observation), any_action(env, rng)
        observation, reward, *_ = env.step(action)
        foreseen = 16 * columns["score"][action] + 2 * columns["gain"][action]
        assert reward == pytest.approx(foreseen, 1e-4, 1e-5)


@controls
def test_the_picture_and_the_order_are_those_of_the_slot_that_was_served(env_id):
    blind = {"csi": "pilots", "position_error_m": 0.1, "speed_m_per_s": 10}
    env, rng = make(env_id, slotted=True, **ROOM, **blind), np.random.default_rng(4)
    system = reference.System(**SIZES)
    env.reset(seed=4)
    for _ in range(12):
        users, believed = env.users, env.knowledge().users
        info = env.step(any_action(env, rng))[-1]
        scene = scene_of(env)
        assert_same([scene.users, scene.believed_users], [users, believed])
        links = reference.links(system, users, info.get("positions"))
        snr = np.abs(reference.channels(links, scene.active)) ** 2
        orders = [reference.decoding_order(system, snr, info["assignment"], k) for k in range(2)]
        assert_same(env.decoding_order(), orders)


def test_the_controls_of_sliding_antennas_outlast_their_slot():
    env = make(SLIDING_ID, slotted=True, speed_m_per_s=1, scheme=WATCHFUL, **SIZES)
    env.reset(seed=0)
    assert env.step(np.full(7, 0.5))[-1]["controls"].tolist() == [0.5]


def test_a_masked_action_is_still_reported():
    env = make(MOBILE_ID, slotted=True, **ROOM)
    masked = env.reset(seed=0)[1]["action_mask"].argmin()
    assert env.step(masked)[-1]["invalid_action"]
    assert not env.step(env.actions.hold)[-1]["invalid_action"]


@pytest.mark.parametrize("env_id", [ENV_ID, SLIDING_ID])
def test_slots_in_a_room_that_stays_get_a_warning(env_id):
    with pytest.warns(UserWarning, match="slotted changes no score"):
        make(env_id, slotted=True)


def test_a_redraw_after_the_last_slot_gets_a_warning():
    with pytest.warns(UserWarning, match="coherence_s changes no score"):
        make(slotted=True, rician_k_db=0, coherence_s=1.2, **ROOM)


@pytest.mark.parametrize("value", ["False", 2, None])
def test_slotted_is_true_or_false(value):
    with pytest.raises(ValueError, match="slotted must be True or False"):
        make(MOBILE_ID, slotted=value)
