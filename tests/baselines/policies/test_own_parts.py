"""Policies and the benchmark under a user's channel, state and draws."""

import sys

import numpy as np
import pytest

from helpers import (
    MATCHED,
    MOBILE_ID,
    SLIDING_ID,
    all_configurations,
    make,
    run_episode,
    toggling_policies,
)
from own_parts import PER_WATT, QUEUES, TUNED, per_watt, plain_sum, shaded
from pinch_baselines import Variant, evaluate, export, make_policy, make_suite, sweep
from pinch_baselines.benchmark.episodes import check_length
from pinch_baselines.benchmark.journal import resume
from pinch_baselines.benchmark.make_rows import make_rows
from pinch_env import Objective, reference

TINY = {"n_users": 3, "n_antennas": 4, "power": "exact", "min_rate": 0}
QUEUED = {"n_users": 3, "n_antennas": 4, "power": "weighted", "min_rate": 0, "max_steps": 12}


@pytest.mark.parametrize("association", ["chosen", "strongest"])
def test_the_searches_find_the_optimum_under_a_channel(association):
    env = make(channel=shaded, association=association, **TINY)
    system = reference.System(channel=shaded, association=association, **TINY)
    env.reset(seed=4)
    draws = env._simulator.state.drop.draws[0].copy()
    links = env.knowledge().links
    best = max(
        reference.serve_links(system, links, *each, receivers_m=env.users, link_draws=draws).score
        for each in zip(*all_configurations(env.settings), strict=True)
    )
    for name in ("optimal", "beam", "contrast", "anneal@20000"):
        infos = run_episode(make_policy(name), env, seed=4)[1]
        assert infos[-1]["score"] == pytest.approx(best), name


def test_the_plain_sum_leaves_every_policys_score():
    names = [name for name in toggling_policies() if name not in ("mpc", "contrast")]
    own, plain = (evaluate(names, n_drops=2, channel=each, **TINY) for each in (plain_sum, None))
    for name in names:
        assert own.values(name) == pytest.approx(plain.values(name)), name


def louder(view, hears_one=0):
    """Ten times the sum, and perhaps each user hears only every second waveguide."""
    channels = 10 * plain_sum(view)
    for k, n in np.ndindex(channels.shape):
        channels[k, n] *= not hears_one or k == n % 2
    return channels


def test_beam_keeps_its_strength_under_a_channel():
    room = {"n_drops": 6, "power": "exact", "split": "validation"}
    found = evaluate("beam", channel=louder, **room)["beam"].score.mean
    assert found > evaluate("beam", tx_power_dbm=30, **room)["beam"].score.mean - 1
    parted = evaluate("beam", channel=louder, **room, **{"channel.hears_one": 1})
    assert all(drop.assignment == [0, 1] * 4 for drop in parted.drops if drop.policy == "beam")
    assert parted["beam"].score.mean > found


def test_mpc_foresees_the_places_with_the_links():
    views = []
    room = TINY | {"action": "all", "step_s": 0.1, "max_steps": 2}
    with pytest.warns(UserWarning, match="plain Python"):
        env = make(MOBILE_ID, channel=lambda view: views.append(view) or plain_sum(view), **room)
    run_episode(make_policy("mpc@1000"), env, seed=0)
    for view in views:
        assert np.allclose(view.links, reference.links(reference.System(**TINY), view.receivers_m))


def test_the_plain_sum_leaves_the_plans_for_users_who_walk():
    for suite in ("mobile", "warehouse"):
        own, plain = (
            evaluate("mpc@25%", suite, n_drops=1, max_steps=6, n_antennas=2, channel=each)
            for each in (plain_sum, None)
        )
        assert own.values("mpc@25%") == pytest.approx(plain.values("mpc@25%"))


@pytest.mark.parametrize("name", ["elementwise@6000", "pso@3000"])
def test_sliding_searches_set_its_control(name):
    env = make(SLIDING_ID, channel=TUNED, n_users=1, n_waveguides=1, n_antennas=1, max_steps=1)
    info = run_episode(make_policy(name), env, seed=0)[1][-1]
    grid = np.linspace(-5, 5, 2001)[:, None, None]
    assert info["score"] == pytest.approx(env.knowledge().score(grid, [1]).max(), abs=0.02)


@pytest.mark.parametrize(
    ("name", "suite", "keywords"),
    [
        ("probe", "blind", {"channel": shaded}),
        ("scout", "blind", {"channel": shaded}),
        ("locate", "tracking", {"channel": shaded}),
        ("optimal", "paper", {"channel": shaded}),
        ("oma", "paper", {"objective": Objective(per_watt, n_draws=1), "power": "sca"}),
    ],
)
def test_what_cannot_follow_refuses(name, suite, keywords):
    with pytest.raises(ValueError, match=r"channel of your own|no steps to draw for"):
        evaluate(name, suite, n_drops=1, **keywords)


def switching(view, price=0.0):
    active = view.active.ravel() * 1.0
    return view.rates.sum() - price * np.abs(active - view.state).sum(), active


def test_searches_see_a_cost_for_switching():
    objective = Objective(switching, state=np.zeros(8))
    room = TINY | {"action": "all", "step_s": 0.1, "max_steps": 20, "objective": objective}
    names = ["beam", "tabu", "cg"]
    free, dear = sweep(names, {"objective.price": [0.0, 4.0]}, "mobile", n_drops=2, **room).reports
    for name in names:
        assert dear.values(name, "switches").sum() < free.values(name, "switches").sum() / 2


def test_other_systems_give_an_objective_its_watts():
    def plain(rates, power, n_active):
        return rates.sum() / (0.1 * power.sum() + 0.001 * n_active.sum() + 0.01 + 0.01 * power[0])

    room = TINY | {"n_drops": 2, "tx_power_dbm": 20}
    own, right = (evaluate(["oma", "tdma"], objective=each, **room) for each in (PER_WATT, plain))
    for name in ("oma", "tdma"):
        assert own.values(name) == pytest.approx(right.values(name) + 6)


def test_workers_and_a_resumed_evaluation_keep_each_episodes_state(tmp_path):
    suite = make_suite(n_drops=4, objective="own_parts:QUEUES", **QUEUED)
    right = evaluate("greedy", suite).values("greedy")
    assert evaluate("greedy", suite, jobs=2).values("greedy") == pytest.approx(right)
    rows, path = make_rows("greedy", suite), tmp_path / "unfinished.jsonl"
    resume(rows, path).add(rows[0], evaluate("greedy", suite).drops[2])
    assert list(resume(rows, path).results[rows[0]]) == [2]
    assert evaluate("greedy", suite, out=tmp_path).values("greedy") == pytest.approx(right)


def test_a_named_objective_is_scored_by_its_mean_before_anything_imported_it(monkeypatch):
    monkeypatch.delitem(sys.modules, "own_parts")
    assert make_suite(objective="own_parts:QUEUES", **QUEUED).settings.result == "mean"


def test_a_files_draws_do_not_rule_out_other_functions(tmp_path):
    path = tmp_path / "drops.npz"
    export(path, make_suite(n_drops=2, channel="own_parts:shaded", **TINY))
    rows = {"own": "cg", "plain": Variant("cg", channel=None)}
    report = evaluate(rows, path, channel="own_parts:shaded")
    assert report.values("plain") == pytest.approx(evaluate("cg", n_drops=2, **TINY).values("cg"))
    assert (report.values("own") != report.values("plain")).all()


def test_a_title_names_the_declaration():
    long = Objective(QUEUES.function, state=np.zeros(8), n_draws=8)
    assert "Objective(backlog, state=8 numbers " in make_suite(objective=long, power="sca").title
    assert "state=no_backlog, n_draws=8, weighted" in make_suite(objective=QUEUES, **QUEUED).title


def test_the_command_sets_and_sweeps_a_channel(command):
    given = "--set", "channel=own_parts:shaded", "--set", "n_antennas=4", "--drops", 2
    output = command("sweep", "cg", "--over", "channel.share=0.1,0.9", *given)
    for share in (0.1, 0.9):
        right = evaluate("cg", n_drops=2, n_antennas=4, channel=shaded, **{"channel.share": share})
        assert f"{right['cg'].score.mean:.2f}" in output


def test_a_file_has_the_draws_and_takes_no_others(tmp_path):
    suite = make_suite(n_drops=2, channel="own_parts:shaded", n_bystanders=1, **TINY)
    export(tmp_path / "drops.npz", suite)
    arrays = dict(np.load(tmp_path / "drops.npz"))
    env = make(channel=shaded, n_bystanders=1, **TINY)
    env.reset(**suite.drop(1))
    drop = env._simulator.state.drop
    assert (arrays["channel_draws"][1] == drop.draws[0]).all()
    assert (arrays["bystander_channel_draws"][1] == drop.bystanders.draws[0]).all()
    arrays["channel_draws"][1, 0, 0, 0] /= 2
    np.savez(tmp_path / "edited.npz", **arrays)
    with pytest.raises(ValueError, match="channel_draws are not those of walk_seeds"):
        make_suite(tmp_path / "edited.npz")


def test_the_best_step_under_draws_gets_a_note_and_no_label(tmp_path):
    suite = make_suite(n_drops=1, objective="own_parts:QUEUES", result="best", **QUEUED)
    assert "luckiest step" in evaluate("nearest", suite).notes["nearest"]
    with pytest.raises(ValueError, match="scored over time"):
        export(tmp_path / "drops.npz", suite, labels="nearest")


def test_an_episodes_states_count_towards_its_memory(monkeypatch):
    monkeypatch.setattr("pinch_env.envs.memory._usable_bytes", lambda: 2e9)
    check_length(make_suite(max_steps=10**5).settings)
    large = Objective(switching, state=np.zeros(4096))
    with pytest.raises(ValueError, match=r"needs about 7\.0 GB"):
        check_length(make_suite(max_steps=10**5, objective=large, power="sca").settings)


@pytest.mark.parametrize("name", ["oma", "tdma"])
def test_a_system_without_the_schemes_metrics_refuses_an_objective_that_sees_them(name):
    with pytest.raises(ValueError, match="without the objective's metrics"):
        evaluate(name, n_drops=1, scheme=MATCHED, objective=PER_WATT)


@pytest.mark.parametrize("role", ["channel", "scheme", "objective"])
def test_a_named_function_that_has_left_its_module_is_refused(role):
    named = {role: "own_parts:renamed"}
    with pytest.raises(ValueError, match=f"cannot import the {role} 'own_parts:renamed'"):
        make(**named)
