import csv
import json
import shutil

import pytest
from matplotlib.figure import Figure

from helpers import STORED, check_fit_to_print
from pinch_agents import LearningCurves, Recipe, load, resume, train
from pinch_baselines import evaluate

ROOM = {"n_users": 3, "n_antennas": 4, "max_steps": 6}
SIZES = {"n_envs": 2, "rollout_steps": 4, "batch_size": 8, "width": 8, "validation_drops": 4}
BRIEF = Recipe(env=ROOM, steps=16, checkpoint_steps=8, **SIZES)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    train(BRIEF, folder / "one")
    train(BRIEF.replace(network="mlp"), folder / "two", seeds=[1, 2])
    train(BRIEF.replace(env=ROOM | {"n_users": 2}), folder / "fewer", seeds=[0])
    return folder


def lines_of(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_a_run_draws_its_curve_from_step_0_beside_random_play_and_the_game(runs):
    axes = LearningCurves.load({"mine": runs / "one"}).plot()
    lines = lines_of(axes)
    assert list(lines) == ["mine", "cg", "tabu", "random"]
    assert (lines["mine"][:, 0].tolist(), axes.get_xlim()[0]) == ([0, 8, 16], 0)
    report = evaluate(["random", "tabu"], n_drops=4, split="validation", power="exact", **ROOM)
    with (runs / "one" / "curve.csv").open() as file:
        rows = list(csv.DictReader(file))
    for name in report.policies:
        assert {*lines[name][:, 1], float(rows[0][name])} == {report[name].score.mean}
    assert [float(row["score"]) for row in rows] == lines["mine"][:, 1].tolist()
    assert lines["mine"][1:, 1].max() == load(runs / "one").validation_score
    check_fit_to_print(runs / "one" / "curve", axes)


def test_step_0_is_the_starting_agent_but_never_the_runs_result(tmp_path):
    recipe = Recipe(start_from="pretrained", learning_rate=1, steps=8, **SIZES | {"width": 48})
    train(recipe, tmp_path)
    start, ruined = LearningCurves.load(tmp_path).plot().lines[0].get_ydata()
    report = evaluate("pretrained", recipe.validation_suites()[0])
    assert start == pytest.approx(report["pretrained"].score.mean)
    assert load(tmp_path).validation_score == ruined < start


def test_several_runs_share_one_figure_and_their_baselines(runs, command):
    command("curves", f"rows={runs / 'one'}", f"MLP={runs / 'two'}", "--out", "both")
    axes = LearningCurves.load("both").plot()
    assert list(lines_of(axes)) == ["rows", "MLP (2 seeds)", "cg", "tabu", "random"]
    seeds = LearningCurves.load([runs / "two/seed-1", runs / "two/seed-2"]).plot().lines[:2]
    first, second = (line.get_ydata() for line in seeds)
    assert lines_of(axes)["MLP (2 seeds)"][:, 1] == pytest.approx((first + second) / 2)
    assert {*axes.collections[1].get_paths()[0].vertices[:, 1]} == {*first, *second}
    own = Figure().subplots()
    for name in ("one", "two"):
        assert LearningCurves.load({name: runs / name}).plot(own) is own
    assert len(own.get_legend().get_texts()) == 5
    assert "never overwritten" in command("curves", runs / "one", "--out", "both", fails=True)


def test_runs_of_two_systems_each_keep_their_baselines(runs):
    lines = lines_of(LearningCurves.load([runs / "one", runs / "fewer"]).plot())
    report = evaluate("cg", n_drops=4, split="validation", power="exact", **ROOM | {"n_users": 2})
    assert lines["cg, as for fewer"][0, 1] == report["cg"].score.mean != lines["cg"][0, 1]


def test_a_curve_is_of_the_first_system_like_its_baselines(tmp_path):
    train(BRIEF.replace(systems=[{}, {"tx_power_dbm": 40}], steps=8), tmp_path)
    drawn = LearningCurves.load(tmp_path).plot().lines[0].get_ydata()[-1]
    report = evaluate({"it": tmp_path}, n_drops=4, split="validation", power="exact")
    assert drawn == pytest.approx(report["it"].score.mean)


def test_seeds_are_averaged_only_at_the_steps_that_all_have(tmp_path):
    content = json.loads((STORED / "curve-1" / "curve.json").read_text())
    older, other = content["runs"]["ours"]["seeds"][::-1]
    del older[0]  # as for a seed that an earlier release began
    (tmp_path / "curve.json").write_text(json.dumps(content))
    steps = LearningCurves.load(tmp_path).plot().lines[0].get_xdata()
    assert steps.tolist() == [point["steps"] for point in other[1:]]


def test_runs_with_other_scores_share_no_figure(runs, tmp_path):
    train(BRIEF.replace(suite="fair"), tmp_path)
    with pytest.raises(ValueError, match="same kind of score"):
        LearningCurves.load([runs / "one", tmp_path])


def test_an_earlier_run_gets_its_curve_by_resuming(tmp_path):
    folder = shutil.copytree(STORED / "run-3", tmp_path / "run")
    with pytest.raises(ValueError, match="train --resume"):
        LearningCurves.load(folder)
    resume(folder)
    trained = (folder / "last.safetensors").read_bytes()
    (folder / "curve.json").unlink()
    resume(folder)
    assert LearningCurves.load(folder).plot().lines[0].get_xdata().tolist() == [64, 128, 192]
    assert (folder / "last.safetensors").read_bytes() == trained


def test_stored_curves_open_and_damaged_ones_are_named(tmp_path):
    lines = lines_of(LearningCurves.load(STORED / "curve-1").plot())
    assert list(lines) == ["ours (2 seeds)", "MLP", "cg", "tabu", "random"]
    assert lines["ours (2 seeds)"][0] == pytest.approx([0, 9.0304893073082])
    for text in ("{", '{"format": 1}', '{"format": 1, "runs": {"a": {"seeds": [[{}]]}}}'):
        (tmp_path / "curve.json").write_text(text)
        with pytest.raises(ValueError, match=r"curve\.json is damaged"):
            LearningCurves.load(tmp_path)
