"""Users who join their strongest waveguide, under every scheme, against NumPy."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import (
    MATCHED,
    SLIDING_ID,
    all_patterns,
    by_turns,
    log_rates,
    make,
    random_valid,
    squashed,
)
from pinch_env import Scheme, reference

ROOM = {"n_users": 3, "n_waveguides": 4, "n_antennas": 2, "association": "strongest"}
SERVICES = [
    {"power": "exact"},
    {"power": "equal", "objective": "max_min"},
    {"power": "least", "objective": "min_power"},
    {"power": "fixed", "objective": log_rates},
    {"scheme": "zf", "power": "exact"},
    {"scheme": "zf", "power": "least", "objective": "min_power"},
    *({"scheme": name} for name in ("zf-greedy", "mmse", "wmmse", "uplink", by_turns, MATCHED)),
]
each_service = pytest.mark.parametrize("service", SERVICES)


def served(service, users, active):
    system = reference.System(**ROOM, **service)
    channels = reference.channels(reference.links(system, users), active)
    return reference.serve(system, channels, None, active)


@each_service
def test_steps_and_the_lookahead_follow_the_reference(service):
    env = make(**ROOM, **service, max_steps=30)
    rng = np.random.default_rng(0)
    observation, info = env.reset(seed=1)
    for _ in range(30):
        action = random_valid(info["action_mask"], rng)
        before, foreseen = info["score"], env.unflatten(observation)["gain"][action]
        observation, *_, info = env.step(action)
        right = served(service, env.users, info["active"])
        assert_allclose([info["rates"], info["power"]], [right.rates, right.power], 1e-6, 1e-6)
        assert info["score"] == pytest.approx(right.score, abs=1e-6)
        assert foreseen == pytest.approx(squashed((right.score - before) / 2), abs=5e-5)


@each_service
def test_every_pattern_is_scored_as_by_the_reference(service):
    env = make(**ROOM, **service)
    env.reset(seed=2)
    patterns = all_patterns(env.settings)[::5]
    right = [served(service, env.users, active).score for active in patterns]
    assert_allclose(env.knowledge().score(None, patterns), right, 1e-6, 1e-6)


def test_users_join_the_lit_waveguide_that_they_hear_best_and_the_others_are_silent():
    env = make(**ROOM)
    users = [[-5, -3], [-5, -2.9], [5, 3]]
    active = [[1, 0], [1, 0], [0, 0], [0, 1]]
    info = env.reset(options={"users": users, "active": active})[1]
    assert list(info["assignment"]) == [0, 0, 3]
    assert list(info["radiating"]) == [True, False, False, True]
    assert info["active"].tolist() == active
    without = env.step(env.actions.toggle(1, 0))[-1]
    assert list(without["rates"]) == list(info["rates"])
    assert [sorted(order) for order in env.decoding_order()] == [[0, 1], [], [], [2]]
    assert list(env.step(env.actions.toggle(3, 1))[-1]["assignment"]) == [0, 0, 0]


def test_a_pooled_budget_stays_whole_with_one_antenna_on():
    env = make(**ROOM, scheme="mmse")
    info = env.reset(seed=0, options={"active": np.eye(1, 8).reshape(4, 2)})[1]
    assert info["power"].sum() == pytest.approx(4)


def test_moves_keep_their_numbers_and_are_masked():
    env = make(n_users=3, n_antennas=2, scheme="uplink")
    before = env.reset(seed=0)[1]
    assert list(before["action_mask"]) == [0] * 6 + [1] * 5
    info = env.step(env.actions.move(0, 1 - before["assignment"][0]))[-1]
    assert info["invalid_action"]
    assert list(info["assignment"]) == list(before["assignment"])


@pytest.mark.parametrize("csi", [{}, {"csi": "pilots", "position_error_m": 0.3}])
@each_service
def test_with_every_antenna_off_nobody_has_a_rate(service, csi):
    env = make(**ROOM, **service, **csi)
    observation, _ = env.reset(seed=0, options={"active": np.eye(1, 8).reshape(4, 2)})
    last = env.actions.toggle(0, 0)
    foreseen = env.unflatten(observation)
    observation, *_, info = env.step(last)
    assert not any(info[key].any() for key in ("active", "rates", "power"))
    assert observation in env.observation_space
    assert list(env.unflatten(observation)["toggle"][last:-1]) == [1] * 8
    gain = (info["score"] - 16 * foreseen["score"][last]) / 2
    assert foreseen["gain"][last] == pytest.approx(squashed(gain), abs=1e-4)


def inverse_gain(view, floor=0.0):
    gain = floor + (np.abs(view.channels) ** 2).sum()
    n_users = len(view.weights)
    return np.full(n_users, 1 / gain), np.zeros(n_users), np.array([1 / gain])


def test_in_the_dark_only_a_schemes_metrics_count():
    dark = {"seed": 0, "options": {"active": np.zeros((4, 2))}}
    with_floor = Scheme(lambda view: inverse_gain(view, 0.5), metrics=["bound"])
    info = make(**ROOM, scheme=with_floor).reset(**dark)[1]
    assert (info["bound"], info["sum_rate"]) == (2, 0)
    with pytest.raises(ValueError, match="finite metrics also where every antenna is off"):
        make(**ROOM, scheme=Scheme(inverse_gain, metrics=["bound"])).reset(**dark)


def test_the_default_follows_the_scheme_and_the_control():
    env = make(n_users=2)
    assert env.association == "chosen"
    env.scheme = "zf"
    assert env.association == "strongest"
    env.scheme = "noma"
    assert env.association == "chosen"
    assert make(SLIDING_ID).association == "strongest"
    with pytest.raises(ValueError, match="needs moves, and antennas that slide have none"):
        make(SLIDING_ID, association="chosen")


def test_a_named_scheme_is_imported_and_asked(tmp_path, monkeypatch):
    (tmp_path / "late_scheme.py").write_text("from helpers import MATCHED")
    monkeypatch.syspath_prepend(tmp_path)
    named = {"scheme": "late_scheme:MATCHED"}
    assert make(**named).association == "strongest"
    del sys.modules["late_scheme"]
    with pytest.raises(ValueError, match="association='chosen' has no effect"):
        make(**named, association="chosen")


def test_an_assignment_is_named_where_it_is_needed_or_idle():
    env = make(**ROOM)
    with pytest.warns(UserWarning, match="'assignment' has no effect"):
        env.reset(options={"assignment": [0, 0, 0], "active": np.ones((4, 2))})
    env = make()
    env.reset()
    with pytest.raises(ValueError, match="None only under association='strongest'"):
        env.knowledge().score(None, env.knowledge().active)
