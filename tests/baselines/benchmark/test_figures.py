"""A report's figures, and the styles that all figures share."""

import csv
import dataclasses
import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

from helpers import SMALL, STORED, check_fit_to_print
from pinch_agents import load
from pinch_agents.loading import shipped_names
from pinch_baselines import POLICY_NAMES, Report, Sweep, Variant, evaluate, make_policy, sweep
from pinch_baselines.benchmark import report_figures
from pinch_baselines.benchmark.other_systems import OTHER_SYSTEMS
from pinch_baselines.benchmark.styles import BASELINES, styles_for
from pinch_env.internal import SLIDING, TOGGLING


@pytest.fixture(scope="module")
def report():
    return evaluate(["tabu@300", "nearest", "tabu@30", "oma"], n_drops=5, **SMALL)


def rows_in(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def by_label(axes):
    return {line.get_label(): line for line in axes.lines}


def look(line):
    return line.get_color(), line.get_marker(), line.get_fillstyle()


def share_at(line, rate):
    x, shares = line.get_xydata().T
    return shares[x <= rate].max()


def test_the_distribution_is_the_share_of_users_at_or_below_each_rate(report, tmp_path):
    report.save(tmp_path)
    axes = Report.load(tmp_path).plot_rates()
    assert (axes.get_xscale(), axes.get_xlabel()) == (
        "linear",
        "a user's rate in one slot (bit/s/Hz)",
    )
    saved = rows_in(tmp_path / "rates.csv")
    for name, line in zip(report.policies, axes.lines, strict=True):
        rates = report.values(name, "rates").ravel()
        right = {rate: np.mean(rates <= rate) for rate in rates}
        own = [row for row in saved if row["policy"] == name]
        assert {float(it["rate"]): float(it["share_at_or_below"]) for it in own} == right
        assert {rate: share_at(line, rate) for rate in rates} == right
        assert (np.diff(line.get_xydata(), axis=0) == 0).any(axis=1).all()  # stairs
    assert "oma (other system)" in by_label(axes)
    check_fit_to_print(tmp_path / "rates", axes)


def test_a_linear_axis_includes_zero():
    low, high = evaluate("cg", "green", n_drops=2).plot_rates().get_xlim()
    assert low <= 0 < 1 <= high


def test_a_long_distribution_is_thinned_and_stays_exact(report, monkeypatch):
    monkeypatch.setattr(report_figures, "MOST_POINTS", 5)
    line, rates = by_label(report.plot_rates())["nearest"], report.values("nearest", "rates")
    kept = set(line.get_xdata())
    assert {rates.min(), rates.max()} < kept
    assert len(kept) <= 5
    assert all(share_at(line, rate) == np.mean(rates <= rate) for rate in kept)


def test_a_logarithmic_axis_keeps_the_users_who_get_nothing():
    report = evaluate("nearest", n_drops=3, scheme="zf-greedy", min_rate=0, **SMALL)
    axes = report.plot_rates(Figure().subplots(), log=True, hide="cg")
    (line,), rates = axes.lines, report.values("nearest", "rates")
    assert axes.get_xscale() == "log"
    assert axes.get_xlim()[0] < (least := line.get_xdata().min()) < rates[rates > 0].min()
    assert share_at(line, least) == np.mean(rates == 0) >= 0.5


def test_the_label_says_when_rates_are_means(tmp_path):
    walking = evaluate("nearest", "mobile", n_drops=1, max_steps=3, out=tmp_path, **SMALL)
    for each in (walking, Report.load(STORED / "results-5-walking")):
        assert "mean rate over an episode" in each.plot_rates().get_xlabel()
    assert "mean_rate" in rows_in(tmp_path / "rates.csv")[0]
    with pytest.raises(ValueError, match="evaluate the policies again"):
        Report.load(STORED / "results-1").plot_rates()


def test_scores_stand_at_their_times_with_their_intervals(report, tmp_path):
    report.save(tmp_path)
    axes = report.plot_scores()
    lines, tabu = by_label(axes), [report["tabu@30"], report["tabu@300"]]
    right = sorted([1e3 * it.seconds, it.score.mean] for it in tabu)
    assert (lines["tabu"].get_xydata().tolist(), axes.get_xscale()) == (right, "log")
    bars = {tuple(bar[:, 1]) for bar in axes.collections[0].get_segments()}
    assert bars == {(it.score.low, it.score.high) for it in tabu}
    assert set(lines["oma (other system)"].get_ydata()) == {report["oma"].score.mean}
    saved = rows_in(tmp_path / "scores.csv")[0]
    assert [float(saved[key]) for key in ("mean", "low", "seconds", "evaluations")] == [
        *(tabu[1].score.mean, tabu[1].score.low, tabu[1].seconds, tabu[1].evaluations)
    ]
    check_fit_to_print(tmp_path / "scores", axes)
    by_count = report.plot_scores(against="evaluations")
    assert by_count.get_xlim()[0] < by_label(by_count)["nearest"].get_xdata()[0] == 0


def test_the_optimum_is_a_level_line_and_a_decision_has_its_own_time():
    report = evaluate("cg", n_drops=2)
    lines = by_label(report.plot_scores(against="decision_seconds"))
    assert set(lines["optimum"].get_ydata()) == {report.values("cg", "optimum").mean()}
    assert lines["cg"].get_xdata() == [1e3 * report["cg"].decision_seconds]


def test_a_row_without_a_time_is_drawn_beside_one_that_looks_like_its_budget():
    report = evaluate({"it": "oma", "it@3": "nearest"}, n_drops=2, **SMALL)
    drawn = {name: set(line.get_ydata()) for name, line in by_label(report.plot_scores()).items()}
    assert drawn == {name: {report[name].score.mean} for name in report.policies}


def test_no_level_line_lies_on_the_frame():
    axes = evaluate(["pretrained", "nearest"], n_drops=50).plot_scores()
    low, high = axes.get_ylim()
    assert high - by_label(axes)["optimum"].get_ydata()[0] > 0.04 * (high - low)


def test_a_pool_stands_for_its_seeds_with_the_rates_of_all_their_users():
    rows = {"a/seed-0": "nearest", "a/seed-1": "lone", "a/seed-2": "random"}  # the last is unpooled
    played = evaluate(rows, n_drops=2, **SMALL)
    report = dataclasses.replace(played, pools={"a": ["a/seed-0", "a/seed-1"]})
    lines = by_label(report.plot_rates())
    assert list(lines) == list(by_label(report.plot_scores())) == ["a", "cg"]
    assert {*lines["a"].get_xdata()} == {*np.ravel([played.values(it, "rates") for it in rows][:2])}


def test_rows_of_one_baseline_differ_in_any_order_and_in_shared_axes():
    axes, names = Figure().subplots(), ["tabu@3", "tabu", "tabu@20"]
    baselines = dict.fromkeys(names, "tabu")
    styles = styles_for(axes, names, baselines)
    assert styles == styles_for(axes, names[::-1], baselines)
    assert styles["tabu"] == styles_for(axes, ["tabu"], baselines)["tabu"]
    for name in ("first", "second"):
        sweep({name: lambda observation: 0}, "min_rate=0", n_drops=1, **SMALL).plot(axes)
    assert len(set(map(look, axes.lines))) == 4


def test_a_baseline_keeps_its_style_in_every_figure_order_and_label(report):
    right = {name: look(line) for name, line in by_label(report.plot_scores()).items()}
    rows = {"own": lambda observation: 0, "Game": "cg", "Start": make_policy("nearest")}
    for order in (1, -1):
        named = dict(list((rows | {"tabu": "tabu"}).items())[::order])
        result = sweep(named, "min_rate=0,1", n_drops=1, **SMALL)
        for axes in (result.plot(), result.reports[0].plot_rates()):
            found = [look(by_label(axes)[name]) for name in ("Game", "Start", "tabu")]
            assert found == [right[name] for name in ("cg", "nearest", "tabu")]
    stored = by_label(Report.load(STORED / "results-7").plot_scores())
    assert look(stored["nearest"]) == right["nearest"]


def test_a_row_whose_baseline_changes_along_a_sweep_has_no_baselines_style():
    first = evaluate({"row": "nearest"}, n_drops=1, **SMALL)
    second = evaluate({"row": "greedy"}, n_drops=1, **SMALL)
    styles = [
        by_label(Sweep("min_rate", [0, 1], [first, other]).plot())["row"].get_fillstyle()
        for other in (first, second)
    ]
    assert styles == ["none", "full"]


def test_only_what_is_ours_gets_our_style():
    rows = {"beam": lambda observation: 0, "fixed": Variant("tabu", power="fixed")}
    rows |= {"a": "pretrained", "b": load("pretrained"), "c": "tabu@30", "d": "oma"}
    found = evaluate(rows, n_drops=1, **SMALL).baselines
    assert found == {"a": "pretrained", "b": "pretrained", "c": "tabu", "d": "oma", "cg": "cg"}


@pytest.mark.parametrize("mode", [TOGGLING, SLIDING])
def test_all_rows_of_a_suite_differ_in_grey(mode):
    assert BASELINES.keys() == {*POLICY_NAMES, *OTHER_SYSTEMS}
    ours = [name for name in POLICY_NAMES if mode in make_policy(name).action_modes]
    baselines = {name: name for name in (*ours, *OTHER_SYSTEMS, *shipped_names())}
    baselines |= {f"mpc@{budget}": "mpc" for budget in (1, 2, 3)}
    styles = styles_for(Figure().subplots(), [*baselines, *"abcdefgh"], baselines)
    for first, second in itertools.combinations(styles.values(), 2):
        assert [first[key] != second[key] for key in ("marker", "fillstyle")] != [False, False]


@pytest.mark.parametrize("metric", ["score", "score,outage"])
def test_long_labels_and_many_rows_still_fit(metric, tmp_path):
    rows = {f"_{letter} $\\bad{{ {'long ' * 20}": "nearest" for letter in "abc"}
    rows |= {f"row {number}": f"tabu@{number}" for number in range(1, 9)}
    result = sweep(rows, "min_rate=0,1", n_drops=2, metric=metric, out=tmp_path, **SMALL)
    axes = result.plot()
    check_fit_to_print(tmp_path / "sweep", axes, n_panels=1 + metric.count(","))
    assert " ".join(axes.get_legend().get_texts()[0].get_text().split()) == next(iter(rows)).strip()


def test_a_figure_that_a_user_adds_to_and_saves_stays_fit_to_print(report, tmp_path):
    axes = report.plot_scores()
    axes.plot([1, 2], [10, 12], label="published")
    axes.legend()
    for suffix in ("pdf", "png"):
        axes.figure.savefig(tmp_path / f"own.{suffix}")
    (tmp_path / "own.csv").touch()
    check_fit_to_print(tmp_path / "own", axes)
