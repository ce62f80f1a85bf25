import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import judge
from helpers import POWER_MODES, make, random_system, random_valid, reference_cases
from pinch_env import Hold, Move, Toggle


@pytest.mark.parametrize("case", reference_cases("episodes"))
@pytest.mark.parametrize("power", ["fixed", "exact"])
def test_reference_episodes(case, power):
    env = make(power=power, **case["kwargs"])
    start = end = env.reset(options={"users": case["users"]})[1]
    for action in case["coalition_game_actions"]:
        end = env.step(action)[-1]
    for info, expected in ((start, case["start"]), (end, case["end"])):
        assert_array_equal(info["assignment"], expected["assignment"])
        assert_array_equal(info["active"], expected["active"])
        for key, value in expected[power].items():
            assert_allclose(info[key], value, rtol=0, atol=1e-8)


@pytest.mark.parametrize("case", reference_cases("peer_rates"))
def test_rates_of_the_authors_code(case):
    options = {key: case[key] for key in ("users", "assignment", "active")}
    _, info = make(**case["kwargs"]).reset(options=options)
    assert_allclose(info["rates"], case["rates"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_random_walks_follow_the_literal_equations(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng) | {"power": POWER_MODES[seed % 4]}
    env = make(**system)
    _, info = env.reset(seed=seed)
    room, best = judge.Room(env.users, **system), info["qos_sum_rate"]
    for _ in range(20):
        before = info["assignment"], info["active"]
        outcomes = [room.after(*before, action) for action in range(env.action_space.n)]
        assert_array_equal(info["action_mask"], [outcome is not None for outcome in outcomes])
        action = rng.integers(env.action_space.n)
        info = env.step(action)[-1]
        assignment, active = outcomes[action] or before
        assert info["invalid_action"] == (outcomes[action] is None)
        assert_array_equal(info["assignment"], assignment)
        assert_array_equal(info["active"], active)

        iterative = system["power"] in ("sca", "mo")
        expected = room.serve(assignment, active, info["power"] if iterative else None)
        best = max(best, expected.qos)
        assert_allclose(info["rates"], expected.rates, atol=1e-8)
        assert_allclose(info["power"], expected.power, atol=1e-8)
        assert_array_equal(info["outage"], expected.rates < system["min_rate"] - 1e-9)
        assert [order.tolist() for order in env.decoding_order()] == expected.orders
        totals = [info[key] for key in ("sum_rate", "qos_sum_rate", "best_qos_sum_rate")]
        assert_allclose(totals, [expected.rates.sum(), expected.qos, best], atol=1e-7)
        assert -1e-7 < room.serve(assignment, active).qos - expected.qos < 0.01 * len(active)


@pytest.mark.parametrize("power", ["fixed", "exact"])
@pytest.mark.parametrize("seed", range(6))
def test_no_decoding_order_beats_the_optimal_one(power, seed):
    env = make(n_users=7, power=power)
    _, info = env.reset(seed=seed)
    room = judge.Room(env.users)
    received = room.received(info["active"])
    for k, members in enumerate(env.decoding_order()):
        cost = (received[1 - k] + judge.watts(-90)) / received[k]
        sums = []
        for order in map(list, itertools.permutations(members)):
            split = judge.fixed_split(len(order))
            if power == "exact" and not info["outage"][members].any():
                split = judge.exact_split([cost[order[i:]].max() for i in range(len(order))], 0.1)
            if split is not None:
                sums.append(room.cluster_rates(received, k, order, split).sum())
        assert info["rates"][members].sum() == pytest.approx(max(sums), abs=1e-8)


@pytest.mark.parametrize("power", POWER_MODES)
@pytest.mark.parametrize(
    ("system", "users"),
    [
        ({}, [[1, 1]]),
        ({"n_waveguides": 1}, [[1, 1], [-3, 2], [0, -4]]),
        ({"n_waveguides": 5}, [[1, 1], [-5, -4]]),
        ({}, [[2, 1], [2, 1], [0, -3]]),
        ({"min_rate": 50}, [[2, 1], [-2, 1], [0, -3]]),
        ({"fading": lambda rng, d: np.ones_like(d) * [0, 1, 1]}, [[2, 1], [-2, 1], [0, -3]]),
        ({"fading": lambda rng, d: 0 * d, "min_rate": 0}, [[2, 1], [-2, 1], [0, -3]]),
    ],
    ids=["one user", "one waveguide", "idle", "one spot", "unreachable", "one dark", "all dark"],
)
def test_corner_cases(system, users, power):
    system = system | {"n_users": len(users), "power": power}
    env, rng = make(**system), np.random.default_rng(0)
    observation, info = env.reset(options={"users": users})
    fading = system.pop("fading", lambda *_: 1)(rng, np.ones((2, 20, len(users))))
    room = judge.Room(users, fading, **system)
    for _ in range(6):
        assert observation in env.observation_space
        expected = room.serve(info["assignment"], info["active"], info["power"])
        assert_allclose(info["rates"], expected.rates, atol=1e-8)
        best = room.serve(info["assignment"], info["active"]).qos
        assert info["qos_sum_rate"] == pytest.approx(best, abs=0.02)
        observation, *_, info = env.step(random_valid(info["action_mask"], rng))


def test_scaling_gains_and_noise_together_changes_nothing():
    faint = make(fading=lambda rng, d: np.full(d.shape, 1e-3), noise_dbm=-150)
    assert_allclose(faint.reset(seed=3)[1]["rates"], make().reset(seed=3)[1]["rates"], atol=1e-9)


def test_rates_do_not_drift_in_a_long_episode():
    env = make(power="exact", observation="channel", max_steps=100_000)
    env.reset(seed=0)
    for action in np.random.default_rng(0).integers(57, size=100_000):
        info = env.step(action)[-1]
    options = {"users": env.users, "assignment": info["assignment"], "active": info["active"]}
    assert_array_equal(info["rates"], make(power="exact").reset(options=options)[1]["rates"])


def test_rewards_and_the_end_of_an_episode():
    def outages_ended(previous, info):
        return previous["outage"].sum() - info["outage"].sum()

    rules = ("sum_rate", "delta", "best_gain", outages_ended)
    envs, rng = [make(reward=rule, min_rate=0.3) for rule in rules], np.random.default_rng(1)
    before = [env.reset(seed=1)[1] for env in envs][-1]
    for step in range(1, 65):
        action = random_valid(before["action_mask"], rng)
        rewards, terminated, truncated, infos = zip(
            *(e.step(action)[1:] for e in envs), strict=True
        )
        now = infos[0]["qos_sum_rate"]
        gain = max(now - before["best_qos_sum_rate"], 0)
        assert rewards == (now, now - before["qos_sum_rate"], gain, outages_ended(before, infos[0]))
        assert set(terminated) == {step == 64}
        assert not any(truncated)
        before = infos[0]


def test_action_helpers_number_every_action_once():
    actions = make(n_users=3, n_waveguides=2, n_antennas=4).actions
    moves = [Move(n, k) for n in range(3) for k in range(2)]
    toggles = [Toggle(k, m) for k in range(2) for m in range(4)]
    assert [actions.decode(number) for number in range(15)] == [*moves, *toggles, Hold()]
    numbers = [actions.move(move.user, move.waveguide) for move in moves]
    numbers += [actions.toggle(toggle.waveguide, toggle.antenna) for toggle in toggles]
    assert [*numbers, actions.hold] == list(range(15))
