import csv
import dataclasses
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

from helpers import ROOT, SMALL, STORED
from pinch_baselines import Suite, Sweep, Variant, evaluate, make_suite, sweep
from pinch_baselines.benchmark import play
from pinch_baselines.io.settings import read_over
from pinch_env import Drops

NAME = r"_a&b $\\x{$ 5%"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("tx_power_dbm=0:5:10", [0, 5, 10]),
        ("min_rate=0.1:0.1:0.3", [0.1, 0.2, 0.3]),
        ("noise_dbm=-80:-7:-90", [-80, -87]),
        ("n_users=2:4", [2, 3, 4]),
        ("power=sca, Exact", ["sca", "exact"]),
        ("min_rate=[0,1]", [0, 1]),
        ("objective=max_min,my.Module:f", ["max_min", "my.Module:f"]),
        ("waveguide_y_m=[-1,1],[-2,2]", [[-1, 1], [-2, 2]]),
    ],
)
def test_what_a_sweep_goes_over(text, values):
    assert read_over(text) == {text.partition("=")[0]: values}


def test_every_file_holds_the_evaluations_numbers_and_names_as_text(command, tmp_path):
    command(
        "sweep",
        f"{NAME}=greedy",
        "oma",
        "--over",
        "tx_power_dbm=-5:15:10",
        "--drops",
        3,
        "--out",
        "f",
    )
    right = evaluate({NAME: "greedy"}, n_drops=3, tx_power_dbm=-5)[NAME]
    with (tmp_path / "f/sweep.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["tx_power_dbm", "policy", "metric", "mean", "low", "high"]
    table = {tuple(row[:3]): list(map(float, row[3:])) for row in rows}
    assert table["-5", NAME, "score"] == [right.score.mean, right.score.low, right.score.high]
    assert table["-5", NAME, "switches"][0] == pytest.approx(right.switches)
    found = loadmat(tmp_path / "f/sweep.mat", simplify_cells=True)
    assert list(found["policies"]) == [NAME, "cg", "oma"]
    assert found["score"]["high"][0, 0] == right.score.high
    assert (
        r"\_a\&b \$\textbackslash{}\textbackslash{}x\{\$ 5\% & $"
        in (tmp_path / "f/sweep.tex").read_text()
    )
    pdf = (tmp_path / "f/sweep.pdf").read_bytes()
    assert re.search(rb"MediaBox \[ 0 0 252 ", pdf)
    assert b"/Type3" not in pdf

    axes = Figure().subplots()
    assert Sweep.load(tmp_path / "f").plot(axes) is axes
    assert axes.lines[0].get_xydata()[0].tolist() == [-5, right.score.mean]
    assert [it.get_text() for it in axes.get_legend().texts] == [NAME, "cg", "oma (other system)"]
    assert "already holds" in command(
        "sweep", "cg", "--over", "n_users=2", "--out", "f", fails=True
    )


def test_a_range_that_may_be_in_pythons_order_gets_a_warning():
    with pytest.warns(UserWarning, match="-30:10:5 never reaches 5"):
        assert read_over("tx_power_dbm=-30:10:5") == {"tx_power_dbm": [-30, -20, -10, 0]}


def test_every_point_has_the_same_users():
    few, many = (make_suite(n_users=n).drop(5)["options"]["users"] for n in (3, 9))
    np.testing.assert_array_equal(few, many[:3])


def test_an_interrupted_sweep_plays_only_what_is_missing(tmp_path, monkeypatch):
    def counted(tasks, *rest):
        asked.append(len(tasks))
        yield from list(run_jobs(tasks, *rest))[:7]
        if len(tasks) > 7:
            raise KeyboardInterrupt

    asked, run_jobs, arguments = [], play.run_jobs, ("cg", {"power": ["exact", "fixed"]})
    whole = sweep(*arguments, n_drops=5, **SMALL)
    monkeypatch.setattr(play, "run_jobs", counted)
    with pytest.raises(KeyboardInterrupt):
        sweep(*arguments, n_drops=5, out=tmp_path, **SMALL)
    assert sweep(*arguments, n_drops=5, out=tmp_path, **SMALL).curve("cg") == whole.curve("cg")
    assert asked == [10, 3]
    assert not list(tmp_path.glob("unfinished*"))


@pytest.mark.parametrize(
    ("over", "keywords", "message"),
    [
        ("n_users=4:0:8", {}, "START:STEP:STOP"),
        ("tx_power_dbm=0:30:5", {}, "only one point.* write 0:5:30"),
        ({"max_steps": range(1, 10**9)}, {}, "more than 100,000 values"),
        ("tx_power_dbm=0:0.1:30", {"n_drops": 10**6}, "301,000,000 results needs about"),
        ("n_user=1,2", {}, "did you mean 'n_users'"),
        ("n_users=2,0", {}, "not 0"),
        ("n_users=2,2", {}, "that differ"),
        ("n_users=2,3", {"n_users": 4}, "both set and swept"),
        ("n_users=2,3", {"metric": "scor"}, "did you mean 'score'"),
        (
            "noise_dbm=-90,-80",
            {"suite": Drops(links=np.ones((2, 2, 3, 4)))},
            "would change nothing",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:the given links already include")
def test_a_bad_sweep_writes_nothing(over, keywords, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        sweep("cg", over, out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()


def test_the_stored_sweep_opens_and_keeps_its_scores():
    stored = Sweep.load(STORED / "sweep-1")
    fresh = sweep(stored.policies, {stored.keyword: stored.values}, n_drops=2)
    for policy in stored.policies:
        assert np.array(fresh.curve(policy)) == pytest.approx(np.array(stored.curve(policy)))


@pytest.fixture(scope="module")
def one_point():
    return evaluate("nearest", n_drops=2, **SMALL)


@pytest.mark.parametrize(
    ("keyword", "values", "scale"),
    [
        ("tx_power_dbm", [0.1, 1, 10, 30], "linear"),
        ("n_users", [1, 10, 20, 30, 40, 50], "linear"),
        ("step_s", [0.01, 0.000125, 0.001], "log"),
    ],
)
def test_an_axis_is_logarithmic_only_for_values_that_are(keyword, values, scale, one_point):
    assert Sweep(keyword, values, [one_point] * len(values)).plot().get_xscale() == scale


def test_a_curve_is_drawn_in_the_order_of_its_values():
    result = sweep("nearest", {"tx_power_dbm": [10, -20, 0]}, n_drops=2, **SMALL)
    right = [
        [value, evaluate("nearest", n_drops=2, tx_power_dbm=value, **SMALL)["nearest"].score.mean]
        for value in (-20, 0, 10)
    ]
    assert result.plot().lines[0].get_xydata().tolist() == right
    band = result.plot().collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {end for it in result.curve("nearest") for end in (it.low, it.high)}


def test_latex_writes_exponents_and_the_manuals_matlab_draws_each_policy(one_point, tmp_path):
    def scoring(*scores):
        drops = [
            dataclasses.replace(it, score=x) for it, x in zip(one_point.drops, scores, strict=True)
        ]
        return dataclasses.replace(one_point, drops=drops)

    Sweep("n_users", [1, 2], [scoring(2e-7, 2e-7, 1, 1), scoring(3e-12, 3e-12, 2, 2)]).save(
        tmp_path
    )
    right = r"nearest & $2\times10^{-7} \pm 0$ & $3\times10^{-12} \pm 0$ \\"
    assert right in (tmp_path / "sweep.tex").read_text()
    means = loadmat(tmp_path / "sweep.mat", simplify_cells=True)["score"]["mean"]
    assert means.T[:, 1].tolist() == [1, 2]  # MATLAB draws a square matrix's columns
    assert "plot(values, score.mean')" in (ROOT / "docs" / "figures.md").read_text("utf-8")


def test_a_sweep_shows_its_metric_also_once_it_is_loaded(tmp_path):
    result = sweep("nearest", "min_rate=0.1,3", metric="outage", n_drops=2, out=tmp_path, **SMALL)
    outages = [report["nearest"].outage for report in result.reports]
    for each in (result, Sweep.load(tmp_path)):
        assert str(each).startswith("| outage probability by target rate")
        assert each.plot().lines[0].get_ydata().tolist() == outages
        assert each.cells("score")[0][0].startswith("QoS sum rate")
    result.save(tmp_path / "again")
    assert (tmp_path / "again/sweep.tex").read_text().startswith("% outage")


def test_true_and_false_are_names_on_the_axis(tmp_path):
    result = sweep("nearest", "slotted=true,false", "mobile", n_drops=1, max_steps=2)
    result.save(tmp_path)
    axes = Sweep.load(tmp_path).plot()
    assert [label.get_text() for label in axes.get_xticklabels()] == ["True", "False"]


def test_a_sweep_that_cannot_fit_is_refused_before_any_drop_is_made(monkeypatch):
    monkeypatch.setattr(Suite, "drop", None)
    with pytest.raises(ValueError, match="results needs about"):
        sweep(Variant("cg", min_rate=0.2), "tx_power_dbm=0:0.1:30", n_drops=10**6)
