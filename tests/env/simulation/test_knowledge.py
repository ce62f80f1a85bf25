import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import judge
from helpers import ENV_ID, MOBILE_ID, assert_same, make, random_configuration, random_valid
from pinch_env import Drops, PinchingAntennaVectorEnv

PILOTS = {"csi": "pilots", "position_error_m": 0.2}


def wander(envs, steps, seed=0):
    """Take the same random actions everywhere, and yield each one's observation and info."""
    rng, results = np.random.default_rng(seed), [env.reset(seed=seed) for env in envs]
    for _ in range(steps):
        yield results
        action = random_valid(results[0][1]["action_mask"], rng)
        results = [env.step(action)[::4] for env in envs]


@pytest.mark.parametrize("env_id", [ENV_ID, MOBILE_ID])
@pytest.mark.parametrize("objective", ["sum_rate", "max_min"])
def test_only_knowledge_changes(env_id, objective):
    system = {"blockage_per_m": 0.05, "objective": objective}
    for (seen, true), (believed, info) in wander(
        [make(env_id, **system), make(env_id, **system, **PILOTS)], 30
    ):
        assert_same(true, {key: info[key] for key in true})
        assert not np.array_equal(seen, believed)


@pytest.mark.parametrize("observation", ["lookahead", "channel"])
def test_without_error_pilots_know_everything(observation):
    envs = [make(observation=observation, csi=csi) for csi in ("perfect", "pilots")]
    for (seen, _), (believed, _) in wander(envs, 40):
        assert_array_equal(seen, believed)


def test_a_link_is_believed_until_its_antenna_alone_changes():
    env, truth = make(n_users=3, n_waveguides=3, **PILOTS), make(n_users=3, n_waveguides=3)
    measured, before = np.zeros((3, 20), bool), None
    for (_, info), _ in wander([env, truth], 60):
        changed = info["active"] ^ (info["active"] if before is None else before)
        measured |= changed & (changed.sum(axis=1, keepdims=True) == 1)
        room, before = env.knowledge(), info["active"]
        assert_array_equal(info["measured"], measured)
        guessed = judge.Room(room.users, n_waveguides=3).links * 1e5
        assert_allclose(
            room.links, np.where(measured[..., None], truth.knowledge().links, guessed), 1e-6
        )
        assert_array_equal(room.channels, truth.knowledge().channels)
    assert 0 < measured.mean() < 1


def test_errors_have_their_size_and_stay_in_the_room():
    env, errors = make(n_users=100, observation="channel", **PILOTS), []
    for seed in range(20):
        env.reset(seed=seed)
        assert (np.abs(env.knowledge().users) <= (5, 4)).all()
        errors.append(env.knowledge().users - env.users)
    assert np.std(errors) == pytest.approx(0.2, rel=0.05)
    with pytest.raises(ValueError, match="needs csi='estimated' or 'pilots'"):
        make(csi="perfect", position_error_m=0.1)


def test_the_batch_has_the_single_environments_beliefs():
    batch, env = PinchingAntennaVectorEnv(3, **PILOTS), make(**PILOTS)
    assert_array_equal(batch.reset(seed=0)[0][2], env.reset(seed=2)[0])
    for action in range(16, 40):
        assert_array_equal(batch.step([action] * 3)[0][2], env.step(action)[0])


def test_score_is_batched_counted_and_names_a_broken_rule():
    env, rng = make(), np.random.default_rng(0)
    env.reset(seed=0)
    room, literal = env.knowledge(), judge.Room(env.users)
    pairs = [random_configuration(env.settings, rng) for _ in range(6)]
    assignments, actives = map(np.array, zip(*pairs, strict=True))
    scores = room.score(assignments.reshape(2, 3, 8), actives.reshape(2, 3, 2, 20))
    assert_allclose(scores.ravel(), [literal.serve(*pair).qos for pair in pairs], atol=1e-7)
    assert room.evaluations == 6
    actives[4, 1] = False
    with pytest.raises(ValueError, match=r"\[4\].*waveguide 1 has users but no active antenna"):
        room.score(assignments, actives)


def test_own_links_give_the_rates_of_those_links():
    users = np.random.default_rng(0).uniform(-3, 3, (8, 2))
    room = judge.Room(users, np.random.default_rng(1).normal(size=(2, 20, 8)))
    _, info = make(power="exact", drops=Drops(links=1e5 * room.links[None])).reset(seed=0)
    assert_allclose(info["rates"], room.serve(info["assignment"], info["active"]).rates, atol=1e-7)


def test_under_pilots_no_last_bit_tells_of_an_unmeasured_link():
    rng = np.random.default_rng(0)
    users = rng.uniform(-3, 3, (1, 8, 2))
    links = 1 + rng.integers(2**42, size=(1, 2, 20, 8)) / 2**42  # whose sums are all exact
    start = {"assignment": np.arange(8) % 2, "active": np.tile(np.arange(20) == 0, (2, 1))}
    seen = []
    for unmeasured in (1, 4 / 3):
        links[:, :, -1] = unmeasured
        env = make(drops=Drops(users, links), **PILOTS)
        env.reset(seed=0, options=start)
        seen.append(env.knowledge().channels)
    assert_array_equal(*seen)


@pytest.mark.parametrize(
    ("arrays", "keywords", "message"),
    [
        ({"users": np.zeros((4, 8))}, {}, r"shape \(D, N, 2\)"),
        ({"users": np.full((4, 8, 2), np.nan)}, {}, r"users\[0, 0, 0\] must be finite"),
        ({"users": np.full((4, 8, 2), 9.0)}, {}, "drop 0: .*outside the room"),
        ({"links": np.ones((4, 2, 20, 8))}, {"n_antennas": 10}, "the drops have 20"),
        ({"links": np.full((4, 2, 20, 8), 1e-4)}, {}, "must include the factor"),
        ({"links": np.ones((4, 2, 20, 8))}, {"blockage_per_m": 0.1}, "used as they are"),
    ],
)
def test_bad_drops_get_their_cause(arrays, keywords, message):
    with pytest.raises(ValueError, match=message):
        make(drops=Drops(**arrays), **keywords)


def test_one_invalid_member_need_not_fail_a_population():
    env = make()
    env.reset(seed=0)
    room = env.knowledge()
    assignments, actives = np.tile(room.assignment, (4, 1)), np.tile(room.active, (4, 1, 1))
    assignments[0, 0], actives[2] = 7, False
    right = room.score(room.assignment, room.active)
    assert list(room.score(assignments, actives, invalid=-np.inf)) == [-np.inf, right] * 2
