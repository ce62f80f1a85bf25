import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import judge
from helpers import (
    SMALL,
    log_rates,
    make,
    random_configuration,
    random_system,
    random_valid,
    reference_cases,
    squashed,
)
from pinch_env import PinchingAntennaVectorEnv


def test_scores_match_the_reference():
    for case in reference_cases("objectives"):
        start = {name: case[name] for name in ("users", "assignment", "active")}
        for objective in ("max_min", "min_power"):
            _, info = make(objective=objective, **case["kwargs"]).reset(options=start)
            assert info["score"] == pytest.approx(case[objective], abs=1e-7)


def faded_rooms(objective, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        system = random_system(rng)
        system["min_rate"] = system["min_rate"] / 2 or 0.01
        shape = system["n_waveguides"], system["n_antennas"], system["n_users"]
        fading = rng.normal(size=shape) + 1j * rng.normal(size=shape)
        env = make(objective=objective, fading=lambda *_, fading=fading: fading, **system)
        assignment, active = random_configuration(env.settings, rng)
        _, info = env.reset(seed=0, options={"assignment": assignment, "active": active})
        yield judge.Room(env.users, fading, **system), assignment, active, info


def test_equal_power_matches_bisection():
    for room, assignment, active, info in faded_rooms("max_min", 100):
        assert info["score"] == pytest.approx(room.lowest_rate(assignment, active), abs=1e-8)
        assert_allclose(room.serve(assignment, active, info["power"]).rates, info["rates"], 1e-6)
        assert_allclose(np.bincount(assignment, info["power"], len(active)), active.any(axis=1))


def test_least_power_matches_plain_iteration():
    feasible = []
    for room, assignment, active, info in faded_rooms("min_power", 200):
        shares = room.least_shares(assignment, active)
        feasible.append(shares is not None)
        if shares is None:
            assert info["score"] == 0
            assert_allclose(
                info["rates"], room.under(assignment, active, power="fixed").rates, atol=1e-9
            )
        else:
            assert_allclose(np.bincount(assignment, info["power"], len(active)), shares, 1e-6)
            assert info["score"] == pytest.approx(10 * np.log10(len(active) / shares.sum()))
            assert not info["outage"].any()
    assert 40 < sum(feasible) < 180


def test_least_power_is_the_optimum_of_its_linear_programme():
    checked = 0
    for room, assignment, active, info in faded_rooms("min_power", 30):
        if info["score"] == 0:
            continue
        snr = room.received(active) / judge.watts(room.system.noise_dbm)
        scale, sinr = info["power"].sum(), 2**room.system.min_rate - 1
        members = assignment == np.arange(len(active))[:, None]
        power, rules = cp.Variable(len(assignment), nonneg=True), []
        for k in set(assignment):
            order = sorted(np.flatnonzero(members[k]), key=lambda n: -info["power"][n])
            for i, n in enumerate(order):
                for decoder in order[i:]:
                    others = np.delete(snr[:, decoder], k) @ np.delete(members, k, 0) @ power
                    later = sum(power[j] for j in order[i + 1 :])
                    rules.append(
                        power[n] >= sinr * (later + (others + 1 / scale) / snr[k, decoder])
                    )
        assert cp.Problem(cp.Minimize(cp.sum(power)), rules).solve("CLARABEL") == pytest.approx(
            1, 1e-5
        )
        checked += 1
    assert checked > 5


@pytest.mark.parametrize("objective", ["sum_rate", "max_min", "min_power", log_rates])
@pytest.mark.parametrize("power", ["exact", "fixed", "equal", "least"])
def test_lookahead_scores_and_batch_agree_with_really_acting(objective, power):
    system = {
        "objective": objective,
        "power": power,
        "min_rate": 0.3,
        "reward": "best_gain",
    } | SMALL
    env, twin, rng = make(**system), make(**system), np.random.default_rng(0)
    batch = PinchingAntennaVectorEnv(2, **system)
    (observation, info), _ = env.reset(seed=1), batch.reset(seed=1)
    scores = [info["score"]]
    for _ in range(8):
        start = {"users": env.users, "assignment": info["assignment"], "active": info["active"]}
        shown = observation.reshape(env.action_space.n, -1)[:, 24]  # half of the gain
        for action in np.flatnonzero(info["action_mask"]):
            twin.reset(options=start)
            after = twin.step(action)[-1]
            gain = squashed((after["score"] - info["score"]) / 2)
            assert shown[action] == pytest.approx(gain, abs=1e-5)
            foreseen = env.knowledge().score(after["assignment"], after["active"])
            assert foreseen == pytest.approx(after["score"], abs=1e-9)
        action = random_valid(info["action_mask"], rng)
        observation, reward, *_, info = env.step(action)
        assert reward == pytest.approx(max(info["score"] - max(scores), 0))
        scores.append(info["score"])
        assert info["best_score"] == max(scores) == batch.step([action, 0])[-1]["best_score"][0]
    if callable(objective):
        assert info["score"] == pytest.approx(
            log_rates(info["rates"], info["power"], info["active"].sum(1))
        )


def uses_a_module(rates, power, n_active):
    return cp.sum(rates)


def raises(rates, power, n_active):
    return rates[100]


@pytest.mark.filterwarnings("ignore:.*plain Python")
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"objective": uses_a_module}, "uses_a_module .* returns .* not one real number"),
        ({"objective": lambda rates: 0.0}, r"must take \(rates, power, n_active\)"),
        ({"objective": lambda view: 0.0}, r"one view and be given as Objective\(function\)"),
        ({"objective": lambda rates, power, n_active: rates}, "not one real number"),
        ({"objective": raises}, "raises raised IndexError"),
        ({"objective": lambda rates, power, n_active: np.log(-rates[0])}, "finite number, not nan"),
        ({"objective": "nowhere:f"}, "cannot import"),
        ({"objective": "maxmin"}, "did you mean 'max_min'"),
        ({"power": "least", "min_rate": 0}, "min_rate must be at least"),
    ],
)
def test_a_bad_objective_gets_its_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**{"power": "sca"} | keywords).reset(seed=0)


def test_pictures_name_the_objective_and_its_unit():
    env = make(objective="min_power", render_mode="ansi")
    _, info = env.reset(seed=0)
    assert f"power saved {info['score']:.2f} dB" in env.render()
