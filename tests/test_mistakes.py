"""A beginner's mistakes, each with the words that tell them what to do."""

import shutil

import gymnasium
import numpy as np
import pytest
from matplotlib.figure import Figure

from helpers import ENV_ID, STORED, make
from pinch_agents import Recipe, load, train
from pinch_baselines import evaluate, from_solver, make_policy, sweep


def started(**keywords):
    env = make(**keywords)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize(
    ("solver", "keywords", "advice"),
    [
        (lambda room: room.active, {}, "left out the assignment"),
        (lambda room: room.active.tolist(), {"n_waveguides": 3}, "left out the assignment"),
        (lambda room: (room.active, room.assignment), {}, "gave the antennas first"),
        (lambda room: (room.assignment, room.active, 3.0), {}, "and nothing else"),
        (lambda room: None, {}, "and nothing else, not None"),
        (lambda room: (np.eye(2)[room.assignment].T, room.active), {}, r"alpha\.argmax\(0\)"),
        (lambda room: (room.assignment, room.active.T), {}, "a row for each waveguide"),
        (lambda room: (room.assignment, [[1, 2], [3]]), {}, "active must be an array of numbers"),
        (lambda room: ([0] * 8, np.ones((2, 20))), {}, "no user; turn them off"),
    ],
)
def test_an_optimisers_answer(solver, keywords, advice):
    with pytest.raises(ValueError, match=advice):
        evaluate(from_solver(solver), n_drops=1, **keywords)


def test_as_many_users_as_antennas_are_not_taken_for_a_missing_assignment():
    solver = from_solver(lambda room: (room.assignment, room.active))
    report = evaluate({"it": solver, "nearest": "nearest"}, n_drops=1, n_users=2, n_antennas=2)
    assert report.values("it") == report.values("nearest")


class WithoutReset:
    def act(self, observation):
        return 0


class OnlyPredicts:
    def predict(self, observation):
        return 0


def act_on_all_that_reset_returns():
    env, agent = make(), load()
    returned = env.reset(seed=0)
    agent.reset(env)
    agent.act(returned)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: make(K=3), "waveguides is n_waveguides"),
        (lambda: make(snr_db=10), "tx_power_dbm and noise_dbm"),
        (lambda: make(power=20), "20 dBm, use tx_power_dbm"),
        (lambda: make(fading="Rayleigh"), "rician_k_db=-100"),
        (lambda: make(scheme="oma"), "a row of its own"),
        (lambda: make(csi="imperfect"), "csi_error_db"),
        (lambda: make(reward="max_min"), "objective='max_min'"),
        (lambda: make().reset(options={"users": [[0, 0]]}), "n_users"),
        (lambda: started().step(np.ones(40, int)), "action='all'"),
        (lambda: evaluate(lambda observation: (3, None), n_drops=1), "of model.predict the first"),
        (lambda: evaluate("cg", seed=1), "fixed drops"),
        (lambda: evaluate("cg", n_episodes=5), "n_drops"),
        (lambda: evaluate("cg", "beam"), "into one list"),
        (lambda: evaluate("cg,beam"), "as a list"),
        (lambda: evaluate("PPO"), "train an agent with it first"),
        (lambda: evaluate("cg", gymnasium.make(ENV_ID)), "Give your keywords"),
        (lambda: evaluate("cg", ENV_ID), "Give your keywords"),
        (lambda: evaluate(WithoutReset()), r"both reset\(env\) and act"),
        (lambda: evaluate(OnlyPredicts()), "give its method"),
        (lambda: evaluate("pretrained-warehouse"), "from sliding, tracking, warehouse$"),
        (lambda: sweep("cg", {"power": [0, 10]}), "use tx_power_dbm"),
        (lambda: evaluate("cg", n_drops=1).plot_rates(Figure()), r"pyplot\.gca\(\)"),
        (lambda: make_policy("pretrained"), "is an agent and no baseline"),
        (lambda: Recipe(n_users=4), r"env=\{'n_users'"),
        (lambda: train("runs/a", "runs/b"), "takes a Recipe first"),
        (act_on_all_that_reset_returns, "observation, info = env.reset"),
    ],
)
def test_a_mistake_in_python(mistake, advice):
    with pytest.raises(ValueError, match=advice):
        mistake()


def test_an_optimiser_without_from_solver_keeps_its_own_error_and_gets_a_note():
    with pytest.raises(AttributeError, match="no attribute 'assignment'") as caught:
        evaluate(lambda room: (room.assignment, room.active), n_drops=1)
    assert "from_solver(function)" in caught.value.__notes__[0]


def test_the_advised_fading_is_rayleighs():
    links = [started(rician_k_db=k_db, n_antennas=500).knowledge().links for k_db in (-100, None)]
    power = np.abs(links[0] / links[1]) ** 2
    assert [np.mean(power < x) for x in (0.1, 1)] == pytest.approx(1 - np.exp([-0.1, -1]), abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["cg", "--n-users", 4], "--set n_users=VALUE"),
        (["cg", "n_users=4"], "--set n_users=4"),
        (["cg", "--set", "N=4"], "users is n_users"),
        (["mine.py"], "mine:NAME"),
        ([STORED], "one of the runs inside it"),
        ([STORED / "run-1" / "run.json"], "give the run's folder"),
    ],
)
def test_a_mistake_on_the_command_line(arguments, advice, command):
    assert advice in command("evaluate", *arguments, fails=True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["evaluate", "cg", "--drops"], "requires an argument"),
        (["train", "--observation"], "requires an argument"),
        (["train", "--drops", 5], "No such option"),
    ],
)
def test_an_option_with_a_keywords_name_is_not_sent_to_set(arguments, words, command):
    assert words in command(*arguments, fails=True)


def test_a_checkpoint_opens_under_any_name_inside_its_run(tmp_path):
    run = shutil.copytree(STORED / "run-1", tmp_path / "run")
    copy = shutil.copy(run / "best.safetensors", run / "best.bak")
    assert load(copy).validation_score == load(run).validation_score


def test_a_label_may_be_a_keywords_name(command):
    assert "start" in command("evaluate", "start=nearest", "scheme=oma", "--drops", 1)
