"""The searches, the benchmark, files and training follow a `Scheme`."""

import numpy as np
import pytest

from helpers import STEERED_ROOM
from pinch_agents import Recipe, load, resume, train
from pinch_baselines import Report, evaluate, export, from_solver, make_suite, sweep
from pinch_env import Scheme

NAMED = STEERED_ROOM | {"scheme": "helpers:STEERED", "objective": "helpers:discreet"}
SUITE = make_suite("sliding", n_drops=4, max_steps=3, **NAMED)
pytestmark = pytest.mark.filterwarnings("error:drop 0 has")


def test_searches_set_the_controls_and_reports_hold_the_metrics(tmp_path):
    report = evaluate(["stay", "random", "pso@3000", "elementwise@9000"], SUITE, out=tmp_path)
    for name in ("pso@3000", "elementwise@9000"):
        assert report.values(name, "controls").any()
        assert report[name].score.mean > report["random"].score.mean
    scores, rates, leaks = (report.values("pso@3000", it) for it in ("score", "sum_rate", "leak"))
    assert scores == pytest.approx(rates - leaks)
    assert report["pso@3000"].metrics == {"leak": leaks.mean()}
    assert report.cells()[0][-1] == "leak"
    assert Report.load(tmp_path) == report
    assert "leak" in (tmp_path / "drops.csv").read_text().splitlines()[0]
    result = sweep("stay", "tx_power_dbm=0,10", SUITE, metric="leak")
    assert result.curve("stay", "leak")[1].mean == report["stay"].metrics["leak"]


def peaked(view):
    """Its rates are highest at the controls (-0.8, 0.9), wherever the antennas are."""
    miss = abs(view.controls[0] + 0.8) + abs(view.controls[1] - 0.9)
    n_users = len(view.weights)
    return np.full(n_users, 4 - miss), np.full(n_users, 1 / n_users)


def test_elementwise_tries_the_whole_range_of_each_control():
    scheme = Scheme(peaked, budget="pooled", n_controls=2)
    report = evaluate("elementwise@9000", "sliding", scheme=scheme, n_drops=1, max_steps=1)
    assert report.values("elementwise@9000", "controls")[0] == pytest.approx([-0.8, 0.9], abs=0.01)


def test_an_export_holds_bystanders_and_controls_and_reads_back(tmp_path):
    export(tmp_path / "d.mat", SUITE, labels="pso@500")
    right = evaluate("pso@500", SUITE).values("pso@500")
    assert evaluate({"file": tmp_path / "d.mat"}, SUITE).values("file") == pytest.approx(right)
    functions = SUITE.settings.user_functions
    assert evaluate("pso@500", tmp_path / "d.mat", **functions).values("pso@500") == pytest.approx(
        right
    )


def test_each_drop_has_bystanders_of_its_own():
    places = {SUITE.drop(index)["options"]["bystanders"].tobytes() for index in range(4)}
    assert len(places) == 4


def test_a_solver_answers_with_controls():
    solver = from_solver(lambda room: (room.positions, [0.5, 0, -1]))
    assert evaluate({"mine": solver}, SUITE).values("mine", "controls")[0].tolist() == [0.5, 0, -1]
    with pytest.raises(ValueError, match=r"must be \(positions, controls\)"):
        evaluate(from_solver(lambda room: room.positions), SUITE)


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_training_follows_it_and_resumes_by_name(algorithm, tmp_path):
    small = {"n_envs": 4, "rollout_steps": 8, "batch_size": 16, "width": 8, "validation_drops": 2}
    # Two steps, since phases amplify the rounding between torch and NumPy at each one.
    recipe = Recipe(
        suite="sliding",
        env=STEERED_ROOM | {"max_steps": 2},
        algorithm=algorithm,
        steps=32,
        epochs=1,
        **small,
    )
    train(recipe, tmp_path)
    resume(tmp_path)
    agent = load(tmp_path)
    assert agent.recipe.env["scheme"] == "helpers:STEERED"
    report = evaluate({"agent": agent}, recipe.validation_suites()[0])
    assert report["agent"].score.mean == pytest.approx(agent.validation_score, rel=2e-3)
    with pytest.raises(ValueError, match="inputs and outputs"):
        evaluate(agent, SUITE.changed(n_bystanders=1))
    with pytest.raises(ValueError, match="cannot follow bystanders or controls"):
        evaluate("pretrained-tracking", SUITE)
