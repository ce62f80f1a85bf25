import json
from importlib import resources

import numpy as np
import pytest

import judge
from helpers import MOBILE_ID, make, random_system, run_episode
from pinch_baselines import make_policy, make_suite
from pinch_baselines.policies import optimal


def assert_optimal(system, seed):
    env = make(power="exact", observation="channel", **system)
    _, infos = run_episode(make_policy("optimal"), env, seed=seed)
    clear = env.unflatten(env.reset(seed=seed)[0])["links"].any(axis=-1)
    best = judge.Room(env.users, clear, **system).best_by_brute_force()
    assert infos[-1]["qos_sum_rate"] == pytest.approx(best, abs=1e-8), (system, seed)
    return infos[-1]


def test_two_waveguides_equal_brute_force():
    rng, kinds = np.random.default_rng(0), []
    for seed in range(400):
        system = random_system(rng, most_users=5, most_antennas=5) | {"n_waveguides": 2}
        info = assert_optimal(system | {"blockage_per_m": rng.choice([0, 0, 0.15])}, seed)
        idle = not info["active"].any(axis=1).all()
        kinds.append("outage" if info["outage"].any() else "idle" if idle else "both")
    assert min(map(kinds.count, ("outage", "idle", "both"))) >= 20  # every case of the proof


@pytest.mark.parametrize("min_rate", [0.1, 0.5])
def test_eight_users_equal_brute_force(min_rate):
    for seed in range(4):
        assert_optimal({"n_antennas": 5, "min_rate": min_rate}, seed)


def test_other_numbers_of_waveguides_equal_brute_force():
    rng = np.random.default_rng(1)
    for seed in range(120):
        n_waveguides = (1, 3, 4)[seed % 3]
        system = random_system(rng, most_users=4, most_antennas=10 // n_waveguides)
        assert_optimal(system | {"n_waveguides": n_waveguides}, seed)


@pytest.mark.parametrize("name", ["paper", "strict", "blind"])
def test_stored_optima_are_reached_by_their_configurations_and_found_again(name):
    suite = make_suite(name, power="exact", observation="channel")
    text = (resources.files("pinch_baselines.benchmark") / "optima" / f"{name}-v1.json").read_text()
    drops = json.loads(text)["drops"]
    assert len(drops) == suite.n_drops == 200
    for index, stored in enumerate(drops):
        room = judge.Room(suite.drop(index)["options"]["users"], min_rate=suite.settings.min_rate)
        active = [np.isin(range(20), lit) for lit in stored["antennas"]]
        assert room.serve(stored["assignment"], active).qos == pytest.approx(suite.optimum(index))
    env = make(power="exact", min_rate=suite.settings.min_rate)
    start = {"users": suite.drop(7)["options"]["users"]}
    _, infos = run_episode(make_policy("optimal"), env, options=start)
    assert infos[-1]["qos_sum_rate"] == pytest.approx(suite.optimum(7), abs=1e-9)


@pytest.mark.parametrize("name", ["fair", "green"])
def test_best_known_scores_are_those_of_their_configurations(name):
    suite = make_suite(name)
    file = resources.files("pinch_baselines.benchmark") / "best_known" / f"{name}-v1.json"
    drops = json.loads(file.read_text())["drops"]
    assert len(drops) == suite.n_drops
    for index, stored in enumerate(drops):
        room = judge.Room(suite.drop(index)["options"]["users"], min_rate=suite.settings.min_rate)
        found = stored["assignment"], [np.isin(range(20), lit) for lit in stored["antennas"]]
        if name == "fair":
            score = room.lowest_rate(*found)
        else:
            score = 10 * np.log10(2 / room.least_shares(*found).sum())
        assert score == pytest.approx(suite.best_known(index))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"n_waveguides": 3}, "cannot reach .*n_waveguides=3.*'beam'"),
        ({"n_antennas": 30}, "cannot reach .*'beam'"),
        ({"power": "fixed"}, "'beam'"),
        ({"max_steps": 10}, "max_steps=10"),
        ({"env_id": MOBILE_ID}, "users who walk"),
    ],
)
def test_it_refuses_what_it_cannot_prove(keywords, message):
    with pytest.raises(ValueError, match=message):
        run_episode(make_policy("optimal"), make(**keywords), seed=0)


def test_it_gives_up_rather_than_guess(monkeypatch):
    monkeypatch.setattr(optimal, "MAX_WORK", 1)
    with pytest.raises(ValueError, match=r"gave up.*'beam'"):
        run_episode(make_policy("optimal"), make(n_antennas=8), seed=0)
