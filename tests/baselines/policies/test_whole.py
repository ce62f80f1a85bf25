"""The baselines under `action="all"`."""

import contextlib
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import MOBILE_ID, SMALL, WATCHFUL, all_configurations, assert_same, make, run_episode
from pinch_baselines import evaluate, export, from_solver, make_policy, make_suite
from pinch_baselines.benchmark import episodes, play
from pinch_env import Scheme

SEARCHES = ["cg", "cg-qos", "greedy", "tabu", "anneal", "lone", "beam", "contrast", "optimal"]
SLOTS = {"action": "all", "slotted": True, "step_s": 0.1}
ROOMS = [{}, {"n_waveguides": 3, "objective": "max_min"}, {"scheme": "mmse", "n_users": 2}]


def configuration(info):
    return info["assignment"], info["active"]


@pytest.mark.parametrize("name", ["cg", "cg-qos", "greedy", "nearest"])
@pytest.mark.parametrize("room", ROOMS, ids=str)
def test_a_climber_ends_where_it_would_step_by_step(name, room):
    slow, fast = make(**room, max_steps=100), make(**room, action="all", max_steps=2)
    for seed in range(5):
        policies = make_policy(name), make_policy(name)
        end = run_episode(policies[0], slow, seed=seed)[1][-1]
        for info in run_episode(policies[1], fast, seed=seed)[1][1:]:
            assert_same(configuration(info), configuration(end))
            assert not info["invalid_action"]
        assert policies[0].evaluations == policies[1].evaluations


@pytest.mark.parametrize("name", ["tabu", "anneal", "lone", "beam", "contrast", "optimal"])
def test_a_search_needs_only_one_step_for_its_usual_score(name):
    usual = evaluate(name, n_drops=3, **SMALL)
    whole = evaluate(name, n_drops=3, **SMALL, action="all", max_steps=1)
    assert_allclose(whole.values(name, "final_score"), usual.values(name, "final_score"))
    assert_same(whole.values(name, "evaluations"), usual.values(name, "evaluations"))


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_decides_again_for_each_slot(name):
    """None is below keeping what it had, or above the best of all."""
    env = make(MOBILE_ID, **SLOTS, n_users=3, n_antennas=3, power="exact", speed_m_per_s=9)
    policy, everything = make_policy(name), all_configurations(env.settings)
    env.reset(seed=0)
    policy.reset(env)
    room, kept, best, paid = env.knowledge(), [], [], []
    for _ in range(8):
        kept.append(room.score(room.assignment, room.active))
        best.append(room.score(*everything).max())
        paid.append(env.step(policy.act())[1])
    assert (np.subtract(paid, best) < 1e-9).all()
    assert sum(paid[1:]) > sum(kept[1:])
    if name in ("optimal", "beam"):
        assert_allclose(paid, best, 1e-2 if name == "beam" else 1e-9)


def test_beam_keeps_its_score_in_slots_and_loses_most_of_it_without():
    walking = {"n_drops": 4, "action": "all", "speed_m_per_s": 1, "step_s": 0.1, "max_steps": 4}
    standing = evaluate("beam", n_drops=4)["beam"].score.mean
    assert evaluate("beam", **walking)["beam"].score.mean > 0.95 * standing
    assert evaluate("beam", **walking, slotted=False)["beam"].score.mean < 0.45 * standing


def test_a_budget_is_for_each_step():
    report = evaluate("tabu@100", "mobile", n_drops=1, max_steps=7, **SLOTS)
    assert report["tabu@100"].evaluations == 700


@pytest.mark.parametrize("name", ["cg-trial", "probe", "scout"])
def test_those_who_measure_do_so_one_antenna_at_a_time(name):
    blind = {"n_drops": 3, "csi": "pilots", "position_error_m": 0.2, **SMALL}
    blind |= {"rician_k_db": 10} if name == "scout" else {}
    usual, whole = (
        evaluate(name, action=action, **blind).values(name) for action in ("one", "all")
    )
    assert_allclose(whole, usual, 1e-9 if name == "cg-trial" else 0.05)


def test_optimal_counts_a_search_for_each_step_against_its_limit():
    room = {"action": "all", "association": "strongest", "n_antennas": 10, "max_steps": 512}
    make_policy("optimal").check(make_suite(**room).settings)
    with pytest.raises(ValueError, match="trying all takes too long"):
        make_policy("optimal").check(make_suite(**room, speed_m_per_s=1).settings)


def test_optimal_refuses_controls():
    with pytest.raises(ValueError, match="controls"):
        evaluate("optimal", action="all", scheme=WATCHFUL, **SMALL)


@pytest.mark.parametrize(
    ("changes", "n_calls"),
    [({}, 1), ({"speed_m_per_s": 1}, 6), ({"rician_k_db": 0, "coherence_s": 375e-6}, 6)],
)
def test_a_solver_is_asked_at_each_step_where_anything_changes(changes, n_calls):
    answers = []

    def solver(room):
        active = np.zeros((2, 6), bool)
        active[1, len(answers)] = True
        answers.append(([1] * 4, active))
        return answers[-1]

    env = make(action="all", max_steps=6, **SMALL, **changes)
    infos = run_episode(from_solver(solver), env, seed=0)[1]
    assert len(answers) == n_calls
    for step, info in enumerate(infos[1:]):
        assert_same(info["active"], answers[min(step, n_calls - 1)][1])


@pytest.mark.parametrize("lead", [(), (None,), ([0] * 4,)])
def test_a_solver_sets_the_controls(lead):
    env = make(action="all", max_steps=1, scheme=WATCHFUL, **SMALL)
    active = np.eye(2, 6, dtype=bool)
    info = run_episode(from_solver(lambda room: (*lead, active, [0.3])), env, seed=0)[1][-1]
    assert_same([info["active"], info["controls"]], [active, np.array([0.3])])
    with pytest.raises(ValueError, match=r"must be \(assignment, active, controls\)"):
        run_episode(from_solver(lambda room: (*lead, active)), env, seed=0)


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_controls_travel_with_the_answers_in_a_file(tmp_path, suffix):
    suite = make_suite(n_drops=3, action="all", scheme="helpers:STEERED", n_users=3, min_rate=0)
    path = tmp_path / f"drops{suffix}"
    export(path, suite, labels="random")
    report = evaluate({"file": path, "random": "random"}, suite)
    assert report.values("random", "controls").all()
    assert_allclose(report.values("file", "controls"), report.values("random", "controls"))
    assert_allclose(report.values("file"), report.values("random"))
    assert make_suite(path, scheme="helpers:STEERED").settings.action == "all"


def test_mpc_searches_the_links_of_the_next_step():
    walking = {"n_drops": 3, "action": "all", "step_s": 0.01, "max_steps": 6, **SMALL}
    report = evaluate(["mpc", "beam"], "mobile", **walking, slotted=False)
    in_slots = evaluate(["mpc", "beam"], "mobile", **walking, slotted=True)
    assert_same(in_slots.values("mpc"), in_slots.values("beam"))
    assert report["mpc"].final_score == pytest.approx(in_slots["beam"].final_score, rel=0.05)
    assert report["beam"].final_score < 0.7 * report["mpc"].final_score
    with pytest.raises(ValueError, match="no depth"):
        evaluate(make_policy("mpc", depth=5), "mobile", **walking)


@pytest.mark.parametrize("speed_m_per_s", [0, 1])
def test_a_report_gives_the_time_of_one_decision(speed_m_per_s, monkeypatch):
    """Only the solver makes the clock run."""
    clock = [0.0]
    monkeypatch.setattr(episodes, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    monkeypatch.setattr(play, "time", episodes.time)
    monkeypatch.setattr(play, "compile_times", lambda: contextlib.nullcontext([]))

    def slow(room):
        clock[0] += 0.25
        return room.assignment, room.active

    report = evaluate(from_solver(slow), n_drops=2, action="all", speed_m_per_s=speed_m_per_s)
    assert report["slow"].decision_seconds == 0.25
    header, row, _ = report.cells()
    assert (header[-1], row[-1]) == ("µs to decide, of 125", "250,000")


def test_a_note_says_who_leaves_the_controls_alone():
    room = {"action": "all", "scheme": WATCHFUL, "max_steps": 2, "result": "mean", **SMALL}
    names = ["nearest", "cg-trial", "probe", "random", "cg", "greedy", "tabu", "mpc"]
    report = evaluate(names, n_drops=1, **room)
    for name in names:
        is_noted = "controls at 0" in report.notes.get(name, "")
        assert is_noted == (not report.values(name, "controls").any()), name


def aimed(view):
    """The rates are highest where the two controls are 0.37 and its negative."""
    miss = (view.controls[0] - 0.37) ** 2 + 0.1 * view.controls.sum() ** 2
    rates = np.log2(1 + (np.abs(view.channels) ** 2).sum(axis=0)) / (1 + miss)
    return rates, np.full(len(rates), 0.1)


AIMED = Scheme(aimed, budget="pooled", n_controls=2)


@pytest.mark.parametrize("name", ["cg", "greedy", "lone", "beam"])
def test_a_search_finds_the_best_controls(name):
    env = make(action="all", scheme=AIMED, max_steps=1, **SMALL)
    info = run_episode(make_policy(name), env, seed=0)[1][-1]
    assert_allclose(info["controls"], [0.37, -0.37], atol=0.01)


def test_lone_keeps_its_antennas_unless_it_finds_better():
    room = {"n_waveguides": 4, "scheme": "zf-greedy", "max_steps": 20}
    env = make(MOBILE_ID, **SLOTS | {"step_s": 1e-8}, **room)
    scores = [info["score"] for info in run_episode(make_policy("lone@1500"), env, seed=0)[1][1:]]
    assert np.diff(scores).min() > -1e-3


def in_phase(view):
    """The one control must match the phase of the first channel."""
    match = np.cos(np.angle(view.channels[0, 0]) - np.pi * view.controls[0])
    return np.full(1, 2 + match), np.ones(1)


def test_mpc_chooses_the_controls_for_the_links_that_it_foresees():
    room = {"n_users": 1, "n_waveguides": 1, "n_antennas": 2, "step_s": 0.01, "max_steps": 6}
    env = make(MOBILE_ID, action="all", scheme=Scheme(in_phase, n_controls=1), **room)
    infos = run_episode(make_policy("mpc@100"), env, seed=0)[1]
    assert_allclose([info["score"] for info in infos[2:]], 3, 1e-3)


@pytest.mark.parametrize(
    ("n_drops", "order", "message"),
    [(2, "DKM", None), (2, "MKD", None), (3, "DKM", None), (3, "MKD", "ambiguous")],
)
def test_a_files_controls_are_read_in_any_clear_order(tmp_path, n_drops, order, message):
    room = {"n_users": 3, "n_waveguides": 4, "n_antennas": 5, "max_steps": 1}
    suite = make_suite(n_drops=n_drops, action="all", scheme="helpers:STEERED", **room)
    controls = np.random.default_rng(0).uniform(-1, 1, (n_drops, 3))
    arrays = {"beta": np.ones((n_drops, 4, 5)), "controls": controls}
    path = tmp_path / "answers.npz"
    np.savez(
        path,
        suite=suite.title,
        **{name: it if order == "DKM" else it.T for name, it in arrays.items()},
    )
    if message:
        with pytest.raises(ValueError, match=message):
            evaluate(path, suite)
    else:
        assert_allclose(evaluate({"own": path}, suite).values("own", "controls"), controls)
