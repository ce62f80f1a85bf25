"""What a release offered, scored or stored still holds."""

import inspect
import json
import math
import pkgutil
import re
import shutil
import sys

import pytest
import typer

from helpers import ROOT, SMALL, STORED, reference_cases
from pinch_agents import load, resume
from pinch_agents.checkpoint import Checkpoint
from pinch_baselines import Report, Sweep, Variant, evaluate, make_suite, sweep
from pinch_baselines.policies.climbers import CoalitionGame
from pinch_cli.main import app
from pinch_env import Settings

SCORES = reference_cases("released_scores")
STORED_SCORES = json.loads((STORED / "scores.json").read_text())


def is_offered(line):
    if " " in line:
        command, flag = line.split()
        options = typer.main.get_command(app).commands[command].params
        return flag in [
            "--help",
            *(name for each in options for name in each.opts + each.secondary_opts),
        ]
    name, argument = re.fullmatch(r"([\w.]+)(?:\((\w+)\))?", line).groups()
    try:
        found = pkgutil.resolve_name(name.replace(".", ":", 1))
    except AttributeError:
        return False
    return argument is None or argument in inspect.signature(found).parameters


def test_every_released_name_argument_and_flag_is_still_offered():
    lines = (ROOT / "tests" / "reference" / "released.txt").read_text().splitlines()
    assert len(lines) > 900  # those that the last release's user docs show
    assert [line for line in lines if not is_offered(line)] == []
    assert not any(map(is_offered, ["pinch_env.Gone", "pinch_env.Drops(gone)", "demo --gone"]))


@pytest.mark.parametrize("suite", dict.fromkeys(case["suite"] for case in SCORES))
def test_baselines_and_agents_keep_their_released_scores(suite):
    released = {case["policy"]: case["scores"] for case in SCORES if case["suite"] == suite}
    report = evaluate(list(released), suite, n_drops=2)
    found = {name: pytest.approx(report.values(name).tolist(), rel=1e-6) for name in released}
    assert released == found


@pytest.mark.parametrize("name", ["model-1-ppo.zip", "model-1-dqn.zip"])
def test_stored_zips_of_our_policies_keep_their_scores(name):
    report = evaluate({"mine": STORED / name}, n_drops=2, **SMALL)
    assert report.values("mine") == pytest.approx(STORED_SCORES[name])


def test_drops_in_hotspots_stay_as_released():
    users = make_suite(placement="hotspot").drop(3)["options"]["users"]
    assert users[:2].ravel() == pytest.approx([4.33994277, 0.36806435, -4.5141192, 2.62376992])


def test_a_stored_export_is_both_drops_and_answers():
    path = STORED / "drops-2-labelled.mat"
    for suite, policy in ((path, "greedy"), (make_suite(n_drops=2, **SMALL), path)):
        report = evaluate({"mine": policy}, suite)
        assert report.values("mine") == pytest.approx(STORED_SCORES[path.name])


def test_stored_results_of_sliding_antennas_open():
    stored = Report.load(STORED / "results-3-sliding")
    fresh = evaluate(["stay", "above"], "tracking", n_drops=2, max_steps=8)
    assert [row[:9] for row in stored.cells()] == [row[:9] for row in fresh.cells()]


def test_stored_results_and_sweeps_with_obstacles_and_variants_open():
    rows = {"neediest": "neediest", "MMSE": Variant("above", scheme="mmse")}
    keywords = {"suite": "warehouse", "n_drops": 2, "max_steps": 8}
    fresh = sweep(rows, {"tx_power_dbm": [0, 10]}, hide=["above"], **keywords)
    assert Sweep.load(STORED / "sweep-2").cells() == fresh.cells()
    stored = Report.load(STORED / "results-4")
    assert [row[:7] for row in stored.cells()] == [row[:7] for row in fresh.reports[1].cells()]
    later = {"association": "strongest", "slotted": False, "action": None, "n_segments": 1}
    later |= {"channel": None, "csi_error_db": None, "rate_margin": 0}
    assert stored.settings | later == fresh.reports[1].settings


def test_a_stored_export_with_obstacles_and_sway_keeps_its_scores():
    report = evaluate("above", STORED / "drops-3.npz")
    assert report.values("above") == pytest.approx(STORED_SCORES["drops-3.npz"])


def seconds_in(folder):
    lines = "\n".join(file.read_text() for file in folder.glob("unfinished*")).split("\n")
    return {json.loads(line)["result"]["seconds"] for line in lines if line}


def test_a_stored_unfinished_sweep_is_played_again_and_stays(tmp_path):
    folder = shutil.copytree(STORED / "unfinished-sweep-1", tmp_path / "out")
    kept = seconds_in(folder)
    result = sweep("tabu", {"tx_power_dbm": [0, 10]}, n_drops=2, out=folder)
    assert not kept & {drop.seconds for each in result.reports for drop in each.drops}
    assert kept < seconds_in(folder)


@pytest.mark.parametrize("name", ["unfinished-3-model", "unfinished-6"])
def test_no_drop_of_the_earlier_rule_is_resumed(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "out")
    kept = seconds_in(folder)
    rows, room = ({"m": STORED / "model-1-ppo.zip"}, SMALL) if "model" in name else ("tabu", {})
    assert not kept & {it.seconds for it in evaluate(rows, n_drops=6, out=folder, **room).drops}


def test_files_that_only_users_read_keep_their_fields(command, tmp_path, monkeypatch):
    monkeypatch.setattr(CoalitionGame, "scored_at_end", False)  # the sample is of its best state
    command("solve", "--users", ROOT / "examples" / "room.csv", "--json", "room.json")
    stored, fresh = (
        json.loads(it.read_text()) for it in (STORED / "solution-1.json", tmp_path / "room.json")
    )
    assert stored.keys() <= fresh.keys()
    assert stored["settings"].items() <= fresh["settings"].items()
    assert fresh["users"] == [pytest.approx(user) for user in stored["users"]]
    assert fresh["active_antennas"] == stored["active_antennas"]


def test_a_stored_export_with_the_seeds_of_its_walks_keeps_its_scores():
    right = evaluate("above", "warehouse", n_drops=2, max_steps=5, csi="perfect").values("above")
    assert evaluate("above", STORED / "drops-4.mat").values("above") == pytest.approx(right)


def test_a_stored_sweep_keeps_its_metric():
    fresh = sweep(
        "above",
        "tx_power_dbm=0,10",
        "warehouse",
        n_drops=2,
        max_steps=8,
        metric="fairness_of_means",
    )
    assert Sweep.load(STORED / "sweep-3").cells() == fresh.cells()
    assert Sweep.load(STORED / "sweep-2").curve("above", fresh.metric) == fresh.curve(
        "above", fresh.metric
    )


def test_a_stored_export_with_bystanders_beside_toggled_antennas_keeps_its_scores():
    room = {"n_users": 2, "n_waveguides": 3, "n_antennas": 3, "n_bystanders": 1, "rician_k_db": 5}
    scoring = {"scheme": "helpers:MATCHED", "objective": "proportional_fair", "memory_steps": 5}
    right = evaluate("greedy", n_drops=2, max_steps=8, min_rate=0, **room, **scoring)
    stored = evaluate("greedy", STORED / "drops-4-toggled.npz", scheme=scoring["scheme"])
    assert stored.values("greedy") == pytest.approx(right.values("greedy"))


def test_a_report_lists_every_keyword():
    assert evaluate("nearest", n_drops=1).settings.keys() == Settings().values.keys()
    walking = evaluate("nearest", n_drops=1, speed_m_per_s=1, result="best").settings
    assert (walking["step_s"], walking["result"]) == (125e-6, "best")


WALKING = {"n_users": 2, "n_antennas": 3, "max_steps": 4, "n_drops": 2}
WHOLE = WALKING | {"action": "all", "step_s": 0.1, "rician_k_db": 5}


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("run-4-walking", ("sca", 0.1, False, math.inf, "mean")),
        ("run-4-objective", ("sca", 0.1, False, None, "best")),
        ("run-5", ("exact", 0.1, True, None, "mean")),
    ],
)
def test_a_stored_run_resumes_with_the_defaults_that_it_had(name, right, tmp_path):
    if name == "run-5" and sys.version_info[:2] != (3, 11):
        pytest.skip("its reward's fingerprint is of Python 3.11's bytecode")
    folder = shutil.copytree(STORED / name, tmp_path / "run")
    for _ in range(2):  # the second time, its checkpoint is newer than its run.json
        resume(folder)
    last = Checkpoint.load(folder / "last.safetensors")
    assert [point.steps for point in last.history] == [64, 128, 192]
    (settings,) = last.recipe.training_settings()
    names = "power", "min_rate", "slotted", "coherence_s", "result"
    assert tuple(getattr(settings, each) for each in names) == right
    assert load(STORED / name).recipe.training_settings()[0].slotted == right[2]


@pytest.mark.parametrize(
    ("name", "given"),
    [("drops-4-walking.npz", {"objective": "helpers:log_rates"}), ("drops-5.npz", {})],
)
def test_a_stored_export_of_walks_keeps_its_slots_power_and_result(name, given):
    report = evaluate("above", STORED / name, **given)
    assert report.values("above") == pytest.approx(STORED_SCORES[name])


@pytest.mark.parametrize("name", ["results-5-walking", "results-6", "results-7"])
def test_stored_results_state_the_settings_that_repeat_them(name):
    stored = Report.load(STORED / name)
    clock = {key: stored.settings[key] for key in ("slotted", "coherence_s")}
    fresh = evaluate("nearest", "mobile", **WHOLE, **clock)
    assert fresh.values("nearest") == pytest.approx(stored.values("nearest"))


def test_a_stored_sweep_with_an_endless_value_opens():
    fresh = sweep("nearest", {"coherence_s": [0.1, math.inf]}, "mobile", **WHOLE)
    older, newest = (Sweep.load(STORED / f"sweep-{version}") for version in (4, 5))
    assert older.cells()[:2] == fresh.cells()[:2]  # `cg` now also starts afresh in each slot
    assert older.cells()[2:] == [["cg", "9.47 ± 5.78", "9.60 ± 0.36"]]
    assert older.rule.endswith(
        "release 0.1, with its baselines and agents: each score is an episode's mean."
    )
    assert (newest.cells(), newest.rule) == (fresh.cells(), fresh.rule)


def test_the_newest_unfinished_evaluation_resumes(tmp_path):
    folder = shutil.copytree(STORED / "unfinished-7", tmp_path / "out")
    kept = seconds_in(folder)
    assert kept < {drop.seconds for drop in evaluate("tabu", n_drops=3, out=folder).drops}


def test_an_older_run_resumes_on_a_file_with_a_function_and_an_ignored_keyword(tmp_path):
    drops = STORED / "drops-4-toggled.npz"  # it names its scheme, and has links
    about = json.loads((STORED / "run-3" / "run.json").read_text())
    about["recipe"] |= {"suite": str(drops), "env": {"n_eff": 1.4, "n_segments": 2}, "steps": 64}
    about["needs"] = {"drops": repr(make_suite(drops, scheme="helpers:MATCHED").settings.drops)}
    (tmp_path / "run.json").write_text(json.dumps(about))
    resume(tmp_path)
    assert load(tmp_path).recipe.env == {"n_eff": 1.4, "scheme": "helpers:MATCHED"}


def test_a_stored_run_on_a_file_resumes_and_knows_its_training_drops(tmp_path):
    folder = shutil.copytree(STORED / "run-6", tmp_path / "run")
    resume(folder)
    assert Checkpoint.load(folder / "last.safetensors").history[-1].steps == 192
    for run in (folder, STORED / "run-6"):
        with pytest.raises(ValueError, match="trained on 4 of these 5 drops"):
            evaluate(run, folder / "rooms.npz", n_antennas=3)


@pytest.mark.parametrize(
    ("name", "learner"),
    [("run-4-whole", ("mlp", "ppo", None)), ("run-7", ("rows", "maskable-ppo", 6))],
)
def test_a_stored_run_that_sets_all_antennas_resumes_with_its_own_network(name, learner, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "run")
    before = Checkpoint.load(folder / "last.safetensors").history
    resume(folder)
    last = Checkpoint.load(folder / "last.safetensors")
    assert last.history[-1].steps == last.recipe.steps > before[-1].steps
    assert (last.recipe.network, last.recipe.algorithm, last.recipe.decision_steps) == learner


def test_a_stored_agent_that_searches_keeps_its_steps_and_scores():
    report = evaluate({"it": STORED / "run-7"}, "slots", n_drops=2, max_steps=4)
    assert report.values("it") == pytest.approx([14.280741475648899, 13.996861916951246])


@pytest.mark.parametrize(("version", "coherence_s"), [(3, "inf"), (4, None)])
def test_only_an_earlier_sweep_gets_the_earlier_defaults(version, coherence_s, tmp_path):
    content = json.loads((STORED / "sweep-3" / "sweep.json").read_text()) | {"format": version}
    content["reports"][0]["settings"] |= {"rician_k_db": 5, "coherence_s": None}
    (tmp_path / "sweep.json").write_text(json.dumps(content))
    assert Sweep.load(tmp_path).reports[0].settings["coherence_s"] == coherence_s
