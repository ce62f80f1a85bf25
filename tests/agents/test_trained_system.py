"""Without a suite, a run is scored on the system that it was trained on."""

import json
import shutil

import numpy as np
import pytest

import helpers
from pinch_agents import Recipe, load, train
from pinch_baselines import Sweep, Variant, evaluate, sweep

BRIEF = Recipe(steps=8, n_envs=2, rollout_steps=4, batch_size=8, width=8, validation_drops=1)
ROOM = {"n_antennas": 3, "min_rate": 0.3, "max_steps": 6}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An MLP for 2 users, two seeds of one for 3, and one for 4 with another target."""
    folder = tmp_path_factory.mktemp("runs")
    for n_users, changes, seeds in ((2, {}, None), (3, {}, [0, 1]), (4, {"min_rate": 1}, None)):
        env = ROOM | {"n_users": n_users, "observation": "channel", "reward": "delta"} | changes
        train(BRIEF.replace(env=env, network="mlp"), folder / f"n{n_users}", seeds=seeds)
    return folder


@pytest.fixture
def runs(folder, monkeypatch):
    monkeypatch.chdir(folder)


def scores(report):
    return {name: report.values(name).tolist() for name in report.policies}


@pytest.mark.parametrize("given", [lambda: "n2", lambda: "n2/best.safetensors", lambda: load("n2")])
def test_a_run_plays_its_own_system_and_the_title_says_so(given, runs):
    report = evaluate({"mine": given()}, n_drops=3)
    named = evaluate({"mine": "n2"}, "paper", n_drops=3, n_users=2, **ROOM)
    assert (scores(report), report.settings) == (scores(named), named.settings)
    assert report.suite == f"{named.suite}, the system that mine was trained on"


def test_keywords_change_that_system_and_a_named_suite_replaces_it(runs):
    louder = evaluate("n2", n_drops=1, tx_power_dbm=20, min_rate=0)
    assert [louder.settings[it] for it in ("tx_power_dbm", "min_rate", "n_users")] == [20, 0, 2]
    assert louder.suite.endswith("trained on, with tx_power_dbm and min_rate as given")
    named = evaluate("n2", "paper", n_drops=1, n_users=2, n_antennas=3)
    assert named.suite == "paper-v1 (n_users=2, n_antennas=3)"


def test_solve_uses_the_runs_system_too(folder, command, tmp_path):
    (tmp_path / "room.csv").write_text("1,2\n-3,0\n")
    printed = command("solve", "room.csv", "--policy", folder / "n2", "--json", "out.json")
    assert "the system that n2 was trained on" in printed
    assert ROOM.items() <= json.loads((tmp_path / "out.json").read_text())["settings"].items()


def test_a_shipped_agent_chooses_no_system(runs):
    for given in ("pretrained-fair", load("pretrained-fair")):
        assert evaluate(given, n_drops=1).suite == "paper-v1"


def test_a_run_of_another_suite_and_several_systems(tmp_path):
    systems = [{"max_steps": 2}, {"max_steps": 3}]
    train(BRIEF.replace(suite="slots", systems=systems, decision_steps=2), tmp_path)
    title = evaluate({"it": f"{tmp_path}@3"}, n_drops=1).suite
    assert title == "slots-v1 (max_steps=2), the first system that it was trained on"


def test_runs_of_two_systems_are_refused_unless_the_difference_is_given(tmp_path):
    for name, scheme in (("a", "noma"), ("b", "mmse")):
        train(BRIEF.replace(env=ROOM | {"scheme": scheme}), tmp_path / name)
    a, b = tmp_path / "a", tmp_path / "b"
    with pytest.raises(ValueError, match=r"a was trained with scheme=noma, and b with scheme=mmse"):
        evaluate([a, b], n_drops=1)
    assert evaluate([a, b], n_drops=1, scheme="zf-greedy").settings["scheme"] == "zf-greedy"
    report = evaluate({"b": Variant(b, scheme="mmse"), "a": a}, n_drops=1)
    assert (report.settings["scheme"], report.variants["b"]["scheme"]) == ("noma", "mmse")


def test_a_variant_changes_its_own_row_and_not_the_runs_system(runs):
    report = evaluate({"it": Variant("n2", min_rate=0)}, n_drops=1)
    assert (report.settings["min_rate"], report.variants["it"]["min_rate"]) == (0.3, 0)


def test_two_suites_with_equal_keywords_still_have_other_drops(tmp_path):
    train(BRIEF.replace(suite="strict"), tmp_path / "a")
    train(BRIEF.replace(env={"min_rate": 0.5}), tmp_path / "b")
    with pytest.raises(ValueError, match="suite=strict, and b with suite=paper"):
        evaluate([tmp_path / "a", tmp_path / "b"])


def test_a_function_must_be_given_and_then_keeps_its_argument(command):
    own = ["objective=helpers:priced", "objective.Price=0.5", "power=exact", "max_steps=2"]
    small = [f"{name}={value}" for name, value in BRIEF.given.items()]
    printed = command("train", *(word for it in own + small for word in ("--set", it)))
    assert printed.endswith("pinch-env evaluate runs/agent --set objective=helpers:priced\n")
    assert "--set objective=helpers:priced" in command("evaluate", "runs/agent", fails=True)
    report = evaluate("runs/agent", n_drops=1, objective=helpers.priced)
    assert report.settings["objective"] == "priced(Price=0.5)"
    assert evaluate("runs/agent", n_drops=1, objective="sum_rate").score_name == "QoS sum rate"


def test_a_run_on_a_file_is_scored_only_on_its_held_out_drops(tmp_path):
    np.savez(tmp_path / "rooms.npz", users=np.random.default_rng(0).uniform(-2, 2, (10, 2, 2)))
    train(BRIEF.replace(suite=tmp_path / "rooms.npz", env=ROOM), tmp_path / "run")
    with pytest.raises(ValueError, match="trained on 8 of these 10 drops"):
        evaluate(tmp_path / "run")
    assert len(evaluate(tmp_path / "run", split="validation").values("cg")) == 2
    (tmp_path / "rooms.npz").unlink()
    with pytest.raises(ValueError, match=r"rooms\.npz, which is not here"):
        evaluate(tmp_path / "run")


def test_a_sweep_takes_another_run_at_each_point(runs, tmp_path):
    result = sweep({"mine": "n{n_users}"}, "n_users=2,3", n_drops=3, out=tmp_path)
    for n_users, point in zip((2, 3), Sweep.load(tmp_path).curve("mine"), strict=True):
        alone = evaluate({"it": f"n{n_users}"}, "paper", n_drops=3, n_users=n_users, **ROOM)
        assert point == alone["it"].score
    assert "from n{n_users}" in result.notes["mine"]
    assert [row[0] for row in result.cells()[1:]] == ["mine", "mine/seed-0", "mine/seed-1", "cg"]
    table = (tmp_path / "sweep.tex").read_text().splitlines()
    assert [line.partition(" &")[0] for line in table[5:-2]] == ["mine", "cg"]
    assert [line.get_label() for line in result.plot().lines] == ["mine", "cg"]
    assert "mine/seed-1" in (tmp_path / "sweep.csv").read_text()


def test_the_runs_of_a_sweep_must_agree_on_all_else(runs):
    with pytest.raises(ValueError, match=r"n_users=2 was trained with min_rate=0\.3, and the run"):
        sweep("n{n_users}", "n_users=2,4", n_drops=1)
    with pytest.raises(ValueError, match="n_users=4 with min_rate=1"):
        sweep("n{n_users}", "n_users=2,3,4", n_drops=1)
    assert sweep("n{n_users}", "n_users=2,4", n_drops=1, min_rate=0).values == [2, 4]


def test_placeholders_take_whole_floats_formats_and_variants(runs, tmp_path):
    for name in ("p0", "p0.5", "q0.0", "q0.5", "{odd}"):
        shutil.copytree("n2", tmp_path / name)
    rows = {"p": tmp_path / "p{min_rate}", "odd": tmp_path / "{odd}"}
    rows["q"] = Variant(tmp_path / "q{min_rate:.1f}", power="fixed")
    result = sweep(rows, {"min_rate": [0.0, 0.5]}, n_drops=2)
    assert result.curve("p") == result.curve("odd") != result.curve("q")
    with pytest.raises(ValueError, match=r"has \{n\}, but the sweep is over n_users"):
        sweep("n{n}", "n_users=2,3")
    with pytest.raises(ValueError, match=r"no agent .*n5"):
        sweep("./n{n_users}", "n_users=2,5")
