import numpy as np
import pytest
from numpy.testing import assert_allclose

import judge
from helpers import SMALL, assert_same, by_phases, by_turns, make, random_valid
from pinch_env import PinchingAntennaVectorEnv

pytestmark = pytest.mark.filterwarnings("ignore:.*plain Python")


@pytest.mark.parametrize("scheme", [by_turns, by_phases])
def test_step_batch_lookahead_and_score_follow_the_scheme(scheme):
    system = SMALL | {"scheme": scheme, "min_rate": 0.8, "n_waveguides": 3}
    env, twin, rng = make(**system), make(**system), np.random.default_rng(0)
    batch = PinchingAntennaVectorEnv(20, num_threads=2, **system)
    (observation, info), _ = env.reset(seed=19), batch.reset(seed=0)
    room, outages = judge.Room(env.users, **system), set()
    for _ in range(12):
        start = {"users": env.users, "assignment": info["assignment"], "active": info["active"]}
        columns = env.unflatten(observation)
        for action in np.flatnonzero(info["action_mask"]):
            twin.reset(options=start)
            after = twin.step(action)[-1]
            state = after["assignment"], after["active"]
            for key, value in room.under(*state)._asdict().items():
                assert_allclose(after[key], value, atol=1e-8)
            assert 2 * columns["gain"][action] == pytest.approx(
                after["score"] - info["score"], abs=1e-5
            )
            assert env.knowledge().score(*state) == pytest.approx(after["score"])
            outages.add(after["outage"].any())
        k = info["assignment"][0]
        lowest = info["rates"][info["assignment"] == k].min()
        assert columns["load"][env.actions.toggle(k, 0)] == pytest.approx(
            min(np.log2(1 + 0.8 / lowest), 8), abs=1e-4
        )
        action = random_valid(info["action_mask"], rng)
        observation, *_, info = env.step(action)
        assert_same(batch.step([action] * 20)[0][19], observation)
    assert outages == {True, False}


ONES = np.ones(4)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (lambda channels, users: (ONES[:3], ONES / 4), r"rates must have shape \(4,\)"),
        (lambda channels, users: (ONES * np.nan, ONES / 4), "must be finite"),
        (lambda channels, users: (-ONES, ONES / 4), r"rates\[0\] must be at least 0"),
        (lambda channels, users: (ONES, ONES * 0.9), "waveguide . spends"),
        (lambda channels, users: ONES, r"must return \(rates, power\)"),
        (lambda view: ONES, r"must take \(channels, assignment\), or .* as Scheme\(function\)"),
    ],
)
def test_a_bad_scheme_is_named(scheme, message):
    with pytest.raises(ValueError, match=f"the scheme <lambda> .*{message}"):
        make(scheme=scheme, **SMALL).reset(seed=0)


@pytest.mark.parametrize("keywords", [{"power": "sca"}, {"sic_order": "optimal"}])
def test_a_choice_that_the_scheme_would_ignore_is_refused(keywords):
    with pytest.raises(ValueError, match="no effect under the scheme by_turns"):
        make(scheme=by_turns, **keywords)


def test_a_scheme_can_be_assigned_and_has_no_decoding_order():
    env = make(**SMALL)
    env.scheme = "helpers:by_turns"
    assert_same(env.reset(seed=0), make(scheme=by_turns, **SMALL).reset(seed=0))
    with pytest.raises(ValueError, match="only NOMA"):
        env.decoding_order()
